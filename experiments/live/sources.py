"""Where a live run's instructions come from: a timetable, a queue, or any stream of lines."""

import queue
import threading
from collections import deque
from collections.abc import Iterable
from typing import Protocol

from sigma_net.experiments.live.schedule import TimedText


class LineSource(Protocol):
    """Asked at each decision and after each simulated second. It must not block."""

    def take(self, now_s: float, before_s: float) -> Iterable[TimedText]:
        """The lines that have not been taken yet, each with the time at which it is given.

        Args:
            now_s: The simulation's clock, which is the time of a line that has just come in.
            before_s: Lines that are set for a time are taken if it lies before this.
        """


class Timetable:
    """Lines whose times are known beforehand, from flags or a file."""

    def __init__(self, lines: Iterable[TimedText]) -> None:
        self._waiting = deque(sorted(lines, key=lambda line: line.time_s))

    def take(self, now_s: float, before_s: float) -> list[TimedText]:
        """See `LineSource`."""
        due = []
        while self._waiting and self._waiting[0].time_s < before_s:
            due.append(self._waiting.popleft())
        return due


class Inbox:
    """Lines that any thread puts into `waiting`, a queue of text."""

    def __init__(self, waiting: "queue.Queue[str] | queue.SimpleQueue[str] | None" = None) -> None:
        self.waiting = queue.SimpleQueue() if waiting is None else waiting

    def lines(self) -> list[str]:
        """What came in since the last call."""
        return [self.waiting.get() for _ in range(self.waiting.qsize())]

    def take(self, now_s: float, before_s: float) -> list[TimedText]:
        """See `LineSource`."""
        return [TimedText(now_s, text) for line in self.lines() if (text := line.strip())]


class LineStream(Inbox):
    """Any iterable of text, such as a pipe or a socket's file. It is read in the background."""

    def __init__(self, lines: Iterable[str]) -> None:
        super().__init__()
        self._reader = threading.Thread(target=self._read, args=(lines,), daemon=True)
        self._reader.start()

    @property
    def is_open(self) -> bool:
        """Whether more may come."""
        return self._reader.is_alive()

    def _read(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.waiting.put(line)
