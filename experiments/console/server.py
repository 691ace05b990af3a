"""The console's web server. It has a thread of its own, and never touches SUMO."""

import asyncio
import json
import logging
import os
import secrets
import socket
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

from aiohttp import web
from aiohttp.typedefs import Handler

from sigma_net.errors import SigmaError
from sigma_net.experiments.console.commands import read_command
from sigma_net.experiments.console.errands import RunOver
from sigma_net.experiments.console.guards import ADDRESS, MAX_BODY_BYTES, Gate, Refusal, too_long
from sigma_net.experiments.console.session import Session
from sigma_net.experiments.report.page import ASSETS as REPORT_ASSETS

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("lists", "livemap", "dispatch", "junction", "steering", "main")
_BUNDLES = {
    "/": ("text/html", [_ASSETS / "page.html"]),
    "/console.css": ("text/css", [REPORT_ASSETS / "style.css", _ASSETS / "console.css"]),
    "/console.js": (
        "text/javascript",
        [REPORT_ASSETS / "map.js", *(_ASSETS / f"{name}.js" for name in _SCRIPTS)],
    ),
}
_NOTHING_ELSE = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = {
    "Content-Security-Policy": f"{_NOTHING_ELSE}; script-src 'self'; style-src 'self';"
    " connect-src 'self'; img-src data:; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_REPORT_POLICY = (
    f"{_NOTHING_ELSE}; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:;"
    " sandbox allow-scripts allow-downloads allow-modals"
)
"""The report holds its own scripts, so it gets an origin of its own and no way to connect."""
_STATE_WAIT_S = 0.5
"""While SUMO is in a long step, pages get the last state instead."""
_COMMAND_WAIT_S = 30.0

logger = logging.getLogger(__name__)
_malformed = logging.Logger("malformed requests", logging.CRITICAL)
"""They are answered with status 400, and are no news for the operator's terminal."""


def listen(port: int) -> socket.socket:
    """A socket on the loopback `port`. Zero takes any free one."""
    try:
        return socket.create_server((ADDRESS, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise SigmaError(f"cannot listen on port {port}: {cause}; choose another --port") from None


class ConsoleServer:
    """Serves a `session` on the socket `listener`, for the length of a `with` block."""

    def __init__(self, session: Session, listener: socket.socket) -> None:
        self._session, self._listener = session, listener
        self._token, port = secrets.token_urlsafe(32), listener.getsockname()[1]
        self.url = f"http://{ADDRESS}:{port}/?token={self._token}"
        self.page_seen_at: float | None = None
        """When an open page last asked for the state, on the monotonic clock."""
        self.is_dismissed = False
        """Whether the operator has closed the console after the run."""
        self._gate, self._loop = Gate(self._token, port), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self) -> None:
        app = web.Application(middlewares=[self._guarded], client_max_size=MAX_BODY_BYTES)
        app.add_routes([web.get(path, self._asset) for path in _BUNDLES])
        app.router.add_get("/api/setup", self._setup)
        app.router.add_get("/api/state", self._state)
        app.router.add_post("/api/command", self._command)
        app.router.add_get("/{file:report|instructions}", self._result)
        self._runner = web.AppRunner(app, access_log=None, logger=_malformed, shutdown_timeout=1)
        await self._runner.setup()
        await web.SockSite(self._runner, self._listener).start()

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._gate.check(request)
            response = await handler(request)
        except Exception as error:
            refusal = _as_refusal(error)
            response = _json({"error": str(refusal)}, refusal.status)
            if refusal.status == 429:
                response.headers["Retry-After"] = "1"
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    async def _asset(self, request: web.Request) -> web.Response:
        kind, files = _BUNDLES[request.path]
        text = "\n".join(file.read_text(encoding="utf-8") for file in files)
        return web.Response(text=text.replace("{{token}}", self._token), content_type=kind)

    async def _setup(self, _request: web.Request) -> web.Response:
        return _json(self._session.setup)

    async def _state(self, request: web.Request) -> web.Response:
        if "page" in request.query:
            self.page_seen_at = time.monotonic()
        try:
            asked = self._session.state(request.query.get("junction"))
            state = await _awaited(asked, _STATE_WAIT_S)
        except RunOver:
            state = self._session.latest
        except TimeoutError:
            state = {**self._session.latest, "stalled_s": time.monotonic() - self._session.alive_at}
        return _json(state)

    async def _command(self, request: web.Request) -> web.Response:
        command = read_command(await request.read())
        if command.do == "close" and self._session.latest["status"] in ("finished", "failed"):
            self.is_dismissed = True
            return _json({"ticket": None})
        return _json(await _awaited(self._session.command(command), _COMMAND_WAIT_S))

    async def _result(self, request: web.Request) -> web.Response:
        name = request.match_info["file"]
        if not (result := self._session.latest.get("result")):
            raise Refusal(404, "there are no results until the run has ended")
        kind = "text/html" if name == "report" else "text/plain"
        headers = {"Content-Security-Policy": _REPORT_POLICY} if name == "report" else {}
        body = Path(result[name]).read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)


async def _awaited(future: Future[Any], timeout_s: float) -> Any:
    return await asyncio.wait_for(asyncio.wrap_future(future), timeout_s)


def _json(document: object, status: int = 200) -> web.Response:
    return web.json_response(text=json.dumps(document, separators=(",", ":")), status=status)


def _as_refusal(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case web.HTTPRequestEntityTooLarge():
            return too_long()
        case web.HTTPException():
            return Refusal(error.status, error.reason.lower())
        case SigmaError():
            return Refusal(409 if isinstance(error, RunOver) else 400, str(error))
        case TimeoutError():
            return Refusal(503, "the simulation did not answer in time, so nothing was done")
        case ConnectionError():
            return Refusal(400, "the request was cut off")
    logger.warning("the console could not answer a request: %r", error)
    return Refusal(500, "the console could not answer: its terminal has the cause")
