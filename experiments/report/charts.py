"""Result rows laid out as bar charts and tables."""

from dataclasses import dataclass

from sigma_net.experiments.report.palette import SERIES
from sigma_net.experiments.results.document import Results, Table
from sigma_net.experiments.results.notes import routine_notes
from sigma_net.experiments.results.statistics import Interval
from sigma_net.experiments.results.summary import (
    GREEN_WAVE,
    Group,
    class_table,
    group_rows,
    is_comparable,
    on_shared_seeds,
)
from sigma_net.metrics.columns import COSTS, EMERGENCY, FAULTS, PAPER, TRAFFIC, WALKER_DELAY

LEADING_COLOUR = SERIES[0]
OTHER_COLOUR = "#A3ACB9"

CHARTED = {
    "emergency_time_loss": ("Emergency time loss", "seconds a vehicle, against an empty road"),
    "delay": ("Delay", "seconds a vehicle, unfinished trips included"),
    "amwt": ("Longest wait", "seconds, averaged over approaches (AMWT)"),
    "aewt": ("Emergency wait", "seconds at a junction (AEWT)"),
}
TABULATED = {
    measure.key: measure.heading
    for measure in (*EMERGENCY, *TRAFFIC, *COSTS, WALKER_DELAY, *FAULTS, *PAPER)
}
GLOSSARY = " ".join(f"{measure.name}: {measure.meaning}." for measure in PAPER)


@dataclass(frozen=True)
class Bar:
    label: str
    interval: Interval
    seeds: list[float]
    colour: str


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    bars: list[Bar]

    def percent(self, value: float) -> float:
        """Where a value lies along the chart's axis, which starts at zero."""
        longest = max(max(bar.seeds) for bar in self.bars)
        return round(100 * max(value, 0) / longest, 2) if longest > 0 else 0.0


def bar_charts(results: Results) -> list[Chart]:
    """A chart for each main figure that was measured. A study brings its own figures."""
    groups = group_rows(on_shared_seeds(results.results))
    if results.kind == "study":
        return []
    has_emergencies = any(group.values("emergency_time_loss") for group in groups)
    keys = ("emergency_time_loss", "delay") if has_emergencies else ("delay", "amwt", "aewt")
    charts = []
    for key in keys:
        title, unit = CHARTED[key]
        if key == "delay" and has_emergencies:
            title = "Delay of other traffic"
        if bars := _bars(groups, key, is_comparable(results.results)):
            charts.append(Chart(title, unit, bars))
    return charts


def result_tables(results: Results) -> list[Table]:
    """The means, then every episode if there was more than one seed."""
    groups = group_rows(results.results)
    keys = [key for key in TABULATED if any(group.values(key) for group in groups)]
    if results.kind == "study" or not keys:
        return []
    titles = [TABULATED[key] for key in keys]
    paired = group_rows(on_shared_seeds(results.results))
    means = [[group.label, *(group.mean(key) for key in keys)] for group in paired]
    episodes = [
        [group.label, str(row.get("seed", "")), *(row.get(key) for key in keys)]
        for group in groups
        for row in group.rows
    ]
    note = " ".join([GLOSSARY, *routine_notes(results.empty, results.results)])
    tables = [Table(title="All figures", columns=["", *titles], rows=means, note=note)]
    tables += filter(None, [class_table(results.results)])
    if len(episodes) > len(means):
        tables.append(Table(title="Every episode", columns=["", "Seed", *titles], rows=episodes))
    return tables


def _bars(groups: list[Group], key: str, has_leader: bool) -> list[Bar]:
    """The green wave stands out if there is one; otherwise the shortest bar does."""
    measured = [(group, interval) for group in groups if (interval := group.interval(key))]
    if not measured:
        return []
    leader, _ = min(measured, key=lambda pair: (pair[0].condition != GREEN_WAVE, pair[1].mean))
    return [
        Bar(
            group.label,
            interval,
            group.values(key),
            LEADING_COLOUR if has_leader and group is leader else OTHER_COLOUR,
        )
        for group, interval in measured
    ]
