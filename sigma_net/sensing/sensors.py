"""Take readings from a live simulation."""

from collections.abc import Callable
from functools import cached_property
from itertools import compress, repeat
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats
from sigma_net.errors import SigmaError, suggestion
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.sensing.detectors import detectors_of
from sigma_net.sensing.getters import direct
from sigma_net.sensing.readings import HALTED_M_S, Readings, Vehicles

_TURN_PRIOR = {"straight": 1.0, "left": 0.4, "right": 0.4, "u-turn": 0.05, "crossing": 1.0}
_USAGE_MEMORY_S = 600.0
_USAGE_SCALE_M = 20.0
_BEFORE_THE_LINE = (
    *("halted", "moving", "speeds", "queue", "queue_m"),
    *("longest_wait_s", "stalled_s", "has_demand"),
)
"""The figures that come from an approach's own detectors."""
_SENSING_STREAM = 2  # Keeps these draws apart from others that use the same seed.


class Sensors:
    """Exact detectors. To model real ones, subclass this, write `detect`, and set `sensing`.

    Args:
        sumo: The live simulation.
        topology: The junctions to watch.
        interval_s: The time between two readings.
        seed: The episode's seed, from which `rng` is drawn.
    """

    def __init__(self, sumo: Any, topology: Topology, interval_s: float, seed: int = 0) -> None:
        movements = topology.movements
        self.rng = np.random.default_rng([seed, _SENSING_STREAM])
        self.topology, self.detectors = topology, detectors_of(topology)
        self.turn_prior: Floats = np.array([_TURN_PRIOR[m.turn] for m in movements])
        self.usage: Floats = np.zeros(len(movements))
        self.usage_kept = float(np.exp(-interval_s / _USAGE_MEMORY_S))
        lengths_m = np.array([max(m.length_m, VEHICLE_SPACE_M) for m in movements])
        self.usage_gain: Floats = _USAGE_SCALE_M / lengths_m
        self.dead: Bools = np.zeros(len(movements), bool)
        """[M]: the movements whose approach detectors have failed, and so read as empty."""
        self._sumo = sumo
        crossings = [
            (m, int(lane))
            for m, lane in zip(movements, topology.stop_lane, strict=True)
            if m.is_crossing
        ]
        self._crossings = {m.to_lane.rpartition("_")[0]: lane for m, lane in crossings}
        self._kerbs = sorted({kerb for m, _ in crossings for kerb in (m.approach, m.exit)})

    def read(self, truth: Readings | None = None) -> Readings:
        """The readings now. Take them once for each decision.

        Args:
            truth: The exact readings of this moment, which save asking SUMO again.
        """
        vehicles = self._vehicles() if truth is None else truth.vehicles
        walkers = self._walkers() if truth is None else truth.walkers
        readings = Readings(self, self.detect(vehicles), walkers)
        if self.dead.any():
            for figure in _BEFORE_THE_LINE:
                readings.table[figure][self.dead] = 0
        self.usage = readings.usage.copy()
        return readings

    def detect(self, vehicles: Vehicles) -> Vehicles:
        """The vehicles as these detectors report them. Return new arrays: `vehicles` is shared."""
        return vehicles

    @cached_property
    def _getters(self) -> list[Callable[[str], Any]]:
        names = "getLaneID", "getLanePosition", "getSpeed", "getWaitingTime"
        return [direct(getattr(self._sumo.vehicle, name)) for name in names]

    def _vehicles(self) -> Vehicles:
        ids, (lane_of, position_of, speed_of, waiting_of) = (
            self._sumo.vehicle.getIDList(),
            self._getters,
        )
        count = len(ids)
        lanes = map(self.topology.lane_index.get, map(lane_of, ids), repeat(-1))
        speed_m_s, waiting_s = (
            np.fromiter(map(speed_of, ids), float, count),
            np.zeros(count),
        )
        stands = speed_m_s <= HALTED_M_S  # Only these have a waiting time to ask for.
        waiting_s[stands] = list(map(waiting_of, compress(ids, stands.tolist())))
        position_m = np.fromiter(map(position_of, ids), float, count)
        return Vehicles(ids, np.fromiter(lanes, int, count), position_m, speed_m_s, waiting_s)

    def _walkers(self) -> list[tuple[int, float]]:
        """(detector, time waited) of those at a kerb who want to cross, as a push button knows."""
        person = self._sumo.person
        return [
            (self._crossings[crossing], person.getWaitingTime(walker))
            for kerb in self._kerbs
            for walker in self._sumo.edge.getLastStepPersonIDs(kerb)
            if (crossing := person.getNextEdge(walker)) in self._crossings
        ]


SENSING: dict[str, type[Sensors]] = {"exact": Sensors}


def as_sensors(sensing: str | type[Sensors]) -> type[Sensors]:
    """The sensors with this name, or `sensing` itself."""
    if isinstance(sensing, type) and issubclass(sensing, Sensors):
        return sensing
    if not isinstance(sensing, str):
        raise SigmaError(f"sensing is a name or a subclass of Sensors, not {sensing!r}")
    name = sensing.strip().lower()
    if name not in SENSING:
        hint = suggestion(name, SENSING)
        raise SigmaError(f"unknown sensing {sensing!r}{hint}; choose from {', '.join(SENSING)}")
    return SENSING[name]
