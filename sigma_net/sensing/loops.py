"""Induction loops: one at each stop line and one advance loop, with only presence and counts.

The readings are what a roadside controller infers from these. A vehicle that is counted in drives
on at the free speed until it meets the queue, and one that is counted out leaves that queue. The
count drifts as vehicles change lanes or join between the loops, and presence puts it right. A lane
that keeps counting more out than in is given the difference as a steady flow.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.sensing.readings import AT_LINE_M, Readings, Vehicles
from sigma_net.sensing.sensors import Sensors
from sigma_net.sensing.unseen import FIELDS, cruising_m_s, draw_unseen

_MAIN_SHARE = 0.3  # A branch that brings this much of a lane's traffic is the road itself.
_COVERED_S = 2.0  # A loop that is covered for this long has a vehicle standing on it.
_THROUGH_S = 2.5  # For about this long a passing vehicle would add to `usage`.
_MEMORY_S = 900.0  # Of a lane's totals.
_DOUBTED, _DOUBTED_S = 2.0, 60.0  # Added to those totals, so that a few counts prove little.
_STILL_COMING = 3.0  # The least that a discharging queue holds, if nobody in it was counted in.
_NEW, _UNCOUNTED = -2, -1
_LOOP = ("counted_in", "counted_out", "is_present", "stalled_s", "is_backed_up", "empty_s")
_TOTALS = ("total_in", "total_out", "total_s", "least_queue")
_LANE = np.dtype([*((name, float) for name in (*FIELDS, *_LOOP, *_TOTALS)), ("approach", int)])


class Loops(Sensors):
    """Nothing is known of the exits, of a vehicle's class, or of the turn that it takes."""

    reach_m = 90.0
    """The advance loop lies this far before the line, or at the start of a shorter road."""
    sees_vehicles = False

    def __init__(self, sumo: Any, topology: Topology, interval_s: float, seed: int = 0) -> None:
        super().__init__(sumo, topology, interval_s, seed)
        views, cut_off = self.detectors, topology.network.lanes.cut_off
        self._is_cut_off = np.array([*(lane in cut_off for lane in topology.lane_ids), False])
        lanes = self._lanes = np.zeros(len(topology.stop_lanes), _LANE)
        is_main = (views.detector < len(lanes)) & (views.share > _MAIN_SHARE)
        ends_m = np.where(self._is_cut_off[views.lane], np.inf, views.start_m)
        np.maximum.at(lanes["to_m"], views.detector[is_main], ends_m[is_main].clip(0, self.reach_m))
        lanes["speed_m_s"] = cruising_m_s(topology)
        lanes["approach"] = topology.approach[topology.lane_movement]
        self._coming = np.zeros((len(lanes), int(self.reach_m / lanes["speed_m_s"].min()) + 1))
        self._counted_at: Ints = np.zeros(0, int)
        """By a vehicle's number, the approach at which it last crossed an advance loop."""
        self._turn_share = self.turn_prior / topology.lane_sums(self.turn_prior)
        self._elapsed_s = 0.0

    def _report(
        self, vehicles: Vehicles, walkers: Sequence[tuple[int, float]], passed: Floats
    ) -> Readings:
        lanes, number, stop_lane = self._lanes, vehicles.number, self.topology.stop_lane
        assert number is not None
        self._counted_at = grown(self._counted_at, number.max(initial=0) + 1, _NEW)
        seen = self.detectors.sight(vehicles.lane, vehicles.position_m, self.reach_m)
        is_entering = self._is_cut_off[vehicles.lane]
        _sense(lanes, *seen, number, vehicles.waiting_s, is_entering, self._counted_at, AT_LINE_M)
        lanes["counted_out"] = np.bincount(stop_lane, passed * ~self.dead)
        seconds = int(self._elapsed_s + self.interval_s) - int(self._elapsed_s)
        self._elapsed_s += self.interval_s
        _learn_uncounted(lanes, float(self.interval_s))
        _infer(lanes, self._coming, float(self.interval_s), seconds, VEHICLE_SPACE_M)

        readings = Readings(self, vehicles.only(np.zeros(len(number), bool)), walkers)
        table, own = readings.table, lanes[stop_lane]
        draw_unseen(table, stop_lane, lanes, self._coming)
        table["has_demand"] |= (own["is_present"] > 0) | (own["queue"] >= 1)
        table["stalled_s"] += own["stalled_s"]
        table["passed"] = own["counted_out"] * self._turn_share
        table["usage"] += table["passed"] * _THROUGH_S / self.interval_s
        table["turn_share"] = self._turn_share
        self._blank_dead(readings)
        return readings


@compiled
def _sense(
    lanes: Records,
    vehicle: Ints,
    detector: Ints,
    distance_m: Floats,
    share: Floats,
    number: Ints,
    waiting_s: Floats,
    is_entering: Bools,
    counted_at: Ints,
    loop_m: float,
) -> None:
    """All that the loops themselves give. Where a road forks, each branch has an advance loop."""
    for lane in lanes:
        lane.counted_in = lane.is_present = lane.stalled_s = lane.is_backed_up = 0.0
    reached, likeliest = np.full(len(number), _UNCOUNTED), np.zeros(len(number))
    for n in range(len(vehicle)):
        v = vehicle[n]
        if detector[n] >= len(lanes):
            continue
        lane, last = lanes[detector[n]], counted_at[number[v]]
        if distance_m[n] < loop_m:
            lane.is_present, lane.stalled_s = 1.0, max(lane.stalled_s, waiting_s[v])
        if abs(distance_m[n] - lane.to_m) < loop_m and share[n] > _MAIN_SHARE:
            lane.is_backed_up = max(lane.is_backed_up, waiting_s[v] >= _COVERED_S)
        starts_between = last == _NEW and not is_entering[v]
        if last != lane.approach and not starts_between:
            lane.counted_in += share[n] * (last < 0 or share[n] > 0.5)  # Once, at a fork.
        if share[n] > likeliest[v]:
            reached[v], likeliest[v] = lane.approach, share[n]
    for v in range(len(number)):
        counted_at[number[v]] = reached[v]


@compiled
def _learn_uncounted(lanes: Records, interval_s: float) -> None:
    """Allow for the traffic that reaches each line without crossing that lane's advance loop.

    Only a gap at the line shows where a queue of such traffic ends.
    """
    kept = np.exp(-interval_s / _MEMORY_S)
    for lane in lanes:
        lane.total_in = lane.total_in * kept + lane.counted_in
        lane.total_out = lane.total_out * kept + lane.counted_out
        lane.total_s = lane.total_s * kept + interval_s
        uncounted = max(lane.total_out - lane.total_in - 1, 0.0)
        lane.steady = uncounted / (lane.total_s + _DOUBTED_S)
        if lane.empty_s == 0:
            lane.queue += lane.steady * interval_s
        if lane.stalled_s > 0:
            lane.least_queue = _STILL_COMING * uncounted / (lane.total_out + _DOUBTED)
        elif not lane.is_present and lane.counted_out < 0.5:
            lane.least_queue = 0.0


@compiled
def _infer(lanes: Records, coming: Floats, interval_s: float, seconds: int, space_m: float) -> None:
    """Move each lane's count on by one reading."""
    strays, takers = np.zeros(len(lanes)), np.zeros(len(lanes))
    for index in range(len(lanes)):
        lane, due = lanes[index], coming[index]
        lane.queue += due[:seconds].sum() - lane.counted_out
        for second in range(len(due)):
            due[second] = due[second + seconds] if second + seconds < len(due) else 0.0
        due[int(max(lane.to_m / lane.speed_m_s - interval_s / 2, 0.0))] += lane.counted_in
        is_standing = lane.stalled_s > 0
        for second in range(len(due)):
            if lane.queue < 0 or (is_standing and second * lane.speed_m_s < lane.queue * space_m):
                joins = due[second] if lane.queue >= 0 else min(due[second], -lane.queue)
                lane.queue, due[second] = lane.queue + joins, due[second] - joins
        is_empty = not lane.is_present and lane.counted_out < 0.5
        lane.empty_s = lane.empty_s + interval_s if is_empty else 0.0
        if lane.empty_s > 2 * _COVERED_S and not lane.is_backed_up:  # They have changed lanes.
            strays[lane.approach] += max(lane.queue, 0.0)
            lane.queue = 0.0
        takers[lane.approach] += is_standing
    for lane in lanes:
        room = max(lane.to_m / space_m, 1.0)
        if lane.stalled_s > 0:
            lane.queue = max(lane.queue + strays[lane.approach] / takers[lane.approach], 1.0)
        else:
            lane.queue = max(lane.queue, lane.least_queue)
        is_full = lane.is_backed_up and lane.stalled_s > 0
        lane.queue = room if is_full else min(max(lane.queue, 0.0), room)
        lane.released_s = 0.0 if lane.stalled_s > 0 else lane.released_s + interval_s
        lane.waited_s = lane.stalled_s
