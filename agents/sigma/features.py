"""What the policy sees. Nothing here depends on a junction's orientation or its names."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from sigma_net.agents.sigma.graph import graph_of
from sigma_net.arrays import Bools, Floats
from sigma_net.network.junction import PERMISSIVE, PROTECTED, RED
from sigma_net.network.topology import EXIT_REACH_M, FREE, Topology
from sigma_net.objectives import Weights
from sigma_net.sensing.readings import NEARNESS
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

MOVEMENT_FEATURES = 57
PHASE_FEATURES = 15
PART = 0
"""The column that holds a movement's part of its lane, by which phases pool it."""
FORECAST_COLUMNS = (6, 7, 8, 14, 15, 37)
"""Vehicles moving in the three nearest zones, the queue, the exit's queue, and a free green."""
GRADE_WORTH = np.array([0.0, 0.5, 0.6, 0.9, 1.0])

_COUNTED = 25
_GRADES = np.eye(FREE + 1)[1:]
_EVEN_WEIGHT = 0.2
_MAX_WAIT_S = 300.0


class Observation(NamedTuple):
    """One decision's inputs, or several laid end to end."""

    movements: Tensor
    phases: Tensor
    channels_up: Tensor


def emphasis(weights: Weights) -> Floats:
    """What each weight adds to cutting delay: little up to an even share, and steeply beyond."""
    values = np.array(weights.values)
    return 0.05 * values + np.maximum(values - _EVEN_WEIGHT, 0)


def theta_phases(fit: Floats) -> Bools:
    """[J, P]: the phases that serve θ best, given `Topology.theta_fit`."""
    return (fit > 0) & (fit >= fit.max(axis=1, keepdims=True) - 1e-6)


@lru_cache(maxsize=4)
def observer_of(topology: Topology, timing: Timing) -> "Observer":
    """The observer for one network. Recent results are reused."""
    return Observer(topology, timing)


class Observer:
    """Turns snapshots into observations."""

    def __init__(self, topology: Topology, timing: Timing) -> None:
        self.topology, self.graph = topology, graph_of(topology)
        self._timing = [timing.decision_s / 10, timing.min_green_s / 12, timing.change_s / 5]
        self._fixed = _fixed_features(topology)
        self._opposing = _opposing_lanes(topology)
        self._worth = GRADE_WORTH[topology.grade]
        self._owner = self.graph.phase_junction.numpy()
        self._number = self.graph.phase_number.numpy()
        self._previous = (self._number - 1) % topology.phase_count[self._owner]
        self._channel_road = self.graph.channel_road.numpy()

    def observe(self, snapshot: Snapshot) -> Observation:
        """The inputs for one decision."""
        near = snapshot.readings.moving @ NEARNESS
        steering = np.array([*self._timing, *3 * emphasis(snapshot.weights)])[:, None]
        return Observation(
            torch.from_numpy(self._movements(snapshot, near, steering)).T,
            torch.from_numpy(self._phases(snapshot, near, steering)).T,
            torch.from_numpy(snapshot.links_up[self._channel_road]),
        )

    def _movements(self, snapshot: Snapshot, near: Floats, steering: Floats) -> Floats:
        topology, readings = self.topology, snapshot.readings
        grade = topology.in_phase(topology.grade, snapshot.phase)
        green_s = np.maximum(snapshot.green_s, 0)[topology.junction]
        speeds = readings.speeds.T / 10
        rows = np.empty((MOVEMENT_FEATURES, len(grade)), np.float32)
        rows[PART] = (readings.turn_share + topology.lane_part) / 2
        counted = rows[1 : 1 + _COUNTED]
        counted[:5], counted[5:10] = readings.halted.T, readings.moving.T
        counted[10:13] = speeds[:3]
        counted[13:] = (
            readings.queue,
            readings.exit_halted,
            readings.exit_moving,
            readings.inside_halted,
            readings.inside_moving,
            self._opposing @ (readings.queue + near),
            readings.usage / 5,
            readings.longest_wait_s / 20,
            readings.stalled_s / 20,
            readings.inside_wait_s / 10,
            np.minimum(readings.stalled_s, green_s) * (grade > 0) / 5,  # Failing to discharge.
            green_s / 15,
        )
        np.log1p(np.minimum(counted, _MAX_WAIT_S / 5), out=counted)
        rest = rows[1 + _COUNTED :]
        rest[:8] = (
            (readings.queue - readings.exit_halted) / 15,
            readings.queue / topology.capacity,
            readings.queue_m / 100,
            1 - readings.exit_room_m / EXIT_REACH_M,
            readings.turn_share,
            np.minimum(snapshot.unserved_s, _MAX_WAIT_S) / 60,
            snapshot.lock_s[topology.junction] / 10,
            snapshot.theta,
        )
        rest[8:12], rest[12:20], rest[20:] = _GRADES[:, grade], steering, self._fixed
        return rows

    def _phases(self, snapshot: Snapshot, near: Floats, steering: Floats) -> Floats:
        topology, readings = self.topology, snapshot.readings
        shown = snapshot.phase[self._owner]
        rows = np.zeros((PHASE_FEATURES, len(shown)), np.float32)
        rows[0], rows[1] = self._number == shown, self._previous == shown
        served = self._worth * readings.turn_share[:, None]
        for row, lane_values in enumerate((readings.queue, near), 2):
            sums = topology.junction_sums(served * lane_values[:, None])
            rows[row] = np.log1p(sums[topology.has_phase])
        if snapshot.theta.any():
            fit = topology.theta_fit(snapshot.theta)
            rows[4], rows[5] = fit[topology.has_phase], 3 * theta_phases(fit)[topology.has_phase]
            rows[6] = fit.max(axis=1)[self._owner] > 0
        rows[7:] = steering
        return rows


def _fixed_features(topology: Topology) -> Floats:
    """[feature, M]: the layout. Turns are told apart by whether they cross oncoming traffic."""
    network = topology.network
    kerb, across = ("left", "right") if network.left_hand else ("right", "left")
    turns = np.array([m.turn for m in topology.movements])
    lanes = [network.net.getLane(m.from_lane) for m in topology.movements]
    return np.array(
        [
            *(turns == turn for turn in (kerb, across, "u-turn", "crossing")),
            topology.lane_part,
            np.log(topology.capacity) / 3,
            np.log(topology.exit_capacity) / 3,
            [np.exp(-lane.getLength() / 40) for lane in lanes],
            [min(lane.getSpeed(), 30) / 14 for lane in lanes],
            (topology.service == PROTECTED).any(axis=1),
            (topology.service > RED).sum(axis=1) / topology.phase_count[topology.junction],
        ],
        dtype=np.float32,
    )


def _opposing_lanes(topology: Topology) -> sparse.csr_array:
    """[M, M]: for a movement that gives way, the part of each lane that it may give way to."""
    blocks = []
    for index, junction in enumerate(topology.network.junctions):
        together = (junction.service == PERMISSIVE).T @ (junction.service == PROTECTED)
        blocks.append((together & junction.foes) * topology.lane_part[topology.span(index)])
    return sparse.csr_array(sparse.block_diag([sparse.coo_array(block) for block in blocks]))
