"""Count the vehicles that cross each stop line between two readings.

A vehicle has crossed when it was on an approach and is now inside the junction or on an exit. At a
slow clock it may already be further on, and is then shared out among its lane's movements.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from sigma_net.arrays import Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.network.topology import Topology
from sigma_net.sensing.detectors import detectors_of

_SURE_SHARE = 0.9  # From a lane whose traffic is this much bound for a light, hardly any turns off.
_FAST_M_S = 20.0
_PLACE = np.dtype([(name, int) for name in ("stop", "approach", "inside", "exit", "is_sure")])
_WAY = np.dtype(
    [(name, int) for name in ("stop", "approach", "exit", "next")] + [("exit_m", float)]
)


class LineCounter:
    """Remembers the lane on which each vehicle was at the last reading.

    Args:
        topology: The junctions.
        interval_s: The time between two readings.
    """

    def __init__(self, topology: Topology, interval_s: float) -> None:
        self._tables, self._step_m = _tables(topology), _FAST_M_S * interval_s
        self._lane: Ints = np.zeros(0, int)
        self._before: Ints = np.zeros(0, int)

    def count(self, table: Records, number: Ints, lane: Ints, known: int) -> None:
        """Write `passed` into the readings' `table`.

        Args:
            table: The readings of now.
            number: Those of the vehicles on the road.
            lane: Their lanes.
            known: How many numbers have been given out.
        """
        self._lane = grown(self._lane, known, -1)
        _count(table, number, lane, self._before, self._lane, self._step_m, *self._tables)
        self._before = number


@lru_cache(maxsize=4)
def _tables(topology: Topology) -> tuple[Records, Records, Ints]:
    """What each lane is to a junction, each movement's ends, and each approach's first movement."""
    detectors, movements, stops = detectors_of(topology), topology.movements, topology.stop_lanes
    exits = {road: n for n, road in enumerate(dict.fromkeys(m.exit for m in movements))}
    ways = np.zeros(len(movements), _WAY)
    ways["stop"], ways["approach"] = topology.stop_lane, topology.approach
    ways["exit"] = [exits[m.exit] for m in movements]
    ways["exit_m"] = [topology.network.lanes.length_m.get(m.to_lane, np.inf) for m in movements]
    first = np.full(topology.approach.max() + 1, -1)
    for m, approach in enumerate(topology.approach.tolist()):
        ways["next"][m], first[approach] = first[approach], m

    places = np.full(len(topology.lane_ids) + 1, -1, _PLACE)  # The last is for lane -1.
    approach_of = topology.approach[topology.lane_movement].tolist()
    exit_of = dict(zip(detectors.exit.tolist(), ways["exit"].tolist(), strict=True))
    bound: dict[tuple[int, int], float] = defaultdict(float)
    by_share = np.argsort(detectors.share, kind="stable")  # So that the likeliest is written last.
    views = (
        one[by_share].tolist() for one in (detectors.lane, detectors.detector, detectors.share)
    )
    for lane, detector, share in zip(*views, strict=True):
        place = places[lane]
        if detector < len(stops):
            bound[lane, approach_of[detector]] += share
            place["stop"], place["approach"] = detector, approach_of[detector]
            place["is_sure"] = bound[lane, approach_of[detector]] >= _SURE_SHARE
        elif detector in exit_of:
            place["exit"] = exit_of[detector]
        else:
            place["inside"] = detector - detectors.inside[0]
    return places, ways, first


@compiled
def _count(
    table: Records,
    number: Ints,
    lane: Ints,
    before: Ints,
    last_lane: Ints,
    step_m: float,
    places: Records,
    ways: Records,
    first: Ints,
) -> None:
    unplaced: Floats = np.zeros(len(table))
    for n in range(len(number)):
        was, now = places[last_lane[number[n]]], places[lane[n]]
        last_lane[number[n]] = -1
        if was.stop < 0 or was.approach == now.approach or lane[n] < 0:
            continue
        taken = now.inside if now.inside >= 0 and ways[now.inside].approach == was.approach else -1
        m = first[was.approach] if taken < 0 else -1
        while m >= 0:
            if ways[m].exit == now.exit and (taken < 0 or ways[m].stop == was.stop):
                taken = m
            m = ways[m].next
        if taken >= 0:
            table[taken].passed += 1
        else:
            unplaced[was.stop] += was.is_sure
    for vehicle in before:  # One that has gone can have crossed only if an exit is short.
        was, is_short = places[last_lane[vehicle]], False
        m = first[was.approach] if was.stop >= 0 else -1
        while m >= 0:
            is_short, m = is_short or ways[m].exit_m < step_m, ways[m].next
        if is_short:
            unplaced[was.stop] += was.is_sure
        last_lane[vehicle] = -1
    for n in range(len(number)):
        last_lane[number[n]] = lane[n]
    for m in range(len(table)):
        table[m].passed += unplaced[ways[m].stop] * table[m].turn_share
