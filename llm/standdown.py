"""Which priorities a stand-down or an arrival ends. In doubt it ends none, and asks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sigma_net.llm.intent import Unresolved
from sigma_net.llm.units import _kind_of, best_matches
from sigma_net.llm.words import listed

if TYPE_CHECKING:
    from sigma_net.llm.plan import Plan

_ALL = re.compile(
    r"(?<!after )(?<!at )(?<!that's )(?<!you )(?<!not )\ball\b"
    r"(?! (clear|good|ok|okay|right|done|fine|over|set|is|quiet|the way|that|sorted|safe|well)\b)"
    r"|\b(every(thing|one|body)(?! is|'s| ok| fine| safe)|every \w+|the lot)\b"
)
_LAST = re.compile(
    r"\b(last|previous|latest)\b(?! night| week)|\bthat( one| request| call)?( please)?( [,.;!]|$)"
)
_PASSING = re.compile(r"\b(pass\w+|past|through|clear\w*|crossed|gone by)\b")
_DIVERTS = re.compile(
    r"\b(divert\w*|diversion|re(- | )?rout\w+|redirect\w*|new destination|change of destination)\b"
    r"(?! (around|round|traffic)\b)"
)
_THERE = re.compile(r"\b(arriv\w+|scene|reach\w+|destination|there|complete\w*|finished)\b")
_REPORTS_ARRIVAL = re.compile(
    rf"{_THERE.pattern}|\b(on (location|site)|attendance|made it|got (to|in)|pull\w+ (up|in\w*)"
    r"|landed|docked|(off|un)loading|handed over|delivered|10 - (23|97)|done|pahunch|pohoch)\b"
)
_ANY_UNIT = re.compile(
    r"(we|they|it|i|he|she|that)('\w+)?|the|our|unit|crew|vehicle|trip|run|transfer|transport|job"
    r"|am|is|are|has|have|now|just|already|all|on|at|show|us|me|ok|okay|and|dispatch|control"
)


@dataclass(frozen=True)
class Scope:
    """What an instruction says about the priorities in force."""

    is_all: bool = False
    is_both: bool = False
    is_last: bool = False
    is_passing: bool = False
    """An arrival that only reports a junction as passed."""
    is_diversion: bool = False
    is_confirmed: bool = False
    """Whether the operator has said yes to a question about this."""
    spared: tuple[str, ...] = ()
    """Other units that the text names, which keep their priority."""
    origins: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()
    """The names that each end may go by. One that the map lacks stands as it was said."""
    says_arrived: bool = True
    """False where the words only give a position, as in `at King Street`."""

    @classmethod
    def of(cls, words: Sequence[str]) -> "Scope":
        """The part that code reads from an instruction's `words` alone."""
        text = " ".join(words)
        return cls(
            is_all=bool(_ALL.search(text)),
            is_diversion=bool(_DIVERTS.search(text)),
            says_arrived=bool(_REPORTS_ARRIVAL.search(text)),
            is_both="both" in words,
            is_last=bool(_LAST.search(text)),
            is_passing=bool(_PASSING.search(text) and not _THERE.search(text)),
        )


def _is_of_another(words: Sequence[str]) -> bool:
    """Whether the one who has arrived is named, and is not simply `we` or `the unit`."""
    text = " ".join(words)
    cue = _REPORTS_ARRIVAL.search(text)
    subject = re.split(r"[,.;:!] ", text[: cue.start()])[-1].split() if cue else []
    return not all(map(_ANY_UNIT.fullmatch, subject[:2]))


def ended_by(plan: "Plan", running: Sequence["Plan"]) -> list[int]:
    """The positions in `running` that `plan` ends. Raises `Unresolved` if that is unclear.

    Args:
        plan: A plan of the kind `cancel` or `arrival`.
        running: The plans in force, oldest first, each with the `unit` that it serves.
    """
    scope = plan.scope
    if plan.units:
        found = [i for unit in plan.units for i in _of_unit(unit, running)]
    else:
        spared = {i for unit in scope.spared for i in _of_unit(unit, running)}
        found = _described(plan, running, [i for i in range(len(running)) if i not in spared])
    if plan.kind == "arrival":
        found = [i for i in found if _is_over(plan, running[i])]
    return sorted(set(found))


def which_unit(lead: str, running: Sequence["Plan"]) -> Unresolved:
    """A question that begins with `lead` and offers the units in `running`."""
    labels = {plan.unit or "": _label(plan) for plan in running}
    offers = listed([*labels.values()])
    offer = {0: "which unit is meant?", 1: f"is {offers} meant?"}.get(len(labels))
    offer = offer or f"which is meant: {offers}?"
    return Unresolved(f"{lead}; {offer}", filter(None, labels), "Unit")


def _of_unit(unit: str, running: Sequence["Plan"]) -> list[int]:
    matches = best_matches(unit, [plan.unit for plan in running if plan.unit])
    if not matches:
        raise which_unit(f"{unit} has no priority in force", running)
    if len(matches) > 1:
        raise which_unit(f"{unit} fits several", [p for p in running if p.unit in matches])
    return [i for i, plan in enumerate(running) if plan.unit == matches[0]]


def _described(plan: "Plan", running: Sequence["Plan"], positions: list[int]) -> list[int]:
    """With no call sign, the places and the kind of vehicle must leave one unit, or say `all`."""
    scope = plan.scope
    fitting = [i for i in positions if _fits(plan, running[i])]
    fitting = [i for i in fitting if _is_called_by_kind(plan, running[i])] or fitting
    is_every = plan.kind == "cancel" and (scope.is_all or (scope.is_both and len(fitting) == 2))
    shared = {i: _shared(plan, running[i]) for i in fitting}
    if plan.names and (not is_every or scope.origins or scope.destinations or any(shared.values())):
        least = 1 if is_every else max(shared.values(), default=0)
        fitting = [i for i in fitting if shared[i] >= least > 0]
    if is_every or (len({running[i].unit or i for i in fitting}) == 1):
        return fitting
    if fitting and scope.is_last and plan.kind == "cancel":
        return [i for i in fitting if running[i].text == running[fitting[-1]].text]
    if fitting:
        raise which_unit("Several are running", [running[i] for i in fitting])
    if positions and plan.kind == "cancel":
        raise which_unit("Nothing in force fits that", running)
    return []


def _fits(plan: "Plan", other: "Plan") -> bool:
    if not plan.service:
        return True
    return other.service == plan.service or (not other.service and other.kind != "street")


def _is_called_by_kind(plan: "Plan", other: "Plan") -> bool:
    """`The ladder` is Ladder 7 and not Engine 7. `The fire engine` may be either."""
    text, kind = " ".join(plan.reading[0].words if plan.reading else ()), _kind_of(other.unit or "")
    return bool(kind and plan.service) and f" the {kind} " in f" {text} "


def _shared(plan: "Plan", other: "Plan") -> int:
    """How well the names agree. `to the hospital` does not fit a trip that starts there."""
    if other.trip and plan.kind == "cancel":
        onward = {place.name for place in (*other.trip.stops, other.trip.destination)}
        ends = ((plan.scope.origins, {other.trip.origin.name}), (plan.scope.destinations, onward))
        if any(said and not real.intersection(said) for said, real in ends):
            return 0
    return len({*plan.names} & {*other.names})


def _is_over(arrival: "Plan", other: "Plan") -> bool:
    """A unit that reports from its stop, or from a junction on its way, keeps its wave."""
    if not other.trip or arrival.scope.is_confirmed:
        return True
    said, goal = set(arrival.scope.destinations), other.trip.destination.name
    if goal in said:
        return True
    if arrival.scope.is_passing or said & {p.name for p in (other.trip.origin, *other.trip.stops)}:
        return False
    if said and not arrival.scope.says_arrived:
        return False
    if said:
        question = f"{_label(other)} is not bound for that place; is its trip over?"
        raise Unresolved(question[0].upper() + question[1:], slot="Confirm")
    return not other.stops


def _label(plan: "Plan") -> str:
    about = (
        f"to {plan.trip.destination.name}" if plan.trip else f"at {listed(plan.names[:2], 'and')}"
    )
    return f"{plan.unit} ({about})" if plan.unit else about
