"""Work that the server hands to the simulation's thread, the only one that may touch SUMO."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError


class RunOver(SigmaError):
    """The simulation has ended, so nothing more can be asked of it."""

    def __init__(self) -> None:
        super().__init__("the run is over")


class Errands:
    """A queue of calls, each with a future for its result."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Callable[[Episode], Any], Future[Any]]] = deque()
        self._lock, self._is_closed = threading.Lock(), False

    def ask(self, action: Callable[[Episode], Any]) -> Future[Any]:
        """From any thread: queue `action`. Cancelling the future withdraws it."""
        future: Future[Any] = Future()
        with self._lock:
            if self._is_closed:
                future.set_exception(RunOver())
            else:
                self._waiting.append((action, future))
        return future

    def run(self, episode: Episode) -> None:
        """Do what has been asked so far. A fault goes to whoever asked, and the signals run on."""
        for _ in range(len(self._waiting)):
            action, future = self._waiting.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(action(episode))
                except Exception as error:
                    future.set_exception(error)

    def close(self) -> None:
        """Answer every errand, now and later, with `RunOver`."""
        with self._lock:
            self._is_closed = True
        while self._waiting:
            _, future = self._waiting.popleft()
            if future.set_running_or_notify_cancel():
                future.set_exception(RunOver())
