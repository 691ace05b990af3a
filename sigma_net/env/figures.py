"""What is really happening at each junction, whatever its detectors report."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.episode import Episode
from sigma_net.network.topology import REACH_M, Topology
from sigma_net.sensing.readings import Readings

FIGURES = ("queue", "vehicles", "longest_wait_s", "mean_speed_m_s")
"""The numbers in each agent's `info`."""


class JunctionFigures:
    """Sums over each junction's approaches, as far as detectors reach. Every result is [J]."""

    def __init__(self, topology: Topology) -> None:
        self._topology, driven = topology, ~topology.is_crossing
        movements, net = topology.movements, topology.network.net
        self._vehicle_part = topology.lane_part * driven
        exits = np.unique([m.to_lane for m in movements], return_inverse=True)[1]
        self._exit_part = driven / np.bincount(exits)[exits]
        limits_m_s = [net.getLane(m.from_lane).getSpeed() for m in movements]
        lanes = np.maximum(topology.junction_sums(self._vehicle_part), 1)
        self.speed_limit_m_s = topology.junction_sums(self._vehicle_part * limits_m_s) / lanes

    def queue(self, truth: Readings) -> Floats:
        """The vehicles and walkers that stand."""
        return self._topology.junction_sums(truth.queue * self._topology.lane_part)

    def vehicles(self, truth: Readings) -> Floats:
        """The vehicles on the approaches, standing or not."""
        present = truth.queue + truth.moving.sum(axis=1)
        return self._topology.junction_sums(present * self._vehicle_part)

    def leaving(self, truth: Readings) -> Floats:
        """The vehicles on the exits."""
        present = truth.exit_halted + truth.exit_moving
        return self._topology.junction_sums(present * self._exit_part)

    def longest_wait_s(self, truth: Readings) -> Floats:
        """The longest that anyone has stood without moving."""
        return np.maximum.reduceat(truth.longest_wait_s, self._topology.first[:-1])

    def mean_speed_m_s(self, truth: Readings, vehicles: Floats) -> Floats:
        """Of the approaching `vehicles`. An empty road flows freely, so it gives its limit."""
        total = self._topology.junction_sums(truth.speeds.sum(axis=1) * self._vehicle_part)
        means = self.speed_limit_m_s.copy()
        return np.asarray(np.divide(total, vehicles, out=means, where=vehicles > 0))

    def rows(self, truth: Readings) -> list[list[float]]:
        """Each junction's `FIGURES`."""
        vehicles = self.vehicles(truth)
        speed_m_s = self.mean_speed_m_s(truth, vehicles)
        columns = self.queue(truth), vehicles, self.longest_wait_s(truth), speed_m_s
        return list(np.array(columns).T.tolist())


figures_of = lru_cache(maxsize=4)(JunctionFigures)


class WaitLedger:
    """The time that the vehicles on each junction's approaches have stood there.

    SUMO's waiting time restarts whenever a vehicle creeps forward, which would pay an agent for
    greens too short to clear anyone. Here a wait lasts until the vehicle leaves the approach.
    """

    def __init__(self, topology: Topology) -> None:
        self._count = len(topology.phase_count)
        self._junction = np.full(len(topology.lane_ids) + 1, -1)
        best = np.zeros(len(self._junction))
        for movement, junction in zip(topology.movements, topology.junction, strict=True):
            for lane, _, share in topology.network.lanes.upstream(movement.from_lane, REACH_M):
                if share > best[index := topology.lane_index[lane]]:
                    best[index], self._junction[index] = share, junction
        self._waited_s: dict[tuple[str, int], float] = {}
        self._time_s = -np.inf
        self._total_s = self._fall_s = np.zeros(self._count)

    def fall_s(self, truth: Readings, from_s: float, to_s: float) -> Floats:
        """[J]: how far the total fell in the step from `from_s` to `to_s`, ending in `truth`."""
        if to_s > self._time_s:
            vehicles = truth.vehicles
            junctions = self._junction[vehicles.lane].tolist()
            stood_s = np.minimum(vehicles.waiting_s, to_s - from_s).tolist()
            self._waited_s = {
                (name, junction): self._waited_s.get((name, junction), 0.0) + more_s
                for name, junction, more_s in zip(vehicles.ids, junctions, stood_s, strict=True)
                if junction >= 0
            }
            places = np.array([junction for _, junction in self._waited_s], int)
            total_s = np.bincount(places, list(self._waited_s.values()), self._count).astype(float)
            self._time_s, self._total_s, self._fall_s = to_s, total_s, self._total_s - total_s
        return self._fall_s


_ledgers: WeakKeyDictionary[Episode, WaitLedger] = WeakKeyDictionary()


def ledger_of(episode: Episode) -> WaitLedger:
    """The one ledger of `episode`, begun when it is first asked for."""
    if episode not in _ledgers:
        _ledgers[episode] = WaitLedger(episode.topology)
    return _ledgers[episode]
