"""Turn a request's words into a route, a movement or a street, with its read-back."""

from dataclasses import replace

from sigma_net.llm.geography.atlas import Atlas, passage
from sigma_net.llm.geography.directions import arm_at, arm_name, movements_for, opposite
from sigma_net.llm.geography.places import Place
from sigma_net.llm.intent import Instruction, Intent, Phrase, Unresolved, point_of
from sigma_net.llm.plan import Plan
from sigma_net.llm.times import read_times, say_time
from sigma_net.llm.words import listed
from sigma_net.network.junction import Junction

_HOLD_S = 60.0
"""How long a junction keeps a priority past the stated arrival, unless the text says."""
_LEAD_S = 30.0
"""How long before a stated arrival the hold begins."""
_LONGEST_S = 3600.0


class Request:
    """One intent to carry out. Whatever is missing or contradictory raises `Unresolved`."""

    def __init__(self, atlas: Atlas, instruction: Instruction, intent: Intent) -> None:
        self._atlas, self._instruction, self._intent = atlas, instruction, intent
        self._times = read_times(instruction.words)
        self._is_alone = len(atlas.network.junctions) == 1

    def fill(self, plan: Plan) -> Plan:
        """The plan with this request's priority."""
        intent = self._intent
        if intent.street and not (intent.junction or intent.turn):
            is_timed = self._times.duration_s is not None
            if is_timed or not (_name(intent.destination) or self._is_alone):
                return self._street(plan)
        return self._junction(plan) if self._is_for_one_junction() else self._route(plan)

    def _is_for_one_junction(self) -> bool:
        intent = self._intent
        ends = [end for end in (intent.origin or intent.street, intent.destination) if end]
        if any(map(point_of, ends)):
            return True
        if len(ends) < 2 and (intent.turn or (intent.heading and not intent.destination)):
            return True
        is_placed = self._is_alone or bool(intent.junction and intent.origin + intent.street)
        return is_placed and bool(ends) and all(self._find(end).kind == "street" for end in ends)

    def _route(self, plan: Plan) -> Plan:
        intent = self._intent
        start = _name(intent.origin) or intent.junction or intent.street
        finish = _name(intent.destination) or (intent.junction if intent.origin else ())
        origin, destination = (self._end(end) if end else None for end in (start, finish))
        if origin is None or destination is None:
            verb = "start from" if origin is None else "go to"
            raise Unresolved(f"Which place or crossing does the vehicle {verb}?")
        if origin == destination:
            raise Unresolved(f"Both ends are {origin.name}; where does the vehicle go?")
        others = [p for p in (intent.street, intent.junction) if p and p not in (start, finish)]
        via = [self._find(phrase, road=True) for phrase in (*others, *intent.via)]
        avoid = [self._find(phrase, road=True) for phrase in intent.avoid]
        if both := [place.name for place in via if place in avoid]:
            raise Unresolved(f"Should the vehicle take {both[0]} or avoid it?")
        route = self._atlas.router.route(origin, destination, via, avoid, intent.heading)
        start_s = _bounded(self._times.departure_s or 0.0)
        passages = self._atlas.along_route(route, start_s)
        readback = f"Priority from {_called(origin)} to {_called(destination)}"
        for word, places in (("via", via), ("avoiding", avoid)):
            readback += f" {word} {listed([*map(_called, places)], 'and')}" if places else ""
        return replace(
            plan,
            kind="route",
            readback=f"{readback}, through {_lights(len(passages))}{_starting(start_s)}.",
            route=route,
            intersections=passages,
            start_s=start_s,
            names=_merged(plan.names, origin.name, destination.name),
        )

    def _end(self, phrase: Phrase) -> Place:
        """A street will do only if it is so short that the spot on it hardly matters."""
        place = self._find(phrase)
        if place.kind == "street" and len(self._atlas.lights_at(place)) > 1:
            names = self._atlas.gazetteer.cross_streets(place)[:5]
            hint = f"at {listed(names)}" if names else "at which junction"
            raise Unresolved(f"Where on {place.name}: {hint}?", names)
        return place

    def _junction(self, plan: Plan) -> Plan:
        junction = self._light()
        arrivals, exits = self._arms(junction)
        pairs = movements_for(junction, arrivals, exits, self._intent.turn)
        movement = next(m for m in junction.movements if (m.approach, m.exit) == pairs[0])
        sides = [
            arm_name(junction, arm) if said or self._intent.turn else None
            for said, arm in ((arrivals, movement.from_arm), (exits, movement.to_arm))
        ]
        eta_s = _bounded(self._times.arrival_s or 0.0)
        start_s = max(eta_s - _LEAD_S, 0.0)
        duration_s = self._duration_s(_HOLD_S + eta_s - start_s)
        source, target = (f"the {side}" if side else "any side" for side in sides)
        return replace(
            plan,
            kind="junction",
            readback=f"Priority at junction {junction.id} from {source} to {target},"
            f" for {say_time(duration_s)}{_starting(start_s)}.",
            intersections=(passage(junction, pairs, eta_s),),
            duration_s=duration_s,
            start_s=start_s,
            names=_merged(plan.names, junction.id),
        )

    def _light(self) -> Junction:
        intent = self._intent
        if self._is_alone and not (intent.junction and self._atlas.gazetteer.names):
            return self._atlas.network.junctions[0]
        if not intent.junction:
            for end in filter(None, map(_name, (intent.origin, intent.destination))):
                self._find(end)
            raise Unresolved("At which junction, or between which two places?")
        street = intent.street or _name(intent.origin)
        place = self._find(intent.junction, road=bool(street))
        if street and place.kind == "street":
            place = self._atlas.gazetteer.crossing(self._find(street, road=True), place)
        return self._atlas.light_at(place)

    def _arms(self, junction: Junction) -> tuple[list[int], list[int]]:
        """The possible arms of arrival and of exit. Empty stands for any."""
        intent = self._intent
        if any(map(point_of, intent.via + intent.avoid)):
            raise Unresolved("Which side does the vehicle come from, and where does it leave?")
        arrivals = self._side(junction, intent.origin or intent.street, arriving=True)
        exits = self._side(junction, intent.destination, arriving=False)
        if not intent.heading:
            return arrivals, exits
        if point_of(intent.origin) in (None, opposite(intent.heading)):
            behind = arm_at(junction, opposite(intent.heading), arriving=True)
            if behind in (arrivals or [behind]):
                return [behind], exits
        ahead = arm_at(junction, intent.heading, arriving=False)  # "From the west, northbound."
        if ahead in arrivals or ahead not in (exits or [ahead]):
            raise Unresolved("Those directions disagree; which side does the vehicle come from?")
        return arrivals, [ahead]

    def _side(self, junction: Junction, phrase: Phrase, *, arriving: bool) -> list[int]:
        if point := point_of(phrase):
            return [arm_at(junction, point, arriving=arriving)]
        if not phrase or (not self._atlas.gazetteer.names and phrase[0].islower()):
            return []  # Where nothing has a name, "to the hospital" tells nothing.
        return self._atlas.arms_for(junction, self._find(phrase), arriving=arriving)

    def _street(self, plan: Plan) -> Plan:
        intent, router = self._intent, self._atlas.router
        street = self._find(intent.street, road=True)
        if not street.edges:
            raise Unresolved(f"{street.name} is not a street; which street is meant?")
        if self._times.duration_s is None:
            raise Unresolved(f"For how long on {street.name}, or between which two places?")
        source = point_of(intent.origin)
        heading = intent.heading or point_of(intent.destination) or (source and opposite(source))
        edges = [edge for edge in street.edges if not heading or router.heads(edge, heading)]
        stretch = f"{street.name} {heading}bound" if heading else street.name
        if _name(intent.origin) and _name(intent.destination):
            edges, stretch = self._stretch(street)
        start_s, duration_s = _bounded(self._times.arrival_s or 0.0), self._duration_s(0.0)
        passages = self._atlas.along_street(street, edges, start_s)
        if not passages:
            raise Unresolved(f"No controlled light is on {stretch}; which street is meant?")
        return replace(
            plan,
            kind="street",
            readback=f"Priority on {stretch}, at {_lights(len(passages))},"
            f" for {say_time(duration_s)}{_starting(start_s)}.",
            intersections=passages,
            duration_s=duration_s,
            start_s=start_s,
            names=_merged(plan.names, street.name),
        )

    def _stretch(self, street: Place) -> tuple[list[str], str]:
        """The street's edges from one end to the other; both ways for "between"."""
        said = [self._find(p, road=True) for p in (self._intent.origin, self._intent.destination)]
        a, b = (
            self._atlas.gazetteer.crossing(street, p) if p.kind == "street" else p for p in said
        )
        trips, words = [(a, b)], ("from", "to")
        if "between" in self._instruction.words:
            trips, words = [(a, b), (b, a)], ("between", "and")
        edges = [e for trip in trips for e in self._atlas.router.route(*trip, [street])]
        name = f"{street.name} {words[0]} {said[0].name} {words[1]} {said[1].name}"
        return [edge for edge in edges if edge in street.edges], name

    def _duration_s(self, default_s: float) -> float:
        if self._times.duration_s == 0:
            raise Unresolved("For how long is priority needed?")
        return _bounded(self._times.duration_s or default_s)

    def _find(self, phrase: Phrase, *, road: bool = False) -> Place:
        return self._atlas.gazetteer.find(phrase, self._instruction, road=road)


def _name(phrase: Phrase) -> Phrase:
    return () if point_of(phrase) else phrase


def _merged(names: tuple[str, ...], *more: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*names, *more)))


def _bounded(seconds: float) -> float:
    if seconds > _LONGEST_S:
        raise Unresolved(f"Times may be at most {say_time(_LONGEST_S)}; what time is meant?")
    return seconds


def _called(place: Place) -> str:
    is_id = place.kind == "edge" or (place.kind == "junction" and " " not in place.name)
    return f"{place.kind} {place.name}" if is_id else place.name


def _lights(count: int) -> str:
    return "1 light" if count == 1 else f"{count or 'no'} lights"


def _starting(start_s: float) -> str:
    return f", starting in {say_time(start_s)}" if start_s else ""
