"""Take readings from a live simulation."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats
from sigma_net.network.topology import REACH_M, VEHICLE_SPACE_M, Topology
from sigma_net.sensing.detectors import detectors_of
from sigma_net.sensing.entries import EntryQueues
from sigma_net.sensing.getters import direct
from sigma_net.sensing.line_counts import LineCounter
from sigma_net.sensing.readings import BEFORE_THE_LINE, HALTED_M_S, Readings, Vehicles
from sigma_net.sensing.register import Register

_TURN_PRIOR = {"straight": 1.0, "left": 0.4, "right": 0.4, "u-turn": 0.05, "crossing": 1.0}
_USAGE_MEMORY_S = 600.0
_USAGE_SCALE_M = 20.0
_SENSING_STREAM = 2  # Keeps these draws apart from others that use the same seed.


class Sensors:
    """Exact detectors. To model real ones, subclass this, write `detect`, and set `sensing`.

    Args:
        sumo: The live simulation.
        topology: The junctions to watch.
        interval_s: The time between two readings.
        seed: The episode's seed, from which `rng` is drawn.
    """

    reach_m = REACH_M
    """How far they see, before the stop line and past the junction."""
    sees_vehicles = True
    """False if they only count, so that queues are inferred and the exits are unknown."""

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
        self.hidden: set[str] = set()
        """Vehicles that only stand for an incident. They are in no reading, and so in no score."""
        self._sumo, self.interval_s = sumo, interval_s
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
        if truth is not None:
            entering = truth.entering
            vehicles = truth.vehicles.plus(entering) if entering else truth.vehicles
            readings = self._report(vehicles, truth.walkers, truth.passed)
            if entering:
                outside, seen = set(entering.ids), readings.vehicles
                readings.vehicles = seen.only(np.array([v not in outside for v in seen.ids], bool))
        elif type(self) is not Sensors or np.count_nonzero(self.dead):
            return self.read(self._read_exactly())
        else:
            readings = self._read_exactly()
        self.usage = readings.usage.copy()
        return readings

    def detect(self, vehicles: Vehicles) -> Vehicles:
        """The vehicles as these detectors report them. Return new arrays: `vehicles` is shared."""
        return vehicles

    def count(self, passed: Floats) -> Floats:
        """[M]: how many these detectors count, of the vehicles that `passed` since last time."""
        return passed

    def _report(
        self, vehicles: Vehicles, walkers: Sequence[tuple[int, float]], passed: Floats
    ) -> Readings:
        """What these detectors make of the truth."""
        readings = Readings(self, self.detect(vehicles), walkers)
        readings.table["passed"] = self.count(passed)
        if self.dead.any():
            self._blank_dead(readings)
            seen, by, *_ = self.detectors.sight(
                readings.vehicles.lane, readings.vehicles.position_m
            )
            is_dead = np.zeros(self.detectors.count, bool)
            is_dead[self.detectors.approach[self.dead]] = True
            sightings = partial(np.bincount, minlength=len(readings.vehicles.ids))
            is_hidden = (sightings(seen[is_dead[by]]) > 0) & (sightings(seen[~is_dead[by]]) == 0)
            readings.vehicles = readings.vehicles.only(~is_hidden)
        return readings

    def _blank_dead(self, readings: Readings) -> None:
        rows = np.flatnonzero(self.dead)
        for figure in BEFORE_THE_LINE:
            readings.table[figure][rows] = 0

    def _read_exactly(self) -> Readings:
        readings = Readings(self, self._vehicles(), self._walkers())
        number, lane = readings.vehicles.number, readings.vehicles.lane
        assert number is not None
        self._counter.count(readings.table, number, lane, len(self._register))
        if (entering := self._entries.waiting(self.hidden)) is None:
            return readings
        whole = Readings(self, readings.vehicles.plus(entering), readings.walkers)
        whole.vehicles, whole.entering, whole.on_road = readings.vehicles, entering, readings
        whole.table["passed"] = readings.passed
        return whole

    @cached_property
    def _register(self) -> Register:
        return Register(self._sumo.vehicle.getVehicleClass)

    @cached_property
    def _counter(self) -> LineCounter:
        return LineCounter(self.topology, self.interval_s)

    @cached_property
    def _entries(self) -> EntryQueues:
        return EntryQueues(self._sumo, self.topology, self._register)

    @cached_property
    def _getters(self) -> list[Callable[[str], Any]]:
        names = "getLaneID", "getLanePosition", "getSpeed", "getWaitingTime"
        return [direct(getattr(self._sumo.vehicle, name)) for name in names]

    def _vehicles(self) -> Vehicles:
        lane_of, position_of, speed_of, waiting_of = self._getters
        ids = self._sumo.vehicle.getIDList()
        if self.hidden:
            ids = tuple(name for name in ids if name not in self.hidden)
        count = len(ids)
        lanes = map(self.topology.lane_index.get, map(lane_of, ids), repeat(-1))
        speeds = list(map(speed_of, ids))
        # Only those that stand have a waiting time to ask for.
        waits = [waiting_of(ids[n]) if v <= HALTED_M_S else 0.0 for n, v in enumerate(speeds)]
        speed_m_s, waiting_s = np.fromiter(speeds, float, count), np.fromiter(waits, float, count)
        position_m = np.fromiter(map(position_of, ids), float, count)
        lane, number = np.fromiter(lanes, int, count), self._register.numbers(ids)
        is_transit = self._register.is_transit[number]
        return Vehicles(ids, lane, position_m, speed_m_s, waiting_s, number, is_transit)

    def _walkers(self) -> list[tuple[int, float]]:
        """(detector, time waited) of those at a kerb who want to cross, as a push button knows."""
        person = self._sumo.person
        return [
            (self._crossings[crossing], person.getWaitingTime(walker))
            for kerb in self._kerbs
            for walker in self._sumo.edge.getLastStepPersonIDs(kerb)
            if (crossing := person.getNextEdge(walker)) in self._crossings
        ]
