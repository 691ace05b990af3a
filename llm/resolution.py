"""From a back end's reading to a plan: the units, the verdict, and whether to ask first."""

from contextlib import suppress
from dataclasses import replace

from sigma_net.llm.geography.atlas import Atlas
from sigma_net.llm.geography.places import Place
from sigma_net.llm.intent import Instruction, Intent, Phrase, Unresolved, point_of
from sigma_net.llm.plan import Plan
from sigma_net.llm.request import Request, Situation
from sigma_net.llm.standdown import Scope, _is_of_another
from sigma_net.llm.units import service_of, units_of
from sigma_net.llm.words import fold, listed, split_words

_QUESTIONS = {
    "ask": "Where does the vehicle come from, and where does it go?",
    "several": "That is more than one instruction; which comes first?",
    "unsure": "I am not sure of that; where does the vehicle come from, and where does it go?",
}


def resolve(
    atlas: Atlas,
    instruction: Instruction,
    intent: Intent,
    origin: Plan,
    situation: Situation | None = None,
) -> Plan:
    """The plan for one reading.

    Args:
        atlas: The network's names and routes.
        instruction: The text.
        intent: What a back end made of it.
        origin: Gives the plan its `text`, `backend` and `fallback`.
        situation: What a run adds.
    """
    units, others = units_of(instruction, intent)
    not_the_vehicle = {*intent.said, *split_words(fold(" ".join(others)))}
    vehicle_words = [word for word in instruction.words if word not in not_the_vehicle]
    scope = Scope.of(instruction.words)
    plan = Plan(
        *(origin.text, "none", origin.backend, "No priority is asked for."),
        fallback=origin.fallback,
        unit=next(iter(units), None),
        units=units,
        service=service_of([*split_words(fold(" ".join(units))), *vehicle_words]),
        scope=replace(
            scope,
            is_confirmed=origin.scope.is_confirmed,
            is_diversion=scope.is_diversion or origin.scope.is_diversion,
        ),
    )
    intent = _with_clear_cue(instruction, intent, plan)
    plan = replace(plan, reading=(instruction, intent))
    if intent.verdict == "answer":
        return replace(plan, readback="That is only part of an instruction, so nothing is done.")
    is_of_a_road = intent.verdict in ("closure", "reopening")
    if intent.verdict == "none" or (is_of_a_road and not atlas.gazetteer.names):
        return plan
    plan = replace(plan, names=atlas.gazetteer.mentioned(instruction))
    try:
        if intent.verdict in _QUESTIONS:
            raise Unresolved(
                _QUESTIONS[intent.verdict], slot="From" * (intent.verdict != "several")
            )
        if intent.verdict == "request":
            filled = _request(atlas, instruction, intent, replace(plan, status="ok"), situation)
        elif is_of_a_road:
            filled = _closure(atlas, instruction, intent, plan)
        else:
            filled = _ending(atlas, instruction, intent, plan, others)
        if intent.is_doubtful:
            raise _confirmation(filled)
    except Unresolved as question:
        return plan.asking(question)
    return filled


def _with_clear_cue(instruction: Instruction, intent: Intent, plan: Plan) -> Intent:
    """Whichever back end read it, a bare place or a bare destination reports no arrival.

    Nor does news of someone who has no priority, as in `PD is on scene`.
    """
    is_named = plan.units or plan.service
    if intent.verdict == "arrival" and not is_named and _is_of_another(instruction.words):
        return replace(intent, verdict="none")
    if intent.verdict != "arrival" or plan.scope.says_arrived or plan.scope.is_passing:
        return intent
    if not is_named:
        return replace(intent, verdict="answer")
    is_a_trip = intent.destination and {"to", "for"} & {*instruction.words}
    return (
        replace(intent, verdict="request")
        if is_a_trip and "at" not in instruction.words
        else intent
    )


def _closure(atlas: Atlas, instruction: Instruction, intent: Intent, plan: Plan) -> Plan:
    """News of a blocked road, or of one that is open again. A run remembers it."""
    named = intent.avoid or tuple(filter(None, (intent.street, intent.junction)))[:1]
    places = Request(atlas, instruction, replace(intent, avoid=named)).stretches()
    stretches = tuple(_closed_edges(atlas, place, intent.heading) for place in places)
    what = listed([stretch.name for stretch in stretches], "and")
    if intent.verdict == "reopening" and (stretches or plan.scope.is_all):
        readback = f"Routes may use {what or 'every street'} again."
        return replace(plan, kind="reopening", readback=readback, stretches=stretches)
    if not stretches:
        raise Unresolved("Which street is meant?", slot="Avoid")
    readback = f"Routes will keep off {what}, until it is reopened."
    return replace(plan, kind="closure", readback=readback, stretches=stretches)


def _closed_edges(atlas: Atlas, place: Place, heading: str | None) -> Place:
    edges = [
        e for e in atlas.router.edges_at(place) if not heading or atlas.router.heads(e, heading)
    ]
    name = f"{place.name}, {heading}bound" if heading else place.name
    if not edges:
        raise Unresolved(f"No road here is {name}; which street is meant?", slot="Avoid")
    return Place(name, "street", edges=tuple(edges))


def _request(
    atlas: Atlas, instruction: Instruction, intent: Intent, plan: Plan, situation: Situation | None
) -> Plan:
    """A rival reading matters only if it is valid too, and would change some signal."""
    filled = Request(atlas, instruction, intent, situation).fill(plan)
    for rival in intent.rivals:
        try:
            other = Request(atlas, instruction, rival, situation).fill(plan)
        except Unresolved:
            continue
        if other.intersections != filled.intersections:
            raise _confirmation(filled)
    return filled


def _confirmation(plan: Plan) -> Unresolved:
    return Unresolved(f"I am not sure of that. {plan.readback} Is that right?", slot="Confirm")


def _ending(
    atlas: Atlas, instruction: Instruction, intent: Intent, plan: Plan, others: tuple[str, ...]
) -> Plan:
    """A stand-down or an arrival. What it ends is settled only against the plans in force."""
    goal = intent.destination or (intent.junction if intent.verdict == "arrival" else ())
    origins, destinations, *rest = (
        _names(atlas, instruction, phrase)
        for phrase in (intent.origin, goal, intent.junction, intent.street)
    )
    scope = replace(plan.scope, spared=others, origins=origins, destinations=destinations)
    names = tuple(dict.fromkeys((*plan.names, *origins, *destinations, *rest[0], *rest[1])))
    who = listed(plan.units, "and")
    if intent.verdict == "arrival":
        news = "has passed a junction" if scope.is_passing else "has arrived"
        if destinations and not (scope.says_arrived or scope.is_passing):
            news = f"is at {destinations[0]}"
        readback = f"Noted that {who or 'the vehicle'} {news}."
        return replace(plan, kind="arrival", readback=readback, names=names, scope=scope)
    what = "every priority" if scope.is_all else "the priority"
    what += f" concerning {', '.join(names)}" if names else ""
    what += f" but that of {listed(others, 'and')}" if others else ""
    readback = f"Standing down {who or what}."
    return replace(plan, kind="cancel", readback=readback, names=names, scope=scope)


def _names(atlas: Atlas, instruction: Instruction, phrase: Phrase) -> tuple[str, ...]:
    if not phrase or point_of(phrase) or phrase[0] in ("scene", "spot", "destination", "location"):
        return ()
    with suppress(Unresolved):
        return (atlas.gazetteer.find(phrase, instruction).name,)
    with suppress(Unresolved):
        return tuple(p.name for p in atlas.gazetteer.candidates(phrase[0], instruction, road=True))
    return (instruction.spelled(" and ".join(phrase)),) if atlas.gazetteer.names else ()
