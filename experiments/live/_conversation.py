"""What a line means after the lines before it."""

from dataclasses import replace

from sigma_net.experiments.live.units import Order, Roster
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner
from sigma_net.llm.replies import _is_refusal
from sigma_net.llm.standdown import which_unit
from sigma_net.llm.units import SAME_UNIT, best_matches

_QUESTION_S = 300.0
"""How long a question stays open. After that, a bare name is no longer its answer."""


class Conversation:
    """Follows the open question, and what "that" refers to. `roster` has the running units."""

    def __init__(self, planner: Planner, roster: Roster) -> None:
        self._planner, self._roster = planner, roster
        self.question: Order | None = None
        self.subject: Order | None = None
        """The latest instruction that was more than a remark."""

    def open_question(self, time_s: float) -> Order | None:
        """The instruction whose question can still be answered at `time_s`."""
        asked = self.question
        return asked if asked and time_s - asked.time_s <= _QUESTION_S else None

    def note(self, order: Order) -> None:
        """Take in that `order` has its plan. A whole trip makes its unit's question needless."""
        plan, asked = order.plan, self.question and self.question.plan
        if plan and plan.question:
            self.question = order
        elif plan and plan.kind and asked and _shares_a_unit(plan, asked):
            self.question = None
        if plan and (plan.kind or plan.question):
            self.subject = order

    def withdrawn(self, time_s: float, plan: Plan, waiting: list[Order]) -> list[Order]:
        """The open question, or those `waiting` to be carried out, that `plan` takes back."""
        asked = self.open_question(time_s)
        candidates = [*waiting, *([asked] if asked else [])]
        is_taken_back = _is_refusal(plan.text) or (_is_bare_cancel(plan) and plan.scope.is_last)
        if is_taken_back or (_is_bare_cancel(plan) and not _is_an_ending(self.subject)):
            return [one for one in candidates if one is self.subject]
        if plan.kind != "cancel" or not plan.units:
            return []
        if all(map(self._roster.spellings_of, plan.units)):
            return []
        trips = (one for one in candidates if one.plan and _is_a_request(one.plan))
        return [one for one in trips if one.plan and _shares_a_unit(plan, one.plan)]

    def meaning(self, time_s: float, order: Order, plan: Plan) -> Plan:
        """`plan` as an answer or a second thought. `order.answers` gets the line before."""
        asked, subject = self.open_question(time_s), self.subject
        self.question = asked
        answer = self._planner.answer(asked.plan, plan) if asked and asked.plan else None
        # After another instruction, "cancel that" is about that instruction.
        if answer and (answer.kind or answer.question or plan.kind != "cancel"):
            self.question, order.answers = None, asked
            return answer
        if not (subject and subject.plan):
            return plan
        is_recent = time_s - subject.time_s <= _QUESTION_S
        if is_recent and (amended := self._planner.amend(subject.plan, plan)):
            order.answers = subject
            is_unnamed_and_running = self._in_force(subject) and not amended.units
            return replace(
                amended, scope=replace(amended.scope, is_diversion=is_unnamed_and_running)
            )
        return self._with_clear_target(plan, subject, subject.plan)

    def _with_clear_target(self, plan: Plan, subject: Order, earlier: Plan) -> Plan:
        """An ending that names nobody can only be about the instruction just before it."""
        if plan.kind == "cancel" and _is_bare(plan) and earlier.kind == "closure":
            names = " and ".join(stretch.name for stretch in earlier.stretches)
            readback = f"Routes may use {names} again."
            return replace(plan, kind="reopening", readback=readback, stretches=earlier.stretches)
        running = [one.plan for one in self._roster.in_force]
        if plan.kind not in ("cancel", "arrival") or not _is_bare(plan) or not running:
            return plan
        if plan.scope.is_last and self._in_force(subject) and not subject.is_diversion:
            units = tuple(one.plan.unit or "" for one in self._roster.sent_by(subject))
            return replace(plan, units=units, unit=units[0])
        is_about_another = not (_is_an_ending(subject) or self._in_force(subject))
        if plan.scope.is_last or is_about_another:
            return plan.asking(which_unit("That names no unit", running))
        return plan

    def _in_force(self, order: Order) -> bool:
        return bool(self._roster.sent_by(order))


def _is_bare(plan: Plan) -> bool:
    return not (plan.units or plan.service or plan.names or plan.scope.is_all or plan.scope.is_both)


def _is_bare_cancel(plan: Plan) -> bool:
    return bool(plan.reading and plan.reading[1].verdict == "cancel" and _is_bare(plan))


def _is_an_ending(order: Order | None) -> bool:
    plan = order.plan if order else None
    verdict = plan and (plan.reading[1].verdict if plan.reading else plan.kind)
    return verdict in ("cancel", "arrival")


def _is_a_request(plan: Plan) -> bool:
    return bool(plan.reading and plan.reading[1].verdict in ("request", "ask", "unsure"))


def _shares_a_unit(plan: Plan, other: Plan) -> bool:
    return any(best_matches(unit, other.units, SAME_UNIT) for unit in plan.units)
