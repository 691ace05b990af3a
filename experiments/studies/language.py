"""Accuracy and latency of each language back end, on the labelled instruction sets."""

import logging
import time
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.report.palette import SERIES
from sigma_net.experiments.results.summary import rows_by
from sigma_net.llm import Planner
from sigma_net.llm.corpus.held_out import LabelledSet, labelled_sets
from sigma_net.llm.corpus.scoring import Judge
from sigma_net.llm.readers.endpoint import shown_address

BACKENDS = ("tuned", "tuned-alone", "keywords", "google/flan-t5-base")
_QUICK_STRIDE = 10
_TIMEOUT_S = 120.0
_COLUMNS = ("instructions", "right %", "wrong priority %", "no valid reply %")
_TIMES = ("median s", "95% s", "longest s", "median CPU s", "longest CPU s")


def run(study: Study) -> Findings:
    """Measure one back end after another, so that none slows the next."""
    backends = study.backends or BACKENDS
    rows: list[Row] = []
    for backend in backends:
        name = shown_address(backend)
        rows += study.gather("Reading", _measure, {name: (backend, study.quick)})[name]
    first = [row for row in rows if row["backend"] == rows[0]["backend"]]
    count, right, wrong, _ = _scores(first)
    return Findings(
        title="Language back ends",
        headline=f"{rows[0]['backend']} gets {right:.0f}% of {count} instructions exactly right,"
        f" and gives a wrong priority on {wrong:.1f}%.",
        tables=[
            _table("Accuracy by set", rows, ("backend", "set"), _COLUMNS, _scores),
            _table("Accuracy by kind", rows, ("backend", "set", "kind"), _COLUMNS, _scores),
            _table("Latency", rows, ("backend",), _TIMES, _latencies),
        ],
        figures={"Instructions exactly right": _figure(rows)},
        results=rows,
        settings={"backends": [*map(shown_address, backends)]},
        notes=[
            "This study stands for the paper's figure of accuracy and latency across language"
            " models. `tuned` is the shipped adapter, and `tuned-alone` the same without checks.",
            "The sets are model-written and model-labelled. Fallbacks are off: an instruction with"
            " no valid reply counts as missed. Latency covers the whole plan, but not loading.",
        ],
    )


def _measure(task: tuple[str, bool]) -> list[Row]:
    backend, quick = task
    logger = logging.getLogger("sigma_net.llm.planner")
    logger.disabled = True  # The tables count the failures.
    try:
        return [
            {"backend": shown_address(backend), "set": name, **row}
            for name, labelled in labelled_sets().items()
            for row in _read_set(backend, labelled, _QUICK_STRIDE if quick else 1)
        ]
    finally:
        logger.disabled = False


def _read_set(backend: str, labelled: LabelledSet, stride: int) -> list[Row]:
    planner = Planner(labelled.scenario, backend=backend, fallback="none", timeout_s=_TIMEOUT_S)
    planner.load()
    judge, rows = Judge(labelled.scenario), []
    for label in labelled.labels[::stride]:
        began, began_cpu = time.perf_counter(), time.process_time()
        plan = planner.plan(label["text"])
        times = {"wall_s": time.perf_counter() - began, "cpu_s": time.process_time() - began_cpu}
        verdict = "missed" if plan.fallback else judge.verdict(plan, label)
        about = {"kind": label["kind"], "text": plan.text, "readback": plan.readback}
        rows.append({**about, "verdict": verdict, "failure": plan.fallback, **times})
    return rows


def _scores(rows: Sequence[Row]) -> tuple[float, ...]:
    counts = (
        sum(row["verdict"] == "right" for row in rows),
        sum(row["verdict"] == "wrong priority" for row in rows),
        sum(bool(row["failure"]) for row in rows),
    )
    return (len(rows), *(100 * count / len(rows) for count in counts))


def _latencies(rows: Sequence[Row]) -> tuple[float, ...]:
    wall = np.percentile([row["wall_s"] for row in rows], (50, 95, 100))
    cpu = np.percentile([row["cpu_s"] for row in rows], (50, 100))
    return tuple(map(float, (*wall, *cpu)))


def _table(
    title: str,
    rows: Sequence[Row],
    keys: Sequence[str],
    columns: Sequence[str],
    summary: Callable[[Sequence[Row]], tuple[float, ...]],
) -> Table:
    groups = rows_by(rows, *keys).items()
    return Table(title, [*keys, *columns], [(*key, *summary(group)) for key, group in groups])


def _figure(rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes, backends = figure.subplots(), rows_by(rows, "backend")
    width = 0.8 / len(backends)
    for i, ((backend,), own) in enumerate(backends.items()):
        sets = rows_by(own, "set")
        places = np.arange(len(sets))
        right = [_scores(group)[1] for group in sets.values()]
        label, colour = backend.replace("$", r"\$"), SERIES[i % len(SERIES)]
        bars = axes.bar(places - 0.4 + (i + 0.5) * width, right, width, label=label, color=colour)
        axes.bar_label(bars, fmt="%.0f")
        axes.set_xticks(places, [name for (name,) in sets])
    axes.set(ylabel="Exactly right, %", ylim=(0, 108))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
