"""What a study is given, and what it hands back."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sigma_net.errors import SigmaError
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.results.folder import file_stem
from sigma_net.experiments.workers import Workers
from sigma_net.files.documents import read_document, write_document
from sigma_net.scenarios.cache import digest

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1

Row = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """Printed, shown in the report and written as a CSV file named after its title."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    note: str = ""


@dataclass(frozen=True)
class Findings:
    """A study's outcome."""

    title: str
    headline: str
    """The result in one sentence."""
    tables: Sequence[Table]
    figures: Mapping[str, Figure]
    """By title."""
    results: Sequence[Row]
    """The raw measurements, written to results.csv."""
    statistics: Sequence[Row] = ()
    """Intervals and tests at full precision, written to statistics.csv."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Study:
    """One run of a study."""

    folder: Path
    quick: bool
    seeds: tuple[int, ...] | None
    """The user's choice, if any."""
    workers: Workers
    backends: tuple[str, ...] | None = None
    """For the language study."""

    def place(self, kind: str, key: str) -> Path:
        """A path of its own for each key, under the folder `kind`."""
        return self.folder / kind / f"{file_stem(key)}-{digest(key.encode())[:6]}"

    def gather(
        self, label: str, function: Callable[[Any], Any], tasks: Mapping[str, Any]
    ) -> dict[str, Any]:
        """`function(task)` for each key, on the workers. Results must be JSON's own types.

        Each result is stored as it arrives, and a resumed study does not compute it again.
        """
        paths = {key: self._part(label, key) for key in tasks}
        missing = [key for key, path in paths.items() if not _is_stored(path)]
        failures = []
        with ProgressBar(label, len(missing)) as bar:
            for index, result in self.workers.each(function, [tasks[key] for key in missing]):
                key = missing[index]
                if isinstance(result, SigmaError):
                    failures.append(f"{key}: {result}")
                else:
                    write_document(paths[key], {"result": result}, FORMAT_VERSION)
                bar.advance(key)
        if failures:
            raise SigmaError(
                f"{failures[0]} ({len(failures)} of {len(tasks)} parts failed; the others are"
                f" kept, so continue with --out {self.folder} --resume)"
            )
        return {key: read_document(path, FORMAT_VERSION)["result"] for key, path in paths.items()}

    def forget(self, label: str, key: str) -> None:
        """Have `gather` compute one result again."""
        self._part(label, key).unlink(missing_ok=True)

    def _part(self, label: str, key: str) -> Path:
        return self.place("parts", f"{label} {key}").with_suffix(".json")


def _is_stored(path: Path) -> bool:
    try:
        return path.exists() and "result" in read_document(path, FORMAT_VERSION)
    except SigmaError as error:
        logger.warning("%s, so that part runs again", error)
        return False
