"""Keep two pockets from overflowing at once, which no later signal could undo."""

from collections import defaultdict
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats
from sigma_net.network.junction import service_of
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.safety.short_lanes import Pocket, jamming_pairs
from sigma_net.timing import EPSILON_S, Timing

_GAP_M = 2.5
_PATIENCE = 1 / 3  # Of the longest wait; the rest leaves the guard time to serve the link.

Link = tuple[int, int]
"""A junction, and a position in its signal state."""


class Interlock:
    """Holds the links into a pocket at red, with the usual intervals, while its twin is full."""

    def __init__(self, sumo: Any, topology: Topology, timing: Timing) -> None:
        self._lane, self._timing = sumo.lane, timing
        self.pairs = jamming_pairs(topology)
        self._links = {
            pocket: {(pocket.junction, topology.movements[i].link) for i in pocket.entries}
            for pair in self.pairs
            for pocket in pair
        }
        self._movements: dict[Link, list[int]] = defaultdict(list)
        self._by_junction: dict[int, set[int]] = defaultdict(set)
        gated = {link for links in self._links.values() for link in links}
        for index, movement in enumerate(topology.movements if gated else ()):
            if (link := (int(topology.junction[index]), movement.link)) in gated:
                self._movements[link].append(index)
                self._by_junction[link[0]].add(link[1])
        self._red_from_s: dict[Link, float] = {}
        self._green_from_s: dict[Link, float] = {}
        self._asked: dict[int, str] = {}
        self._overdue: set[Link] = set()
        self.held: Bools = np.zeros(len(topology.movements), bool)
        """[M]: the movements that are being held."""

    def excuse(self, unserved_s: Floats) -> None:
        """Let go of the links that have waited long enough, until they have had a green."""
        limit_s = _PATIENCE * self._timing.max_wait_s
        self._overdue -= self._green_from_s.keys()
        self._overdue |= {k for k, m in self._movements.items() if unserved_s[m].max() > limit_s}

    def shown(self, junction: int, state: str | None, time_s: float) -> str:
        """What to show in place of `state`, or of the state last asked for."""
        state = self._asked[junction] = state or self._asked[junction]
        for position in self._by_junction.get(junction, ()):
            link = junction, position
            if link in self._red_from_s:
                letter = "y" if time_s < self._red_from_s[link] - EPSILON_S else "r"
                state = state[:position] + letter + state[position + 1 :]
            if service_of(state[position]):
                self._green_from_s.setdefault(link, time_s)
            else:
                self._green_from_s.pop(link, None)
        return state

    def update(self, time_s: float, is_settled: Bools) -> dict[int, float]:
        """Hold and release links. Gives each junction touched, with the time it must not change."""
        timing, wanted = self._timing, self._endangered() - self._overdue
        locks_s: dict[int, float] = {}
        for link in sorted(wanted | self._red_from_s.keys()):
            junction, position = link
            letter = self._asked[junction][position]
            is_green = bool(service_of(letter))
            if letter == "y" or (is_green and not is_settled[junction]):
                continue
            lock_s = 0.0
            if link not in self._red_from_s:
                if is_green and time_s < self._green_from_s[link] + timing.min_green_s - EPSILON_S:
                    continue
                self._red_from_s[link] = time_s + timing.yellow_s if is_green else -np.inf
                lock_s = timing.change_s * is_green
            elif link not in wanted and time_s >= self._red_from_s[link] + timing.change_s:
                del self._red_from_s[link]
                lock_s = timing.min_green_s * is_green
            self.held[self._movements[link]] = link in self._red_from_s
            locks_s[junction] = max(locks_s.get(junction, 0.0), lock_s)
        return locks_s

    def _endangered(self) -> set[Link]:
        """The links into each pocket that must take no more vehicles."""
        links = set()
        for pair in self.pairs:
            are_tight = all(self._room_m(pocket) < VEHICLE_SPACE_M for pocket in pair)
            for pocket, twin in (pair, pair[::-1]):
                # A platoon fills even an empty pocket sooner than a new green may end.
                if self._stands(twin.lanes if are_tight else twin.overflow):
                    links |= self._links[pocket]
        return links

    def _stands(self, lanes: tuple[str, ...]) -> bool:
        return any(map(self._lane.getLastStepHaltingNumber, lanes))

    def _room_m(self, pocket: Pocket) -> float:
        lane = self._lane
        return pocket.length_m - sum(
            count * (lane.getLastStepLength(name) + _GAP_M)
            for name in pocket.lanes
            if (count := lane.getLastStepVehicleNumber(name))
        )
