"""How far along its route each vehicle is, from one look to the next.

Python meets a vehicle only when it appears, is rerouted or leaves. The rest is compiled.
"""

from collections import Counter
from itertools import repeat
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.metrics.routes import RouteTable, streets_of
from sigma_net.network.topology import Topology
from sigma_net.sensing.getters import direct
from sigma_net.sensing.readings import Vehicles

TOP_SPEED_M_S = 40.0
"""No vehicle gets further between two looks than at this speed."""

_GIVEN = [
    ("serial", int),  # Tells it from the vehicles that had its row before.
    ("route", int),  # Its first step in the table of routes.
    ("steps", int),
    ("length_m", float),
    ("pace", float),  # The part of the speed limit at which it drives on an empty road.
    ("held_s", float),  # How long it waited to enter the network.
    ("driven_m", float),  # Before it was first seen.
    ("is_emergency", bool),
    ("has_stops", bool),
    ("index", int),  # Of the first edge of its route whose end it has not passed.
]
_SEEN = [("along_m", float), ("speed_m_s", float), ("waiting_s", float), ("lane", int)]
_JOURNEY = np.dtype(
    [
        *_GIVEN,
        *_SEEN,
        *((f"was_{name}", kind) for name, kind in (*_SEEN, ("index", int), ("inside", bool))),
        ("is_inside", bool),
        ("looks", int),  # How often it has been seen on the road.
        ("seen_s", float),
    ],
    align=True,
)
_NOBODY: Ints = np.zeros(0, int)
_FACTS = ("getAllowedSpeed", "getDepartDelay", "getDistance", "getRouteIndex")
"""What SUMO is asked once of each vehicle, besides its route, its type and its stops."""


class Journeys:
    """A row of `table` for each vehicle. A row is given to another once its vehicle has gone."""

    def __init__(self, sumo: Any, topology: Topology, time_s: float) -> None:
        self.streets = streets_of(topology)
        self.routes = RouteTable(self.streets)
        self.table: Records = np.zeros(64, _JOURNEY)
        self.names: list[str] = []
        """The vehicle in each row."""
        self.time_s, self.elapsed_s = time_s, 0.0
        self.present = self.gone = self.outside = _NOBODY
        """The rows of those on the road, those that just left it, and those that wait to enter."""
        self.ever_seen: set[str] = set(sumo.vehicle.getIDList())
        self.types: Counter[str] = Counter()
        """How many vehicles of each type have been on the road."""
        self._vehicle, self._pending = sumo.vehicle, direct(sumo.simulation.getPendingVehicles)
        self._facts = [direct(getattr(sumo.vehicle, name)) for name in _FACTS]
        self._route_of, self._type_of = map(direct, (sumo.vehicle.getRoute, sumo.vehicle.getTypeID))
        self._stops_of = direct(sumo.vehicle.getStops)
        self._row: dict[str, int] = {}
        self._outside: dict[str, int] = {}
        self._free: list[int] = []
        self._serials: list[int] = []
        self._kinds: dict[str, tuple[float, bool, str]] = {}

    def observe(self, time_s: float, vehicles: Vehicles) -> None:
        """Take note of where every vehicle is at `time_s`."""
        self.elapsed_s, self.time_s = time_s - self.time_s, time_s
        self._free += self.gone.tolist()
        ids, streets = vehicles.ids, self.streets
        numbers, news = list(map(self._row.get, ids, repeat(-1))), list[float]()
        n = 0
        for _ in range(numbers.count(-1)):
            n = numbers.index(-1, n)
            numbers[n] = self._admit(ids[n], n, news)
        rows = np.array(numbers, int)
        self._watch_entries(news)
        if news:
            limits = streets.lane_limit_m_s, TOP_SPEED_M_S * self.elapsed_s
            _enter(self.table, np.array(news, float), vehicles.lane, *limits)
        seen = vehicles.lane, vehicles.position_m, vehicles.speed_m_s, vehicles.waiting_s
        fixed = streets.lane_edge, streets.lane_is_inside, streets.length_m
        strays, self.gone = _locate(
            self.table, self.routes.steps, rows, self.present, time_s, *seen, *fixed
        )
        if len(strays):
            for row in rows[strays].tolist():
                self._reroute(row)
            again = (column[strays] for column in seen)
            _locate(self.table, self.routes.steps, rows[strays], _NOBODY, time_s, *again, *fixed)
        self.present = rows
        for row in self.gone.tolist():
            del self._row[self.names[row]]

    def ask(self, getter: Any, rows: Ints) -> Floats:
        """What one of SUMO's getters says of the vehicles in `rows`."""
        names = map(self.names.__getitem__, rows.tolist())
        return np.fromiter(map(getter, names), float, len(rows))

    def _admit(self, name: str, position: int, news: list[float]) -> int:
        """Give a row to the vehicle at this `position` of a look, and add its facts to `news`."""
        row = self._outside.pop(name) if name in self._outside else self._new_row(name)
        self._row[name] = row
        route, (length_m, is_emergency, kind) = self._route_of(name), self._kind(name)
        # One from a saved state, or back from a teleport, waited to enter long ago.
        is_new = name not in self.ever_seen
        self.ever_seen.add(name)
        self.types[kind] += is_new
        news += row, self._serials[row], position, self.routes.first_step(route), len(route)
        news += length_m, is_emergency, len(self._stops_of(name, 1)), is_new
        news += [get(name) for get in self._facts]
        return row

    def _watch_entries(self, news: list[float]) -> None:
        """Those that wait to enter the network stand at the start of their routes."""
        names, before = self._pending(), self._outside
        if not names and not before:
            self.outside = _NOBODY
            return
        rows = np.fromiter(map(before.get, names, repeat(-1)), int, len(names))
        for n in (rows < 0).nonzero()[0].tolist():
            name = names[n]
            route, row = self._route_of(name), self._new_row(name)
            rows[n] = before[name] = row
            news += row, self._serials[row], -1, self.routes.first_step(route), len(route)
            news += self._kind(name)[0], *[0] * (3 + len(_FACTS))
        if len(before) > len(names):  # SUMO gave up on them, or they came and went unseen.
            self._free += [before.pop(name) for name in sorted(before.keys() - set(names))]
        self.outside = rows

    def _new_row(self, name: str) -> int:
        if self._free:
            row = self._free.pop()
            self.names[row], self._serials[row] = name, self._serials[row] + 1
            return row
        self.names.append(name)
        self._serials.append(1)
        self.table = grown(self.table, len(self.names))
        return len(self.names) - 1

    def _kind(self, name: str) -> tuple[float, bool, str]:
        """Its length, whether it is an emergency vehicle, and the type that it shares."""
        vehicle, kind = self._vehicle, self._type_of(name)
        if kind not in self._kinds:
            is_emergency = vehicle.getVehicleClass(name) == "emergency"
            self._kinds[kind] = vehicle.getLength(name), is_emergency, kind.removesuffix(f"@{name}")
        return self._kinds[kind]

    def _reroute(self, row: int) -> None:
        """SUMO keeps the part that is already driven, so the numbers of its steps still hold."""
        name, journey = self.names[row], self.table[row]
        route = self._vehicle.getRoute(name)
        journey["route"], journey["steps"] = self.routes.first_step(route), len(route)
        journey["index"] = min(journey["index"], max(self._vehicle.getRouteIndex(name), 0))
        journey["was_index"] = min(journey["was_index"], journey["index"])


@compiled
def _enter(table: Records, news: Floats, lane: Ints, limit_m_s: Floats, reach_m: float) -> None:
    """Begin a journey for each vehicle in `news`. One that waits outside has no position."""
    for facts in news.reshape(-1, 13):
        row, serial, position, route, steps, length_m, is_emergency, stops, is_new = facts[:9]
        allowed_m_s, held_s, driven_m, index = facts[9:]
        one, at = table[int(row)], lane[int(position)] if position >= 0 else -1
        one.serial = int(serial)
        one.route, one.steps, one.index = int(route), int(steps), max(int(index), 0)
        one.length_m, one.is_emergency, one.has_stops = length_m, is_emergency > 0, stops > 0
        has_limit = at >= 0 and limit_m_s[at] > 0 and allowed_m_s > 0
        one.pace = allowed_m_s / limit_m_s[at] if has_limit else 1.0
        one.held_s, one.driven_m = held_s * is_new, min(max(driven_m, 0.0), reach_m)
        one.along_m = one.speed_m_s = one.waiting_s = 0.0
        one.lane, one.looks, one.is_inside = 0, 0, False


@compiled
def _locate(
    table: Records,
    steps: Records,
    rows: Ints,
    before: Ints,
    time_s: float,
    lane: Ints,
    position_m: Floats,
    speed_m_s: Floats,
    waiting_s: Floats,
    lane_edge: Ints,
    lane_is_inside: Bools,
    length_m: Floats,
) -> tuple[Ints, Ints]:
    """Move each journey on. Returns which of `rows` are off their routes, and those now gone."""
    is_stray = np.zeros(len(rows), np.bool_)
    for n in range(len(rows)):
        one = table[rows[n]]
        if one.looks == 0 or one.seen_s != time_s:
            one.was_along_m, one.was_speed_m_s, one.was_lane = one.along_m, one.speed_m_s, one.lane
            one.was_index, one.was_inside, one.was_waiting_s = (
                one.index,
                one.is_inside,
                one.waiting_s,
            )
            one.looks, one.seen_s = one.looks + 1, time_s
        one.speed_m_s, one.waiting_s = speed_m_s[n], waiting_s[n]
        if lane[n] < 0:  # It is parked.
            continue
        edge, index = lane_edge[lane[n]], one.index
        while index < one.steps and steps[one.route + index].edge != edge:
            index += 1
        if index == one.steps:
            is_stray[n] = True
            continue
        one.index, one.lane, one.is_inside = index, lane[n], lane_is_inside[lane[n]]
        start_m = steps[one.route + index].end_m - length_m[edge]
        one.along_m = start_m + position_m[n]
        if one.is_inside and index > 0:
            one.along_m = min(steps[one.route + index - 1].end_m + position_m[n], start_m)
        if one.looks == 1:  # It may have left its first edges already.
            one.was_along_m, one.was_lane = max(one.along_m - one.driven_m, 0.0), -1
            while index > 0 and steps[one.route + index - 1].end_m >= one.was_along_m:
                index -= 1
            one.was_index = min(index, one.was_index)
    is_gone = np.zeros(len(before), np.bool_)
    for n in range(len(before)):
        is_gone[n] = table[before[n]].seen_s != time_s
    return is_stray.nonzero()[0], before[is_gone]
