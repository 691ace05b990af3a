"""A progress bar on stderr, which becomes occasional plain lines in a log."""

import sys
import time
from types import TracebackType

from rich import progress
from rich.console import Console

_LOG_INTERVAL_S = 30.0


class ProgressBar:
    """Progress towards `total` units of work. Use it as a context manager."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._logged_at = time.monotonic()
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.fields[note]}", markup=False),
            console=Console(stderr=True),
            disable=not sys.stderr.isatty(),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=2,
            speed_estimate_period=600,
        )
        self._task = self._bar.add_task(label, total=total, note="")

    def update(self, done: float, note: str = "") -> None:
        """Set how much is done."""
        self._done = done
        self._bar.update(self._task, completed=done, note=note)
        if self._bar.disable and time.monotonic() - self._logged_at >= _LOG_INTERVAL_S:
            self._logged_at = time.monotonic()
            share = min(done / self._total, 1.0) if self._total else 1.0
            print(f"{self._label} {share:.0%} {note}".rstrip(), file=sys.stderr, flush=True)

    def advance(self, note: str = "") -> None:
        """Count one more unit as done."""
        self.update(self._done + 1, note)

    def __enter__(self) -> "ProgressBar":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if not self._bar.disable:
            self._bar.stop()
