"""A worker that is a fresh Python process on this machine."""

import contextlib
import os
import pickle
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from sigma_net.experiments.workers.pool import Limits, WorkerLostError
from sigma_net.experiments.workers.process import _CRASH_FILE, Reply

POLL_S = 0.2

# The channel is moved off stdin and stdout before any library can print into it.
_WORKER = """
import os, sys
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from sigma_net.experiments.workers.process import serve
serve(requests, replies)
"""
# Its input closes however the parent dies, and it acts even if the worker is stuck.
_GUARD = 'read -r _; kill -s KILL -- "-$1"; rm -rf -- "$2"'
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class LocalWorker:
    """Starts its process at the first call, and again after losing it."""

    def __init__(self) -> None:
        self._child: _Child | None = None

    def call(
        self, function: Callable[[Any], Any], task: Any, limits: Limits, cancelled: threading.Event
    ) -> Any:
        return self.exchange(function, task, limits, cancelled).open()

    def exchange(
        self, function: Callable[[Any], Any], task: Any, limits: Limits, cancelled: threading.Event
    ) -> Reply:
        """Run a task and return its reply unopened."""
        request = cloudpickle.dumps(
            (function, task)
        )  # It carries classes defined in a notebook too.
        self._child = self._child or _Child()
        try:
            return self._child.exchange(request, limits, cancelled)
        except WorkerLostError:
            self.stop()
            raise

    def stop(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child = None


class _Child:
    """A worker process in a group of its own, so that whatever it starts ends with it."""

    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="sigma-net-")
        self._process = subprocess.Popen(
            [sys.executable, "-c", _WORKER, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ONE_THREAD, "TMPDIR": self._scratch},
            start_new_session=True,
        )
        self._guard: subprocess.Popen[bytes] | None = None
        if os.name == "posix":
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, "guard", str(self._process.pid), self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def exchange(self, request: bytes, limits: Limits, cancelled: threading.Event) -> Reply:
        messages: queue.SimpleQueue[Reply | Exception | None] = queue.SimpleQueue()
        threading.Thread(target=self._talk, args=(request, messages), daemon=True).start()
        deadline = time.monotonic() + limits.timeout_s
        silent_s = 0.0  # Counted in polls, so that a suspended machine does not look like a hang.
        while not cancelled.is_set():
            try:
                message = messages.get(timeout=POLL_S)
                silent_s = 0.0
            except queue.Empty:
                message, silent_s = None, silent_s + POLL_S
            if isinstance(message, Reply):
                return message
            if isinstance(message, Exception):
                raise WorkerLostError(self._cause_of_death())
            if silent_s > limits.stall_s:
                raise WorkerLostError(f"a worker hung for {limits.stall_s:g} s")
            if time.monotonic() > deadline:
                raise WorkerLostError(f"a worker did not finish in {limits.timeout_s:g} s")
        raise WorkerLostError("a worker was cancelled")

    def _talk(self, request: bytes, messages: queue.SimpleQueue[Reply | Exception | None]) -> None:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            while (reply := pickle.load(self._process.stdout)) is None:
                messages.put(None)
            messages.put(reply)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            messages.put(error)

    def _cause_of_death(self) -> str:
        """SUMO runs inside the worker, so its own crash shows only in where the worker was."""
        frames = []
        with contextlib.suppress(OSError):
            stacks = Path(self._scratch, _CRASH_FILE).read_text("utf-8", errors="replace")
            frames = re.findall(r'File "(.*)", line (\d+)', stacks.partition("Current thread")[2])
        how = _describe(self.kill())
        if frames and "libsumo" in Path(frames[0][0]).parts:
            return f"SUMO itself crashed ({how})"
        return f"a worker died ({how})" + "".join(f" in {f}, line {n}" for f, n in frames[:1])

    def kill(self) -> int:
        """End the group and return the worker's exit status."""
        if self._process.returncode is not None:
            return self._process.returncode
        if self._guard is None:
            self._process.kill()
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._guard.kill()
            self._guard.communicate()
        status = self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
        return status


def _describe(status: int) -> str:
    return f"exit status {status}" if status >= 0 else str(signal.strsignal(-status)).lower()
