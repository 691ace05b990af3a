"""Output folders, and the folder of a training run that can be killed and resumed."""

import itertools
import os
import platform
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sigma_net.experiments.documents import plain, read_document, write_document
from sigma_net.scenarios.errors import SigmaError

FORMAT_VERSION = 1
RUN_FILE = "run.json"
METRICS_FILE = "metrics.jsonl"
RESULTS_FILE = "results.json"
_STATE_FILE = "state.safetensors"
_WEIGHTS_FILE = "weights.safetensors"
_SCRATCH_FILES = "." + "[0-9a-f]" * 12 + ".*"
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


class RunFolder:
    """A training run's config, versions, metrics, latest state and weights."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.weights_path = path / _WEIGHTS_FILE
        self.on_progress: Callable[[float, str], None] = lambda fraction, note: None
        self._started_at = time.monotonic()

    def begin(self, model: str, config: Any) -> None:
        """Record a new run, and remove what an earlier one left to resume from."""
        for name in (_STATE_FILE, METRICS_FILE):
            (self.path / name).unlink(missing_ok=True)
        self.record(model=model, config=plain(config), versions=versions(), summary=None)

    def resume(self, config: Any) -> None:
        """Record the config to go on with, and remove what a kill left half written."""
        for scratch in self.path.glob(_SCRATCH_FILES):
            scratch.unlink()
        self.record(config=plain(config))

    def record(self, **entries: Any) -> None:
        """Add entries to run.json, or replace them."""
        is_new = "model" in entries
        write_document(
            self.path / RUN_FILE, {**({} if is_new else self.read()), **entries}, FORMAT_VERSION
        )

    def read(self) -> dict[str, Any]:
        """The contents of run.json."""
        return read_document(self.path / RUN_FILE, FORMAT_VERSION)

    @property
    def elapsed_s(self) -> float:
        """Training time, summed over resumes."""
        return time.monotonic() - self._started_at

    def progress(self, fraction: float, note: str = "") -> None:
        """Report the share of the run that is done."""
        self.on_progress(fraction, note)

    def save_state(self, state: Mapping[str, Any]) -> None:
        """Store the trainer's state, with the global random state, time and metrics so far."""
        from sigma_net.experiments.state import random_state, write_state

        metrics = self.path / METRICS_FILE
        whole = {
            "trainer": dict(state),
            "random": random_state(),
            "elapsed_s": self.elapsed_s,
            "metrics_bytes": metrics.stat().st_size if metrics.exists() else 0,
        }
        write_state(self.path / _STATE_FILE, whole)

    def load_state(self) -> dict[str, Any] | None:
        """Go back to the last `save_state` and return its state, or None if there was none."""
        from sigma_net.experiments.state import read_state, restore_random_state

        if not (self.path / _STATE_FILE).exists():
            self._cut_metrics(0)
            return None
        whole = read_state(self.path / _STATE_FILE)
        restore_random_state(whole["random"])
        self._started_at = time.monotonic() - whole["elapsed_s"]
        self._cut_metrics(whole["metrics_bytes"])
        return whole["trainer"]

    def _cut_metrics(self, size: int) -> None:
        metrics = self.path / METRICS_FILE
        if metrics.exists() and metrics.stat().st_size > size:
            os.truncate(metrics, size)


def _new_folder(label: str) -> Path:
    Path("runs").mkdir(exist_ok=True)
    name = f"{file_stem(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    while True:
        folder = Path("runs", next(names)).absolute()
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
