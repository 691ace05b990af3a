"""Units find another way when theirs is blocked or much slower, and say so when there is none."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from sigma_net.episode import Episode
from sigma_net.experiments.emergencies._fleet import Fleet
from sigma_net.experiments.emergencies.vehicles import route_ahead
from sigma_net.llm.geography.routing import Router
from sigma_net.llm.intent import Unresolved

News = tuple[str, Literal["rerouted", "stuck"], str]
"""A vehicle, what has happened to it, and the edge that is the cause."""

_LEAST_GAIN_S = 40.0
"""Estimates are rough, and the wave is already clearing the present route. So a unit changes
only for a gain this large, which also keeps it from changing back and forth."""
_LOOK_AGAIN_S = 6.0
_STUCK_S = 60.0
"""Longer than any wait for a green under priority."""
_HEADWAY_M = 5.0


class Navigator:
    """Watches the vehicles of a `fleet`, and has `router` find them new ways."""

    def __init__(self, fleet: Fleet, router: Router) -> None:
        self._fleet, self._router = fleet, router
        self._searched_s: dict[str, float] = {}
        self._progress: dict[str, tuple[float, float]] = {}
        """How far each had driven when it last made headway, and when that was."""
        self._told: set[str] = set()

    def steer(self, episode: Episode) -> Iterator[News]:
        """Call it at each decision, and use up what it gives."""
        on_road = set(episode.truth.vehicles.ids) if self._fleet.trips else set()
        for vehicle in [one for one in self._fleet.trips if one in on_road]:
            if not episode.sumo.vehicle.getRoadID(vehicle):  # It is being teleported.
                continue
            if cause := self._rerouted(episode, vehicle):
                yield vehicle, "rerouted", cause
            elif self._has_got_stuck(episode, vehicle):
                yield vehicle, "stuck", route_ahead(episode, vehicle)[0]

    def _rerouted(self, episode: Episode, vehicle: str) -> str | None:
        fleet, ahead = self._fleet, route_ahead(episode, vehicle)
        if episode.time_s < self._searched_s.get(vehicle, -_LOOK_AGAIN_S) + _LOOK_AGAIN_S:
            return None
        lost_s = _lost_s(episode, ahead, fleet.travel_s(episode, ahead))
        if sum(lost_s.values()) < _LEAST_GAIN_S or episode.sumo.vehicle.isStopped(vehicle):
            return None
        self._searched_s[vehicle] = episode.time_s
        trip, here = fleet.trips[vehicle], fleet.position(episode, vehicle)
        assert here
        stops = trip.stops[len(trip.stops) - fleet.stops_left(episode, vehicle) :]
        trip = replace(trip, origin=here, via=(), heading=None, stops=stops)
        travel_s = fleet.travel_s(episode)
        with suppress(Unresolved):
            way = self._router.itinerary(trip, travel_s)
            old = ahead[ahead[0] != way.edges[0] :]
            if _time_s(old, travel_s) - _time_s(way.edges, travel_s) >= _LEAST_GAIN_S:
                fleet.reroute(episode, vehicle, trip, way)
                return max(lost_s, key=lost_s.__getitem__)
        return None

    def _has_got_stuck(self, episode: Episode, vehicle: str) -> bool:
        vehicles = episode.sumo.vehicle
        driven_m = vehicles.getDistance(vehicle)
        last_m, since_s = self._progress.get(vehicle, (-_HEADWAY_M, 0.0))
        if driven_m - last_m >= _HEADWAY_M or vehicles.isStopped(vehicle):
            self._progress[vehicle] = (driven_m, episode.time_s)
            self._told.discard(vehicle)
        elif episode.time_s - since_s >= _STUCK_S and vehicle not in self._told:
            self._told.add(vehicle)
            return True
        return False


def _lost_s(
    episode: Episode, route: Sequence[str], travel_s: Mapping[str, float]
) -> dict[str, float]:
    """By edge, the time that is lost on the way along `route`, once its first edge is behind."""
    lost_s = {a: travel_s.get(f"{a} {b}", 0.0) for a, b in pairwise(route)}
    for edge in map(episode.network.net.getEdge, route[1:]):
        slower_s = travel_s[edge.getID()] - edge.getLength() / max(edge.getSpeed(), 0.1)
        lost_s[edge.getID()] = lost_s.get(edge.getID(), 0.0) + slower_s
    return lost_s


def _time_s(route: Sequence[str], travel_s: Mapping[str, float]) -> float:
    return sum(travel_s.get(f"{a} {b}", 0.0) + travel_s[b] for a, b in pairwise(route))
