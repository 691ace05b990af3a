"""The folder of a training run, which can be killed and resumed."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sigma_net.experiments.results.folder import (
    METRICS_FILE,
    RUN_FILE,
    STATE_FILE,
    WEIGHTS_FILE,
    versions,
)
from sigma_net.files.documents import plain, read_document, write_document

FORMAT_VERSION = 1
_SCRATCH_FILES = "." + "[0-9a-f]" * 12 + ".*"


class RunFolder:
    """A training run's config, versions, metrics, latest state and weights."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.weights_path = path / WEIGHTS_FILE
        self.on_progress: Callable[[float, str], None] = lambda fraction, note: None
        self._started_at = time.monotonic()

    def begin(self, model: str, config: Any) -> None:
        """Record a new run, and remove what an earlier one left to resume from."""
        for name in (STATE_FILE, METRICS_FILE):
            (self.path / name).unlink(missing_ok=True)
        self.record(model=model, config=plain(config), versions=versions(), summary=None)

    def resume(self, config: Any) -> None:
        """Record the config to go on with, and remove what a kill left half written."""
        for scratch in self.path.glob(_SCRATCH_FILES):
            scratch.unlink()
        self.record(config=plain(config), summary=None)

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
        from sigma_net.experiments.training.state import random_state, write_state

        metrics = self.path / METRICS_FILE
        whole = {
            "trainer": dict(state),
            "random": random_state(),
            "elapsed_s": self.elapsed_s,
            "metrics_bytes": metrics.stat().st_size if metrics.exists() else 0,
        }
        write_state(self.path / STATE_FILE, whole)

    def load_state(self) -> dict[str, Any] | None:
        """Go back to the last `save_state` and return its state, or None if there was none."""
        from sigma_net.experiments.training.state import read_state, restore_random_state

        if not (self.path / STATE_FILE).exists():
            self._cut_metrics(0)
            return None
        whole = read_state(self.path / STATE_FILE)
        restore_random_state(whole["random"])
        self._started_at = time.monotonic() - whole["elapsed_s"]
        self._cut_metrics(whole["metrics_bytes"])
        return whole["trainer"]

    def _cut_metrics(self, size: int) -> None:
        metrics = self.path / METRICS_FILE
        if metrics.exists() and metrics.stat().st_size > size:
            os.truncate(metrics, size)
