"""Hand tasks to idle workers, and rerun a task whose worker died or hung."""

import logging
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from typing import Any, Protocol

from sigma_net.errors import SigmaError
from sigma_net.experiments.workers.interface import Result, Task, Workers

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Limits:
    """When a worker counts as hung, and how often its task is tried."""

    stall_s: float = 60.0
    """Longest time with no sign of work. It doubles at each attempt, for very slow loads."""
    timeout_s: float = 24 * 3600.0
    """Longest time for one task, however busy."""
    attempts: int = 3


class WorkerLostError(Exception):
    """A worker died, hung or was cancelled. It starts afresh at its next call."""


class WorkerRetiredError(Exception):
    """A worker has nowhere left to run, and others remain. It must not be called again."""


class _LostTaskError(SigmaError):
    """Every worker that tried a task died or hung."""


class Worker(Protocol):
    """One long-lived process somewhere, which runs one task at a time."""

    def call(
        self, function: Callable[[Any], Any], task: Any, limits: Limits, cancelled: threading.Event
    ) -> Any:
        """The task's result. Raises `SigmaError` if the task fails, or one of the errors above."""

    def stop(self) -> None:
        """End the process and everything that it started."""


class Pool(Workers):
    """Drives each worker from a thread. Leaving its `with` block ends them all."""

    def __init__(self, workers: Sequence[Worker], limits: Limits) -> None:
        self.count = len(workers)
        self._workers, self._limits = workers, limits
        self._threads = ThreadPoolExecutor(self.count, "sigma-net-worker")
        self._batches: set[threading.Event] = set()
        # Last in, first out: a warm worker is used again before a new one starts.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in workers:
            self._idle.put(worker)

    def each(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        timeout_s: float | None = None,
    ) -> Generator[tuple[int, Result | SigmaError], None, None]:
        limits = replace(self._limits, timeout_s=timeout_s or self._limits.timeout_s)
        cancelled = threading.Event()
        self._batches.add(cancelled)
        try:
            indices = {
                self._threads.submit(self._run, function, task, limits, cancelled): index
                for index, task in enumerate(tasks)
            }
            for future in as_completed(indices):
                yield indices.pop(future), future.result()
        finally:
            cancelled.set()
            self._batches.discard(cancelled)

    def _run(
        self,
        function: Callable[[Task], Result],
        task: Task,
        limits: Limits,
        cancelled: threading.Event,
    ) -> Result | SigmaError:
        worker, attempt = self._idle.get(), 1
        try:
            while not cancelled.is_set():
                try:
                    return worker.call(function, task, limits, cancelled)
                except SigmaError as error:
                    return error
                except WorkerRetiredError as retired:
                    logger.warning("%s", retired)
                    worker = self._idle.get()
                    continue
                except WorkerLostError as lost:
                    if attempt >= limits.attempts:
                        return _LostTaskError(f"gave up on a task after {attempt} attempts: {lost}")
                    if not cancelled.is_set():
                        logger.warning("%s; running its task again on a new one", lost)
                attempt, limits = attempt + 1, replace(limits, stall_s=2 * limits.stall_s)
            return SigmaError("the task was cancelled")
        finally:
            self._idle.put(worker)

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *exception: object) -> None:
        for cancelled in list(self._batches):
            cancelled.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.stop()
