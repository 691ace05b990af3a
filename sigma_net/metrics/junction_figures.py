"""An episode's figures for each approach and each phase, as a traffic engineer reports them."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigma_net.arrays import Floats, Ints, Records
from sigma_net.metrics.approaches import Approach, approaches_of
from sigma_net.metrics.routes import streets_of
from sigma_net.metrics.signal_log import SignalRecord, phases_of
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.topology import Topology

QUEUE_SHARE = 0.95
_LEVELS_S = (10.0, 20.0, 35.0, 55.0, 80.0)
"""The most control delay at levels A to E, for signals in the Highway Capacity Manual."""


def level_of_service(delay_s: float | None) -> str | None:
    """`A` to `F` for a mean control delay of `delay_s`, or None without one."""
    return None if delay_s is None else "ABCDEF"[bisect_left(_LEVELS_S, delay_s)]


@dataclass(frozen=True)
class SignalFigures:
    """What one episode measured. Each array has an entry for each of `approaches`."""

    approaches: tuple[Approach, ...]
    span_s: float
    """The time that was measured."""
    crossed: Floats
    unserved: Floats
    """Vehicles that were still in the queue at the end."""
    delay_s: Floats
    """The sum, over both."""
    delay_squares: Floats
    """The sum of their squares, which tells how far a mean can be trusted."""
    on_green: Floats
    """How many of those that crossed had arrived on green."""
    queue_m: Floats
    """The percentile `QUEUE_SHARE`, over time."""
    phases: list[dict[str, Any]]
    """For each: `junction`, `phase`, `state`, `serves`, `green_s` and `greens`."""
    cycle_queue_m: Floats | None = None
    """The same percentile of each cycle's longest queue, from which turning bays are sized."""

    @property
    def longest_queue_m(self) -> float | None:
        """The mean, over the junctions, of `queue_m` on the approach where that is longest."""
        longest_m: dict[object, float] = {}
        for approach, queue_m in zip(self.approaches, self.queue_m.tolist(), strict=True):
            longest_m[approach.junction] = max(longest_m.get(approach.junction, 0.0), queue_m)
        return sum(longest_m.values()) / len(longest_m) if longest_m else None


def junction_figures(
    topology: Topology,
    visits: Records,
    queue_m: Floats,
    log: SignalRecord,
    span: tuple[float, float],
) -> SignalFigures:
    """Sum up an episode.

    Args:
        topology: Its junctions.
        visits: What `DelaySurvey.visits` gave.
        queue_m: Each approach's percentile queue.
        log: What the lights showed.
        span: When the measured time began and ended.
    """
    approaches, (from_s, end_s) = approaches_of(topology), span
    visits = visits[~(visits["crossed_s"] < from_s)]
    approach, has_crossed = visits["approach"].astype(int), ~np.isnan(visits["crossed_s"])
    crossed, on_green = visits[has_crossed], np.zeros(len(visits))
    on_green[has_crossed] = log.is_green(_movements(topology, crossed), crossed["arrival_s"])
    counted = has_crossed, ~has_crossed, visits["delay_s"], visits["delay_s"] ** 2, on_green
    count, unserved, delay_s, squares, green = (
        np.bincount(approach, values, len(approaches)).astype(float) for values in counted
    )
    by_edge = {one.edge: one for one in approaches}
    phases = [
        {"junction": junction.id, "phase": n, "state": state}
        | {"serves": _serves(junction, state, by_edge), "green_s": green_s, "greens": greens}
        for junction, times in zip(topology.network.junctions, log.green_times(from_s), strict=True)
        for n, (state, (green_s, greens)) in enumerate(zip(phases_of(junction), times, strict=True))
    ]
    span_s = max(end_s - from_s, 0.0)
    return SignalFigures(
        approaches, span_s, count, unserved, delay_s, squares, green, queue_m, phases
    )


def _green_ends_s(topology: Topology, visits: Records, log: SignalRecord) -> list[Floats]:
    """For each approach, when the green of its busiest movement that ever stops came to an end."""
    index = {one.edge: n for n, one in enumerate(approaches_of(topology))}
    crossed = _movements(topology, visits[~np.isnan(visits["crossed_s"])])
    ends_s: list[Floats] = [np.zeros(0)] * len(index)
    for movement in np.argsort(-np.bincount(crossed, minlength=len(topology.movements))).tolist():
        approach = index.get(topology.movements[movement].approach)
        if approach is not None and not len(ends_s[approach]):
            ends_s[approach] = log.green_ends_s(movement)
    return ends_s


def _movements(topology: Topology, visits: Records) -> Ints:
    """The lanes of one turn can have different signals, as a bus lane often does."""
    lanes, turns = len(topology.lane_ids) + 1, streets_of(topology).turn_movements
    keys, inverse = np.unique(visits["turn"] * lanes + visits["lane"] + 1, return_inverse=True)
    found = []
    for turn, lane in (divmod(int(key), lanes) for key in keys.tolist()):
        name = topology.lane_ids[lane - 1] if lane else None
        own = (m for m in turns[turn] if topology.movements[m].from_lane == name)
        found.append(next(own, turns[turn][-1]))
    return np.array(found, int)[inverse]


def _serves(junction: Junction, state: str, approaches: dict[str, Approach]) -> str:
    """Such as "east, west (left), walkers". Turns are named where an approach has only some."""
    turns: dict[str, dict[str, bool]] = {}
    has_walkers = False
    for m in junction.movements:
        is_green = service_of(state[m.link]) > 0
        if m.is_crossing:
            has_walkers |= is_green
        elif m.turn != "u-turn" and not approaches[m.approach].is_inner:
            side = turns.setdefault(approaches[m.approach].side, {})
            side[m.turn] = side.get(m.turn, False) or is_green
    parts = [
        side if all(own.values()) else f"{side} ({', '.join(filter(own.get, own))})"
        for side, own in turns.items()
        if any(own.values())
    ]
    return ", ".join(parts + ["walkers"] * has_walkers)
