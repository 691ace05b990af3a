"""Workers on an existing Ray cluster.

Each Ray actor only minds a local worker on its node, so that a dead or hung SUMO is found and
replaced exactly as it is on one machine.
"""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

from sigma_net.errors import SigmaError
from sigma_net.experiments.workers import file_transfer
from sigma_net.experiments.workers.local import POLL_S, LocalWorker
from sigma_net.experiments.workers.pool import Limits, WorkerLostError, WorkerRetiredError
from sigma_net.experiments.workers.process import Reply

try:
    import ray
except ImportError:
    raise SigmaError("--ray needs Ray: install sigma-net with its [ray] extra") from None

logger = logging.getLogger(__name__)

_CONNECT_TIMEOUT_S = 10.0
_START_TIMEOUT_S = 120.0


@contextmanager
def cluster_workers(address: str, count: int | None) -> Iterator[list["RayWorker"]]:
    """Join the cluster, and give `count` workers: by default one for each free CPU."""
    was_connected = ray.is_initialized()
    if not was_connected:
        _connect(address)
    try:
        free = int(ray.available_resources().get("CPU", 0))
        if free == 0:
            raise SigmaError(f"the Ray cluster at {address} has no free CPU")
        if count and count > free:
            logger.warning("the Ray cluster has %d free CPUs, so as many workers run", free)
        roster = _Roster(min(count or free, free))
        yield [RayWorker(roster) for _ in range(roster.size)]
    finally:
        if not was_connected:
            ray.shutdown()


class _Roster:
    """Counts the workers in service, which are fewer once the cluster has lost a node."""

    def __init__(self, size: int) -> None:
        self.size, self._lock = size, threading.Lock()

    def retire_one(self, only_if_surplus: bool) -> None:
        """Raise `WorkerRetiredError` for the caller, unless it is the last worker."""
        with self._lock:
            if self.size == 1:
                return
            if only_if_surplus and self.size <= ray.cluster_resources().get("CPU", 0):
                return
            self.size -= 1
            raise WorkerRetiredError(f"the Ray cluster lost a CPU; workers left: {self.size}")


class RayWorker:
    """Starts its actor at the first call, and again after losing it."""

    def __init__(self, roster: _Roster) -> None:
        self._roster = roster
        self._actor: Any = None
        self._mirror: file_transfer.Mirror | None = None

    def call(
        self, function: Callable[[Any], Any], task: Any, limits: Limits, cancelled: threading.Event
    ) -> Any:
        try:
            mirror = self._mirror or self._start(limits, cancelled)
            parcel = mirror.pack(function, task)
            reply = self._exchange(file_transfer.run_parcel, parcel, limits, cancelled)
        except (WorkerLostError, WorkerRetiredError):
            self.stop()
            raise
        reply = replace(
            reply,
            error=reply.error and reply.error.replace(mirror.root, ""),
            warnings=tuple((name, text.replace(mirror.root, "")) for name, text in reply.warnings),
        )
        return file_transfer.unpack(reply.open())

    def stop(self) -> None:
        if self._actor is not None:
            ray.kill(self._actor)
        self._actor = self._mirror = None

    def _start(self, limits: Limits, cancelled: threading.Event) -> file_transfer.Mirror:
        self._actor = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(_Minder).remote()
        ours = metadata.version("sigma-net")
        pending = self._actor.version.remote()
        self._await_place(pending, cancelled)
        theirs = _wait(pending, _START_TIMEOUT_S, cancelled)
        if theirs != ours:
            self.stop()
            raise SigmaError(f"a Ray node has sigma-net {theirs}, but this machine has {ours}")
        root = self._exchange(file_transfer.mirror_root, None, limits, cancelled).open()
        self._mirror = file_transfer.Mirror(root)
        return self._mirror

    def _await_place(self, pending: Any, cancelled: threading.Event) -> None:
        """Wait for the actor to start. With no CPU for it, its tasks go to the other workers."""
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not cancelled.is_set() and not ray.wait([pending], timeout=POLL_S)[0]:
            is_late = time.monotonic() > deadline
            self._roster.retire_one(only_if_surplus=not is_late)
            if is_late:
                raise WorkerLostError(f"no Ray worker started in {_START_TIMEOUT_S:g} s")

    def _exchange(
        self, function: Callable[[Any], Any], task: Any, limits: Limits, cancelled: threading.Event
    ) -> Reply:
        pending = self._actor.exchange.remote(function, task, limits)
        return _wait(pending, limits.timeout_s + _START_TIMEOUT_S, cancelled)


class _Minder:
    def __init__(self) -> None:
        self._worker = LocalWorker()

    def version(self) -> str:
        return metadata.version("sigma-net")

    def exchange(self, function: Callable[[Any], Any], task: Any, limits: Limits) -> Reply:
        return self._worker.exchange(function, task, limits, threading.Event())


def _wait(pending: Any, timeout_s: float, cancelled: threading.Event) -> Any:
    deadline = time.monotonic() + timeout_s
    while not cancelled.is_set() and time.monotonic() < deadline:
        try:
            return ray.get(pending, timeout=POLL_S)
        except ray.exceptions.GetTimeoutError:
            continue
        except ray.exceptions.RayTaskError as error:
            raise WorkerLostError(str(error.cause)) from error
        except ray.exceptions.RayError as error:
            if "No module named" in str(error):
                raise WorkerLostError("a Ray node does not have sigma-net installed") from error
            raise WorkerLostError(f"a Ray worker was lost ({type(error).__name__})") from error
    raise WorkerLostError(f"a Ray worker did not answer in {timeout_s:g} s")


def _connect(address: str) -> None:
    """Ray itself retries a wrong address for minutes, and starts a new cluster for some words."""
    if "://" in address and find_spec("grpc") is None:
        raise SigmaError(
            f"{address} needs Ray Client, which sigma-net does not install: run the command on a"
            " node of the cluster, with --ray HOST:PORT or --ray auto"
        )
    if address != "auto":
        try:
            parts = urlsplit(address if "://" in address else f"//{address}")
            if not parts.hostname or not parts.port:
                raise ValueError
            socket.create_connection((parts.hostname, parts.port), _CONNECT_TIMEOUT_S).close()
        except ValueError:
            raise SigmaError(f"--ray takes HOST:PORT or auto, not {address!r}") from None
        except OSError as error:
            cause = error.strerror or error
            raise SigmaError(f"no Ray cluster answers at {address}: {cause}") from error
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except Exception as error:
        raise SigmaError(f"cannot join the Ray cluster at {address}: {error}") from error
