"""Tasks for worker processes to import."""

import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from sigma_net.errors import SigmaError


def square(number):
    print("a library talks on stdout")
    if number < 0:
        raise SigmaError(f"{number} is negative")
    time.sleep(0.05 * (number == 0))
    return number * number


def process_id(_):
    return os.getpid()


def warn(text):
    logging.getLogger("sigma_net.test").warning("%s", text)


def divide(number):
    return 1 / number


def misbehave(task):
    """Fail in the named way on the first `failures` attempts, then return the attempt count."""
    way, failures, log = task
    with log.open("a") as file:
        file.write(f"{os.getpid()}\n")
    attempts = len(log.read_text().split())
    if attempts <= failures:
        if way == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if way == "wait":
            time.sleep(600)
        if way == "native":
            ctypes.PyDLL(None).sleep(600)
        while way == "spin":
            pass
    return attempts


def work_for(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        sum(range(20_000))
        time.sleep(0.01)
    return "done"


def start_program_and_hang(log):
    """Stands for a worker stuck inside native code, with a program of its own running."""
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    log.with_suffix(".tmp").write_text(f"{os.getpid()} {child.pid}")
    log.with_suffix(".tmp").rename(log)
    ctypes.PyDLL(None).sleep(600)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def copy_included(task):
    """Copy the file that `source` includes into `folder`, and say where the work was done."""
    source, folder = task["source"], task["folder"]
    text = (source.parent / "parts/included.xml").read_text()
    (folder / "deep").mkdir(parents=True, exist_ok=True)
    (folder / "deep/copy.xml").write_text(text)
    return {"copy": str(folder / "deep/copy.xml"), "seen_as": str(source).encode()}


def node_id(seconds):
    """The id of the Ray node that this process runs under."""
    time.sleep(seconds)
    words = (word for parent in psutil.Process().parents() for word in parent.cmdline())
    return next(word for word in words if word.startswith("--node_id="))


def die_once(name):
    """Kill the Ray actor. The marker is named in bytes, so that it does not travel."""
    with contextlib.suppress(FileExistsError), Path(name.decode()).open("x"):
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)
    return "survived"


def exists(name):
    return Path(name.decode()).exists()
