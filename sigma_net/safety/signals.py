"""Changes of phase, made safely: minimum green, yellow, all-red, and a clear junction."""

import heapq
import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.junction import RED, Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.network.topology import topology_of
from sigma_net.safety.interlock import Interlock
from sigma_net.timing import EPSILON_S, Timing

SLOW_WALKER_M_S = 1.0
_LEAVING_M_S = 2.0  # A vehicle this fast is gone before the next stream can reach it.
_RECHECK_S = 1.0


@dataclass(frozen=True)
class Change:
    """The signal states between two phases."""

    states: tuple[str, ...]
    """Yellow and all-red: none if no link loses anything, and two rounds in a split light."""
    paths: tuple[tuple[str, frozenset[int]], ...]
    """Each lane inside the junction that should be empty, with the links that wait for it."""
    crossings: tuple[tuple[str, float, frozenset[int]], ...]
    """The same for crossings, with the time that a slow walker needs."""

    def steps(self, timing: Timing) -> list[tuple[str, float]]:
        """Each state with how long it lasts."""
        spans_s = itertools.cycle((timing.yellow_s, timing.all_red_s))
        return list(zip(self.states, spans_s, strict=False))


@lru_cache(maxsize=2**16)
def plan_change(junction: Junction, old: int, new: int) -> Change:
    """A link that loses right of way shows yellow, then red. One that gains it waits for that."""
    before, after = junction.phases[old], junction.phases[new]
    pairs = list(zip(before, after, strict=False))
    losing = {link for link, (a, b) in enumerate(pairs) if service_of(b) < service_of(a)}
    kept = [a if a == b or service_of(a) else "r" for a, b in pairs]
    states: list[str] = []
    for ending in _endings(junction, losing):
        for letter in "yr":
            kept = [letter if link in ending else same for link, same in enumerate(kept)]
            states.append("".join(kept))
    links = np.array([m.link for m in junction.movements])
    starting = np.array([service_of(kept[link]) == RED for link in links])
    starting &= junction.service[new] > RED
    paths, crossings = [], []
    for index in np.flatnonzero(junction.service[new] == RED):
        movement = junction.movements[index]
        waiting = frozenset(links[starting & junction.foes[index]].tolist())
        if waiting and movement.is_crossing:
            edge = movement.to_lane.rpartition("_")[0]
            crossings.append((edge, movement.length_m / SLOW_WALKER_M_S, waiting))
        elif waiting:
            paths += [(lane, waiting) for lane in movement.inside]
    return Change(tuple(states), tuple(paths), tuple(crossings))


def _endings(junction: Junction, losing: set[int]) -> list[set[int]]:
    """The links that end, in order. A split light's inner roads drain before their signals end."""
    exits = {m.exit for m in junction.movements if junction.is_split and not m.is_crossing}
    inner = {m.link for m in junction.movements if m.approach in exits}
    return [ending for ending in (losing - inner, losing & inner) if ending]


class Signals:
    """Shows each junction's phase, and moves it to the next one that is asked for."""

    def __init__(self, sumo: Any, network: Network, timing: Timing, time_s: float) -> None:
        self._sumo, self._junctions, self._timing = sumo, network.junctions, timing
        self.phase: Ints = np.zeros(len(self._junctions), int)
        """The phase that is shown, or being changed to."""
        self.green_from_s: Floats = np.full(len(self._junctions), time_s)
        self.is_settled: Bools = np.ones(len(self._junctions), bool)
        """Whether no change is under way."""
        topology = topology_of(network)
        self.interlock = Interlock(sumo, topology, timing)
        self._clearance_s = topology.clearance_s(timing)
        self._leaving_m_s = np.where(topology.tangles, np.inf, _LEAVING_M_S)
        self._check_s = time_s if self.interlock.pairs else np.inf
        self._free_from_s: Floats = self.green_from_s + timing.min_green_s
        self._events: list[tuple[float, int, int, Change, float]] = []
        for index, junction in enumerate(self._junctions):
            self._show(index, junction.phases[0], time_s)

    @property
    def next_event_s(self) -> float:
        """When `advance` next has something to do."""
        return min(self._events[0][0], self._check_s) if self._events else self._check_s

    def lock_s(self, time_s: float) -> Floats:
        """[J]: the time until the minimum green ends."""
        return np.maximum(self._free_from_s - time_s, 0)

    def request(self, index: int, phase: int, time_s: float) -> None:
        """Change a settled junction's phase, as soon as its minimum green has ended."""
        change = plan_change(self._junctions[index], int(self.phase[index]), phase)
        start_s = max(time_s, float(self._free_from_s[index]))
        self.phase[index], self.is_settled[index] = phase, False
        self.green_from_s[index] = start_s + self._timing.change_s * len(change.states) / 2
        self._free_from_s[index] = self.green_from_s[index] + self._timing.min_green_s
        heapq.heappush(self._events, (start_s, index, 0, change, 0.0))

    def advance(self, time_s: float) -> None:
        """Carry out whatever is due."""
        timing = self._timing
        while self._events and self._events[0][0] <= time_s + EPSILON_S:
            _, index, stage, change, waited_s = heapq.heappop(self._events)
            if stage < len(change.states):
                state, next_s = change.steps(timing)[stage]
                if next_s:
                    self._show(index, state, time_s)
                stage += 1
            elif rest := self._open(index, change, waited_s, time_s):
                change, next_s, waited_s = rest, _RECHECK_S, waited_s + _RECHECK_S
            else:
                continue
            heapq.heappush(self._events, (time_s + next_s, index, stage, change, waited_s))
        if time_s >= self._check_s - EPSILON_S:
            self._check_s = time_s + _RECHECK_S
            for index, lock_s in self.interlock.update(time_s, self.is_settled).items():
                self._free_from_s[index] = max(self._free_from_s[index], time_s + lock_s)
                self._show(index, None, time_s)

    def _open(self, index: int, change: Change, waited_s: float, time_s: float) -> Change | None:
        """Give green to each link whose way is clear, and return what the others wait for."""
        green = self._junctions[index].phases[self.phase[index]]
        self.green_from_s[index] = time_s
        self._free_from_s[index] = time_s + self._timing.min_green_s
        paths = change.paths if waited_s < self._clearance_s[index] else ()
        paths = tuple(path for path in paths if self._is_blocked(index, path[0]))
        crossings = tuple(
            crossing
            for crossing in change.crossings
            if waited_s < crossing[1] and self._sumo.edge.getLastStepPersonIDs(crossing[0])
        )
        if not paths and not crossings:
            self._show(index, green, time_s)
            self.is_settled[index] = True
            return None
        held = {link for _, links in paths for link in links}
        held |= {link for _, _, links in crossings for link in links}
        state = "".join("r" if link in held else letter for link, letter in enumerate(green))
        self._show(index, state, time_s)
        return Change((), paths, crossings)

    def _is_blocked(self, index: int, lane: str) -> bool:
        sumo = self._sumo.lane
        return bool(
            sumo.getLastStepVehicleNumber(lane)
            and sumo.getLastStepMeanSpeed(lane) < self._leaving_m_s[index]
        )

    def _show(self, index: int, state: str | None, time_s: float) -> None:
        state = self.interlock.shown(index, state, time_s)
        self._sumo.trafficlight.setRedYellowGreenState(self._junctions[index].id, state)
