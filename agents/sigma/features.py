"""Measure the policy's inputs. None depends on a junction's orientation or its names."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sigma_net.agents.sigma._history import HISTORY_RECORD
from sigma_net.agents.sigma.estimate import Belief, unaided
from sigma_net.agents.sigma.inputs import MOVEMENT_INPUTS, NEAR_ZONES, PHASE_INPUTS
from sigma_net.agents.sigma.wiring import Wiring, wiring_of
from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.junction import PERMISSIVE, PROTECTED, RED
from sigma_net.network.topology import EXIT_REACH_M, FREE, REACH_M, Topology
from sigma_net.objectives import EVEN_WEIGHT, Weights
from sigma_net.safety.intervals import intervals_of
from sigma_net.sensing.readings import NEARNESS
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

if TYPE_CHECKING:
    from torch import Tensor

    from sigma_net.agents.sigma.graph import Graph

MOVEMENT_FEATURES = MOVEMENT_INPUTS.width
PHASE_FEATURES = PHASE_INPUTS.width
PART = MOVEMENT_INPUTS.column("part")
FORECAST_COLUMNS = (
    *(MOVEMENT_INPUTS.column("moving", zone) for zone in range(NEAR_ZONES)),
    MOVEMENT_INPUTS.column("queue"),
    MOVEMENT_INPUTS.column("exit_halted"),
    MOVEMENT_INPUTS.column("grade", FREE - 1),
)
"""The auxiliary task's targets: near arrivals, the queues, and a free green."""
GRADE_WORTH = np.array([0.0, 0.5, 0.6, 0.9, 1.0])
"""For each grade of green, about how much of a free green's flow it lets through."""

_LEAST_EMPHASIS = 0.05  # Balanced weights should cost almost no delay.
_EMPHASIS_GAIN = 3.0  # It brings a preset's leading emphasis near 1.
_MOST_UNSERVED_S = 300.0
_SHORT_LANE_M = 40.0  # About five cars: a queue soon spills out of a lane this short.
_MOST_SPEED_M_S = 30.0  # Maps give unknown limits as very high ones.
_MOST_FULLNESS = 4.0
_MAX_NEARNESS_S = 10.0
_LONGEST_SIGNAL_S = 180.0  # A turn that is never stopped must not age without end.
_TIED_FIT = 1e-6


class Observation(NamedTuple):
    """One decision's inputs, or several laid end to end."""

    movements: "Tensor"
    phases: "Tensor"
    channels_up: "Tensor"


def emphasis(weights: Weights) -> Floats:
    """Each objective's coefficient beside delay: small up to an even weight, and then steep."""
    values = np.array(weights.values)
    return _LEAST_EMPHASIS * values + np.maximum(values - EVEN_WEIGHT, 0)


def theta_phases(fit: Floats) -> Bools:
    """[J, P]: the phases that serve θ best, given the `fit` from `Topology.theta_fit`."""
    return (fit > 0) & (fit >= fit.max(axis=1, keepdims=True) - _TIED_FIT)


@lru_cache(maxsize=4)
def observer_of(topology: Topology, timing: Timing) -> "Observer":
    """The observer for one `topology` under one `timing`. Recent results are reused."""
    return Observer(topology, timing)


class Observer:
    """The feature extractor: turns snapshots into the model's observations."""

    def __init__(self, topology: Topology, timing: Timing) -> None:
        self.topology, self.wiring = topology, wiring_of(topology)
        times_s = {
            name: getattr(timing, name) for name in ("decision_s", "min_green_s", "change_s")
        }
        layout = _layout_inputs(topology)
        self._movements = MOVEMENT_INPUTS.blank(len(topology.junction), **times_s, **layout)
        self._phases = PHASE_INPUTS.blank(len(topology.phase_count), **times_s)
        self._tables = topology.junction, topology.grade, topology.lane_part, topology.capacity
        intervals = intervals_of(topology, timing)
        self._own_change_s = intervals.leave_s - timing.change_s
        self._own_min_green_s = intervals.min_green_s - timing.min_green_s
        self._opposing = _opposing_lanes(topology)
        self._worth = GRADE_WORTH[topology.grade]
        self._no_history = np.zeros(len(topology.junction), HISTORY_RECORD)
        self._no_fit: tuple[Floats, Bools] = (
            np.zeros(topology.has_phase.shape),
            np.zeros_like(topology.has_phase),
        )

    @cached_property
    def graph(self) -> "Graph":
        """The network's wiring, for the PyTorch model."""
        from sigma_net.agents.sigma.graph import graph_of

        return graph_of(self.topology)

    def observe(self, snapshot: Snapshot, estimate: Belief | None = None) -> Observation:
        """The inputs for the decision at `snapshot`, for the PyTorch model. See `measure`."""
        import torch

        return Observation(*map(torch.from_numpy, self.measure(snapshot, self.wiring, estimate)))

    def measure(
        self, snapshot: Snapshot, wiring: Wiring, estimate: Belief | None = None
    ) -> tuple[Floats, Floats, Bools]:
        """The parts of an `Observation` as NumPy arrays.

        Args:
            snapshot: The decision.
            wiring: Says which phases to describe.
            estimate: From the episode's `Estimator`. Without one, only what is seen counts.
        """
        seen = snapshot.readings
        estimate = estimate or unaided(self.topology, seen)
        topology, readings, fit = self.topology, estimate.readings.table, self._no_fit
        steering = _steering(snapshot.weights)
        _measure_estimates(
            *(self._movements, topology.junction, topology.stop_lane, readings),
            *(estimate.lanes, estimate.full_ahead),
            *(seen.is_blind, 1 - seen.reach_m / REACH_M, seen.sees_vehicles),
            *(snapshot.phase, self._own_change_s),
        )
        _measure_history(
            self._movements, self._no_history if estimate.history is None else estimate.history
        )
        near = _measure_movements(
            *(self._movements, *self._tables, *self._opposing, NEARNESS, EXIT_REACH_M, readings),
            *(snapshot.phase, snapshot.green_s, snapshot.lock_s, snapshot.unserved_s),
            *(snapshot.theta, steering),
        )
        if np.count_nonzero(snapshot.theta):
            theta_fit = topology.theta_fit(snapshot.theta)
            fit = theta_fit, theta_phases(theta_fit)
        phases = _measure_phases(
            *(self._phases, wiring["phase_junction"], wiring["phase_number"], topology.first),
            *(topology.phase_count, self._worth, readings, near, snapshot.phase, *fit, steering),
            self._own_min_green_s,
        )
        if view := snapshot.sequence:
            junction, number = wiring["phase_junction"], wiring["phase_number"]
            phases["is_sequenced"], phases["reach_s"] = 1, view.reach_s[junction, number]
            phases["max_nearness"] = np.exp(-view.max_left_s.clip(0) / _MAX_NEARNESS_S)[junction]
        channels_up = snapshot.links_up[wiring["channel_road"]]
        return MOVEMENT_INPUTS.scaled(self._movements), PHASE_INPUTS.scaled(phases), channels_up


@lru_cache(maxsize=16)
def _steering(weights: Weights) -> Floats:
    return _EMPHASIS_GAIN * emphasis(weights)


@compiled
def _measure_movements(
    inputs: Records,
    junction: Ints,
    grades: Ints,
    lane_part: Floats,
    capacity: Floats,
    opposed: Ints,
    opposing: Ints,
    nearness: Floats,
    exit_reach_m: float,
    readings: Records,
    phase: Ints,
    green_s: Floats,
    lock_s: Floats,
    unserved_s: Floats,
    theta: Bools,
    steering: Floats,
) -> Floats:
    """Write the `inputs` that change, and return the vehicles about to arrive at each movement."""
    near = np.zeros(len(inputs))
    for m in range(len(inputs)):
        row, seen, j = inputs[m], readings[m], junction[m]
        grade, age_s = grades[m, phase[j]], max(green_s[j], 0.0)
        for zone in range(len(nearness)):
            row.halted[zone], row.moving[zone] = seen.halted[zone], seen.moving[zone]
            near[m] += seen.moving[zone] * nearness[zone]
        for zone in range(len(row.speeds_m_s)):
            row.speeds_m_s[zone] = seen.speeds[zone]
        for n in range(len(row.grade)):
            row.grade[n] = grade == n + 1
        for n in range(len(steering)):
            row.emphasis[n] = steering[n]
        row.part = (seen.turn_share + lane_part[m]) / 2
        row.queue, row.queue_m = seen.queue, seen.queue_m
        row.exit_halted, row.exit_moving = seen.exit_halted, seen.exit_moving
        row.inside_halted, row.inside_moving = seen.inside_halted, seen.inside_moving
        row.usage, row.turn_share = seen.usage, seen.turn_share
        row.longest_wait_s, row.stalled_s = seen.longest_wait_s, seen.stalled_s
        row.inside_wait_s = seen.inside_wait_s
        row.wasted_green_s = min(seen.stalled_s, age_s) if grade else 0.0
        row.green_s, row.lock_s = age_s, lock_s[j]
        row.pressure = seen.queue - seen.exit_halted
        row.fullness = min(seen.queue / capacity[m], _MOST_FULLNESS)
        row.exit_blocked = 1 - seen.exit_room_m / exit_reach_m
        row.unserved_s = min(unserved_s[m], _MOST_UNSERVED_S)
        row.theta, row.opposing = theta[m], 0.0
    for n in range(len(opposed)):
        other = opposing[n]
        inputs[opposed[n]].opposing += (readings[other].queue + near[other]) * lane_part[other]
    return near


@compiled
def _measure_estimates(
    inputs: Records,
    junction: Ints,
    stop_lane: Ints,
    readings: Records,
    lanes: Records,
    full_ahead: Floats,
    is_blind: Bools,
    unseen: float,
    sees_vehicles: bool,
    phase: Ints,
    own_change_s: Floats,
) -> None:
    """Write the `inputs` that say what is estimated, and how well it is known."""
    for m in range(len(inputs)):
        row, seen, lane = inputs[m], readings[m], lanes[stop_lane[m]]
        row.flow, row.announced = lane.flow, min(lane.announced / lane.flow, 1.0)
        row.is_blind, row.unseen, row.is_inferred = is_blind[m], unseen, not sees_vehicles
        row.hidden, row.full_s, row.gap_s = lane.queue, lane.full_s, lane.gap_s
        for span in range(len(row.due)):
            row.due[span] = seen.due[span]
        row.held_behind, row.full_ahead = lane.held_behind, full_ahead[m]
        row.transit, row.at_stops = seen.transit_halted + seen.transit_near, seen.at_stops
        row.own_change_s = own_change_s[junction[m], phase[junction[m]]]


@compiled
def _measure_history(inputs: Records, history: Records) -> None:
    for m in range(len(inputs)):
        row, past = inputs[m], history[m]
        row.mean_queue, row.overflow, row.green_time = (
            past.mean_queue,
            past.overflow,
            past.green_time,
        )
        row.discharge, row.starved_s = past.discharge, past.starved_s
        row.lane_green_s = min(past.lane_green_s, _LONGEST_SIGNAL_S)
        row.lane_red_s = min(past.lane_red_s, _LONGEST_SIGNAL_S)
        row.last_green_s = min(past.last_green_s, _LONGEST_SIGNAL_S)
        row.last_red_s = min(past.last_red_s, _LONGEST_SIGNAL_S)
        row.jam_ahead, row.demand_behind = past.jam_ahead, past.demand_behind
        for span in range(len(row.sent_due)):
            row.sent_due[span] = past.sent_due[span]


@compiled
def _measure_phases(
    by_junction: Records,
    junction: Ints,
    number: Ints,
    first: Ints,
    phase_count: Ints,
    worth: Floats,
    readings: Records,
    near: Floats,
    phase: Ints,
    theta_fit: Floats,
    serves_theta: Bools,
    steering: Floats,
    own_min_green_s: Floats,
) -> Records:
    """The inputs of each phase, starting from those that its junction always has."""
    inputs = np.empty(len(junction), by_junction.dtype)
    for n in range(len(inputs)):
        j, p = junction[n], number[n]
        inputs[n] = by_junction[j]
        row, queue, arriving, due, longest, longest_served = inputs[n], 0.0, 0.0, 0.0, 1.0, 0.0
        stopped = 0.0
        for m in range(first[j], first[j + 1]):
            lost = max(worth[m, phase[j]] - worth[m, p], 0.0) * readings[m].turn_share
            stopped += lost * (readings[m].queue + near[m])
            served = worth[m, p] * readings[m].turn_share
            queue, arriving = queue + served * readings[m].queue, arriving + served * near[m]
            due += served * (readings[m].due[0] + readings[m].due[1])
            longest = max(longest, readings[m].queue)
            longest_served = max(longest_served, worth[m, p] * readings[m].queue)
        row.longest_share, row.log_due = longest_served / longest, np.log1p(due)
        row.own_min_green_s, row.log_stopped = own_min_green_s[j, p], np.log1p(stopped)
        row.is_shown, row.is_next = p == phase[j], p == (phase[j] + 1) % phase_count[j]
        row.log_queue, row.log_arriving = np.log1p(queue), np.log1p(arriving)
        row.theta_fit, row.serves_theta = theta_fit[j, p], serves_theta[j, p]
        for other in range(phase_count[j]):
            row.has_theta = max(row.has_theta, theta_fit[j, other] > 0)
        for k in range(len(steering)):
            row.emphasis[k] = steering[k]
    return inputs


def _layout_inputs(topology: Topology) -> dict[str, ArrayLike]:
    """The inputs that never change. They read the same in left-hand and right-hand traffic."""
    network = topology.network
    kerb, across = ("left", "right") if network.left_hand else ("right", "left")
    turns = np.array([m.turn for m in topology.movements])
    lanes = [network.net.getLane(m.from_lane) for m in topology.movements]
    greens = (topology.service > RED).sum(axis=1)
    return {
        "kerb_turn": turns == kerb,
        "cross_turn": turns == across,
        "u_turn": turns == "u-turn",
        "crossing": turns == "crossing",
        "lane_part": topology.lane_part,
        "log_capacity": np.log(topology.capacity),
        "log_exit_capacity": np.log(topology.exit_capacity),
        "shortness": np.array([np.exp(-lane.getLength() / _SHORT_LANE_M) for lane in lanes]),
        "speed_limit_m_s": np.array([min(lane.getSpeed(), _MOST_SPEED_M_S) for lane in lanes]),
        "ever_protected": (topology.service == PROTECTED).any(axis=1),
        "green_share": greens / topology.phase_count[topology.junction],
    }


def _opposing_lanes(topology: Topology) -> tuple[Ints, Ints]:
    """Each movement that gives way, beside each one that it may give way to."""
    pairs = []
    for first, junction in zip(topology.first, topology.network.junctions, strict=False):
        together = (junction.service == PERMISSIVE).T @ (junction.service == PROTECTED)
        pairs.append(first + np.argwhere(together & junction.foes))
    opposed, opposing = np.concatenate(pairs).T.copy()
    return opposed, opposing
