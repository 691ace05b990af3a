"""A run that somebody watches: lines typed at the terminal, and a clock to keep to."""

import locale
import os
import queue
import threading
import time
from collections.abc import Callable

from sigma_net.episode import Episode

_LAST_WORDS = ("quit", "exit")
_LONGEST_LINE_BYTES = 2**16


class Terminal:
    """Reads lines in the background, until the input ends or a line says `quit`."""

    def __init__(self, descriptor: int = 0) -> None:
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(descriptor,), daemon=True)
        self._reader.start()

    @property
    def is_open(self) -> bool:
        """Whether more may be typed."""
        return self._reader.is_alive()

    def lines(self) -> list[str]:
        """What was typed since the last call."""
        return [self._lines.get() for _ in range(self._lines.qsize())]

    def _read(self, descriptor: int) -> None:
        # A thread that waits inside `sys.stdin` holds its lock, which aborts Python's exit.
        with open(os.dup(descriptor), "rb", buffering=0) as stream:  # noqa: PTH123
            while raw := stream.readline(_LONGEST_LINE_BYTES):
                line = raw.decode(locale.getpreferredencoding(), "replace").strip("\ufeff \t\r\n")
                if line.lower() in _LAST_WORDS:
                    return
                if line:
                    self._lines.put(line)


class Pace:
    """A hook that holds the simulation to `speed` times real time, while `applies` says so."""

    def __init__(self, speed: float, applies: Callable[[], bool] = lambda: True) -> None:
        self._speed, self._applies = speed, applies

    def start(self, episode: Episode) -> None:
        self._time_s, self._at = episode.time_s, time.monotonic()
        episode.on_second.append(self._wait)

    def before_decision(self, episode: Episode) -> None:
        """Nothing to do: it waits after every second."""

    def finish(self, episode: Episode) -> None:
        episode.on_second.remove(self._wait)

    def _wait(self, episode: Episode) -> None:
        due_at = self._at + (episode.time_s - self._time_s) / self._speed
        if self._applies():
            time.sleep(max(due_at - time.monotonic(), 0))
        self._time_s, self._at = episode.time_s, time.monotonic()
