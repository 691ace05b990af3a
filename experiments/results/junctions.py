"""Episodes' figures as tables of junctions, approaches and phases, over the seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.summary import case_keys, group_rows, on_shared_seeds
from sigma_net.metrics._corridors import CorridorFigures
from sigma_net.metrics.approaches import Approach
from sigma_net.metrics.junction_figures import SignalFigures, level_of_service

TABLES = ("junctions", "approaches", "phases", "delay_over_time")
"""Each is a key of results.json, and names a CSV file."""
_HOUR_S = 3600.0
_INTERVALS_S = (60.0, 120.0, 300.0, 600.0, 900.0, 1800.0)
_MOST_INTERVALS = 40  # Shorter ones would show the lights' cycles, and hide the trend.


@dataclass(frozen=True)
class MeasuredEpisode:
    """A result row, with what else its episode measured."""

    row: Row
    figures: SignalFigures
    spreads_s: Mapping[str, float]
    """The standard deviation of delay within each vehicle class, and among the walkers."""
    stops_sd: float = 0.0
    corridors: Sequence[CorridorFigures] = ()
    delay_totals_s: Floats | None = None


def by_case(episodes: Sequence[MeasuredEpisode]) -> list[list[MeasuredEpisode]]:
    """The `episodes` of each controller and condition, on the seeds that all of them finished."""
    of_row = {id(episode.row): episode for episode in episodes}
    groups = group_rows(on_shared_seeds([episode.row for episode in episodes]))
    return [[of_row[id(row)] for row in group.rows] for group in groups]


def approach_keys(approach: Approach) -> Row:
    """What tells a reader which `approach` a row is about."""
    return {
        "junction": approach.junction,
        "junction_name": approach.junction_name,
        "approach": approach.edge,
        "name": approach.street or approach.edge,
        "side": approach.side,
    }


def junction_tables(episodes: Sequence[MeasuredEpisode]) -> dict[str, list[Row]]:
    """Each of `TABLES`, with rows for every case among `episodes`."""
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    cases = by_case(episodes)
    if not cases:
        return tables
    approaches = cases[0][0].figures.approaches
    used = sum(one.figures.crossed + one.figures.unserved for case in cases for one in case)
    is_listed = (np.asarray(used) > 0) | [not approach.is_inner for approach in approaches]
    names = {approach.junction: approach.junction_name for approach in approaches}
    position = {junction: index for index, junction in enumerate(names)}
    junction = np.array([position[approach.junction] for approach in approaches], int)
    for case in cases:
        which = case_keys(case[0].row)
        figures = [episode.figures for episode in case]
        span_s = float(np.mean([one.span_s for one in figures]))
        means = np.mean(
            [
                (one.crossed, one.unserved, one.delay_s, one.on_green, one.queue_m, _cycle_m(one))
                for one in figures
            ],
            axis=0,
        ).T
        tables["approaches"] += [
            {**which, **approach_keys(approaches[index]), **_figures(means[index], span_s)}
            for index in np.flatnonzero(is_listed)
        ]
        sums = np.zeros((len(names), means.shape[1]))
        np.add.at(sums[:, :-2], junction, means[:, :-2])
        np.maximum.at(sums[:, -2:], junction, means[:, -2:])
        tables["junctions"] += [
            {**which, "junction": key, "name": name, **_figures(own, span_s)}
            for (key, name), own in zip(names.items(), sums, strict=True)
        ]
        tables["phases"] += [
            {**which, **_phase(seeds, span_s)}
            for seeds in zip(*(one.phases for one in figures), strict=True)
        ]
    tables["delay_over_time"] = _delay_over_time(cases)
    return tables


def _delay_over_time(cases: Sequence[Sequence[MeasuredEpisode]]) -> list[Row]:
    """The vehicle-hours that each case lost in each interval of the measured time."""
    curves = [
        [one.delay_totals_s for one in case if one.delay_totals_s is not None] for case in cases
    ]
    if not all(curves) or not cases[0][0].figures.span_s:
        return []
    begin_s = curves[0][0][-1, 0] - cases[0][0].figures.span_s
    end_s = max(curve[-1, 0] for own in curves for curve in own)
    least_s = (end_s - begin_s) / _MOST_INTERVALS
    step_s = next((s for s in _INTERVALS_S if s >= least_s), _HOUR_S * np.ceil(least_s / _HOUR_S))
    edges_s = [*(begin_s + step_s * np.arange(max(round((end_s - begin_s) / step_s), 1))), end_s]
    return [
        {**case_keys(case[0].row), "from_s": float(from_s), "to_s": float(to_s)}
        | {"delay_h": float(lost_s / _HOUR_S), "delay_rate": float(lost_s / (to_s - from_s))}
        for case, own in zip(cases, curves, strict=True)
        for (from_s, to_s), lost_s in zip(
            pairwise(edges_s),
            np.diff(np.mean([np.interp(edges_s, *curve.T) for curve in own], axis=0)),
            strict=True,
        )
    ]


def _cycle_m(figures: SignalFigures) -> Floats:
    return figures.queue_m * np.nan if figures.cycle_queue_m is None else figures.cycle_queue_m


def _figures(sums: Floats, span_s: float) -> Row:
    crossed, unserved, total_s, on_green, queue_m, cycle_queue_m = sums.tolist()
    delay_s = total_s / (crossed + unserved) if crossed + unserved else None
    return {
        "vehicles": _count(crossed),
        "per_hour": crossed * _HOUR_S / span_s if span_s else None,
        "unserved": _count(unserved),
        "delay": delay_s,
        "los": level_of_service(delay_s),
        "queue_95_m": queue_m,
        "cycle_queue_95_m": cycle_queue_m,
        "on_green": on_green / crossed if crossed else None,
    }


def _phase(seeds: Sequence[Row], span_s: float) -> Row:
    green_s, greens = (sum(one[key] for one in seeds) / len(seeds) for key in ("green_s", "greens"))
    return {
        **seeds[0],
        "green_s": green_s,
        "greens": _count(greens),
        "mean_green_s": green_s / greens if greens else None,
        "green_share": green_s / span_s if span_s else None,
    }


def _count(mean: float) -> float:
    return int(mean) if mean.is_integer() else mean
