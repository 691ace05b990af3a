"""Who may talk to the console, and how much.

It listens on loopback, but so does every other program here, and any web page that the operator
has open can send it requests. The token keeps those out. The Host check stops a page whose own
name was made to point here, and the Origin check stops one that has learned the address.
"""

import hmac
import time
from collections.abc import Callable

from aiohttp import web

ADDRESS = "127.0.0.1"
MAX_BODY_BYTES = 32_768
"""Room for the longest instruction, even with every character escaped."""


class Refusal(Exception):
    """A request is turned away with an HTTP `status`, for a `reason` that the sender may read."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Allowance:
    """A token bucket: `per_s` requests a second, and `burst` at once. `clock` gives seconds."""

    def __init__(
        self, per_s: float, burst: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.per_s, self._burst, self._clock = per_s, burst, clock
        self._left, self._at = float(burst), clock()

    def take(self) -> bool:
        """Whether one more request is allowed now."""
        before, self._at = self._at, self._clock()
        self._left = min(self._left + (self._at - before) * self.per_s, self._burst)
        is_allowed = self._left >= 1
        self._left -= is_allowed
        return is_allowed


class Gate:
    """Checks each request to the console on `port`, whose secret is `token`."""

    def __init__(self, token: str, port: int) -> None:
        self._token = token.encode()
        names = (ADDRESS, "localhost")
        self._hosts = [f"{name}:{port}" for name in names] + [*names] * (port == 80)
        # A page reads up to ten times a second; nobody gives five commands a second for long.
        self._reads, self._commands = Allowance(60, 120), Allowance(5, 30)

    def check(self, request: web.Request) -> None:
        """Raise a `Refusal` unless `request` may pass. Strangers use up no allowance."""
        headers = request.headers
        if headers.get("Host", "").lower() not in self._hosts:
            raise Refusal(403, f"foreign Host: this console answers only at {self._hosts[0]}")
        if headers.get("Origin") not in (None, *(f"http://{host}" for host in self._hosts)):
            raise Refusal(403, "foreign Origin: only the console's own page may send requests")
        given = request.query.get("token") or headers.get("Authorization", "")
        given = given.removeprefix("Bearer ")
        if not hmac.compare_digest(given.encode(errors="replace"), self._token):
            raise Refusal(401, "wrong or missing token: open the address that the command printed")
        allowance = self._reads if request.method in ("GET", "HEAD") else self._commands
        if not allowance.take():
            raise Refusal(429, f"too many requests: the limit is {allowance.per_s:g} a second")
        if (request.content_length or 0) > MAX_BODY_BYTES:
            raise too_long()


def too_long() -> Refusal:
    """The refusal of an over-long body."""
    return Refusal(413, f"the request is too long: the limit is {MAX_BODY_BYTES:,} bytes")
