"""Any server with OpenAI's chat API: Ollama, vLLM, llama.cpp and the like."""

import json
import os
import re
import time
import urllib.error
import urllib.request
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

from sigma_net.errors import SigmaError
from sigma_net.llm.intent import Instruction, Intent, ReaderError
from sigma_net.llm.readers.prompt import Prompt

KEY_VARIABLE = "SIGMA_NET_API_KEY"
_LARGEST_REPLY_BYTES = 1_000_000
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HINTS = {
    **dict.fromkeys((401, 403), f": check {KEY_VARIABLE}"),
    404: ": check the URL, which usually ends in /v1, and the model's name",
}


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the key to another address."""

    def redirect_request(self, *_: Any) -> None:
        return None


class EndpointReader:
    """`URL#MODEL`. No message quotes the key, the URL's query or anything the server sent."""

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

    def load(self) -> None:
        """Nothing: a server that is down now may be up for the next instruction."""

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        """Ask the server, and read its reply."""
        messages = [{"role": "user", "content": self._prompt.text(instruction)}]
        try:
            self._model = self._model or self._only_model(deadline)
            body = {"model": self._model, "messages": messages, "temperature": 0}
            choice = self._call("chat/completions", body, deadline)["choices"][0]
            reply, is_cut = choice["message"]["content"], choice.get("finish_reason") == "length"
        except (LookupError, TypeError, ValueError, RecursionError):
            raise ReaderError("its reply is not a chat completion") from None
        if is_cut or not isinstance(reply, str):
            raise ReaderError("its reply is incomplete")
        return self._prompt.intent(reply, instruction)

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
            {"Content-Type": "application/json"}
            | ({"Authorization": f"Bearer {self._key}"} if self._key else {}),
        )
        try:
            with self._opener.open(request, timeout=max(deadline - time.monotonic(), 0.01)) as got:
                return json.loads(_body(got, deadline))
        except urllib.error.HTTPError as error:
            error.close()
            raise ReaderError(f"HTTP status {error.code}{_HINTS.get(error.code, '')}") from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, TimeoutError):
                raise TimeoutError from None
            reason = getattr(cause, "strerror", None) or type(cause).__name__
            raise ReaderError(f"the connection failed: {reason}") from None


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
