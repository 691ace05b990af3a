"""Whether the objective weights and θ steer a controller as they promise."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sigma_net.agents import Controller, ControllerWrapper, make_controller
from sigma_net.arrays import Ints
from sigma_net.episode import Episode
from sigma_net.experiments.benchmarks.episodes import described, measure
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.findings.paired import (
    METRICS,
    PAIRED_COLUMNS,
    Summary,
    interval_text,
    paired_cells,
)
from sigma_net.metrics.columns import LONGEST_QUEUE
from sigma_net.objectives import PRESETS
from sigma_net.snapshot import Snapshot

SCENARIOS = ("single", "paper-grid")
BALANCED = "balanced"
OWN_METRIC = {"emergency": "aewt", "queue": "aql", "fairness": "amwt", "stability": "apc"}
_TESTED = (*OWN_METRIC.items(), ("queue", LONGEST_QUEUE.key))
_TITLES = METRICS | {LONGEST_QUEUE.key: LONGEST_QUEUE.title}
REQUEST_PERIOD_S = 120.0
REQUEST_S = 30.0


class Obedience(ControllerWrapper):
    """Asks for random movements of another controller, and counts how often it serves them.

    A decision counts when the safety layer allows both a phase that serves θ and one that does not.
    """

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self.decisions = self.served = 0

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._episode, self._rng = episode, np.random.default_rng([episode.seed, 2])
        junctions = episode.network.junctions
        self._due_s = episode.time_s + self._rng.uniform(0, REQUEST_PERIOD_S, len(junctions))

    def act(self, snapshot: Snapshot) -> Ints | None:
        self._request(snapshot.time_s)
        snapshot = self._episode.refresh()
        actions = super().act(snapshot)
        serves = self.topology.theta_fit(snapshot.theta) > 0
        counts = (serves & snapshot.mask).any(axis=1) & (~serves & snapshot.mask).any(axis=1)
        chosen = snapshot.phase if actions is None else actions
        self.decisions += int(counts.sum())
        self.served += int((counts & serves[np.arange(len(chosen)), chosen]).sum())
        return actions

    def _request(self, time_s: float) -> None:
        for index in np.flatnonzero(self._due_s <= time_s):
            self._due_s[index] += REQUEST_PERIOD_S
            junction = self._episode.network.junctions[index]
            if pairs := junction.edge_pairs():
                pair = pairs[self._rng.integers(len(pairs))]
                self._episode.priorities.hold(junction.id, [pair], REQUEST_S)


def obedience_row(task: EpisodeTask) -> Row:
    """The counts of `Obedience` over one episode."""
    counter = Obedience(make_controller(task.controller))
    run_episode(task, controller=counter)
    return {"decisions": counter.decisions, "served": counter.served}


def _varied(task: EpisodeTask, preset: str, seed: int) -> EpisodeTask:
    return replace(task, settings=replace(task.settings, weights=PRESETS[preset]), seed=seed)


def run(study: Study, tasks: Sequence[EpisodeTask]) -> Findings:
    """Each preset against balanced on its own metric, and θ under each preset for one seed."""
    seeds, presets = study.seeds or (), (BALANCED, *OWN_METRIC)
    cells, asked = (list(product(tasks, presets, chosen)) for chosen in (seeds, seeds[:1]))
    rows = measure(study, [_varied(*cell) for cell in cells])
    results = [
        {"group": task.scenario.name, "case": preset, **row}
        for (task, preset, _), row in zip(cells, rows, strict=True)
    ]
    counts = measure(study, [_varied(*cell) for cell in asked], obedience_row)
    summary = Summary(results)
    tests = [
        summary.compared(task.scenario.name, preset, BALANCED, metric)
        for task in tasks
        for preset, metric in _TESTED
    ]
    improved = sum(row["ratio"] is not None and row["ratio"] < 1 for row in tests)
    served, decisions = (sum(row[key] for row in counts) for key in ("served", "decisions"))
    obedience = [
        [task.scenario.name, preset, row["decisions"], row["served"], _percent(row)]
        for (task, preset, _), row in zip(asked, counts, strict=True)
    ]
    return Findings(
        "Steering by weights and θ",
        f"A preset improved its own metric in {improved} of {len(tests)} cases, and θ was served"
        f" in {served} of {decisions} decisions.",
        [
            _preset_table(summary, tests),
            Table("Priority served", ["Scenario", "Preset", "Decisions", "Served", "%"], obedience),
        ],
        {},
        results,
        tests,
        described(study, tasks[0]),
    )


def _preset_table(summary: Summary, tests: Sequence[Row]) -> Table:
    rows = [
        [
            *(row["group"], row["case"], _TITLES[row["metric"]]),
            summary.compared(row["group"], BALANCED, BALANCED, row["metric"])["mean"],
            row["mean"],
            *paired_cells(row)[1:],
            interval_text(summary.of(row["group"], row["case"], "delay")),
        ]
        for row in tests
    ]
    columns = ["Scenario", "Preset", "Metric", "Balanced", "With preset", *PAIRED_COLUMNS[1:]]
    return Table("Presets", [*columns, METRICS["delay"]], rows, "Lower is better for each metric.")


def _percent(row: Row) -> float | None:
    return 100 * row["served"] / row["decisions"] if row["decisions"] else None
