"""What messages between junctions are worth, and what happens as their links fail."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from sigma_net.experiments.benchmarks.episodes import described, measure
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.findings.paired import (
    PAIRED_COLUMNS,
    Summary,
    interval_text,
    paired_cells,
)

SCENARIOS = ("arterial", "grid:3x3:2")
ISOLATED, CONNECTED, RIVAL = "all links down", "all links up", "max-pressure"
LOSSES = {ISOLATED: 1.0, "50% of links down": 0.5, "25% of links down": 0.25, CONNECTED: 0.0}


def _varied(task: EpisodeTask, case: str, seed: int) -> EpisodeTask:
    if case == RIVAL:
        return replace(task, controller=RIVAL, seed=seed)
    return replace(task, settings=replace(task.settings, link_loss=LOSSES[case]), seed=seed)


def run(study: Study, tasks: Sequence[EpisodeTask]) -> Findings:
    """The same weights at each share of links down, paired by seed with all of them down."""
    cells = list(product(tasks, (*LOSSES, RIVAL), study.seeds or ()))
    rows = measure(study, [_varied(*cell) for cell in cells])
    results = [
        {"group": task.scenario.name, "case": case, **row}
        for (task, case, _), row in zip(cells, rows, strict=True)
    ]
    summary, names = Summary(results), [task.scenario.name for task in tasks]
    delays = [
        [case, *(interval_text(summary.of(name, case, "delay")) for name in names)]
        for case in (*reversed(LOSSES), RIVAL)
    ]
    tests: list[Row] = [
        summary.compared(name, case, reference, "delay")
        for name in names
        for case, reference in ((CONNECTED, ISOLATED), (ISOLATED, RIVAL))
    ]
    changes = (f"{summary.change(name, CONNECTED, 'delay')} on {name}" for name in names)
    return Findings(
        "Messages and link loss",
        f"Against all links down, passing messages {' and '.join(changes)}.",
        [
            Table("Delay", ["Case", *names], delays, "Seconds, with 95% bootstrap intervals."),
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
