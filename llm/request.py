"""Turn a request's words into a route, a movement or a street, with its read-back."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sigma_net.llm.geography._stretches import stretch
from sigma_net.llm.geography.approaches import find_movement
from sigma_net.llm.geography.atlas import Atlas, passage
from sigma_net.llm.geography.directions import opposite
from sigma_net.llm.geography.places import Place
from sigma_net.llm.geography.routing import Errand, Itinerary
from sigma_net.llm.intent import Instruction, Intent, Phrase, Unresolved, point_of
from sigma_net.llm.plan import Plan
from sigma_net.llm.times import read_times, say_time
from sigma_net.llm.words import listed

_HOLD_S = 60.0
"""How long a junction keeps a priority past the stated arrival, unless the text says."""
_LEAD_S = 30.0
"""How long before a stated arrival the hold begins."""
_LONGEST_S = 3600.0
_BLOCKED = frozenset({"closed", "blocked", "shut", "flooded", "impassable", "barricaded"})


@dataclass(frozen=True)
class Situation:
    """What a run knows and the text does not say."""

    now_s: float | None = None
    """The simulation's clock, taken as the time of day."""
    travel_s: Mapping[str, float] = field(default_factory=dict)
    """Present travel times, by edge."""
    under_way: Errand | None = None
    """The rest of the unit's trip, from where it is. The request then changes this trip."""
    closed: Mapping[str, str] = field(default_factory=dict)
    """For each edge that is known to be blocked, what its stretch is called."""


class Request:
    """One intent to carry out. Whatever is missing or contradictory raises `Unresolved`.

    Args:
        atlas: The network's names and routes.
        instruction: The text.
        intent: What a back end made of it.
        situation: What a run adds.
    """

    def __init__(
        self,
        atlas: Atlas,
        instruction: Instruction,
        intent: Intent,
        situation: Situation | None = None,
    ) -> None:
        self._atlas, self._instruction, self._intent = atlas, instruction, intent
        self._situation = situation or Situation()
        self._times = read_times(instruction.words, self._situation.now_s)
        self._is_alone = len(atlas.network.junctions) == 1

    def fill(self, plan: Plan) -> Plan:
        """The `plan` with this request's priority."""
        plan = self._filled(plan)
        units = f" ({listed(plan.units, 'and')})" if plan.units else ""
        return replace(plan, readback=f"{plan.readback.removesuffix('.')}{units}.")

    def stretches(self) -> tuple[Place, ...]:
        """What is to be avoided. The limits cut the last street, or the one that they cross."""
        intent, atlas = self._intent, self._atlas
        places = [self._find(phrase, "Avoid", road=True) for phrase in intent.avoid]
        limits = [self._find(phrase, "Limit", road=True) for phrase in intent.limits]
        for i in reversed(range(len(places)) if limits else ()):
            try:
                places[i] = stretch(atlas.network.net, atlas.gazetteer, places[i], limits)
                break
            except Unresolved as question:
                if not i:
                    raise question.about("Limit", ()) from None
        return tuple(places)

    def _filled(self, plan: Plan) -> Plan:
        intent = self._intent
        if intent.street and not (intent.junction or intent.turn):
            is_timed = self._times.duration_s is not None
            if is_timed or not (_name(intent.destination) or self._is_alone):
                return self._street(plan)
        return self._junction(plan) if self._is_for_one_junction() else self._route(plan)

    def _is_for_one_junction(self) -> bool:
        intent = self._intent
        arrival, exit_ = intent.origin or intent.street, intent.destination
        if point_of(arrival) or point_of(exit_):
            return True
        if not exit_:
            is_at_a_light = intent.junction and arrival and self._is_street(arrival)
            return bool(intent.turn or intent.heading or is_at_a_light) or (
                self._is_alone and bool(arrival) and self._is_street(arrival)
            )
        if not arrival and intent.turn:
            return True
        is_placed = (
            self._is_alone or intent.turn or (intent.junction and (arrival or intent.heading))
        )
        return bool(is_placed) and all(map(self._is_street, filter(None, (arrival, exit_))))

    def _is_street(self, phrase: Phrase) -> bool:
        try:
            return self._find(phrase, "", road=True).kind == "street"
        except Unresolved:
            return False

    def _route(self, plan: Plan) -> Plan:
        trip, text = self._trip(), self._instruction.text
        itinerary = self._itinerary(trip)
        start_s = _bounded(self._times.departure_s or 0.0)
        passages = self._atlas.along_route(itinerary.edges, start_s, itinerary.depart_m)
        origin, destination = (self._called(end) for end in (trip.origin, trip.destination))
        readback = f"Priority from {origin} to {destination}"
        for word, places in (("via", trip.via), ("avoiding", trip.avoid)):
            readback += f" {word} {listed([*map(self._called, places)], 'and')}" if places else ""
        stops = tuple(stop.for_reader_of(text).name for stop in trip.stops)
        readback += f", stopping at {listed([*map(self._called, trip.stops)], 'and')}" * bool(stops)
        closed = self._situation.closed
        if met := [*dict.fromkeys(closed[edge] for edge in itinerary.edges if edge in closed)]:
            readback += f", with no way round the closure of {listed(met, 'and')}"
        is_news = self._intent.limits and _BLOCKED.intersection(self._instruction.words)
        return replace(
            plan,
            stretches=self.stretches()[-1:] if is_news else (),
            kind="route",
            readback=f"{readback}, through {_lights(len(passages))}{_starting(start_s)}.",
            route=itinerary.edges,
            intersections=passages,
            start_s=start_s,
            names=_merged(plan.names, trip.origin.name, *stops, trip.destination.name),
            stops=stops,
            trip=trip,
            itinerary=itinerary,
        )

    def _itinerary(self, trip: Errand) -> Itinerary:
        """From one corner of a street to another, a unit keeps to that street."""
        router, travel_s = self._atlas.router, self._situation.travel_s
        street = self._followed_street()
        if not (street and trip.origin.nodes and trip.destination.nodes and not trip.avoid):
            return router.itinerary(trip, travel_s)
        own = self._atlas.gazetteer.whole_street(street).edges
        on_it = dict.fromkeys(set(own) - self._situation.closed.keys(), 0.0)
        return router.itinerary(trip, {**travel_s, **on_it})

    def _followed_street(self) -> Place | None:
        """The street that the unit is said to be on. Cross streets then name its corners."""
        intent = self._intent
        phrase = intent.street or (intent.via[0] if len(intent.via) == 1 else ())
        has_corner = any(
            len(end) == 1 and self._is_street(end)
            for end in (intent.origin, intent.junction, intent.destination)
        )
        is_followed = has_corner and phrase and self._is_street(phrase)
        return self._find(phrase, "On", road=True) if is_followed else None

    def _trip(self) -> Errand:
        intent, under_way = self._intent, self._situation.under_way
        start = intent.origin or intent.junction or intent.street
        finish = intent.destination or (intent.junction if intent.origin else ())
        others = [p for p in (intent.street, intent.junction) if p and p not in (start, finish)]
        origin = under_way.origin if under_way else self._end(start, "From") if start else None
        destination = self._end(finish, "To") if finish else None
        stops = tuple(self._end(phrase, "Stop") for phrase in intent.stops)
        via = tuple(self._find(phrase, "Via", road=True) for phrase in (*others, *intent.via))
        avoid = self.stretches()
        if under_way and not destination and (via or avoid or stops or not start):
            destination, stops = under_way.destination, stops + under_way.stops
        if under_way:  # A closure still stands after a diversion.
            avoid += tuple(place for place in under_way.avoid if place not in (*via, *avoid))
        if origin is None and destination is None:
            raise Unresolved("Where does the vehicle come from, and where does it go?", slot="From")
        if origin is None or destination is None:
            verb, slot = ("start from", "From") if origin is None else ("go to", "To")
            raise Unresolved(f"Which place or crossing does the vehicle {verb}?", slot=slot)
        if origin == destination and not stops:
            raise Unresolved(f"Both ends are {origin.name}; where does the vehicle go?", slot="To")
        if both := [place.name for place in via if place in avoid]:
            raise Unresolved(f"Should the vehicle take {both[0]} or avoid it?")
        return Errand(origin, destination, via, avoid, None if under_way else intent.heading, stops)

    def _end(self, phrase: Phrase, slot: str) -> Place:
        """A street will do only if it is so short that the spot on it hardly matters."""
        if (street := self._followed_street()) and len(phrase) == 1 and self._is_street(phrase):
            with suppress(Unresolved):
                return self._atlas.gazetteer.along(street, self._find(phrase, slot, road=True))
        place = self._find(phrase, slot)
        if place.kind == "street" and not self._atlas.is_short(place):
            names = self._atlas.gazetteer.cross_streets(place)[:5]
            hint = f"at {listed(names)}" if names else "at which junction"
            raise Unresolved(f"Where on {place.name}: {hint}?", names).about(slot, phrase)
        return place

    def _junction(self, plan: Plan) -> Plan:
        found = find_movement(self._atlas, self._instruction, self._intent)
        eta_s = _bounded(self._times.arrival_s or 0.0)
        start_s = max(eta_s - _LEAD_S, 0.0)
        duration_s = self._duration_s(_HOLD_S + eta_s - start_s)
        source, target = (f"the {side}" if side else "any side" for side in found.sides)
        light = self._atlas.light_name(found.junction, self._instruction.text)
        return replace(
            plan,
            kind="junction",
            readback=f"Priority at {light} from {source} to {target},"
            f" for {say_time(duration_s)}{_starting(start_s)}.",
            intersections=(passage(found.junction, found.pairs, eta_s),),
            duration_s=duration_s,
            start_s=start_s,
            names=_merged(plan.names, light, *filter(None, found.sides), found.junction.id),
        )

    def _street(self, plan: Plan) -> Plan:
        intent, router = self._intent, self._atlas.router
        street = self._find(intent.street, "On", road=True)
        if not street.edges:
            raise Unresolved(f"{street.name} is not a street; which street is meant?", slot="On")
        if self._times.duration_s is None:
            raise Unresolved(
                f"For how long on {street.name}, or between which two places?", slot="Time"
            )
        source = point_of(intent.origin)
        heading = intent.heading or point_of(intent.destination) or (source and opposite(source))
        edges = [edge for edge in street.edges if not heading or router.heads(edge, heading)]
        part = f"{street.name} {heading}bound" if heading else street.name
        if _name(intent.origin) and _name(intent.destination):
            edges, part = self._stretch(street)
        start_s, duration_s = _bounded(self._times.arrival_s or 0.0), self._duration_s(0.0)
        passages = self._atlas.along_street(street, edges, start_s)
        if not passages:
            raise Unresolved(f"No controlled light is on {part}; which street is meant?", slot="On")
        return replace(
            plan,
            kind="street",
            readback=f"Priority on {part}, at {_lights(len(passages))},"
            f" for {say_time(duration_s)}{_starting(start_s)}.",
            intersections=passages,
            duration_s=duration_s,
            start_s=start_s,
            names=_merged(plan.names, street.name),
        )

    def _stretch(self, street: Place) -> tuple[list[str], str]:
        """The street's edges from one end to the other; both ways for "between"."""
        ends = ((self._intent.origin, "From"), (self._intent.destination, "To"))
        said = [self._find(phrase, slot, road=True) for phrase, slot in ends]
        a, b = (self._atlas.gazetteer.along(street, place) for place in said)
        trips, words = [(a, b)], ("from", "to")
        if "between" in self._instruction.words:
            trips, words = [(a, b), (b, a)], ("between", "and")
        edges = [e for trip in trips for e in self._atlas.router.route(*trip, [street])]
        name = f"{street.name} {words[0]} {said[0].name} {words[1]} {said[1].name}"
        return [edge for edge in edges if edge in street.edges], name

    def _duration_s(self, default_s: float) -> float:
        if self._times.duration_s == 0:
            raise Unresolved("For how long is priority needed?", slot="Time")
        return _bounded(self._times.duration_s or default_s)

    def _find(self, phrase: Phrase, slot: str, *, road: bool = False) -> Place:
        try:
            return self._atlas.gazetteer.find(phrase, self._instruction, road=road)
        except Unresolved as question:
            raise question.about(slot, phrase) from None

    def _called(self, place: Place) -> str:
        if place.kind == "junction" and " " not in place.name:
            gazetteer, text = self._atlas.gazetteer, self._instruction.text
            return gazetteer.junction_name(place.name, place.nodes, text)
        return f"edge {place.name}" if place.kind == "edge" else place.name


def _name(phrase: Phrase) -> Phrase:
    return () if point_of(phrase) else phrase


def _merged(names: tuple[str, ...], *more: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*names, *more)))


def _bounded(seconds: float) -> float:
    if seconds > _LONGEST_S:
        raise Unresolved(
            f"Times may be at most {say_time(_LONGEST_S)}; what time is meant?", slot="Time"
        )
    return seconds


def _lights(count: int) -> str:
    return "1 light" if count == 1 else f"{count or 'no'} lights"


def _starting(start_s: float) -> str:
    return f", starting in {say_time(start_s)}" if start_s else ""
