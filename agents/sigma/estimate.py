"""The estimator stage: an input-output count of the traffic that detectors cannot see.

Each stop lane has a hidden queue, from the end of its view back. On a blind approach that is the
whole queue. It grows by the lane's arrivals, which are the neighbour's departures one travel time
later, and a steady flow for the rest. It shrinks by what comes into view or crosses the line.
Whenever the lane is seen to be clear, the count starts afresh, so errors do not add up.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sigma_net.agents.sigma.reports import Reports
from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.topology import FREE, GIVES_WAY, REACH_M, VEHICLE_SPACE_M, Topology
from sigma_net.sensing.readings import Readings
from sigma_net.sensing.unseen import FIELDS, HORIZON_S, cruising_m_s, draw_unseen
from sigma_net.snapshot import Snapshot

_MEMORY_S = 600.0  # Of a mean flow.
_USUAL_FLOW, _USUAL_FLOW_S = 0.06, 40.0  # Vehicles a second, and the counting that it is worth.
_DISCHARGE = 0.43  # Vehicles a second of green, where nothing counts them.
_OVERLOAD = 1.15  # A queue that never clears has more arrivals than departures: about this many.
_MOST_HIDDEN = 60.0
_FOLLOWED_M = 1000.0
_FREE_SPACING_M = 35.0  # Traffic thinner than this is no queue, not even one that is discharging.
_FULL_SHARE = 0.85
_GAP_S = 4.0  # A green lane with no vehicle for this long has cleared; twice that if it gives way.
_DOUBT, _MOST_DOUBT_S = 1 / 60, 2.0  # Added to that gap, for each second since it last cleared.
_STILL_COMING = 1.5  # The least that a blind queue is taken to hold while it discharges.
_MORE_COMING, _MOST_COMING = 0.25, 7.0  # That rises with each vehicle beyond those expected.
_MOST_GAP_S = 30.0
_NEAR_ZONE, _NEAR_M_S = 2, 10.0  # Where a near bus's extra weight is put, and at what speed.

_FIGURES = (
    *("flow", "announced"),  # Vehicles a second: all, and those that neighbours report.
    *("full_s", "full_count"),  # Since the lane was last seen clear: the time, and the traffic.
    *("clear_s", "clear_count"),  # Fading sums of the same, up to then.
    *("gap_s", "green_s", "red_s", "in_view", "passed", "held_behind", "is_counted"),
    *("is_held", "gives_way"),  # Whether any of its movements is blocked, or must give way.
    "surplus",  # The vehicles that have crossed since its estimate ran out.
    *("stored_m", "in_sight_m"),  # The road that its queue can fill, and the part within 200 m.
)
_LANE = np.dtype([(name, float) for name in (*FIELDS, *_FIGURES)])


class Belief(NamedTuple):
    """The estimated traffic state, from own detectors and their neighbours' reports."""

    readings: Readings
    """With the unseen traffic drawn in, and buses and trams at their weight."""
    lanes: Records
    """For each stop lane. The next update overwrites it."""
    full_ahead: Floats
    """[M]: how much of the road to the next light its queue fills."""
    extra_cars: Floats | float = 0.0
    """[M]: what `readings` add for each bus or tram."""
    history: Records | None = None
    """[M]: the history stage's running figures, if it is on."""

    @property
    def vehicles_halted(self) -> Floats:
        """[M]: the queue, with a bus or a tram as one vehicle."""
        return self.readings.queue - self.extra_cars * self.readings.transit_halted


class Estimator:
    """The estimates of one episode. Show it every snapshot, in order.

    Args:
        topology: The network.
        transit_weight: How many cars a bus or a tram counts for.
    """

    def __init__(self, topology: Topology, transit_weight: float = 1.0) -> None:
        self._topology = topology
        self._extra_cars = np.full(len(topology.movements), transit_weight - 1.0)
        self._lanes, self._reports = _first_lanes(topology).copy(), Reports(topology)
        self._coming = np.zeros((len(self._lanes), HORIZON_S))
        self._is_driven = ~topology.is_crossing[topology.lane_movement]
        self._approach = topology.approach[topology.lane_movement]
        self._time_s = math.nan
        self._estimate: Belief | None = None

    def update(self, snapshot: Snapshot) -> Belief:
        """The estimate at `snapshot`. A second call for the same moment changes nothing."""
        if self._estimate and snapshot.time_s <= self._time_s:
            return self._estimate
        topology, lanes, seen = self._topology, self._lanes, snapshot.readings
        before_s = self._time_s if self._estimate else snapshot.time_s
        elapsed_s, self._time_s = float(snapshot.time_s - before_s), snapshot.time_s
        clock = elapsed_s, math.exp(-elapsed_s / _MEMORY_S)
        readings, extra_cars = seen.revised(), self._extra_cars
        if np.count_nonzero(snapshot.theta):  # No bus may outweigh an ambulance.
            extra_cars = extra_cars * ~topology.junction_any(snapshot.theta)[topology.junction]
        passed = _watch_lines(
            *(lanes, readings.table, topology.stop_lane, topology.junction, topology.grade),
            *(snapshot.phase, snapshot.green_s, seen.is_blind, seen.sees_vehicles),
            *(elapsed_s, extra_cars, GIVES_WAY, FREE, VEHICLE_SPACE_M),
        )
        self._reports.send_departures(lanes, self._coming, passed, snapshot.links_up, *clock)
        _follow_queues(
            *(lanes, self._coming, seen.table, topology.lane_movement, self._is_driven),
            *(_quiet_lines(lanes, self._approach), seen.is_blind, seen.reach_m),
            *(*clock, int(snapshot.time_s) - int(before_s), VEHICLE_SPACE_M),
        )
        draw_unseen(readings.table, topology.stop_lane, lanes, self._coming)
        full_ahead = self._reports.send_blocking(lanes, readings.table, snapshot.links_up)
        self._estimate = Belief(readings, lanes, full_ahead, extra_cars)
        return self._estimate


def unaided(topology: Topology, readings: Readings) -> Belief:
    """The state without the estimator: `readings` of the network's own roads, and no more."""
    lanes, full_ahead = _first_lanes(topology), np.zeros(len(topology.movements))
    return Belief(readings.on_road or readings, lanes, full_ahead)


@lru_cache(maxsize=4)
def _first_lanes(topology: Topology) -> Records:
    graph, lanes = topology.network.lanes, np.zeros(len(topology.stop_lanes), _LANE)
    for lane, name in zip(lanes, topology.stop_lanes, strict=True):
        for found, start_m, share in graph.upstream(name, _FOLLOWED_M):
            end_m = start_m - graph.length_m[found]
            far_m = _FOLLOWED_M + REACH_M if found in graph.cut_off else start_m
            lane["stored_m"] += share * (far_m - end_m)
            lane["in_sight_m"] += share * max(min(far_m, REACH_M) - end_m, 0)
    lanes["speed_m_s"], lanes["flow"] = cruising_m_s(topology), _USUAL_FLOW
    lanes["to_m"] = np.minimum(lanes["stored_m"], REACH_M)
    return lanes


@compiled
def _watch_lines(
    lanes: Records,
    table: Records,
    stop_lane: Ints,
    junction: Ints,
    grade: Ints,
    phase: Ints,
    green_s: Floats,
    is_blind: Bools,
    sees_vehicles: bool,
    elapsed_s: float,
    extra_cars: Floats,
    least_grade: int,
    free_grade: int,
    space_m: float,
) -> Floats:
    """Note each lane's signal and departures, weigh its transit, and return [M] departures."""
    passed, green, age_s = np.zeros(len(table)), np.zeros(len(lanes)), np.zeros(len(lanes))
    for lane in lanes:
        lane.passed = lane.is_held = lane.gives_way = 0.0
    for m in range(len(table)):
        row, lane, j = table[m], lanes[stop_lane[m]], junction[m]
        lane.is_counted, passed[m] = sees_vehicles or not is_blind[m], row.passed
        if not lane.is_counted and lane.green_s > 0:
            most = lane.queue + lane.steady * elapsed_s
            passed[m] = min(_DISCHARGE * elapsed_s, most) * row.turn_share
        lane.passed += passed[m]
        green[stop_lane[m]] += row.turn_share * (grade[m, phase[j]] >= least_grade)
        age_s[stop_lane[m]] = green_s[j]
        lane.is_held += row.inside_halted > 0 or row.exit_room_m < space_m
        lane.gives_way += grade[m, phase[j]] != free_grade
        row.queue = max(row.queue - row.at_stops, 0.0) + extra_cars[m] * row.transit_halted
        row.moving[_NEAR_ZONE] += extra_cars[m] * row.transit_near
        row.speeds[_NEAR_ZONE] += extra_cars[m] * row.transit_near * _NEAR_M_S
    for index in range(len(lanes)):
        lane = lanes[index]
        if green[index] < 0.5:
            lane.green_s = 0.0
        else:  # A lane that is green in two phases running stays green through the change.
            lane.green_s = lane.green_s + elapsed_s if lane.green_s else max(age_s[index], 0.0)
        lane.red_s = 0.0 if lane.green_s else lane.red_s + elapsed_s
        gap_s = elapsed_s / (2 * lane.passed) if lane.passed >= 0.5 else lane.gap_s + elapsed_s
        lane.gap_s = min(gap_s, _MOST_GAP_S)
    return passed


@compiled
def _quiet_lines(lanes: Records, approach: Ints) -> Bools:
    """For each lane, whether the gap at its stop line shows that its queue has cleared.

    A wrong yes starves the lane, whose flow is then taken to be the little that it is let through.
    So a lane waits for the others of its approach, whose queue may stand in its way further back.
    """
    is_busy, is_quiet = np.zeros(len(lanes), np.bool_), np.zeros(len(lanes), np.bool_)
    for index in range(len(lanes)):
        lane = lanes[index]
        is_busy[approach[index]] |= lane.green_s > 0 and lane.gap_s < _GAP_S and lane.full_s > 0
    for index in range(len(lanes)):
        lane = lanes[index]
        patience_s = _GAP_S * (2 if lane.gives_way else 1)
        patience_s += min(_DOUBT * lane.full_s, _MOST_DOUBT_S)
        has_gap = min(lane.gap_s, lane.green_s - 1) > patience_s and not is_busy[approach[index]]
        stays_clear = lane.full_s == 0 and lane.green_s > 0
        is_quiet[index] = (has_gap or stays_clear) and not lane.is_held
    return is_quiet


@compiled
def _follow_queues(
    lanes: Records,
    coming: Floats,
    seen: Records,
    lane_movement: Ints,
    is_driven: Bools,
    is_quiet: Bools,
    is_blind: Bools,
    reach_m: float,
    elapsed_s: float,
    kept: float,
    seconds: int,
    space_m: float,
) -> None:
    for index in np.flatnonzero(is_driven):
        lane, due, m = lanes[index], coming[index], lane_movement[index]
        row, lane.from_m = seen[m], 0.0 if is_blind[m] else reach_m
        view_m = min(lane.in_sight_m, lane.from_m)

        # Those who reach the back of the hidden queue join it, or with none they come into view.
        joining = seconds + int((lane.from_m + lane.queue * space_m) / lane.speed_m_s)
        arrived = lane.steady * elapsed_s
        for second in range(len(due)):
            if second < joining:
                arrived += due[second]
            elif second >= seconds:
                due[second - seconds] = due[second]
            due[second] *= seconds == 0 and second >= joining
        in_view = row.halted.sum() + row.moving.sum()
        entered, lane.in_view = lane.passed + in_view - lane.in_view, in_view

        if not is_blind[m]:
            is_clear = in_view * _FREE_SPACING_M < view_m or in_view == 0
            is_full = (
                row.queue_m > reach_m - 2 * space_m or row.queue * space_m > _FULL_SHARE * view_m
            )
            is_clear |= lane.full_s == 0 and not is_full
        else:
            is_clear = lane.is_counted > 0 and is_quiet[index]

        lane.full_s, lane.full_count = lane.full_s + elapsed_s, lane.full_count + entered
        lane.clear_s, lane.clear_count = lane.clear_s * kept, lane.clear_count * kept
        if is_clear:  # Only now is all the traffic that came known to have been counted.
            lane.clear_s += lane.full_s
            lane.clear_count += lane.full_count
            lane.full_s = lane.full_count = lane.queue = lane.surplus = 0.0
        else:
            is_flowing = is_blind[m] and lane.is_counted and lane.green_s > 0
            least = min(_STILL_COMING + _MORE_COMING * lane.surplus, _MOST_COMING)
            least *= is_flowing and lane.gap_s < _GAP_S
            lane.surplus += entered * (is_flowing and lane.queue - entered < least)
            most = min(max(lane.stored_m - view_m, 0.0) / space_m, _MOST_HIDDEN)
            lane.queue = min(max(lane.queue + arrived - entered, least), most)
        if lane.is_counted:
            counted = max(lane.clear_count, 0.0) + _USUAL_FLOW * _USUAL_FLOW_S
            overloaded = _OVERLOAD * lane.full_count / (lane.full_s + _USUAL_FLOW_S)
            lane.flow = max(counted / (lane.clear_s + _USUAL_FLOW_S), overloaded)
        else:
            lane.full_s = 0.0
        lane.steady = max(lane.flow - lane.announced, 0.0)
        lane.released_s, lane.waited_s = lane.green_s, lane.red_s * lane.queue / (lane.queue + 1)
