"""Follow vehicles over the stop lines, to learn how long each waited at each light.

Vehicles are looked at once a decision. Their routes tell which lines they crossed in between.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from sigma_net.network.topology import REACH_M, Topology
from sigma_net.sensing.readings import Vehicles

_TOP_SPEED_M_S = 40.0
_STOPS_LOOKED_BACK = 8  # More than a bus makes on one approach.


class LineCrossing(NamedTuple):
    """One vehicle at one stop line."""

    approach: str
    time_s: float
    """When it crossed, or the time now if it has not."""
    wait_s: float
    """Since its first halt on the approach, less the time at its own stops."""
    is_emergency: bool
    crossed: bool = True


Passage = LineCrossing  # Its name in the first release.


@dataclass(slots=True)
class _Track:
    """What was last seen of one vehicle."""

    route: tuple[str, ...]
    index: int
    """Of the first edge of the route whose end it has not passed."""
    is_emergency: bool
    lane: int = -1
    is_inside: bool = False
    position_m: float = 0.0
    speed_m_s: float = 0.0
    halted_at_s: float | None = None
    waited_s: float = 0.0
    """SUMO's accumulated waiting time at the last look, which shows halts between two looks."""
    has_stops: bool = False
    dwelt_s: float = 0.0
    """Time at its own stops since its first halt, which no light is to blame for."""

    def wait_s(self, time_s: float) -> float:
        """Its wait on this approach, up to `time_s`."""
        halted_s = 0.0 if self.halted_at_s is None else time_s - self.halted_at_s
        return max(halted_s - self.dwelt_s, 0.0)


class PassageLog:
    """Call `observe` at each decision."""

    def __init__(self, sumo: Any, topology: Topology, time_s: float) -> None:
        self._vehicle, self._time_s, self._elapsed_s = sumo.vehicle, time_s, 0.0
        net = topology.network.net
        self._length_m = {edge.getID(): edge.getLength() for edge in net.getEdges(False)}
        self._places = [_place(net.getLane(lane)) for lane in topology.lane_ids]
        self._inside_m: dict[tuple[str, ...], float] = {
            (m.approach, m.exit): m.length_m for m in topology.movements if not m.is_crossing
        }
        self._tracks: dict[str, _Track] = {}
        self._crossed: list[LineCrossing] = []

    def observe(self, time_s: float, vehicles: Vehicles) -> None:
        """Take note of where every vehicle is at `time_s`."""
        self._elapsed_s, self._time_s = time_s - self._time_s, time_s
        gone, self._tracks = self._tracks, {}
        columns = (vehicles.lane, vehicles.position_m, vehicles.speed_m_s, vehicles.waiting_s)
        totals_s = map(self._vehicle.getAccumulatedWaitingTime, vehicles.ids)
        seen = zip(vehicles.ids, totals_s, *(column.tolist() for column in columns), strict=True)
        for name, waited_s, lane, position_m, speed_m_s, waiting_s in seen:
            track = gone.pop(name) if name in gone else self._first_sight(name, position_m)
            self._tracks[name] = track
            if track.halted_at_s is None and waited_s - waiting_s > track.waited_s:
                unseen_s = self._elapsed_s + waited_s + waiting_s - track.waited_s
                self._halt(track, time_s - min(unseen_s / 2, self._elapsed_s))
            if track.has_stops and track.halted_at_s is not None:
                track.dwelt_s = self._dwell_s(name, track.halted_at_s)
            if lane != track.lane and lane >= 0:
                self._advance(name, track, lane, position_m, speed_m_s, waiting_s)
            if waiting_s and track.halted_at_s is None:
                self._halt(track, time_s - waiting_s)
            # Only a vehicle at a stop stands without waiting. It may be given one on its way.
            track.has_stops = track.has_stops or (not speed_m_s and not waiting_s)
            track.position_m, track.speed_m_s, track.waited_s = position_m, speed_m_s, waited_s
        for track in gone.values():
            self._leave(track)

    def passages(self) -> list[LineCrossing]:
        """Every crossing so far, then the vehicles that have halted and not yet crossed."""
        queued = [
            LineCrossing(approach, self._time_s, t.wait_s(self._time_s), t.is_emergency, False)
            for t in self._tracks.values()
            if t.halted_at_s is not None and (approach := self._approach_of(t))
        ]
        return self._crossed + queued

    def _first_sight(self, name: str, position_m: float) -> _Track:
        """It may have left its first edges already."""
        route, index = self._vehicle.getRoute(name), self._vehicle.getRouteIndex(name)
        if index > 0:
            driven_m = min(self._vehicle.getDistance(name), _TOP_SPEED_M_S * self._elapsed_s)
            while index > 0 and driven_m > position_m:
                index -= 1
                driven_m -= self._length_m[route[index]]
        is_emergency = self._vehicle.getVehicleClass(name) == "emergency"
        has_stops = bool(self._vehicle.getStops(name, 1))
        return _Track(route, max(index, 0), is_emergency, has_stops=has_stops)

    def _dwell_s(self, name: str, since_s: float) -> float:
        """Time at stops from `since_s` until now. A negative limit asks SUMO for past stops."""
        stops = (
            *self._vehicle.getStops(name, -_STOPS_LOOKED_BACK),
            *self._vehicle.getStops(name, 1),
        )
        spans = {
            (max(stop.arrival, since_s), stop.depart if stop.depart >= 0 else self._time_s)
            for stop in stops
            if stop.arrival >= 0
        }
        return sum(max(end_s - start_s, 0.0) for start_s, end_s in spans)

    def _halt(self, track: _Track, time_s: float) -> None:
        if not track.is_inside and self._approach_of(track):
            track.halted_at_s = time_s

    def _advance(
        self,
        name: str,
        track: _Track,
        lane: int,
        position_m: float,
        speed_m_s: float,
        waiting_s: float,
    ) -> None:
        edge, is_inside = self._places[lane]
        try:
            index = track.route.index(edge, track.index)
        except ValueError:  # It was rerouted. SUMO keeps the part already driven.
            track.route = self._vehicle.getRoute(name)
            index = self._vehicle.getRouteIndex(name) + is_inside
        route = track.route
        for i in range(track.index, index):
            inside_m = self._inside_m.get(route[i : i + 2])
            if inside_m is not None and track.halted_at_s is None:
                self._cross(track, i, self._time_s - self._elapsed_s / 2)
            elif inside_m is not None:
                past_m = position_m + self._between_m(route, i + 1, index)
                past_m += 0.0 if is_inside and index == i + 1 else inside_m
                self._cross(track, i, self._crossing_time_s(track, i, past_m, speed_m_s, waiting_s))
        track.lane, track.index, track.is_inside = lane, index, is_inside

    def _leave(self, track: _Track) -> None:
        """The vehicle arrived or was teleported, having crossed the lines within its reach."""
        time_s, route = self._time_s - self._elapsed_s / 2, track.route
        reach_m = track.position_m + _TOP_SPEED_M_S * self._elapsed_s
        for i in range(track.index, len(route) - 1):
            reach_m -= self._length_m[route[i]]
            if reach_m < 0 and track.halted_at_s is None:
                break
            if route[i : i + 2] in self._inside_m:
                self._cross(track, i, time_s)

    def _cross(self, track: _Track, index: int, time_s: float) -> None:
        wait_s = track.wait_s(time_s)
        self._crossed.append(LineCrossing(track.route[index], time_s, wait_s, track.is_emergency))
        track.halted_at_s, track.dwelt_s = None, 0.0

    def _crossing_time_s(
        self, track: _Track, index: int, past_m: float, speed_m_s: float, waiting_s: float
    ) -> float:
        """When the end of edge `index` was passed, taking the acceleration as constant."""
        before_m = max(self._between_m(track.route, track.index, index + 1) - track.position_m, 0.0)
        part = before_m / max(before_m + past_m, 0.1)
        at_line_m_s = math.sqrt((1 - part) * track.speed_m_s**2 + part * speed_m_s**2)
        mean_m_s = (at_line_m_s + speed_m_s) / 2
        if waiting_s or not mean_m_s:
            return self._time_s - (self._elapsed_s + min(waiting_s, self._elapsed_s)) / 2
        return self._time_s - min(past_m / mean_m_s, self._elapsed_s)

    def _between_m(self, route: tuple[str, ...], first: int, end: int) -> float:
        return sum(map(self._length_m.__getitem__, route[first:end]))

    def _approach_of(self, track: _Track) -> str | None:
        """The next approach on the route, if the vehicle's edge is it or ends in sight of it."""
        route, ahead_m = track.route, 0.0
        for i in range(track.index, len(route) - 1):
            if route[i : i + 2] in self._inside_m:
                return route[i]
            ahead_m += self._length_m[route[i + 1]]
            if ahead_m > REACH_M:
                break
        return None


def _place(lane: Any) -> tuple[str, bool]:
    """The lane's edge, or the edge that it leads to if it lies inside a junction, and which."""
    is_inside = lane.getID().startswith(":")
    onward = lane.getOutgoing() if is_inside else ()
    return (onward[0].getTo() if onward else lane.getEdge()).getID(), is_inside
