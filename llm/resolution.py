"""From a back end's reading to a plan: the units, the verdict, and whether to ask first."""

from contextlib import suppress
from dataclasses import replace

from sigma_net.llm.geography.atlas import Atlas
from sigma_net.llm.intent import Instruction, Intent, Phrase, Unresolved, point_of
from sigma_net.llm.plan import Plan
from sigma_net.llm.request import Request, Situation
from sigma_net.llm.standdown import Scope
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
    plan = Plan(
        *(origin.text, "none", origin.backend, "No priority is asked for."),
        fallback=origin.fallback,
        unit=next(iter(units), None),
        units=units,
        service=service_of([*split_words(fold(" ".join(units))), *vehicle_words]),
        scope=replace(Scope.of(instruction.words), is_confirmed=origin.scope.is_confirmed),
        reading=(instruction, intent),
    )
    if intent.verdict == "none":
        return plan
    plan = replace(plan, names=atlas.gazetteer.mentioned(instruction))
    try:
        if intent.verdict in _QUESTIONS:
            raise Unresolved(
                _QUESTIONS[intent.verdict], slot="From" * (intent.verdict != "several")
            )
        if intent.verdict == "request":
            filled = _request(atlas, instruction, intent, replace(plan, status="ok"), situation)
        else:
            filled = _ending(atlas, instruction, intent, plan, others)
        if intent.is_doubtful:
            raise _confirmation(filled)
    except Unresolved as question:
        return plan.asking(question)
    return filled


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
