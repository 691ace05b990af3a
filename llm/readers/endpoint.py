"""Any server with OpenAI's chat API: Ollama, vLLM, llama.cpp and the like."""

import json
import logging
import os
import re
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from sigma_net.errors import SigmaError
from sigma_net.llm.intent import Instruction, Intent, ReaderError
from sigma_net.llm.readers.prompt import _SCHEMA, Prompt

logger = logging.getLogger(__name__)

KEY_VARIABLE = "SIGMA_NET_API_KEY"
_LONGEST_REPLY_TOKENS = 1024
"""An answer takes a few dozen. The rest is for a model that reasons first."""
_WARM_UP_WAIT_S, _WARM_UP_S = 30.0, 600.0
"""Ollama abandons loading a model when its client hangs up. So a warm-up that outlasts the wait
goes on in the background."""
_EXTRAS = {
    "response_format": {
        "type": "json_schema",
        "json_schema": {"name": "intent", "schema": _SCHEMA},
    },
    "reasoning_effort": "none",
    "chat_template_kwargs": {"enable_thinking": False},
}
"""They fix the reply's format and turn thinking off. A server that refuses one goes without."""
_BUSY = (429, 503)
_FIRST_PAUSE_S = 0.25
_LONGEST_REASON = 200
_LARGEST_REPLY_BYTES = 1_000_000
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RecursionError)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HINTS = {
    **dict.fromkeys((401, 403), f": check {KEY_VARIABLE}"),
    404: ": check the URL, which usually ends in /v1, and the model's name",
}


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the key to another address."""

    def redirect_request(self, *_: Any) -> None:
        return None


class _Refusal(ReaderError):
    """An HTTP error, with the server's reason and the pause that it asks for."""

    def __init__(self, status: int, reason: str, pause_s: float) -> None:
        said = f" (the server says: {reason[:_LONGEST_REASON]})" if reason else ""
        super().__init__(f"HTTP status {status}{_HINTS.get(status, '')}{said}")
        self.status, self.reason, self.pause_s = status, reason, pause_s


class EndpointReader:
    """No message quotes the key or the URL's query.

    Args:
        address: `URL#MODEL`.
        prompt: Words the question and reads the reply.
    """

    def __init__(self, address: str, prompt: Prompt) -> None:
        try:
            url = urlsplit(address)
            is_valid = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            is_valid = False
        if not is_valid:
            raise SigmaError("an endpoint looks like http://localhost:11434/v1#MODEL")
        if "@" in url.netloc:
            raise SigmaError(f"put the endpoint's key in {KEY_VARIABLE}, not in its URL")
        self.name = shown_address(address)
        self._url, self._model, self._prompt = url, url.fragment, prompt
        self._key = os.environ.get(KEY_VARIABLE, "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise SigmaError(f"{KEY_VARIABLE} holds a character that no key can have")
        proxies = urllib.request.ProxyHandler({} if url.hostname in _LOOPBACK else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)
        self._options: dict[str, Any] = {"temperature": 0, "max_tokens": _LONGEST_REPLY_TOKENS}
        self._options |= _EXTRAS
        self._warming: threading.Thread | None = None

    def load(self) -> None:
        """Have the server load its model. One that is down now may be up for an instruction."""
        warming = self._warm_up()
        warming.join(_WARM_UP_WAIT_S)
        if warming.is_alive():
            logger.warning("%s is still loading its model; going on without waiting", self.name)

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        """Ask the server, and read its reply. See `Reader`."""
        try:
            choice = self._complete(instruction, deadline, patient=True)
            reply, is_cut = choice["message"]["content"], choice.get("finish_reason") == "length"
        except TimeoutError:
            self._warm_up()  # A server unloads a model that has been idle for some minutes.
            raise
        except _MALFORMED:
            raise ReaderError("its reply is not a chat completion") from None
        if is_cut or not isinstance(reply, str):
            raise ReaderError("its reply is incomplete")
        return self._prompt.intent(reply, instruction)

    def _warm_up(self) -> threading.Thread:
        def ask() -> None:
            # If anything is wrong, the first instruction meets it too, and reports it.
            with suppress(ReaderError, TimeoutError, *_MALFORMED):
                greeting = Instruction("Radio check", ())
                self._complete(greeting, time.monotonic() + _WARM_UP_S, patient=False)

        if not (self._warming and self._warming.is_alive()):
            self._warming = threading.Thread(target=ask, name="sigma-net-warm-up", daemon=True)
            self._warming.start()
        return self._warming

    def _complete(self, instruction: Instruction, deadline: float, *, patient: bool) -> Any:
        """One chat completion. If `patient`, a busy server is asked again until the deadline."""
        pause_s = _FIRST_PAUSE_S
        while True:
            try:
                self._model = self._model or self._only_model(deadline)
                prompt = self._prompt.text(instruction, as_json="response_format" in self._options)
                body = {"model": self._model, "messages": [{"role": "user", "content": prompt}]}
                return self._call("chat/completions", body | self._options, deadline)["choices"][0]
            except _Refusal as refusal:
                if self._drop_refused_option(refusal):
                    continue
                wait_s, pause_s = max(refusal.pause_s, pause_s), 2 * pause_s
                if (
                    not (patient and refusal.status in _BUSY)
                    or time.monotonic() + wait_s > deadline
                ):
                    raise
                time.sleep(wait_s)

    def _drop_refused_option(self, refusal: _Refusal) -> bool:
        """Reasoning models take no `temperature`, and know `max_tokens` by another name."""
        options = dict(self._options)
        if refusal.status in (400, 422):
            if "temperature" in refusal.reason.lower():
                options.pop("temperature", None)
            if "max_tokens" in refusal.reason and "max_tokens" in options:
                options["max_completion_tokens"] = options.pop("max_tokens")
            named = [name for name in _EXTRAS if name in options and name in refusal.reason]
            for name in named or (_EXTRAS if options == self._options else ()):
                options.pop(name, None)
        is_changed, self._options = options != self._options, options
        return is_changed

    def _only_model(self, deadline: float) -> str:
        models = self._call("models", None, deadline)["data"]
        if len(models) != 1:
            raise ReaderError(f"it serves {len(models)} models: name one, as in {self.name}#MODEL")
        return str(models[0]["id"])

    def _call(self, route: str, body: dict[str, Any] | None, deadline: float) -> Any:
        base = self._url.path.rstrip("/").removesuffix("/chat/completions") or "/v1"
        request = urllib.request.Request(
            self._url._replace(path=f"{base}/{route}", fragment="").geturl(),
            json.dumps(body).encode() if body else None,
            {"Content-Type": "application/json", "User-Agent": "sigma-net"}
            | ({"Authorization": f"Bearer {self._key}"} if self._key else {}),
        )
        try:
            with self._opener.open(request, timeout=max(deadline - time.monotonic(), 0.01)) as got:
                return json.loads(_body(got, deadline))
        except urllib.error.HTTPError as error:
            with error:
                pause = re.fullmatch(r"\d+(\.\d+)?", error.headers.get("Retry-After", "").strip())
                pause_s = float(pause[0]) if pause else 0.0
                raise _Refusal(error.code, self._reason(error, deadline), pause_s) from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, TimeoutError):
                raise TimeoutError from None
            reason = getattr(cause, "strerror", None) or type(cause).__name__
            raise ReaderError(f"the connection failed: {reason}") from None

    def _reason(self, error: urllib.error.HTTPError, deadline: float) -> str:
        """The server's own words, on one printable line and without any secret that it echoes."""
        reason: Any = ""
        with suppress(OSError, HTTPException, ReaderError, *_MALFORMED):
            reason = _body(error, deadline).decode(errors="replace")
            reason = json.loads(reason)
        for key in ("error", "detail", "message"):
            reason = reason.get(key, reason) if isinstance(reason, dict) else reason
        text = "".join(c if c.isprintable() else " " for c in re.sub("<[^<>]*>", " ", str(reason)))
        secrets = (self._key, self._url.query, *(value for _, value in parse_qsl(self._url.query)))
        for secret in filter(None, secrets):
            text = text.replace(secret, "***")
        return " ".join(text.split())


def shown_address(backend: str) -> str:
    """A back end's name without the parts of a URL that may hold a secret."""
    return re.sub(r"\?[^#]*|(?<=://)[^/]*@", "", backend) if "://" in backend else backend


def _body(response: Any, deadline: float) -> bytes:
    content = b""
    while chunk := response.read1(65536):
        content += chunk
        if time.monotonic() > deadline:
            raise TimeoutError
        if len(content) > _LARGEST_REPLY_BYTES:
            raise ReaderError("its reply is too long")
    return content
