"""Who is worse off than under the network's own plan, beyond what chance would explain."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from sigma_net.arrays import Bools, Floats
from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.junctions import MeasuredEpisode, approach_keys, by_case
from sigma_net.experiments.results.statistics import CONFIDENCE
from sigma_net.metrics.totals import WALKERS

LOSER_COLUMNS = (
    *("controller", "kind", "name", "junction", "junction_name", "approach", "side"),
    *("count", "delay", "native_delay", "extra_delay"),
)
LEAST_LOSS_S = 0.5
LEAST_LOSS_SHARE = 0.05
"""A smaller loss than either of these is one that nobody would notice."""
STANDARD_ERRORS = 3.0
"""More than the usual two: neighbours in a queue share their luck, and many groups are tested."""
_LUCK_S = 15.0  # One traveller's luck with the lights, which a handful of them cannot show.
_PLURALS = {
    "passenger": "cars",
    "bus": "buses",
    "coach": "coaches",
    **{name: f"{name}s" for name in ("tram", "truck", "bicycle", "motorcycle", "moped", "taxi")},
}
_UNPLACED = dict.fromkeys(("junction", "junction_name", "approach", "side"))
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
            own = [{"controller": controller, **row} for row in _losers(pairs)]
            losers += own
            sentences.append(_sentence(controller, own) + _asides(own, pairs))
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
    if loser["kind"] == "approach":
        return f"{name} from the {loser['side']} at {loser['junction_name']}"
    return str(name if loser["kind"] == WALKERS else _PLURALS.get(name, f"{name} vehicles"))


def _losers(pairs: _Pairs) -> list[Row]:
    groups = sorted({group for pair in pairs for one in pair for group in one.spreads_s})
    samples = np.array(
        [[_sample(one, groups) for one in case] for case in zip(*pairs, strict=True)]
    )
    count, mean_s, variance = np.moveaxis(samples, 2, 0)
    (ours_s, theirs_s), rows = _pooled(count, mean_s).tolist(), []
    for index in np.flatnonzero(is_loss(count, mean_s, variance)).tolist():
        if index < len(groups):
            kind = WALKERS if groups[index] == WALKERS else "class"
            who = {"kind": kind, "name": groups[index], **_UNPLACED}
        else:
            approach = pairs[0][0].figures.approaches[index - len(groups)]
            who = {"kind": "approach", **approach_keys(approach)}
        delays = {"delay": ours_s[index], "native_delay": theirs_s[index]}
        extra = {"extra_delay": ours_s[index] - theirs_s[index]}
        rows.append({**who, "count": float(count[0, :, index].mean()), **delays, **extra})
    return sorted(rows, key=lambda row: -row["extra_delay"])


def _sample(episode: MeasuredEpisode, groups: Sequence[str]) -> Floats:
    """[(count, mean, variance), group]: for the named `groups`, and then each approach."""
    row, figures = episode.row, episode.figures
    known = {name: (one["vehicles"], one["delay"]) for name, one in row["by_class"].items()}
    known[WALKERS] = row["walkers"], row["walker_delay"] or 0.0
    named = [(*known.get(name, (0, 0.0)), episode.spreads_s.get(name, 0.0) ** 2) for name in groups]
    count = figures.crossed + figures.unserved
    mean_s, mean_square = np.array([figures.delay_s, figures.delay_squares]) / np.maximum(count, 1)
    placed = np.array([count, mean_s, np.maximum(mean_square - mean_s**2, 0)])
    return np.hstack([np.reshape(named, (-1, 3)).T, placed])


def _pooled(count: Floats, mean_s: Floats) -> Floats:
    """[case, group]: the mean delay over the seeds on which both cases have such travellers."""
    count = count * (count > 0).all(axis=0)
    return np.asarray((count * mean_s).sum(axis=1) / np.maximum(count.sum(axis=1), 1))


def _sentence(controller: str, losers: Sequence[Row]) -> str:
    """Names the worst of each kind, the worst of all first."""
    plan = "the network's own plan"
    if not losers:
        return f"Under {controller}, nobody is clearly worse off than under {plan}."
    worst: dict[str, Row] = {}
    for loser in losers:
        worst.setdefault(loser["kind"], loser)
    named = "; ".join(
        f"{loser_name(one)} ({one['delay']:.1f} s against {one['native_delay']:.1f} s)"
        for one in worst.values()
    )
    more = f"; and {len(losers) - len(worst)} more" * (len(losers) > len(worst))
    return f"Worse off under {controller} than under {plan}: {named}{more}."


def _asides(losers: Sequence[Row], pairs: _Pairs) -> str:
    """Walkers are no part of `delay`, so what it bought them is said even when they gain."""
    samples = np.array([[_sample(one, [WALKERS])[:2, :1] for one in pair] for pair in pairs])
    count, mean_s = samples.transpose(2, 1, 0, 3)
    walkers = ""
    if count.all(axis=0).any() and all(loser["kind"] != WALKERS for loser in losers):
        ours_s, theirs_s = _pooled(count, mean_s)[:, 0]
        walkers = f" Walkers' delay is {ours_s:.1f} s against {theirs_s:.1f} s."
    return walkers + " This rests on one seed." * (len(pairs) == 1)
