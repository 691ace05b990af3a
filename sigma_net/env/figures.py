"""What is really happening at each junction, whatever its detectors report."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from sigma_net.arrays import Floats, Ints, Records
from sigma_net.compiled import compiled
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
        self._fixed = topology.first, topology.lane_part, self._vehicle_part, self.speed_limit_m_s

    def queue(self, truth: Readings) -> Floats:
        """The vehicles and walkers that stand."""
        return self._figure(truth, "queue")

    def vehicles(self, truth: Readings) -> Floats:
        """The vehicles on the approaches, standing or not."""
        return self._figure(truth, "vehicles")

    def leaving(self, truth: Readings) -> Floats:
        """The vehicles on the exits."""
        present = truth.exit_halted + truth.exit_moving
        return self._topology.junction_sums(present * self._exit_part)

    def longest_wait_s(self, truth: Readings) -> Floats:
        """The longest that anyone has stood without moving."""
        return self._figure(truth, "longest_wait_s")

    def mean_speed_m_s(self, truth: Readings) -> Floats:
        """Of the approaching vehicles. An empty road flows freely, so it gives its limit."""
        return self._figure(truth, "mean_speed_m_s")

    def rows(self, truth: Readings) -> list[list[float]]:
        """Each junction's `FIGURES`."""
        return list(_sum_up(truth.table, *self._fixed).tolist())

    def _figure(self, truth: Readings, name: str) -> Floats:
        return _sum_up(truth.table, *self._fixed)[:, FIGURES.index(name)]


@compiled
def _sum_up(
    truth: Records, first: Ints, lane_part: Floats, vehicle_part: Floats, limit_m_s: Floats
) -> Floats:
    """[J, `FIGURES`]."""
    rows = np.empty((len(limit_m_s), len(FIGURES)))
    for j in range(len(rows)):
        queue = vehicles = longest_s = speeds_m_s = 0.0
        for m in range(first[j], first[j + 1]):
            seen = truth[m]
            queue += seen.queue * lane_part[m]
            longest_s = max(longest_s, seen.longest_wait_s)
            for zone in range(len(seen.moving)):
                vehicles += (seen.halted[zone] + seen.moving[zone]) * vehicle_part[m]
                speeds_m_s += seen.speeds[zone] * vehicle_part[m]
        speed_m_s = speeds_m_s / vehicles if vehicles > 0 else limit_m_s[j]
        for n, figure in enumerate((queue, vehicles, longest_s, speed_m_s)):
            rows[j, n] = figure
    return rows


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
