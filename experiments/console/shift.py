"""A console from start to finish: the run, its server, Ctrl-C, and the results."""

import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.experiments.console.server import ConsoleServer
from sigma_net.experiments.console.session import Session
from sigma_net.experiments.console.transcript import TRANSCRIPT_FILE
from sigma_net.experiments.live.operation import LiveRun
from sigma_net.experiments.results.document import Results
from sigma_net.experiments.results.summary import headline

_PAGE_GONE_S = 4.0
"""A page that has not asked for this long is closed. One in the background asks each second."""
_LAST_WORD_S = 1.2
"""Time for such a page to learn how the run ended."""
_LOADER_WAIT_S = 30.0
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP")


class Shift(Hook):
    """Runs `live` on this thread while `session` is served. As a hook, it watches the baseline.

    The first Ctrl-C ends the run as the page's button does. The second leaves out the comparison,
    and the third stops at once.

    Args:
        live: The run.
        session: Its hook for the pages.
        listener: The socket to serve on.
        tell: Hears what the terminal should say.
    """

    def __init__(
        self, live: LiveRun, session: Session, listener: socket.socket, tell: Callable[[str], None]
    ) -> None:
        self._live, self._session, self._tell = live, session, tell
        self.server = ConsoleServer(session, listener)
        self._interrupts, self._has_told = 0, False
        self.was_interrupted = False
        """Whether Ctrl-C came before the results were stored."""

    def run(self, folder: Path, show: Callable[[dict[str, Any]], None]) -> None:
        """Run to the end, store the results in `folder`, and call `show` with them."""
        session = self._session
        with self._stopping_gently(), self.server:
            try:
                document = self._live.run(
                    folder, [session], baseline_hooks=[self], also=[TRANSCRIPT_FILE]
                )
            except BaseException as error:
                cause = str(error) if isinstance(error, SigmaError) else "it was interrupted"
                session.conclude("failed", error=cause)
                self._last_word()
                raise
            self.was_interrupted = self._interrupts > 0
            result = self._result(document)
            session.conclude("finished", result=result)
            show(document)
            self._tell(f"Replay: {result['replay']}")
            self._linger()
            # A thread that is cut off inside PyTorch can abort Python's exit.
            session.loader.join(_LOADER_WAIT_S)

    def before_decision(self, episode: Episode) -> None:
        if self._interrupts > 1:
            raise KeyboardInterrupt
        if not self._has_told:
            self._has_told = True
            self._tell("Running the same traffic with no priority, to compare.")
        self._session.conclude("comparing", compared_s=episode.time_s)

    def _result(self, document: dict[str, Any]) -> dict[str, Any]:
        session = self._session
        duration_s = session.latest["time_s"] - session.setup["begin_s"]
        return {
            "headline": headline(Results.model_validate(document)),
            "is_closing": self._interrupts > 0,
            "notes": document["notes"],
            "folder": str(session.transcript.path.parent),
            "report": str(document["report"]),
            "instructions": str(session.transcript.path),
            "replay": session.transcript.replay_command(duration_s),
        }

    def _linger(self) -> None:
        """An open page may still want the report."""
        if self._is_watched() and not self._interrupts:
            self._tell("Close the page, or press Ctrl-C, to finish.")
        while self._is_watched() and not self._interrupts:
            time.sleep(0.1)
        result = {**self._session.latest["result"], "is_closing": True}
        self._session.conclude("finished", result=result)
        self._last_word()

    def _last_word(self) -> None:
        if self._is_watched():
            time.sleep(_LAST_WORD_S)

    def _is_watched(self) -> bool:
        seen_at = self.server.page_seen_at
        is_open = seen_at is not None and time.monotonic() - seen_at < _PAGE_GONE_S
        return is_open and not self.server.is_dismissed

    def _interrupt(self, *_: object) -> None:
        self._interrupts += 1
        self._live.room.end()
        if self._interrupts > 2:
            raise KeyboardInterrupt

    @contextmanager
    def _stopping_gently(self) -> Iterator[None]:
        """A closed terminal counts as Ctrl-C, unless `nohup` says otherwise."""
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [
            number
            for name in _STOPS
            if is_main and (number := getattr(signal, name, None))
            if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
        ]
        before = {number: signal.signal(number, self._interrupt) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
