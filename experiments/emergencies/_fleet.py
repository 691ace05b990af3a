"""Sent vehicles: sending them, diverting them, and ending each trip at its place."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sigma_net.episode import Episode, Hook
from sigma_net.experiments.emergencies.vehicles import Call, dispatch, route_ahead
from sigma_net.llm.geography.places import Place
from sigma_net.llm.geography.routing import Errand, Itinerary, Router
from sigma_net.llm.intent import Unresolved
from sigma_net.simulation import is_sumo_error

HALT_S = 20.0
"""How long a vehicle stands at a stop on its way."""
_ARRIVED = 2  # SUMO's reason for taking a vehicle off the road.
_THERE_M = 10.0
_COMMITTED_S = 3.0
"""A vehicle this close to a junction can no longer change lanes for another turn."""
_HEADWAY_S = 2.0
_ORDINARY_WAIT_S = 60.0
"""A wave ends a wait at a red light. Traffic that has stood longer than this is blocked."""
_BROKEN_DOWN_S = 45.0
"""A vehicle that has parked in a lane for longer than this is no bus at its stop."""
_BLOCKED_S = 3600.0
"""The travel time of a blocked edge. Any way round is quicker, and yet a place on it is reached."""


@dataclass(frozen=True)
class Dispatch:
    """At `time_s`, a vehicle was sent on an itinerary, or diverted to a trip."""

    time_s: float
    vehicle: str
    where: Itinerary | Errand
    trip: Errand | None = None
    """What the itinerary was found for."""


class Fleet:
    """Moves vehicles in one episode, and keeps a `record` from which `Rerun` does the same."""

    def __init__(self) -> None:
        self.record: list[Dispatch] = []
        self.trips: dict[str, Errand] = {}
        """What each vehicle that was sent must do, by whichever way."""
        self.closed: Mapping[str, str] = {}
        """For each edge that is said to be blocked, what its stretch is called."""
        self.closures: list[tuple[float, Mapping[str, str]]] = []
        """Each value that `closed` has had, with the time from which it held."""
        self._starts_m: dict[str, float] = {}
        self._ends_m: dict[str, float] = {}
        """Where on its last edge each diverted vehicle's trip ends."""

    def send(
        self, episode: Episode, vehicle: str, way: Itinerary, trip: Errand | None = None
    ) -> Call:
        """Put a new `vehicle` at the start of `way`, as soon as there is room.

        If it has to leave that way, it still makes `trip`: by default, to the same spots.
        """
        call = Call(vehicle, way.edges, episode.time_s, way.depart_m, way.arrive_m)
        dispatch(episode, call)
        self.record.append(Dispatch(episode.time_s, vehicle, way, trip))
        self.trips[vehicle] = trip or _trip_along(episode, way)
        self._starts_m[vehicle] = way.depart_m
        for index, at_m in way.halts:
            _add_stop(episode, vehicle, way.edges[index], at_m, HALT_S)
        return call

    def close(self, time_s: float, closed: Mapping[str, str]) -> None:
        """From `time_s` on, routes keep off the edges of `closed`."""
        self.closed = closed
        self.closures.append((time_s, closed))

    def travel_s(self, episode: Episode, edges: Iterable[str] | None = None) -> dict[str, float]:
        """`travel_times_s`, with what is said to be blocked."""
        times_s = travel_times_s(episode, edges)
        return times_s | {edge: _BLOCKED_S for edge in self.closed if edge in times_s}

    def position(self, episode: Episode, vehicle: str) -> Place | None:
        """The first spot from which `vehicle` can take another way. None once it has left."""
        vehicles = episode.sumo.vehicle
        if vehicle not in vehicles.getLoadedIDList():
            return None
        if vehicles.getRouteIndex(vehicle) < 0:
            edge, along_m = vehicles.getRoute(vehicle)[0], self._starts_m[vehicle]
        else:
            edge, *onward = route_ahead(episode, vehicle)
            length_m = episode.network.net.getEdge(edge).getLength()
            along_m = vehicles.getLanePosition(vehicle) + _COMMITTED_S * vehicles.getSpeed(vehicle)
            if onward and (along_m > length_m or vehicles.getRoadID(vehicle).startswith(":")):
                edge, along_m = onward[0], 0.0
            along_m = min(along_m, length_m)
        return spot_on(episode, edge, along_m)

    def stops_left(self, episode: Episode, vehicle: str) -> int:
        """How many stops `vehicle` has yet to make, with the one at which it stands."""
        return max(len(episode.sumo.vehicle.getStops(vehicle)) - (vehicle in self._ends_m), 0)

    def divert(self, episode: Episode, vehicle: str, trip: Errand, itinerary: Itinerary) -> None:
        """Give `vehicle` the `itinerary` that makes `trip`. It must start at its `position`."""
        self.reroute(episode, vehicle, trip, itinerary)
        self.record.append(Dispatch(episode.time_s, vehicle, trip))

    def reroute(self, episode: Episode, vehicle: str, trip: Errand, itinerary: Itinerary) -> None:
        """`divert`, by the crew's own choice. It is not recorded: another run makes its own."""
        vehicles = episode.sumo.vehicle
        if vehicles.isStopped(vehicle):
            vehicles.resume(vehicle)
        for _ in vehicles.getStops(vehicle):
            vehicles.replaceStop(vehicle, 0, "")
        here = vehicles.getRoute(vehicle)[max(vehicles.getRouteIndex(vehicle), 0)]
        vehicles.setRoute(vehicle, [here] * (here != itinerary.edges[0]) + [*itinerary.edges])
        self.trips[vehicle] = trip
        for index, at_m in itinerary.halts:
            _add_stop(episode, vehicle, itinerary.edges[index], at_m, HALT_S)
        # SUMO keeps the arrival position that a vehicle set off with, whatever its last edge. A
        # stop keeps it from arriving short of the new place, and there it is taken off the road.
        last = episode.network.net.getEdge(itinerary.edges[-1])
        end_m = last.getLength() if itinerary.arrive_m is None else itinerary.arrive_m
        _add_stop(episode, vehicle, last.getID(), end_m, 0.0)
        self._ends_m[vehicle] = end_m
        if self._end_trips not in episode.on_second:
            episode.on_second.insert(0, self._end_trips)

    def _end_trips(self, episode: Episode) -> None:
        vehicles = episode.sumo.vehicle
        loaded = set(vehicles.getLoadedIDList()) if self._ends_m else set()
        for vehicle, end_m in list(self._ends_m.items()):
            if vehicle not in loaded:
                del self._ends_m[vehicle]
            elif (
                vehicles.getRouteIndex(vehicle) == len(vehicles.getRoute(vehicle)) - 1
                and vehicles.getLanePosition(vehicle) >= end_m - _THERE_M
                and not self.stops_left(episode, vehicle)
            ):
                vehicles.remove(vehicle, _ARRIVED)
                del self._ends_m[vehicle]


def _add_stop(episode: Episode, vehicle: str, edge_id: str, at_m: float, duration_s: float) -> None:
    lanes = episode.network.net.getEdge(edge_id).getLanes()
    lane = next((lane for lane in lanes if lane.allows("emergency")), lanes[0])
    end_m = min(max(at_m, 1.0), lane.getLength())
    try:
        episode.sumo.vehicle.setStop(vehicle, edge_id, end_m, lane.getIndex(), duration_s)
    except Exception as error:  # It is too close to brake, and so drives past.
        if not is_sumo_error(error):
            raise


class Rerun(Hook):
    """Repeats a fleet's `record` and `closures` in another episode. `router` finds new ways."""

    def __init__(
        self,
        record: Iterable[Dispatch],
        router: Router,
        closures: Iterable[tuple[float, Mapping[str, str]]] = (),
    ) -> None:
        self._waiting, self._router, self.fleet = deque(record), router, Fleet()
        self._closures = deque(closures)

    def before_decision(self, episode: Episode) -> None:
        while self._closures and self._closures[0][0] <= episode.time_s:
            self.fleet.close(*self._closures.popleft())
        while self._waiting and self._waiting[0].time_s <= episode.time_s:
            one = self._waiting.popleft()
            if isinstance(one.where, Itinerary):
                self.fleet.send(episode, one.vehicle, one.where, one.trip)
            elif here := self.fleet.position(episode, one.vehicle):
                trip = replace(one.where, origin=here)
                with suppress(Unresolved):  # From here there is no way, so it keeps its old one.
                    itinerary = self._router.itinerary(trip, self.fleet.travel_s(episode))
                    self.fleet.divert(episode, one.vehicle, trip, itinerary)


def spot_on(episode: Episode, edge: str, along_m: float) -> Place:
    """A vehicle's position, `along_m` from the start of `edge`, as a place."""
    street = episode.network.net.getEdge(edge).getName()
    name = f"where it is on {street}" if street else "where it is"
    return Place(name, "landmark", edges=(edge,), along_m=along_m)


def _trip_along(episode: Episode, way: Itinerary) -> Errand:
    last = episode.network.net.getEdge(way.edges[-1])
    end_m = last.getLength() if way.arrive_m is None else way.arrive_m
    stops = tuple(spot_on(episode, way.edges[index], at_m) for index, at_m in way.halts)
    start = spot_on(episode, way.edges[0], way.depart_m)
    return Errand(start, spot_on(episode, last.getID(), end_m), stops=stops)


def travel_times_s(episode: Episode, edges: Iterable[str] | None = None) -> dict[str, float]:
    """How long `edges`, or all, take under a wave: the drive, and the queue's discharge.

    A turn whose every lane is blocked is listed too, as `Router.itinerary` takes it.
    """
    sumo, times_s = episode.sumo, {}
    net = episode.network.net
    for edge in net.getEdges(withInternal=False) if edges is None else map(net.getEdge, edges):
        name, lanes = edge.getID(), edge.getLanes()
        limit_m_s = max(sumo.lane.getMaxSpeed(lane.getID()) for lane in lanes)
        times_s[name] = edge.getLength() / max(limit_m_s, 0.1)
        if halted := sumo.edge.getLastStepHaltingNumber(name):
            blocked_s = sumo.edge.getWaitingTime(name) / halted - _ORDINARY_WAIT_S
            times_s[name] += _HEADWAY_S * halted / len(lanes) + max(blocked_s, 0.0)
            times_s |= dict.fromkeys(_blocked_turns(episode, edge), _BLOCKED_S)
    return times_s


def _blocked_turns(episode: Episode, edge: Any) -> Iterator[str]:
    cars, time_s = episode.sumo.vehicle, episode.time_s
    reported = {
        name for one in episode.incidents if one.time_s <= time_s < one.end_s for name in one.lanes
    }

    def is_blocked(lane: str) -> bool:
        return bool({lane, edge.getID()} & reported) or any(
            cars.isStopped(car) and time_s - cars.getStops(car, 1)[0].arrival > _BROKEN_DOWN_S
            for car in episode.sumo.lane.getLastStepVehicleIDs(lane)
        )

    blocked = {lane for lane in edge.getLanes() if is_blocked(lane.getID())}
    for onward, links in edge.getOutgoing().items() if blocked else ():
        if all(link.getFromLane() in blocked for link in links):
            yield f"{edge.getID()} {onward.getID()}"
