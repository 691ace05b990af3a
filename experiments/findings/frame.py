"""What a study is given, and what it hands back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sigma_net.experiments.compare import gather
from sigma_net.experiments.episodes import EpisodeTask, inputs_of, run_episode
from sigma_net.experiments.findings.keys import EpisodeKeys
from sigma_net.experiments.results.document import Row as Row
from sigma_net.experiments.results.document import Table as Table
from sigma_net.experiments.results.parts import Parts
from sigma_net.experiments.results.record import inputs_record, settings_record
from sigma_net.experiments.workers import Workers

_FIRST_RELEASE_NOTE = (
    "Some episodes were stored by an earlier release, whose signals and measures may differ."
    " Add --overwrite in place of --resume to run them all again."
)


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
    files: Mapping[str, str | Sequence[Row]] = field(default_factory=dict)
    """Further files by name, each a text or the rows of a CSV file."""


def episode_row(task: EpisodeTask) -> Row:
    """The row of `task`, as `sigma-net evaluate` gives it, with the episode's `notes`."""
    outcome = run_episode(task)
    return {**outcome.row, "notes": outcome.notes}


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
    notes: list[str] = field(default_factory=list)
    """What its episodes had to say."""
    setups: list[Row] = field(default_factory=list)
    """Each combination of scenario, controller and settings that it ran."""

    def record(self, tasks: Iterable[EpisodeTask]) -> None:
        """Add `tasks` to `setups`."""
        for task in {repr(replace(task, seed=0)): task for task in tasks}.values():
            setup = {
                "scenario": task.scenario.name,
                "controller": str(task.controller),
                "settings": settings_record(task.scenario, task.settings),
                "inputs": inputs_record(inputs_of(task.scenario, [task.controller])),
            }
            if setup not in self.setups:
                self.setups.append(setup)

    def place(self, kind: str, key: str) -> Path:
        """A path of its own for each `key`, under the folder `kind`."""
        return Parts(self.folder).place(kind, key)

    def gather(
        self, label: str, function: Callable[[Any], Any], tasks: Mapping[str, Any]
    ) -> dict[str, Any]:
        """`compare.gather`, with this study's folder and workers."""
        return gather(label, function, tasks, Parts(self.folder), self.workers)

    def forget(self, label: str, key: str) -> None:
        """Have `gather` compute one result again."""
        Parts(self.folder).forget(label, key)

    def episodes(
        self,
        label: str,
        tasks: Sequence[EpisodeTask],
        earlier_keys: Sequence[str | None],
        function: Callable[[EpisodeTask], Row] = episode_row,
    ) -> list[Row]:
        """A row for each task. A stored one is reused while its files and settings hold.

        Args:
            label: The kind of work.
            tasks: The episodes. Those that are alike run once.
            earlier_keys: For each, the key that the first release would have stored it under.
            function: Runs one, on a worker.
        """
        self.record(tasks)
        parts, keys = Parts(self.folder), list(map(EpisodeKeys().of, tasks))
        for index, earlier in enumerate(earlier_keys):
            if earlier and parts.has(label, earlier):
                keys[index] = earlier
                self.notes.append(_FIRST_RELEASE_NOTE)
        by_seed = sorted(zip(keys, tasks, strict=True), key=lambda pair: pair[1].seed)
        rows = self.gather(label, function, dict(by_seed))
        for row in rows.values():
            self.notes.extend(row.pop("notes", ()))
        return [rows[key] for key in keys]
