"""The rivals' inputs: counts on each lane, as their papers describe them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from torch import Tensor

from sigma_net.agents._policy_model import PolicyModel
from sigma_net.agents.sigma.estimate import Belief
from sigma_net.agents.sigma.graph import Graph, graph_of
from sigma_net.agents.sigma.wiring import Wiring, wiring_of
from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.errors import SigmaError
from sigma_net.network.junction import RED
from sigma_net.network.topology import REACH_M, Topology
from sigma_net.sensing.detectors import detectors_of
from sigma_net.sensing.readings import ZONES_M, Readings
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

PART, SLOT, FIRST_COUNT = 0, 1, 2
"""The columns: a movement's part of its lane, that lane's number at its junction, and the rest."""

_UNITS = {
    "green": 1.0,
    "is_controlled": 1.0,
    "vehicles": 10.0,
    "moving": 10.0,
    "queue": 10.0,
    "running": 10.0,
    "pressure": 10.0,
    "efficient_pressure": 10.0,
    "total_wait_s": 200.0,
    "speeds_m_s": 100.0,
}
"""Each input is divided by this, which brings its usual values near 1."""


class LaneFeatures:
    """Measures the inputs called `names` on one `topology`, under one `timing`."""

    def __init__(self, topology: Topology, timing: Timing, names: Sequence[str]) -> None:
        self._topology, self._names, self.wiring = topology, names, wiring_of(topology)
        self._fixed = topology.lane_part, lane_slots(topology)
        self._is_controlled = (
            (topology.service == RED) & topology.has_phase[topology.junction]
        ).any(1)
        # Advanced-XLight counts the vehicles that can reach the line before the next decision.
        range_m = np.array([m.speed_m_s for m in topology.movements]) * timing.decision_s
        ends_m = np.array([0.0, *ZONES_M])
        self._in_range = np.clip((range_m[:, None] - ends_m[:-1]) / np.diff(ends_m), 0, 1)
        self._downstream = _downstream_lanes(topology)

    @cached_property
    def graph(self) -> Graph:
        """The network's structure."""
        return graph_of(self._topology)

    def measure(
        self, snapshot: Snapshot, wiring: Wiring, estimate: Belief | None = None
    ) -> tuple[Floats, Floats, Bools]:
        """The movements' inputs, whether each phase is shown, and the channels that are up."""
        readings = estimate.readings if estimate else snapshot.readings
        columns = [self._input(name, snapshot, readings) / _UNITS[name] for name in self._names]
        is_shown = snapshot.phase[wiring["phase_junction"]] == wiring["phase_number"]
        return (
            np.stack([*self._fixed, *columns], axis=1, dtype=np.float32),
            is_shown[:, None].astype(np.float32),
            snapshot.links_up[wiring["channel_road"]],
        )

    def _input(self, name: str, snapshot: Snapshot, readings: Readings) -> Floats:
        topology = self._topology
        match name:
            case "green":
                return 1.0 * (topology.in_phase(topology.service, snapshot.phase) > RED)
            case "is_controlled":
                return 1.0 * self._is_controlled
            case "queue":
                return readings.queue
            case "moving":
                return readings.moving.sum(axis=1)
            case "vehicles":
                return readings.queue + readings.moving.sum(axis=1)
            case "running":
                return (readings.moving * self._in_range).sum(axis=1)
            case "speeds_m_s":
                return readings.speeds.sum(axis=1)
            case "pressure":
                on_exit = readings.exit_halted + readings.exit_moving
                return self._pressure(
                    self._input("vehicles", snapshot, readings), on_exit, snapshot
                )
            case "efficient_pressure":
                return self._pressure(readings.queue, readings.exit_halted, snapshot)
        detectors, vehicles = detectors_of(topology), readings.vehicles
        seen, by, away_m, share = detectors.sight(vehicles.lane, vehicles.position_m)
        waits_s = vehicles.waiting_s[seen] * share * (away_m <= REACH_M)
        return np.asarray(np.bincount(by, waits_s, detectors.count)[detectors.approach], float)

    def _pressure(self, upstream: Floats, on_exit: Floats, snapshot: Snapshot) -> Floats:
        """A lane's count less the mean of the next light's lanes, or with none, less its exit's."""
        movement, ahead, road = self._downstream
        is_heard = snapshot.links_up[road]
        lanes = np.bincount(movement, is_heard, len(upstream))
        total = np.bincount(movement, upstream[ahead] * is_heard, len(upstream))
        return upstream - np.where(lanes > 0, total / np.maximum(lanes, 1), on_exit)


class Rival(PolicyModel):
    """A Q-network on lane counts, with no stages unless they are switched on."""

    stages: tuple[str, ...] = ()
    obeys_priority = False
    inputs: tuple[str, ...]

    @classmethod
    def sized_for(cls, topologies: Sequence[Topology]) -> dict[str, object]:
        """The part of its config that the training networks decide."""
        return {}

    def feature_extractor(self, topology: Topology, timing: Timing) -> LaneFeatures:
        return LaneFeatures(topology, timing, self.inputs)


def lane_slots(topology: Topology) -> Ints:
    """[M]: the number of each movement's lane among its junction's lanes."""
    spans = map(topology.span, range(len(topology.phase_count)))
    return np.concatenate([np.unique(topology.stop_lane[s], return_inverse=True)[1] for s in spans])


def largest_junction(topologies: Sequence[Topology], model: str) -> dict[str, int]:
    """The most lanes and phases that any junction has, which fix the layers of `model`."""
    if not topologies:
        raise SigmaError(f"{model} is built for its networks: name the scenarios to train on")
    return {
        "lanes": max(int(lane_slots(one).max()) + 1 for one in topologies),
        "phases": max(int(one.phase_count.max()) for one in topologies),
    }


def lane_table(movements: Tensor, graph: Graph, lanes: int) -> Tensor:
    """[J, lanes, input]: each lane's mean over its movements, and zeros where there is no lane."""
    rows = graph.movement_junction * lanes + movements[:, SLOT].long()
    counts = movements[:, FIRST_COUNT:] * movements[:, PART, None]
    table = counts.new_zeros(graph.junction_count * lanes, counts.shape[1])
    return table.index_add_(0, rows, counts).view(graph.junction_count, lanes, -1)


def _downstream_lanes(topology: Topology) -> Ints:
    """[3, pair]: a movement, a movement of each lane that its road leads to, and that road."""
    movements, lanes, found = topology.movements, set(topology.lane_movement.tolist()), []
    for index, road in enumerate(topology.network.roads):
        source, target = (range(*topology.first[j : j + 2]) for j in (road.source, road.target))
        ahead = [m for m in target if m in lanes and movements[m].approach == road.approach]
        found += [(m, n, index) for m in source if movements[m].exit == road.exit for n in ahead]
    return np.array(found, int).reshape(-1, 3).T
