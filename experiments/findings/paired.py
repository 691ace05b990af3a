"""Turn a study's episodes into statistics, tables and a figure."""

import math
from collections.abc import Mapping, Sequence
from statistics import stdev

from matplotlib.figure import Figure

from sigma_net.experiments.report.palette import SERIES
from sigma_net.experiments.results.document import Row, Table
from sigma_net.experiments.results.statistics import compare, t_interval
from sigma_net.experiments.results.summary import rows_by
from sigma_net.metrics.columns import DELAY, PAPER

METRICS = {measure.key: measure.title for measure in (*PAPER, DELAY)}
TESTED = ("awt", "amwt", "aewt")
_PANELS_PER_ROW = 4


class Summary:
    """Episodes by `group` and `case`. Each case is paired, seed by seed, with its group's first."""

    def __init__(self, results: Sequence[Row]) -> None:
        self.results = results
        self._episodes = {
            group: {case: own for (case,), own in rows_by(rows, "case").items()}
            for (group,), rows in rows_by(results, "group").items()
        }
        self.statistics = [
            self.compared(group, case, next(iter(cases)), metric)
            for group, cases in self._episodes.items()
            for case in cases
            for metric in METRICS
        ]
        self._index = {(row["group"], row["case"], row["metric"]): row for row in self.statistics}

    def compared(self, group: str, case: str, reference: str, metric: str) -> Row:
        """The mean of one metric with its interval, and its paired tests against another case."""
        values, others = (
            [row.get(metric) for row in self._episodes[group][name]] for name in (case, reference)
        )
        known = [value for value in values if value is not None]
        interval = t_interval(values)
        paired = None if case == reference else compare(values, others)
        ratio = paired.ratio if paired else None
        return {
            **{"group": group, "case": case, "metric": metric, "seeds": len(known)},
            **{key: getattr(interval, key, None) for key in ("mean", "low", "high")},
            "sd": stdev(known) if len(known) > 1 else None,
            "reference": reference,
            "ratio": getattr(ratio, "mean", None),
            **{f"ratio_{key}": getattr(ratio, key, None) for key in ("low", "high")},
            **{key: getattr(paired, key, None) for key in ("p_value", "cohens_d")},
        }

    def of(self, group: str, case: str, metric: str) -> Row:
        """One row of `statistics`."""
        return self._index[group, case, metric]

    def change(self, group: str, case: str, metric: str) -> str:
        """How a case differs from its reference, in words."""
        row, name = self.of(group, case, metric), METRICS[metric].split()[0]
        if row["ratio"] is None:
            base = self.of(group, row["reference"], metric)["mean"]
            if base is None or row["mean"] is None:
                return f"leaves {name} unmeasured"
            return f"takes {name} from {base:.2f} to {row['mean']:.2f}"
        if abs(row["ratio"] - 1) < 0.005:
            return f"leaves {name} the same"
        verb = "raises" if row["ratio"] > 1 else "lowers"
        return f"{verb} {name} by {abs(row['ratio'] - 1):.0%} ({_p_text(row['p_value'])})"

    def _losses(self, group: str, case: str, rivals: Sequence[str]) -> str:
        """A sentence on each tested metric in which a case's mean is behind a rival's, or ""."""
        parts = []
        for metric in TESTED:
            rows = [self.compared(group, case, rival, metric) for rival in rivals]
            if behind := [row for row in rows if (row["ratio"] or 0) > 1.005]:
                worst = max(behind, key=lambda row: row["ratio"])
                others = f" and to {len(behind) - 1} more" * (len(behind) > 1)
                parts.append(
                    f"{METRICS[metric].split()[0]} to {worst['reference']}"
                    f" ({worst['ratio'] - 1:.0%} longer, {_p_text(worst['p_value'])}){others}"
                )
        return f" But {case} loses in {'; in '.join(parts)}." * bool(parts)

    def tables(self) -> list[Table]:
        """The means, and the paired tests."""
        keys = [(group, case) for group, cases in self._episodes.items() for case in cases]
        skipped = 0 if len(self._episodes) > 1 else 1
        names = ["Group", "Case"][skipped:]
        means = [
            [*key[skipped:], *(interval_text(self.of(*key, metric)) for metric in METRICS)]
            for key in keys
        ]
        rows = [self.of(*key, metric) for key in keys for metric in TESTED]
        tests = [
            [
                *(row["group"], row["case"])[skipped:],
                METRICS[row["metric"]],
                *paired_cells(row),
            ]
            for row in rows
            if row["case"] != row["reference"]
        ]
        return [
            Table("Means", [*names, *METRICS.values()], means, "With 95% Student intervals."),
            Table(
                "Paired tests",
                [*names, "Metric", *PAIRED_COLUMNS],
                tests,
                "Over shared seeds. statistics.csv has every metric.",
            ),
        ]

    def figure(self, metrics: Sequence[str] = tuple(METRICS)) -> Figure:
        """One panel a metric, with a bar and its interval for each case."""
        cases = list(dict.fromkeys(case for cases in self._episodes.values() for case in cases))
        colours = {case: SERIES[index % len(SERIES)] for index, case in enumerate(cases)}
        labels = self._labels()
        height = math.ceil(len(metrics) / _PANELS_PER_ROW)
        figure = Figure((11, height * (0.9 + 0.27 * len(labels))), layout="constrained")
        panels = figure.subplots(height, min(len(metrics), _PANELS_PER_ROW), sharey=True)
        for panel, metric in zip(panels.flat, metrics, strict=True):
            for place, (group, case) in enumerate(labels):
                row = self.of(group, case, metric)
                if row["mean"] is not None:
                    error = [[row["mean"] - row["low"]], [row["high"] - row["mean"]]]
                    panel.barh(place, row["mean"], xerr=error, color=colours[case])
            panel.set_yticks(range(len(labels)), list(labels.values()))
            panel.set(title=METRICS[metric], ylim=(len(labels) - 0.4, -0.6))
            panel.spines[["top", "right"]].set_visible(False)
        return figure

    def _labels(self) -> Mapping[tuple[str, str], str]:
        return {
            (group, case): f"{group}: {case}" if len(self._episodes) > 1 else case
            for group, cases in self._episodes.items()
            for case in cases
        }


PAIRED_COLUMNS = ("Against", "Ratio", "t-test", "Cohen's d")


def paired_cells(row: Row) -> list[str | float | None]:
    """A row of statistics under `PAIRED_COLUMNS`."""
    return [row["reference"], ratio_text(row), _p_text(row["p_value"]), row["cohens_d"]]


def ratio_text(row: Row) -> str | None:
    """A row's ratio to its reference, with the interval."""
    return interval_text({"mean": row["ratio"], "low": row["ratio_low"], "high": row["ratio_high"]})


def interval_text(row: Row) -> str | None:
    """Such as `24.1 [23.0, 25.3]`."""
    if row["mean"] is None:
        return None
    digits = 1 if row["mean"] >= 3 else 2
    mean, low, high = (f"{row[key]:.{digits}f}" for key in ("mean", "low", "high"))
    return f"{mean} [{low}, {high}]"


def _p_text(p_value: float | None) -> str:
    if p_value is None:
        return "p needs two seeds"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
