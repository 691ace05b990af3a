"""Measure the policy's inputs. None depends on a junction's orientation or its names."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy import sparse
from torch import Tensor

from sigma_net.agents.sigma.graph import graph_of
from sigma_net.agents.sigma.inputs import MOVEMENT_INPUTS, NEAR_ZONES, PHASE_INPUTS
from sigma_net.arrays import Bools, Floats
from sigma_net.network.junction import PERMISSIVE, PROTECTED, RED
from sigma_net.network.topology import EXIT_REACH_M, FREE, NO_GREEN, Topology
from sigma_net.objectives import EVEN_WEIGHT, Weights
from sigma_net.sensing.readings import NEARNESS
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

MOVEMENT_FEATURES = MOVEMENT_INPUTS.width
PHASE_FEATURES = PHASE_INPUTS.width
PART = MOVEMENT_INPUTS.column("part")
FORECAST_COLUMNS = (
    *(MOVEMENT_INPUTS.column("moving", zone) for zone in range(NEAR_ZONES)),
    MOVEMENT_INPUTS.column("queue"),
    MOVEMENT_INPUTS.column("exit_halted"),
    MOVEMENT_INPUTS.column("grade", FREE - 1),
)
"""The inputs that the model learns to foresee: near arrivals, the queues, and a free green."""
GRADE_WORTH = np.array([0.0, 0.5, 0.6, 0.9, 1.0])
"""For each grade of green, about how much of a free green's flow it lets through."""

_GRADES = np.eye(FREE + 1)[1:]
_LEAST_EMPHASIS = 0.05  # Balanced weights should cost almost no delay.
_EMPHASIS_GAIN = 3.0  # It brings a preset's leading emphasis near 1.
_MOST_UNSERVED_S = 300.0
_SHORT_LANE_M = 40.0  # About five cars: a queue soon spills out of a lane this short.
_MOST_SPEED_M_S = 30.0  # Maps give unknown limits as very high ones.
_TIED_FIT = 1e-6


class Observation(NamedTuple):
    """One decision's inputs, or several laid end to end."""

    movements: Tensor
    phases: Tensor
    channels_up: Tensor


def emphasis(weights: Weights) -> Floats:
    """What each of the `weights` adds to cutting delay: little up to an even share, then much."""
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
    """Turns snapshots into observations."""

    def __init__(self, topology: Topology, timing: Timing) -> None:
        self.topology, self.graph = topology, graph_of(topology)
        self._timing: dict[str, ArrayLike] = {
            "decision_s": timing.decision_s,
            "min_green_s": timing.min_green_s,
            "change_s": timing.change_s,
        }
        self._layout = _layout_inputs(topology)
        self._opposing = _opposing_lanes(topology)
        self._worth = GRADE_WORTH[topology.grade]
        self._owner = self.graph.phase_junction.numpy()
        self._number = self.graph.phase_number.numpy()
        self._previous = (self._number - 1) % topology.phase_count[self._owner]
        self._channel_road = self.graph.channel_road.numpy()

    def observe(self, snapshot: Snapshot) -> Observation:
        """The inputs for the decision at `snapshot`."""
        near = snapshot.readings.moving @ NEARNESS
        steering = self._timing | {"emphasis": _EMPHASIS_GAIN * emphasis(snapshot.weights)[:, None]}
        movements = self._movements(snapshot, near) | steering | self._layout
        phases = self._phases(snapshot, near) | steering
        return Observation(
            torch.from_numpy(MOVEMENT_INPUTS.scaled(movements, len(near))).T,
            torch.from_numpy(PHASE_INPUTS.scaled(phases, len(self._owner))).T,
            torch.from_numpy(snapshot.links_up[self._channel_road]),
        )

    def _movements(self, snapshot: Snapshot, near: Floats) -> dict[str, ArrayLike]:
        topology, readings = self.topology, snapshot.readings
        grade = topology.in_phase(topology.grade, snapshot.phase)
        green_s = np.maximum(snapshot.green_s, 0)[topology.junction]
        return {
            "part": (readings.turn_share + topology.lane_part) / 2,
            "halted": readings.halted.T,
            "moving": readings.moving.T,
            "speeds_m_s": readings.speeds.T[:NEAR_ZONES],
            "queue": readings.queue,
            "exit_halted": readings.exit_halted,
            "exit_moving": readings.exit_moving,
            "inside_halted": readings.inside_halted,
            "inside_moving": readings.inside_moving,
            "opposing": self._opposing @ (readings.queue + near),
            "usage": readings.usage,
            "longest_wait_s": readings.longest_wait_s,
            "stalled_s": readings.stalled_s,
            "inside_wait_s": readings.inside_wait_s,
            "wasted_green_s": np.minimum(readings.stalled_s, green_s) * (grade > NO_GREEN),
            "green_s": green_s,
            "pressure": readings.queue - readings.exit_halted,
            "fullness": readings.queue / topology.capacity,
            "queue_m": readings.queue_m,
            "exit_blocked": 1 - readings.exit_room_m / EXIT_REACH_M,
            "turn_share": readings.turn_share,
            "unserved_s": np.minimum(snapshot.unserved_s, _MOST_UNSERVED_S),
            "lock_s": snapshot.lock_s[topology.junction],
            "theta": snapshot.theta,
            "grade": _GRADES[:, grade],
        }

    def _phases(self, snapshot: Snapshot, near: Floats) -> dict[str, ArrayLike]:
        topology, readings = self.topology, snapshot.readings
        shown = snapshot.phase[self._owner]
        served = self._worth * readings.turn_share[:, None]

        def log_served(vehicles: Floats) -> Floats:
            return np.log1p(topology.junction_sums(served * vehicles[:, None])[topology.has_phase])

        return {
            "is_shown": self._number == shown,
            "is_next": self._previous == shown,
            "log_queue": log_served(readings.queue),
            "log_arriving": log_served(near),
            **self._priority(snapshot.theta),
        }

    def _priority(self, theta: Bools) -> dict[str, ArrayLike]:
        if not theta.any():
            return {"theta_fit": 0, "serves_theta": 0, "has_theta": 0}
        fit, has_phase = self.topology.theta_fit(theta), self.topology.has_phase
        return {
            "theta_fit": fit[has_phase],
            "serves_theta": theta_phases(fit)[has_phase],
            "has_theta": fit.max(axis=1)[self._owner] > 0,
        }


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


def _opposing_lanes(topology: Topology) -> sparse.csr_array:
    """[M, M]: for a movement that gives way, the part of each lane that it may give way to."""
    blocks = []
    for index, junction in enumerate(topology.network.junctions):
        together = (junction.service == PERMISSIVE).T @ (junction.service == PROTECTED)
        blocks.append((together & junction.foes) * topology.lane_part[topology.span(index)])
    return sparse.csr_array(sparse.block_diag([sparse.coo_array(block) for block in blocks]))
