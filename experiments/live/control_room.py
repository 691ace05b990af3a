"""The control room: instructions are read while the signals run, and then carried out."""

import itertools
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.experiments.live import events
from sigma_net.experiments.live.orders import Order, Orders
from sigma_net.experiments.live.sources import LineSource
from sigma_net.experiments.live.units import UnitStatus
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner
from sigma_net.llm.request import Situation
from sigma_net.simulation import is_sumo_error

_QUESTION_S = 300.0
"""How long a question stays open. After that, a bare name is no longer its answer."""
_OFF_ROUTE_S = 3600.0
"""The travel time given to every edge that a confirmed route does not use."""


@dataclass(frozen=True)
class _Reading:
    order: Order
    plan: Future[Plan]
    began_s: float
    began_at: float
    """The same moment on the wall clock."""


class ControlRoom(Hook):
    """An instruction takes effect at the first decision after it has been read.

    While the model thinks, the simulation goes on, but no faster than real time. A slow model
    therefore costs the seconds that it would cost on the street.

    Any thread may call `submit`, `confirm`, `discard`, `stand_down`, `switch_model`, `call` and
    `end`. They return at once, and what comes of them reaches the listeners of `orders` as events.
    The answer to a question is submitted like any other line.

    Args:
        planner: Reads the instructions.
        orders: Carries them out, and emits the events.
        sources: Where lines come from, besides `submit`.
    """

    def __init__(
        self, planner: Planner, orders: Orders, sources: Iterable[LineSource] = ()
    ) -> None:
        self._planner, self.orders, self._sources = planner, orders, list(sources)
        self.log: list[Order] = []
        """Every instruction, with what became of it. A preview joins it when it is confirmed."""
        self.proposals: dict[int, Order] = {}
        """The previewed plans that wait to be confirmed, by ticket."""
        self.question: Order | None = None
        """The instruction whose question is open."""
        self.is_ending = False
        self._latest: Order | None = None
        self._tickets = itertools.count(1)
        self._calls: queue.SimpleQueue[Callable[[Episode], None]] = queue.SimpleQueue()
        self._readings: deque[_Reading] = deque()
        self._previews: deque[_Reading] = deque()
        self._confirmed: deque[tuple[Order, Plan]] = deque()
        self._reader = ThreadPoolExecutor(1, "planner")

    def submit(self, text: str, *, preview: bool = False) -> int:
        """Give an instruction now, and return the ticket that its events will carry.

        Args:
            text: The instruction.
            preview: Emit `Proposed` and wait for `confirm`, instead of carrying it out.
        """
        ticket = next(self._tickets)
        self.call(lambda e: self._read(Order(text, e.time_s, ticket=ticket), e.time_s, preview))
        return ticket

    def confirm(self, ticket: int) -> None:
        """Carry out the plan that was proposed under `ticket`, at the next decision."""

        def confirm(episode: Episode) -> None:
            if (order := self._proposal(episode, ticket)) and order.plan:
                order.time_s, order.route = episode.time_s, order.plan.route
                self.log.append(order)
                self._confirmed.append((order, order.plan))

        self.call(confirm)

    def discard(self, ticket: int) -> None:
        """Drop the plan that was proposed under `ticket`."""

        def discard(episode: Episode) -> None:
            if self._proposal(episode, ticket):
                self.orders.emit(events.Discarded(episode.time_s, ticket))

        self.call(discard)

    def stand_down(self, unit: str) -> int:
        """End the priority of `unit`, as `units` names it, with no model. Returns the ticket."""
        ticket, plan = next(self._tickets), self._planner.stand_down(unit)

        def stand_down(episode: Episode) -> None:
            self.log.append(Order(plan.text, episode.time_s, ticket=ticket))
            self._confirmed.append((self.log[-1], plan))

        self.call(stand_down)
        return ticket

    def units(self, episode: Episode) -> list[UnitStatus]:
        """The active units, each with its next light. Call it on the simulation's thread."""
        return self.orders.roster.statuses(episode)

    def open_question(self, time_s: float) -> Order | None:
        """The instruction whose question can still be answered at `time_s`."""
        asked = self.question
        return asked if asked and time_s - asked.time_s <= _QUESTION_S else None

    def switch_model(self, is_up: bool) -> None:
        """Fail the language model, so that the planner's fallback answers, or bring it back."""
        self._planner.is_switched_off = not is_up
        self.call(lambda episode: self.orders.emit(events.ModelSwitched(episode.time_s, is_up)))

    def call(self, action: Callable[[Episode], None]) -> None:
        """Run `action` on the simulation's thread, the only one that may touch the episode."""
        self._calls.put(action)

    def end(self) -> None:
        """Finish the run early, one decision on, with its results."""
        self.is_ending = True

    def start(self, episode: Episode) -> None:
        episode.on_second.append(self.attend)

    def attend(self, episode: Episode) -> None:
        """Take in what the operator has done. It is called each second, and while a run waits."""
        for _ in range(self._calls.qsize()):
            self._calls.get()(episode)
        self._take(episode.time_s, episode.time_s)
        while self._previews and self._previews[0].plan.done():
            self._conclude(episode, self._previews.popleft(), self._propose)

    def before_decision(self, episode: Episode) -> None:
        self.attend(episode)
        while self._confirmed and self._confirmed[0][0].time_s < episode.time_s:
            order, plan = self._confirmed.popleft()
            self._accept(episode, order, self._understood(episode, order, plan))
        while self._readings and self._is_ready(self._readings[0], episode.time_s):
            self._conclude(episode, self._readings.popleft(), self._accept)
        self.orders.advance(episode)
        next_decision_s = episode.time_s + episode.settings.timing.decision_s
        self._take(episode.time_s, next_decision_s)
        if self.is_ending:
            end_s = min(next_decision_s, episode.scenario.end_s or math.inf)
            episode.scenario = replace(episode.scenario, end_s=end_s)

    def finish(self, episode: Episode) -> None:
        self.log += self._due(episode.time_s, math.inf)
        self.log.sort(key=lambda order: order.time_s)

    def close(self) -> None:
        """Drop whatever is still to be read."""
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _due(self, now_s: float, before_s: float) -> list[Order]:
        lines = (line for source in self._sources for line in source.take(now_s, before_s))
        return [Order(n.text, n.time_s, ticket=next(self._tickets), route=n.route) for n in lines]

    def _take(self, now_s: float, before_s: float) -> None:
        for order in self._due(now_s, before_s):
            self._read(order, now_s, preview=False)

    def _read(self, order: Order, time_s: float, preview: bool) -> None:
        plan = self._reader.submit(self._planner.plan, order.text)
        reading = _Reading(order, plan, time_s, time.monotonic())
        (self._previews if preview else self._readings).append(reading)
        if not preview:
            self.log.append(order)

    def _is_ready(self, reading: _Reading, time_s: float) -> bool:
        ahead_s = (time_s - reading.began_s) - (time.monotonic() - reading.began_at)
        return time_s > reading.began_s and bool(wait([reading.plan], max(ahead_s, 0)).done)

    def _conclude(
        self, episode: Episode, reading: _Reading, act: Callable[[Episode, Order, Plan], None]
    ) -> None:
        try:
            plan = self._as_answer(episode, reading.order, reading.plan.result())
            self._latest = reading.order
            act(episode, reading.order, self._understood(episode, reading.order, plan))
        except SigmaError as error:
            self.orders.refuse(episode, reading.order, str(error))

    def _understood(self, episode: Episode, order: Order, plan: Plan) -> Plan:
        """What `plan` means now. A confirmed route stands, though the queues have moved."""

        def revise(plan: Plan, situation: Situation) -> Plan:
            if order.route:
                off_route = dict.fromkeys(situation.travel_s.keys() - order.route, _OFF_ROUTE_S)
                situation = replace(situation, travel_s=off_route)
            return self._planner.revise(plan, situation)

        return self.orders.roster.understand(episode, plan, revise)

    def _as_answer(self, episode: Episode, order: Order, plan: Plan) -> Plan:
        asked = self.open_question(episode.time_s)
        if not (asked and asked.plan):
            self.question = None
            return plan
        answer = self._planner.answer(asked.plan, plan)
        is_dropped = answer and answer.status == "none" and not answer.kind
        if not answer or (is_dropped and self._latest is not asked):
            return plan  # After another instruction, "cancel that" is about that instruction.
        self.question, order.answers = None, asked
        return answer

    def _accept(self, episode: Episode, order: Order, plan: Plan) -> None:
        try:
            self.orders.accept(episode, order, plan, self._planner.revise)
        except Exception as error:  # One instruction that SUMO refuses must not end the run.
            if not (isinstance(error, SigmaError) or is_sumo_error(error)):
                raise
            self.orders.refuse(episode, order, str(error).rstrip("."))
        if order.plan and order.plan.question:
            self.question = order

    def _propose(self, episode: Episode, order: Order, plan: Plan) -> None:
        if plan.status == "ok" or plan.kind in ("cancel", "arrival"):
            order.plan, self.proposals[order.ticket] = plan, order
            self.orders.emit(events.Proposed(episode.time_s, order.ticket, plan))
        else:  # A question or a remark changes no signal, so there is nothing to confirm.
            self.log.append(order)
            self._accept(episode, order, plan)

    def _proposal(self, episode: Episode, ticket: int) -> Order | None:
        if ticket not in self.proposals:
            self.orders.emit(events.Refused(episode.time_s, ticket, "no such plan is waiting"))
        return self.proposals.pop(ticket, None)
