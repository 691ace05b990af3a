"""What the operator has said and the run has answered. Every open page shows the same one."""

import itertools
from collections import deque
from contextlib import suppress
from typing import Any

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.console.streets import Streets
from sigma_net.experiments.live import events
from sigma_net.experiments.live.control_room import ControlRoom
from sigma_net.experiments.live.orders import Order
from sigma_net.experiments.live.wording import describe
from sigma_net.llm.intent import Unresolved
from sigma_net.llm.planner import check_length

MOST_OPEN = 8
"""Instructions that may wait to be read or confirmed. More than this is a stuck key."""
_LOG_LINES = 60


def one_line(text: str) -> str:
    """Typed `text` as a line of a timed file can hold it, where a leading `!` is no instruction."""
    return " ".join("".join(c if c >= " " else " " for c in text).split()).lstrip("! ")


class Dialogue:
    """Passes instructions to a control `room`, and follows each. Use it on the run's thread."""

    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._reading: dict[int, str] = {}
        self._log: deque[dict[str, Any]] = deque(maxlen=_LOG_LINES)
        self._numbers = itertools.count(1)
        self.fallback: str | None = None
        """Why the back end did not read the latest instruction, if it did not."""
        room.orders.listeners.append(self._hear)

    def instruct(self, time_s: float, text: str) -> int:
        """Have `text`, typed at `time_s`, read and proposed. Returns its ticket."""
        check_length(text)
        if not (text := one_line(text)):
            raise SigmaError("the instruction is empty")
        if len(self._reading) + len(self._room.proposals) >= MOST_OPEN:
            raise SigmaError(f"{MOST_OPEN} instructions are open: confirm or discard some first")
        ticket = self._room.submit(text, preview=True)
        self._reading[ticket] = text
        self.write(time_s, "typed", text)
        return ticket

    def decide(self, ticket: int, is_confirmed: bool, revision: int | None = None) -> None:
        """Confirm or discard the plan under `ticket`, of which the operator saw this `revision`."""
        room = self._room
        order = room.proposals.get(ticket)
        if not is_confirmed and any(one.ticket == ticket for one in room.confirmed):
            return room.discard(ticket)
        if not (order and order.plan):
            raise SigmaError("that plan has already been confirmed or discarded")
        if is_confirmed and revision not in (None, order.revision):
            raise SigmaError("that plan has just changed: check it again")
        return (room.confirm if is_confirmed else room.discard)(ticket)

    def stand_down(self, episode: Episode, unit: str) -> None:
        """End the priority of `unit`, which must be active in the `episode`."""
        if all(status.unit != unit for status in self._room.units(episode)):
            raise SigmaError(f"{unit[:60]} has no priority in force")
        if all(one.text != f"Stand down {unit}" for one in self._room.confirmed):
            self._room.stand_down(unit)

    def write(self, time_s: float, kind: str, text: str, ticket: int | None = None) -> None:
        """Add a line to the log."""
        line = {"time_s": time_s, "kind": kind, "text": text, "ticket": ticket}
        self._log.append({"number": next(self._numbers), **line})

    def now(self, episode: Episode, streets: Streets) -> dict[str, Any]:
        """What waits for the model, for the operator and for the next decision; and the log."""
        room, asked = self._room, self._room.open_question(episode.time_s)
        if room.question and not asked:
            room.question = None
            self.write(episode.time_s, "refused", "The question was not answered, and has lapsed.")
        return {
            "reading": [{"ticket": n, "text": text} for n, text in self._reading.items()],
            "proposals": [self._shown(episode, streets, one) for one in room.proposals.values()],
            "question": asked and self._shown(episode, streets, asked),
            "confirmed": [
                {"ticket": one.ticket, "text": one.plan and one.plan.readback}
                for one in room.confirmed
            ],
            "log": list(self._log),
        }

    def _shown(self, episode: Episode, streets: Streets, order: Order) -> dict[str, Any]:
        plan, ending = order.plan, None
        assert plan
        if plan.kind in ("cancel", "arrival"):
            with suppress(Unresolved):
                ending = [one.plan.unit for one in self._room.orders.roster.ended_by(episode, plan)]
        is_yes_or_no = plan.question and plan.question.slot == "Confirm"
        return {
            "ticket": order.ticket,
            "revision": order.revision,
            "text": order.text,
            "kind": plan.kind,
            "readback": plan.readback,
            "backend": plan.backend,
            "fallback": plan.fallback,
            "answers": ("Yes", "No") if is_yes_or_no else plan.suggestions,
            "ending": ending,
            **streets.way(plan),
        }

    def _hear(self, event: events.Event) -> None:
        kind, text, ticket = "event", describe(event), None
        if isinstance(event, events.OrderEvent):
            ticket = event.ticket
            was_read = self._reading.pop(ticket, None) is not None
            if isinstance(event, events.Proposed | events.Asked | events.ReadBack):
                self.fallback = event.plan.fallback if was_read else self.fallback
                is_remark = was_read and isinstance(event, events.ReadBack)
                kind, text = "remark" if is_remark else kind, event.plan.readback
        if isinstance(event, events.Refused | events.Revised | events.Stuck):
            self.write(event.time_s, "refused", describe(event), ticket)
        elif not isinstance(event, events.Proposed):
            self.write(event.time_s, kind, text, ticket)
