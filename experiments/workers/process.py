"""The program that a worker process runs, and the replies that it sends.

Requests arrive on stdin and replies leave on stdout, as pickles. None is a heartbeat.
"""

import contextlib
import faulthandler
import logging
import os
import pickle
import tempfile
import threading
import time
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import is_disk_full

HEARTBEAT_S = 0.5
_IDLE_CPU_S = 1e-4
_CRASH_FILE = "crash.txt"
"""In its scratch folder: where the worker was, if native code brought it down."""


@dataclass(frozen=True)
class Reply:
    """How a task ended. SUMO's exceptions cannot be pickled, so a failure is sent as text."""

    result: bytes = b""
    error: str | None = None
    trace: str | None = None
    warnings: tuple[tuple[str, str], ...] = ()
    """(logger, message) pairs."""

    def open(self) -> Any:
        """Log the task's warnings in this process, then return its result or raise its error."""
        for name, message in self.warnings:
            logging.getLogger(name).warning("%s", message)
        if self.error is None:
            return pickle.loads(self.result)
        error = SigmaError(self.error)
        if self.trace:
            error.add_note(self.trace)
        raise error


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.warnings: dict[tuple[str, str], None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.warnings[record.name, record.getMessage()] = None


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Run tasks until the parent goes away."""
    with contextlib.suppress(OSError):
        faulthandler.enable(Path(tempfile.gettempdir(), _CRASH_FILE).open("w"))  # noqa: SIM115
    lock, busy = threading.Lock(), threading.Event()

    def send(message: Reply | None) -> None:
        with lock:
            try:
                pickle.dump(message, replies)
                replies.flush()
            except OSError:
                os._exit(1)

    def beat_while_working() -> None:
        # Code stuck inside SUMO keeps this thread from running; code that waits uses no CPU.
        before_s = _work_done_s()
        while busy.wait():
            time.sleep(HEARTBEAT_S)
            now_s = _work_done_s()
            if abs(now_s - before_s) > _IDLE_CPU_S:
                send(None)
            before_s = now_s

    threading.Thread(target=beat_while_working, daemon=True).start()
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            request = pickle.load(requests)
            busy.set()
            reply = _answer(request)
            busy.clear()
            send(reply)
            del reply  # A city's episode is large, and the next task needs the room.


def _answer(request: bytes) -> Reply:
    logger, collector = logging.getLogger("sigma_net"), _Collector()
    logger.addHandler(collector)
    result, message, trace = b"", None, None
    try:
        function, task = pickle.loads(request)
        result = pickle.dumps(function(task), pickle.HIGHEST_PROTOCOL)
    except SigmaError as error:
        message = str(error)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"the disk is full: {error}" if is_disk_full(error) else error
        message = f"{type(error).__name__}: {cause} ({Path(place.filename).name}:{place.lineno})"
        trace = traceback.format_exc()
    finally:
        logger.removeHandler(collector)
    return Reply(result, message, trace, tuple(collector.warnings))


def _work_done_s() -> float:
    """CPU time of the programs that this process started, and of its other threads."""
    children_s = 0.0
    with contextlib.suppress(psutil.Error):
        children = psutil.Process().children(recursive=True)
        children_s = sum(sum(child.cpu_times()[:2]) for child in children)
    return children_s + time.process_time() - time.thread_time()
