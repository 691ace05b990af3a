"""The units that have priority: which one an instruction means, and how far each has got."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sigma_net.episode import Episode
from sigma_net.experiments.emergencies._fleet import Fleet, spot_on
from sigma_net.llm.geography.routing import Errand
from sigma_net.llm.intent import FIELDS, LIST_FIELDS, Unresolved
from sigma_net.llm.plan import Plan
from sigma_net.llm.request import Situation
from sigma_net.llm.standdown import ended_by, which_unit
from sigma_net.llm.units import SAME_UNIT, best_matches
from sigma_net.llm.words import listed

Revise = Callable[[Plan, Situation], Plan]
"""Such as `Planner.revise`."""


@dataclass
class Order:
    """One instruction, and what became of it."""

    text: str
    time_s: float
    plan: Plan | None = None
    outcome: str = "The run ended before it was read."
    read_s: float | None = None
    vehicle: str | None = None
    requests: list[int] = field(default_factory=list)
    due_s: float | None = None
    """When its hold begins or its vehicle is sent, until that has happened."""
    seeks_until_s: float | None = None
    """How long to look for its vehicle among the scenario's own."""
    ticket: int = 0
    """The number that its events carry."""
    ended: list[str] = field(default_factory=list)
    """The units whose priority it ended."""
    companions: list["Order"] = field(default_factory=list)
    """One for each further unit on the same trip."""
    route: tuple[str, ...] = ()
    """See `TimedText.route`."""
    answers: "Order | None" = None
    """The instruction whose question it answers, or that it amends."""
    unit: str | None = None
    """The name under which its priority is in force."""
    is_diversion: bool = False
    revision: int = 0
    """How often its plan has changed while it waited to be confirmed."""

    def as_json(self) -> dict[str, Any]:
        """The plan's own keys, with the times, the vehicle and the outcome."""
        unread = {"status": "unread", "backend": "none", "readback": "It was not read."}
        return {
            **(self.plan.as_json() if self.plan else unread | {"unit": None, "stops": ()}),
            **{key: getattr(self, key) for key in ("text", "time_s", "read_s", "vehicle", "ended")},
            "outcome": " ".join(dict.fromkeys(one.outcome for one in (self, *self.companions))),
        }


@dataclass(eq=False)
class Assignment:
    """One unit's priority. `plan` follows its diversions, and always has a `unit`."""

    order: Order
    plan: Plan
    since_s: float
    """When it set off, or will, from the start of the plan's route."""
    changed_by: int | None = None
    """The ticket of its latest diversion."""


@dataclass(frozen=True)
class UnitStatus:
    """A line of the list of active units. Times are seconds from now, at the speed limit."""

    unit: str
    """Its call sign, or `request N` if it has none. `ControlRoom.stand_down` takes this."""
    ticket: int
    kind: str | None
    vehicle: str | None
    destination: str | None
    route: tuple[str, ...]
    """The edges that it has yet to finish."""
    next_light: str | None
    next_light_s: float | None
    arrival_s: float
    """Until it reaches its destination, or until its hold is over."""


class Roster:
    """The assignments in force. `fleet` knows where their vehicles are."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._lights: dict[tuple[str, str], str] = {}
        self.in_force: list[Assignment] = []
        self.known_units: dict[str, None] = {}
        """Every unit that has had a priority in this run."""

    def understand(self, episode: Episode, plan: Plan, revise: Revise) -> Plan:
        """What `plan` means now: a route by present travel times, a diversion, or a question."""
        try:
            if plan.kind in ("cancel", "arrival"):
                self.ended_by(episode, plan)
            elif _changes_no_trip(plan) and plan.units and self.diverted_by(plan):
                readback = f"That changes nothing for {listed(plan.units, 'and')}."
                return Plan(plan.text, "none", plan.backend, readback, fallback=plan.fallback)
            elif plan.reading and plan.reading[1].verdict == "request":
                moving = self.diverted_by(plan)
                plan = revise(plan, self.situation(episode, plan, moving[0] if moving else None))
                self._check_diversion(plan, moving)
        except Unresolved as question:
            return plan.asking(question)
        return plan

    def ended_by(self, episode: Episode, plan: Plan) -> list[Assignment]:
        """What a stand-down or an arrival ends. Raises `Unresolved` if that is unclear."""
        running = [one.plan.unit or "" for one in self.in_force]
        finished = [unit for unit in self.known_units if unit not in running]

        def is_current(unit: str) -> bool:
            return bool(self.spellings_of(unit)) or not best_matches(unit, finished, SAME_UNIT)

        units = tuple(filter(is_current, plan.units))
        scope = replace(plan.scope, spared=tuple(filter(is_current, plan.scope.spared)))
        if plan.units and not units:
            return []
        plans = [replace(one.plan, stops=self._stops_ahead(episode, one)) for one in self.in_force]
        return [self.in_force[i] for i in ended_by(replace(plan, units=units, scope=scope), plans)]

    def diverted_by(self, plan: Plan) -> list[Assignment]:
        """The trips that a request changes. Raises `Unresolved` if that is unclear."""
        trips = {one.plan.unit or "": one for one in self.in_force if one.plan.trip}
        if plan.units:
            found = [best_matches(unit, [*trips], SAME_UNIT) for unit in plan.units]
            if plan.scope.is_diversion and not any(found):
                found = [best_matches(unit, [*trips]) for unit in plan.units]
        else:
            alike = (u for u, one in trips.items() if one.plan.service in (plan.service, None))
            found = [[*(alike if plan.service else trips)]] if plan.scope.is_diversion else []
        for units in found:
            if len(units) > 1:
                raise which_unit("Several are running", [trips[unit].plan for unit in units])
        return [trips[units[0]] for units in found if units]

    def sent_by(self, order: Order) -> list[Assignment]:
        """The assignments in force whose latest instruction is `order`."""
        return [
            one for one in self.in_force if order.ticket == (one.changed_by or one.order.ticket)
        ]

    def spellings_of(self, unit: str) -> list[str]:
        """The call signs in force that are `unit`, however it is written."""
        return best_matches(unit, [one.plan.unit or "" for one in self.in_force], SAME_UNIT)

    def situation(self, episode: Episode, plan: Plan, moving: Assignment | None) -> Situation:
        """What the planner should know for `plan`, which changes the trip `moving`, if any."""
        rest = self._rest_of_trip(episode, plan, moving) if moving else None
        return Situation(episode.time_s, self._fleet.travel_s(episode), rest, self._fleet.closed)

    def statuses(self, episode: Episode) -> list[UnitStatus]:
        """Every active unit, oldest first. Call it on the simulation's thread."""
        return [self._status(episode, one) for one in self.in_force]

    def is_driving(self, episode: Episode, one: Assignment) -> bool:
        """Whether the assignment has a vehicle in the simulation."""
        return one.order.vehicle in episode.sumo.vehicle.getLoadedIDList()

    def _check_diversion(self, plan: Plan, moving: Sequence[Assignment]) -> None:
        """A diversion of a unit that is not running may be a slip for one that is."""
        if moving or not (plan.scope.is_diversion and plan.units) or plan.scope.is_confirmed:
            return
        lead = f"{plan.unit} has no priority in force"
        if trips := [one.plan for one in self.in_force if one.plan.trip]:
            if plan.status == "ok":
                raise Unresolved(f"{lead}. {plan.readback} Is that right?", slot="Confirm")
            raise which_unit(lead, trips)

    def _stops_ahead(self, episode: Episode, one: Assignment) -> tuple[str, ...]:
        stops = one.plan.stops
        if stops and one.order.vehicle and self.is_driving(episode, one):
            return stops[len(stops) - self._fleet.stops_left(episode, one.order.vehicle) :]
        return stops

    def _rest_of_trip(self, episode: Episode, plan: Plan, one: Assignment) -> Errand | None:
        """For a vehicle that cannot be seen, the operator's word on where it is comes first."""
        trip, order = one.plan.trip, one.order
        assert trip and plan.reading
        here = self._fleet.position(episode, order.vehicle) if order.vehicle else None
        if not here and plan.reading[1].origin:
            return None
        if not here and order.due_s is None:
            edges, along_m = self._progress(episode, one)
            here = spot_on(episode, edges[0], along_m)
        passed = len(trip.stops) - len(self._stops_ahead(episode, one))
        return replace(trip, origin=here or trip.origin, stops=trip.stops[passed:])

    def _progress(self, episode: Episode, one: Assignment) -> tuple[tuple[str, ...], float]:
        """The edges ahead, and the distance along the first: seen, or else estimated."""
        vehicles, vehicle = episode.sumo.vehicle, one.order.vehicle
        if self.is_driving(episode, one) and (index := vehicles.getRouteIndex(vehicle)) >= 0:
            edges = tuple(vehicles.getRoute(vehicle)[index:])
            if vehicles.getRoadID(vehicle).startswith(":") and edges[1:]:
                return edges[1:], 0.0
            return edges, vehicles.getLanePosition(vehicle)
        edges, along_m = one.plan.route, one.plan.itinerary.depart_m if one.plan.itinerary else 0.0
        driven_s = 0.0 if self.is_driving(episode, one) else max(episode.time_s - one.since_s, 0.0)
        while edges[1:] and (left_s := _drive_s(episode, edges[0], along_m)) < driven_s:
            edges, along_m, driven_s = edges[1:], 0.0, driven_s - left_s
        edge = episode.network.net.getEdge(edges[0])
        return edges, min(along_m + driven_s * edge.getSpeed(), edge.getLength())

    def _status(self, episode: Episode, one: Assignment) -> UnitStatus:
        plan, wait_s = one.plan, one.since_s - episode.time_s
        about = (plan.unit or "", one.order.ticket, plan.kind, one.order.vehicle)
        if not plan.route:
            light, left_s = plan.intersections[0].id, wait_s + (plan.duration_s or 0.0)
            return UnitStatus(*about, None, (), light, max(wait_s, 0.0), left_s)
        edges, along_m = self._progress(episode, one)
        drives_s = [_drive_s(episode, e, along_m * (i == 0)) for i, e in enumerate(edges)]
        if plan.itinerary and plan.itinerary.arrive_m is not None:
            drives_s[-1] -= _drive_s(episode, edges[-1], plan.itinerary.arrive_m)
        due_s = list(itertools.accumulate(drives_s, initial=max(wait_s, 0.0)))[1:]
        lights = self._lights = self._lights or {
            pair: light.id for light in episode.network.junctions for pair in light.edge_pairs()
        }
        turns = zip(itertools.pairwise(edges), due_s, strict=False)
        upcoming = [(lights[pair], s) for pair, s in turns if pair in lights]
        light_id, light_s = upcoming[0] if upcoming else (None, None)
        destination = plan.trip.destination.name if plan.trip else None
        return UnitStatus(*about, destination, edges, light_id, light_s, max(due_s[-1], 0.0))


def _changes_no_trip(plan: Plan) -> bool:
    """Whether a line was taken for a request, though it names no place and no direction."""
    intent = plan.reading and plan.reading[1]
    if not intent or intent.verdict not in ("request", "ask", "unsure") or plan.scope.is_diversion:
        return False
    parts = (*FIELDS.values(), *LIST_FIELDS.values(), "heading", "turn")
    return not any(getattr(intent, part) for part in parts)


def _drive_s(episode: Episode, edge_id: str, from_m: float) -> float:
    edge = episode.network.net.getEdge(edge_id)
    return float(max(edge.getLength() - from_m, 0.0) / max(edge.getSpeed(), 0.1))
