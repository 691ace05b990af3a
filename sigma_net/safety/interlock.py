"""Hold single links at red to prevent a jam that no later signal could undo.

Between two close lights, each direction has a short lane, a "pocket". A vehicle that does not fit
in one stands inside the junction, across the way out of the other. If that happens at both ends,
each queue waits for the other for good. So while one pocket overflows, or both are nearly full,
the links into the other are held, whatever the phase. The links into both are held while a bus or
a lorry fills a pocket whose turn gives way: it would wait there for the traffic that blocks it.
The light ahead of it must then let it out, if the wait bound allows.
The links onto a ring of U-turns are held in the same way while it is nearly full, once vehicles
have been seen turning at both its ends. So is oncoming traffic, while an emergency vehicle's turn
has to give way to it.

A held link gets its usual minimum green, yellow and all-red, and is let go before its own wait
nears the bound.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats
from sigma_net.network.junction import service_of
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.safety.changes import exposed_turns
from sigma_net.safety.clearance import clear_part, conflicts_of
from sigma_net.safety.intervals import intervals_of
from sigma_net.safety.rings import Ring, rings_of
from sigma_net.safety.short_lanes import Pocket, jamming_pairs
from sigma_net.sensing.getters import direct
from sigma_net.sensing.readings import Readings
from sigma_net.timing import EPSILON_S, Timing

_GAP_M = 2.5  # Between standing vehicles.
_PATIENCE = 1 / 3  # Of the longest wait; the rest leaves the guard time to serve the link.
_RING_RESERVE_M = 10 * VEHICLE_SPACE_M  # For those who enter in a minimum green and a yellow.
_LEAST_USAGE = 0.5  # One vehicle leaves this much of `Readings.usage` for about a quarter hour.
_WATCH_EVERY_S = 20.0

Link = tuple[int, int]
"""A junction, and a position in its signal state."""


class Interlock:
    """Holds the links into a pocket while its twin is full, and those onto a ring that is."""

    def __init__(self, sumo: Any, topology: Topology, timing: Timing) -> None:
        self._sumo, self._topology, self._timing = sumo, topology, timing
        self._halting = direct(sumo.lane.getLastStepHaltingNumber)
        self._vehicles = direct(sumo.lane.getLastStepVehicleIDs)
        self._length_m = direct(sumo.vehicle.getLength)
        self._lights = intervals_of(topology, timing).lights
        self.pairs = jamming_pairs(topology)
        self.rings: list[Ring] = []
        """Those on which vehicles have been seen turning round."""
        self._unused_rings = list(rings_of(topology))
        self._unused_turns = np.array([ring.u_turns for ring in self._unused_rings], int)
        self._watch_s, self.is_on = -np.inf, True
        self._links: dict[Pocket | Ring, set[Link]] = {}
        self._movements: dict[Link, list[int]] = {}
        self._link_of: dict[int, Link] = {}
        self._by_junction: dict[int, set[int]] = defaultdict(set)
        self._red_from_s: dict[Link, float] = {}
        self._green_from_s: dict[Link, float] = {}
        self._due_from_s: dict[Link, float] = {}
        self._asked: dict[int, str] = {}
        self._overdue: set[Link] = set()
        self._oncoming: set[Link] = set()
        self.held: Bools = np.zeros(len(topology.movements), bool)
        """[M]: the movements that are being held."""
        pockets = dict.fromkeys(pocket for pair in self.pairs for pocket in pair)
        self._turning = [pocket for pocket in pockets if pocket.gives_way]
        self._plugged: list[Pocket] = []
        for pocket in pockets:
            self._gate(pocket)

    @property
    def is_active(self) -> bool:
        """Whether `update` may have anything to do."""
        return bool(self.pairs or self.rings or self._oncoming or self._red_from_s)

    def hold_oncoming(self, movements: Bools, green_from_s: Floats) -> None:
        """Hold these `movements` [M] for a priority, in place of those of the last call.

        `green_from_s` [J] is when each junction's phase began, which tells a green's length.
        """
        if not (found := movements.nonzero()[0].tolist()) and not self._oncoming:
            return
        self._oncoming = self._gated(found)
        for junction, position in self._oncoming - self._red_from_s.keys():
            if junction in self._asked and service_of(self._asked[junction][position]):
                self._green_from_s.setdefault((junction, position), float(green_from_s[junction]))

    def switch_off(self) -> None:
        """Hold nothing from now on. A link that is held already is let go as usual."""
        self.is_on, self._unused_rings, self._turning = False, [], []
        if not self._red_from_s:
            self.pairs, self.rings, self._plugged = (), [], []

    def watch(self, truth: Readings, time_s: float) -> None:
        """Start to guard each ring whose two U-turns are in use."""
        if not self._unused_rings or time_s < self._watch_s:
            return
        self._watch_s = time_s + _WATCH_EVERY_S
        if (least := truth.usage[self._unused_turns].min(axis=1)).max() > _LEAST_USAGE:
            for number in reversed(np.flatnonzero(least > _LEAST_USAGE).tolist()):
                self.rings.append(self._unused_rings.pop(number))
                self._gate(self.rings[-1])
            self._unused_turns = self._unused_turns[least <= _LEAST_USAGE]

    def excuse(self, unserved_s: Floats) -> None:
        """Let go of the links that have waited long enough, until they have had a green."""
        if self._movements:
            late = np.flatnonzero(unserved_s > _PATIENCE * self._timing.long_wait_s).tolist()
            self._overdue -= self._green_from_s.keys()
            self._overdue |= {self._link_of[index] for index in late if index in self._link_of}

    def narrowed(self, mask: Bools, theta: Bools) -> Bools:
        """Of the phases in `mask` [J, P], those that best let a long vehicle out of its pocket.

        A junction with a priority in `theta` [M] keeps its choice.
        """
        topology = self._topology
        for pocket in self._plugged:
            junction = topology.junction[pocket.exits[0]]
            if not topology.junction_any(theta)[junction]:
                service = topology.service[list(pocket.exits)].sum(axis=0) * mask[junction]
                mask[junction] &= service == service.max()
        return mask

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
        self._plugged = list(filter(self._is_plugged, self._turning))
        wanted = ((self._endangered() if self.is_on else set()) | self._oncoming) - self._overdue
        locks_s: dict[int, float] = {}
        # New holds come first, so that no link is let go just as another turns yellow.
        for link in (*sorted(wanted - self._red_from_s.keys()), *sorted(self._red_from_s)):
            junction, position = link
            if junction not in self._asked:  # After a saved state, its program still runs it.
                continue
            light, state = self._lights[junction], self._asked[junction]
            is_green = bool(service_of(state[position]))
            if state[position] == "y" or (is_green and not is_settled[junction]):
                continue
            lock_s, yellow_s = 0.0, light.yellow_s[position]
            change_s = yellow_s + light.red_after_s[position]
            if link not in self._red_from_s:
                if is_green and not self._may_end(link, time_s):
                    continue
                self._red_from_s[link] = time_s + yellow_s if is_green else -np.inf
                lock_s = change_s * is_green
            elif link in wanted or time_s < self._red_from_s[link] + change_s:
                self._due_from_s.pop(link, None)
            elif not is_green or self._may_start(link, time_s):
                del self._red_from_s[link]
                self._due_from_s.pop(link, None)
                lock_s = light.min_green_s(state) * is_green
            self.held[self._movements[link]] = link in self._red_from_s
            locks_s[junction] = max(locks_s.get(junction, 0.0), lock_s)
        return locks_s

    def _gate(self, place: Pocket | Ring) -> None:
        """Make the links into a place ready to be held."""
        self._links[place] = self._gated(place.entries)

    def _gated(self, movements: Iterable[int]) -> set[Link]:
        topology = self._topology
        links = {(int(topology.junction[i]), topology.movements[i].link) for i in movements}
        for junction, position in sorted(links):
            span = range(topology.first[junction], topology.first[junction + 1])
            found = [index for index in span if topology.movements[index].link == position]
            self._movements[junction, position] = found
            self._link_of |= dict.fromkeys(found, (junction, position))
            self._by_junction[junction].add(position)
        return links

    def _may_end(self, link: Link, time_s: float) -> bool:
        """Whether a green has had its minimum, and can end alone without trapping a turner."""
        light, state = self._lights[link[0]], self._asked[link[0]]
        green_s = time_s - self._green_from_s.setdefault(link, time_s)
        if green_s < light.min_green_s(state) - EPSILON_S:
            return False
        return all(turn != link[1] for turn, _ in exposed_turns(light.junction, state))

    def _may_start(self, link: Link, time_s: float) -> bool:
        """Whether the clearance rule lets a held link have the green of its phase."""
        (junction, position), state = link, self._asked[link[0]]
        light = self._lights[junction]
        for foe in light.junction.foe_links[position]:
            if time_s < self._red_from_s.get((junction, foe), -np.inf) + light.red_after_s[foe]:
                return False
        held = state[:position] + "r" + state[position + 1 :]
        conflicts = conflicts_of(light, held, state)
        waited_s = time_s - self._due_from_s.setdefault(link, time_s)
        return clear_part(self._sumo, conflicts, held, state, waited_s)[0] == state

    def _endangered(self) -> set[Link]:
        """The links into each pocket and ring that must take no more vehicles."""
        links, plugged = set(), self._plugged
        for pair in self.pairs:
            for pocket, twin in (pair, pair[::-1]):
                if pocket in plugged or twin in plugged or self._would_jam(pocket, twin):
                    links |= self._links[pocket]
        for ring in self.rings:
            if self._room_m(ring) < min(_RING_RESERVE_M, ring.length_m / 2):
                links |= self._links[ring]
        return links

    def _would_jam(self, pocket: Pocket, twin: Pocket) -> bool:
        # A platoon fills even an empty pocket sooner than a new green may end.
        return self._stands(twin.lanes) and (
            self._stands(twin.overflow)
            or all(self._room_m(one) < VEHICLE_SPACE_M for one in (pocket, twin))
        )

    def _is_plugged(self, pocket: Pocket) -> bool:
        """Whether one long vehicle, moving or not, leaves no room for a car behind it."""
        most_m = max(pocket.length_m - _GAP_M - VEHICLE_SPACE_M, VEHICLE_SPACE_M)
        return any(
            self._length_m(vehicle) > most_m
            for lane in pocket.lanes
            for vehicle in self._vehicles(lane)
        )

    def _stands(self, lanes: Iterable[str]) -> bool:
        return any(map(self._halting, lanes))

    def _room_m(self, place: Pocket | Ring) -> float:
        lane = self._sumo.lane
        return place.length_m - sum(
            count * (lane.getLastStepLength(name) + _GAP_M)
            for name in place.lanes
            if (count := lane.getLastStepVehicleNumber(name))
        )
