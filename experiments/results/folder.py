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
STUDY_FILE = "study.json"
CSV_FILE = "results.csv"
EPISODES_FOLDER = "episodes"
_HOLDINGS = {
    RUN_FILE: "a training run; continue it with train --resume,",
    STUDY_FILE: "a study; continue it with --resume,",
    RESULTS_FILE: "results;",
}
"""The file that shows earlier work in a folder, and what to say of it."""
_PACKAGES = ("sigma-net", "libsumo", "numpy", "torch", "torch-geometric", "transformers")


def output_folder(
    out: Path | None, label: str, overwrite: bool = False, *, resumes: str | None = None
) -> Path:
    """Create and return the folder for a command's files. Earlier work in it is protected.

    Args:
        out: The user's choice. None makes a new folder under runs/.
        label: Begins the name of a new folder.
        overwrite: Whether earlier work may be replaced.
        resumes: `RUN_FILE` or `STUDY_FILE`, if work of that kind is to be continued.
    """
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
    held = [name for name in _HOLDINGS if (out / name).exists()]
    if held and not overwrite and resumes not in held:
        raise SigmaError(
            f"{out} already holds {_HOLDINGS[held[0]]} choose another --out, or add --overwrite"
        )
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
