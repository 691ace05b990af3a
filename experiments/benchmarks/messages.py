"""What messages between junctions are worth, and what happens as their links fail."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from statistics import geometric_mean

from sigma_net.experiments.benchmarks.episodes import described, measure
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.findings.paired import (
    PAIRED_COLUMNS,
    Summary,
    interval_text,
    paired_cells,
)
from sigma_net.experiments.results.summary import rows_by

SCENARIOS = ("arterial", "grid:3x3:2")
ISOLATED, CONNECTED, RIVAL = "all links down", "all links up", "max-pressure"
LOSSES = {ISOLATED: 1.0, "50% of links down": 0.5, "25% of links down": 0.25, CONNECTED: 0.0}
OVERALL = "Geometric mean"


def _varied(task: EpisodeTask, case: str, seed: int) -> EpisodeTask:
    if case == RIVAL:
        return replace(task, controller=RIVAL, seed=seed)
    return replace(task, settings=replace(task.settings, link_loss=LOSSES[case]), seed=seed)


def _overall(results: Sequence[Row]) -> list[Row]:
    """A row for each case and seed, with the geometric mean of delay over the scenarios."""
    overall = []
    for (case, _), rows in rows_by(results, "case", "seed").items():
        delays_s = [row["delay"] for row in rows]
        mean_s = geometric_mean(delays_s) if all(delays_s) else None
        overall.append({"group": OVERALL, "case": case, "delay": mean_s})
    return overall


def run(study: Study, tasks: Sequence[EpisodeTask], partial_losses: bool = True) -> Findings:
    """The same weights at each share of links down, paired by seed with all of them down.

    Args:
        study: Runs and keeps the episodes.
        tasks: One for each scenario.
        partial_losses: Whether to run the shares between none and all.
    """
    losses = list(LOSSES) if partial_losses else [ISOLATED, CONNECTED]
    cells = list(product(tasks, (*losses, RIVAL), study.seeds or ()))
    rows = measure(study, [_varied(*cell) for cell in cells])
    results = [
        {"group": task.scenario.name, "case": case, **row}
        for (task, case, _), row in zip(cells, rows, strict=True)
    ]
    summary = Summary([*results, *_overall(results)])
    names = [task.scenario.name for task in tasks] + [OVERALL] * (len(tasks) > 1)
    delays = [
        [case, *(interval_text(summary.of(name, case, "delay")) for name in names)]
        for case in (*reversed(losses), RIVAL)
    ]
    tests: list[Row] = [
        summary.compared(name, case, reference, "delay")
        for name in names
        for case, reference in ((CONNECTED, ISOLATED), (ISOLATED, RIVAL))
    ]
    place = "over all the scenarios" if len(tasks) > 1 else f"on {names[0]}"
    change = summary.change(names[-1], CONNECTED, "delay")
    return Findings(
        "Messages and link loss",
        f"Against all links down, passing messages {change} {place}.",
        [
            Table("Delay", ["Case", *names], delays, "Seconds, with 95% Student intervals."),
            Table(
                "Paired tests of delay",
                ["Scenario", "Case", *PAIRED_COLUMNS],
                [[row["group"], row["case"], *paired_cells(row)] for row in tests],
            ),
        ],
        {},
        results,
        tests,
        described(study, tasks[0]),
    )
