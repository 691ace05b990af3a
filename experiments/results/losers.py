"""Who is worse off than under the network's own plan, beyond what chance would explain."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from sigma_net.arrays import Bools, Floats
from sigma_net.experiments.results._corridor_table import corridor_keys
from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.junctions import MeasuredEpisode, approach_keys, by_case
from sigma_net.experiments.results.statistics import CONFIDENCE
from sigma_net.experiments.results.summary import case_keys
from sigma_net.metrics.totals import WALKERS

LOSER_COLUMNS = (
    *("controller", "kind", "name", "junction", "junction_name", "approach", "side"),
    *("count", "delay", "native_delay", "extra_delay"),
    *("from", "to", "measure", "value", "native_value"),
)
LEAST_LOSS_S = 0.5
LEAST_LOSS_SHARE = 0.05
"""A smaller loss than either of these is one that nobody would notice."""
STANDARD_ERRORS = 3.0
"""More than the usual two: neighbours in a queue share their luck, and many groups are tested."""
_LUCK_S = 15.0  # One traveller's luck with the lights, which a handful of them cannot show.
_SECONDS_A_STOP = 10.0
"""Stops are tested as delay at this rate, as in Synchro's performance index."""
_LARGE_LOSS_S, _LARGE_LOSS_SHARE, _LEAST_COUNT = 5.0, 0.25, 5
"""A loss above the first two, among so many travellers, is mentioned even if it is uncertain."""
_PLURALS = {
    "passenger": "cars",
    "bus": "buses",
    "coach": "coaches",
    **{name: f"{name}s" for name in ("tram", "truck", "bicycle", "motorcycle", "moped", "taxi")},
}
_UNPLACED = dict.fromkeys(("junction", "junction_name", "approach", "side", "from", "to"))
_Pairs = Sequence[tuple[MeasuredEpisode, MeasuredEpisode]]
"""For each seed: a controller's episode, and the plan's."""


def who_lost(episodes: Sequence[MeasuredEpisode], native: str | None) -> Row:
    """`losers` and `who_lost` of results.json.

    Args:
        episodes: Those that finished.
        native: The label of the network's own plan, or None if it was not run.
    """
    cases = {case[0].row["controller"]: case for case in by_case(episodes)}
    plan, losers, sentences = cases.pop(native, []), list[Row](), list[str]()
    for controller, case in cases.items():
        plan_on = {episode.row["seed"]: episode for episode in plan}
        pairs = [(one, plan_on[one.row["seed"]]) for one in case if one.row["seed"] in plan_on]
        if pairs:
            sure, unsure = _losers(pairs)
            losers += [{**case_keys(case[0].row), **row} for row in sure]
            sentences.append(_sentence(controller, sure) + _doubts(unsure) + _asides(sure, pairs))
    return {"losers": losers, "who_lost": sentences}


def is_loss(count: Floats, mean_s: Floats, variance: Floats) -> Bools:
    """For each group of travellers, whether it lost.

    Args:
        count: [case, seed, group]: how many they were. Case 0 is tested against case 1.
        mean_s: The same shape: their mean delay.
        variance: The same shape: the variance of their delays.
    """
    (ours_s, theirs_s), is_paired = _pooled(count, mean_s), (count > 0).all(axis=0)
    seeds, extra_s = is_paired.sum(axis=0), ours_s - theirs_s
    squares = is_paired * (count * variance + _LUCK_S**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        error_s = np.sqrt((squares.sum(axis=1) / (is_paired * count).sum(axis=1) ** 2).sum(axis=0))
        each_s = np.where(is_paired, mean_s[0] - mean_s[1], 0.0)
        each_error_s = np.sqrt((squares / count**2).sum(axis=0))
        paired_s = each_s.sum(axis=0) / seeds
        scatter = (is_paired * (each_s - paired_s) ** 2).sum(axis=0) / (seeds - 1) / seeds
        is_steady = paired_s > special.stdtrit(seeds - 1, CONFIDENCE) * np.sqrt(scatter)
    # Two or three seeds give a t-test little power, so a clear loss on every one will do as well.
    is_always = (~is_paired | (each_s > STANDARD_ERRORS * each_error_s)).all(axis=0)
    is_felt = extra_s >= np.maximum(LEAST_LOSS_S, LEAST_LOSS_SHARE * theirs_s)
    return is_felt & (extra_s > STANDARD_ERRORS * error_s) & (is_steady | is_always)


def loser_name(loser: Row) -> str:
    """Such as "buses", or "High Street from the east at High Street × Mill Lane"."""
    name = loser["name"]
    if loser["kind"] == "corridor":
        return f"{name} from {loser['from']} to {loser['to']}"
    if loser["kind"] == "network":
        return str(name)
    if loser["kind"] == "approach":
        return f"{name} from the {loser['side']} at {loser['junction_name']}"
    return str(name if loser["kind"] == WALKERS else _PLURALS.get(name, f"{name} vehicles"))


def _losers(pairs: _Pairs) -> tuple[list[Row], list[Row]]:
    """Those who clearly lost, and those whose loss is large but uncertain. The worst come first."""
    named = sorted({group for pair in pairs for one in pair for group in one.spreads_s})
    samples = np.array([[_sample(one, named) for one in case] for case in zip(*pairs, strict=True)])
    count, mean_s, variance, delay_s = np.moveaxis(samples, 2, 0)
    (ours_s, theirs_s), delays_s = _pooled(count, mean_s), _pooled(count, delay_s)
    is_sure, travellers = is_loss(count, mean_s, variance), count[0].mean(axis=0)
    is_large = ours_s - theirs_s >= np.maximum(_LARGE_LOSS_S, _LARGE_LOSS_SHARE * theirs_s)
    sure, unsure, groups = list[Row](), list[Row](), _groups(pairs, named)
    for index in np.argsort(theirs_s - ours_s, kind="stable").tolist():
        if is_sure[index] or (is_large[index] and travellers[index] >= _LEAST_COUNT):
            who, (delay, native_delay) = groups[index], delays_s[:, index].tolist()
            rate = _SECONDS_A_STOP if who["measure"] == "stops" else 1.0
            row = {**_UNPLACED, **who, "count": float(travellers[index])}
            row |= {"delay": delay, "native_delay": native_delay}
            row |= {"extra_delay": delay - native_delay, "value": float(ours_s[index] / rate)}
            row["native_value"] = float(theirs_s[index] / rate)
            (sure if is_sure[index] else unsure).append(row)
    return sure, unsure


def _groups(pairs: _Pairs, named: Sequence[str]) -> list[Row]:
    """Who each column of `_sample` is about, and by what measure."""
    first = pairs[0][0]
    groups = [{"kind": WALKERS if name == WALKERS else "class", "name": name} for name in named]
    groups += [{"kind": "approach", **approach_keys(one)} for one in first.figures.approaches]
    groups = [{**group, "measure": "delay"} for group in groups]
    groups.append({"kind": "network", "name": "the mean vehicle", "measure": "stops"})
    for ways in zip(*(one.corridors for pair in pairs for one in pair), strict=True):
        which = {key: value for key, value in corridor_keys(ways).items() if key != "lights"}
        groups += [{"kind": "corridor", **which, "measure": m} for m in ("travel_time", "stops")]
    return groups


def _sample(episode: MeasuredEpisode, named: Sequence[str]) -> Floats:
    """[(count, mean and variance of what is tested, mean delay), group], all in seconds."""
    row, figures = episode.row, episode.figures
    known = {name: (one["vehicles"], one["delay"]) for name, one in row["by_class"].items()}
    known[WALKERS] = row["walkers"], row["walker_delay"] or 0.0
    classes = [
        (*known.get(name, (0, 0.0)), episode.spreads_s.get(name, 0.0) ** 2) for name in named
    ]
    count = figures.crossed + figures.unserved
    mean_s, mean_square = np.array([figures.delay_s, figures.delay_squares]) / np.maximum(count, 1)
    placed = np.array([count, mean_s, np.maximum(mean_square - mean_s**2, 0)])
    delayed = np.hstack([np.reshape(classes, (-1, 3)).T, placed])
    others = [(row["vehicles"], row["stops"], episode.stops_sd, row["delay"], _SECONDS_A_STOP)]
    for way in episode.corridors:
        others.append((way.vehicles, way.travel_time_s, way.travel_time_sd_s, way.delay_s, 1.0))
        others.append((way.vehicles, way.stops, way.stops_sd, way.delay_s, _SECONDS_A_STOP))
    count, mean, spread, delay_s, rate = np.nan_to_num(np.array(others, float)).T
    return np.hstack([[*delayed, delayed[1]], [count, mean * rate, (spread * rate) ** 2, delay_s]])


def _pooled(count: Floats, mean_s: Floats) -> Floats:
    """[case, group]: the mean delay over the seeds on which both cases have such travellers."""
    count = count * (count > 0).all(axis=0)
    return np.asarray((count * mean_s).sum(axis=1) / np.maximum(count.sum(axis=1), 1))


def _sentence(controller: str, losers: Sequence[Row]) -> str:
    """Names the worst of each kind, the worst of all first."""
    plan = "the network's own plan"
    if not losers:
        return f"Under {controller}, nobody is clearly worse off than under {plan}."
    worst: dict[tuple[str, str], Row] = {}
    for loser in losers:
        worst.setdefault((loser["kind"], loser["measure"]), loser)
    figures: dict[str, list[str]] = {}
    for loser in worst.values():
        figures.setdefault(loser_name(loser), []).append(_figures(loser))
    named = "; ".join(f"{name} ({', and '.join(own)})" for name, own in figures.items())
    more = f"; and {len(losers) - len(worst)} more" * (len(losers) > len(worst))
    return f"Worse off under {controller} than under {plan}: {named}{more}."


def _doubts(unsure: Sequence[Row]) -> str:
    if not unsure:
        return ""
    losses = f"{len(unsure)} large losses are" if unsure[1:] else "One large loss is"
    return (
        f" {losses} left out as uncertain, which more seeds would settle:"
        f" {'the worst is ' * (len(unsure) > 1)}{loser_name(unsure[0])} ({_figures(unsure[0])})."
    )


def _figures(loser: Row) -> str:
    ours, theirs = loser["value"], loser["native_value"]
    if loser["measure"] == "stops":
        return f"{ours:.2f} stops against {theirs:.2f}"
    what = " of travel time" * (loser["measure"] == "travel_time")
    return f"{ours:.1f} s{what} against {theirs:.1f} s"


def _asides(losers: Sequence[Row], pairs: _Pairs) -> str:
    """Walkers are no part of `delay`, so what it bought them is said even when they gain."""
    samples = np.array([[_sample(one, [WALKERS])[:2, :1] for one in pair] for pair in pairs])
    count, mean_s = samples.transpose(2, 1, 0, 3)
    walkers = ""
    if count.all(axis=0).any() and all(loser["kind"] != WALKERS for loser in losers):
        ours_s, theirs_s = _pooled(count, mean_s)[:, 0]
        walkers = f" Walkers' delay is {ours_s:.1f} s against {theirs_s:.1f} s."
    return walkers + " This rests on one seed." * (len(pairs) == 1)
