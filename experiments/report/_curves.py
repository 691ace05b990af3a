"""Line charts: delay over time, and delay against demand. Places are percentages of the plot."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sigma_net.experiments.report.palette import _case_styles
from sigma_net.experiments.results.document import Results
from sigma_net.experiments.results.spans import clock
from sigma_net.experiments.results.summary import group_rows, on_shared_seeds, rows_by

_MOST_TICKS = 5
_CLOCK_STEPS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 21600)

_Point = tuple[float, float, bool]
"""x, y, and whether traffic locked up there."""


@dataclass(frozen=True)
class Line:
    """One case's curve."""

    label: str
    colour: str
    dashes: str
    points: list[_Point]


@dataclass(frozen=True)
class Plot:
    """A chart with its axes. A tick is its place and its text."""

    title: str
    unit: str
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: list[Line]
    has_dots: bool
    bands: list[tuple[float, float]]
    """When lanes were blocked."""


def delay_plot(results: Results) -> Plot | None:
    """How fast each case lost time, interval by interval."""
    groups = group_rows([row.model_dump() for row in results.delay_over_time])
    if not groups or len(groups[0].rows) < 3:
        return None
    series = {
        (one.label, one.controller, one.condition): [
            ((row["from_s"] + row["to_s"]) / 2, row["delay_rate"], False) for row in one.rows
        ]
        for one in groups
    }
    span = groups[0].rows[0]["from_s"], groups[0].rows[-1]["to_s"]
    least_s = (span[1] - span[0]) / _MOST_TICKS
    step_s = next((s for s in _CLOCK_STEPS_S if s >= least_s), 86400 * math.ceil(least_s / 86400))
    times_s = range(math.ceil(span[0] / step_s) * step_s, int(span[1]) + 1, step_s)
    ticks = {float(time_s): clock(time_s)[:-3] for time_s in times_s}
    titles = "Delay over time", "vehicle-hours lost an hour, by all traffic", "time, hh:mm"
    return _plot(results, titles, series, span, ticks, has_dots=False)


def growth_plots(results: Results) -> list[Plot]:
    """Each controller's figures against the demand, if it was run at several."""
    groups = [one for one in group_rows(on_shared_seeds(results.results)) if one.scale]
    scales = sorted({one.scale for one in groups if one.scale})
    if len(scales) < 2:
        return []
    locked = {(one.controller, one.scale) for one in groups if any(one.values("stuck"))}
    means = [
        {"controller": one.controller, "scale": one.scale}
        | {key: one.mean(key) for key in ("delay", "stops")}
        for one in groups
    ]
    charted = [
        ("Delay as demand grows", "seconds a vehicle", means, "delay"),
        ("Stops as demand grows", "halts a vehicle", means, "stops"),
    ]
    corridors = rows_by([row.model_dump() for row in results.corridors], "name", "first", "last")
    for (name, first, last), own in corridors.items():
        unit = f"seconds of travel time from {first} to {last}"
        charted.append((name[:1].upper() + name[1:], unit, own, "travel_time"))
    margin, plots = (scales[-1] - scales[0]) / 25, []
    span, ticks = (scales[0] - margin, scales[-1] + margin), {s: f"{s:g}" for s in scales}
    for title, unit, rows, key in charted:
        series: dict[tuple[str, str, str | None], list[_Point]] = {
            (name, name, None): sorted(
                (row["scale"], row[key], (name, row["scale"]) in locked)
                for row in own
                if row[key] is not None
            )
            for (name,), own in rows_by(rows, "controller").items()
        }
        if any(series.values()):
            titles = title, unit, "times the demand"
            plots.append(_plot(results, titles, series, span, ticks, has_dots=True))
    return plots


def _plot(
    results: Results,
    titles: tuple[str, str, str],
    series: Mapping[tuple[str, str, str | None], Sequence[_Point]],
    span: tuple[float, float],
    ticks: Mapping[float, str],
    has_dots: bool,
) -> Plot:
    highest = max(y for points in series.values() for _, y, _ in points)
    step = _round_step(max(highest, 1e-3) / _MOST_TICKS)
    levels = [step * n for n in range(max(math.ceil(highest / step), 1) + 1)]
    across, down = _placing(*span), _placing(levels[-1], 0.0)
    styles = _case_styles(results)
    lines = [
        Line(name, *styles[who, how], [(across(x), down(y), locked) for x, y, locked in points])
        for (name, who, how), points in series.items()
    ]
    x_ticks = [(across(x), text) for x, text in ticks.items()]
    y_ticks = [(down(level), f"{level:g}") for level in levels]
    bands = [] if has_dots else [(across(a), across(b)) for a, b in _incidents_s(results)]
    return Plot(*titles, x_ticks, y_ticks, lines, has_dots, [(a, b) for a, b in bands if b > a])


def _incidents_s(results: Results) -> list[tuple[float, float]]:
    """When lanes were blocked in any episode, be it by the settings or from the console."""
    return sorted({(a, b) for row in results.results for a, b in row.get("blocked_s") or ()})


def _placing(first: float, last: float) -> Callable[[float], float]:
    return lambda value: round(100 * min(max((value - first) / (last - first), 0), 1), 2)


def _round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20, … that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)
