"""Result rows laid out as bar charts and tables."""

from dataclasses import dataclass

from sigma_net.experiments.report.formatting import cell_text
from sigma_net.experiments.report.palette import SERIES, _case_styles
from sigma_net.experiments.results.document import Results, Table
from sigma_net.experiments.results.notes import routine_notes
from sigma_net.experiments.results.statistics import Interval
from sigma_net.experiments.results.summary import (
    class_table,
    group_rows,
    label,
    on_shared_seeds,
    rows_by,
)
from sigma_net.metrics.columns import COSTS, EMERGENCY, FAULTS, PAPER, TRAFFIC, WALKER_DELAY

LEADING_COLOUR, OTHER_COLOUR = SERIES[0], "#A3ACB9"  # Released names. A case has one colour now.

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
_MOST_REACH = 1.5  # Two seeds give so wide an interval that the bars would shrink to stubs.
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
        seed = max(max(bar.seeds) for bar in self.bars)
        reach = max(bar.interval.high for bar in self.bars)
        longest = min(max(seed, reach), _MOST_REACH * seed)
        return round(100 * min(max(value, 0) / longest, 1), 2) if longest > 0 else 0.0


def bar_charts(results: Results) -> list[Chart]:
    """A chart for each main figure that was measured. A study brings its own figures."""
    groups = group_rows(on_shared_seeds(results.results))
    if results.kind == "study":
        return []
    has_emergencies = any(group.values("emergency_time_loss") for group in groups)
    keys = ("emergency_time_loss", "delay") if has_emergencies else ("delay", "amwt", "aewt")
    charts, styles = [], _case_styles(results)
    for key in keys:
        title, unit = CHARTED[key]
        if key == "delay" and has_emergencies:
            title = "Delay of other traffic"
        bars = [
            Bar(one.label, interval, one.values(key), styles[one.controller, one.condition][0])
            for one in groups
            if (interval := one.interval(key))
        ]
        if bars:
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


def _corridor_tables(results: Results) -> list[Table]:
    """One for each direction of each corridor."""
    headings = "Vehicles", "Travel time, s", "95th, s", "Stops"
    rows = [row.model_dump() for row in results.corridors]
    return [
        Table(
            f"{name[:1].upper()}{name[1:]}, from {first} to {last} ({lights} lights)",
            ["", *headings],
            [
                [
                    *(label(row["controller"], None, row["scale"]), round(row["vehicles"])),
                    *(row["travel_time"], row["travel_time_p95"], cell_text(row["stops"], 2)),
                ]
                for row in own
            ],
        )
        for (name, first, last, lights), own in rows_by(
            rows, "name", "first", "last", "lights"
        ).items()
    ]
