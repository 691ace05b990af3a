"""Create an output folder, lock it, and protect what it already holds."""

import itertools
import os
import platform
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import FileLock, Timeout

from sigma_net.errors import SigmaError

RUN_FILE = "run.json"
METRICS_FILE = "metrics.jsonl"
RESULTS_FILE = "results.json"
_PACKAGES = ("sigma-net", "libsumo", "numpy", "torch", "torch-geometric", "transformers")


def output_folder(out: Path | None, label: str, overwrite: bool = False) -> Path:
    """Create and return `out`, or a new folder under runs/. Earlier results are protected."""
    try:
        if out is None:
            return _new_folder(label)
        out = out.expanduser().absolute()
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise SigmaError(f"cannot use {out or 'runs'} as the output folder: {cause}") from error
    if not os.access(out, os.W_OK):
        raise SigmaError(f"cannot use {out} as the output folder: it is not writable")
    if not overwrite and (out / RUN_FILE).exists():
        raise SigmaError(f"{out} holds a training run; choose another --out, or add --overwrite")
    if not overwrite and (out / RESULTS_FILE).exists():
        raise SigmaError(f"{out} already holds results; choose another --out, or add --overwrite")
    return out


def file_stem(name: str) -> str:
    """`name` as one harmless part of a path."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "unnamed"


def versions() -> dict[str, str]:
    """The versions that results depend on."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other processes out of `folder`. The lock ends with this process, however it ends."""
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SigmaError(f"{folder} is in use by another sigma-net process") from None
    try:
        yield
    finally:
        lock.release()


def _new_folder(label: str) -> Path:
    Path("runs").mkdir(exist_ok=True)
    name = f"{file_stem(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    while True:
        folder = Path("runs", next(names)).absolute()
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
