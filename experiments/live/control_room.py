"""The control room: instructions are read while the signals run, and then carried out."""

import itertools
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies._rerouting import Navigator
from sigma_net.experiments.live import events
from sigma_net.experiments.live._conversation import Conversation
from sigma_net.experiments.live.orders import Order, Orders
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.experiments.live.sources import LineSource
from sigma_net.experiments.live.units import Revise, UnitStatus
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner
from sigma_net.llm.request import Situation
from sigma_net.simulation import is_sumo_error

_OFF_ROUTE_S = 1e6
"""The travel time given to every edge that a confirmed route does not use."""


@dataclass(frozen=True)
class _Reading:
    order: Order
    plan: Future[Plan]
    began_s: float
    began_at: float
    """The same moment on the wall clock."""
    line: TimedText | None = None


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
        self.is_ending = False
        self._talk = Conversation(planner, orders.roster)
        self._navigator = Navigator(orders.fleet, planner.router)
        self._tickets = itertools.count(1)
        self._calls: queue.SimpleQueue[Callable[[Episode], None]] = queue.SimpleQueue()
        self._readings: deque[_Reading] = deque()
        self._previews: deque[_Reading] = deque()
        self._confirmed: dict[int, Order] = {}
        self._effects: dict[int, list[str | None]] = {}
        """By ticket, the running units that a plan would end or divert, as it was shown."""
        self._reader = ThreadPoolExecutor(1, "planner")

    @property
    def question(self) -> Order | None:
        """The instruction whose question is open."""
        return self._talk.question

    @question.setter
    def question(self, order: Order | None) -> None:
        self._talk.question = order

    @property
    def confirmed(self) -> list[Order]:
        """The orders that wait for the next decision. `discard` withdraws one."""
        return list(self._confirmed.values())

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
        """Carry out the plan that was proposed under `ticket`, at the next decision.

        If it no longer holds by then, the new one is proposed in its place.
        """

        def confirm(episode: Episode) -> None:
            if (order := self._proposal(episode, ticket)) and self._still_holds(episode, order):
                del self.proposals[ticket]
                order.time_s = episode.time_s
                self._confirmed[ticket] = self._talk.subject = order

        self.call(confirm)

    def discard(self, ticket: int) -> None:
        """Drop the plan under `ticket`, which may be confirmed, but not yet carried out."""

        def discard(episode: Episode) -> None:
            if order := self._confirmed.get(ticket) or self._proposal(episode, ticket):
                self._drop(episode, order)

        self.call(discard)

    def stand_down(self, unit: str) -> int:
        """End the priority of `unit`, as `units` names it, with no model. Returns the ticket."""
        ticket, plan = next(self._tickets), self._planner.stand_down(unit)

        def stand_down(episode: Episode) -> None:
            order = Order(plan.text, episode.time_s, plan, ticket=ticket)
            self._confirmed[ticket] = self._talk.subject = order

        self.call(stand_down)
        return ticket

    def units(self, episode: Episode) -> list[UnitStatus]:
        """The active units, each with its next light. Call it on the simulation's thread."""
        return self.orders.roster.statuses(episode)

    def open_question(self, time_s: float) -> Order | None:
        """The instruction whose question can still be answered at `time_s`."""
        return self._talk.open_question(time_s)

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

    def wait_for_readings(self, episode: Episode) -> None:
        """`attend`, once every preview has been read. The signals stand still meanwhile."""
        wait([reading.plan for reading in self._previews])
        self.attend(episode)

    def before_decision(self, episode: Episode) -> None:
        self.attend(episode)
        for order in [one for one in self.confirmed if one.time_s < episode.time_s]:
            del self._confirmed[order.ticket]
            if self._still_holds(episode, order) and order.plan:
                self.log.append(order)
                self._accept(episode, order, order.plan)
        while self._readings and self._is_ready(self._readings[0], episode.time_s):
            reading = self._readings.popleft()
            is_open = reading.line and reading.line.is_open
            self._conclude(episode, reading, self._leave_open if is_open else self._accept)
        self.orders.advance(episode)
        for news in self._navigator.steer(episode):
            self.orders.tell(episode, news)
        for order in list(self.proposals.values()):
            self._still_holds(episode, order)
        next_decision_s = episode.time_s + episode.settings.timing.decision_s
        self._take(episode.time_s, next_decision_s)
        if self.is_ending:
            end_s = min(next_decision_s, episode.scenario.end_s or math.inf)
            episode.scenario = replace(episode.scenario, end_s=end_s)

    def finish(self, episode: Episode) -> None:
        self.log += [order for order, _ in self._due(episode.time_s, math.inf)]
        self.log += [replace(order, plan=None) for order in self.confirmed]
        self.log.sort(key=lambda order: order.time_s)

    def close(self) -> None:
        """Drop whatever is still to be read."""
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _due(self, now_s: float, before_s: float) -> Iterator[tuple[Order, TimedText]]:
        for line in [line for source in self._sources for line in source.take(now_s, before_s)]:
            yield Order(line.text, line.time_s, ticket=next(self._tickets), route=line.route), line

    def _take(self, now_s: float, before_s: float) -> None:
        for order, line in self._due(now_s, before_s):
            self._read(order, now_s, preview=False, line=line)

    def _read(
        self, order: Order, time_s: float, preview: bool, line: TimedText | None = None
    ) -> None:
        plan = self._reader.submit(self._planner.plan, order.text)
        reading = _Reading(order, plan, time_s, time.monotonic(), line)
        (self._previews if preview else self._readings).append(reading)
        if not preview:
            self.log.append(order)

    def _is_ready(self, reading: _Reading, time_s: float) -> bool:
        ahead_s = (time_s - reading.began_s) - (time.monotonic() - reading.began_at)
        patience_s = None if reading.line and reading.line.is_replayed else max(ahead_s, 0)
        return time_s > reading.began_s and bool(wait([reading.plan], patience_s).done)

    def _conclude(
        self, episode: Episode, reading: _Reading, act: Callable[[Episode, Order, Plan], None]
    ) -> None:
        order, waiting = reading.order, [*self.proposals.values(), *self.confirmed]
        try:
            plan = reading.plan.result()
            if withdrawn := self._talk.withdrawn(episode.time_s, plan, waiting):
                what = "question" if withdrawn == [self.question] else "plan"
                for one in withdrawn:
                    self._drop(episode, one)
                plan = Plan(plan.text, "none", plan.backend, f"The {what} is dropped.")
            else:
                plan = self._talk.meaning(episode.time_s, order, plan)
            if order.answers and any(one is order.answers for one in waiting):
                self._drop(episode, order.answers)
            act(episode, order, self._understood(episode, plan, order.route))
        except SigmaError as error:
            self.orders.refuse(episode, order, str(error))

    def _drop(self, episode: Episode, order: Order) -> None:
        if order is self.question:
            self.question = None
        elif self.proposals.pop(order.ticket, None) or self._confirmed.pop(order.ticket, None):
            self.orders.emit(events.Discarded(episode.time_s, order.ticket))

    def _keeping_to(self, route: tuple[str, ...]) -> Revise:
        """Plans along a confirmed `route`, though the queues have moved."""

        def revise(plan: Plan, situation: Situation) -> Plan:
            if route:
                edges = (key for key in situation.travel_s.keys() - route if " " not in key)
                off_route = dict.fromkeys(edges, _OFF_ROUTE_S)
                situation = replace(situation, travel_s=off_route)
            return self._planner.revise(plan, situation)

        return revise

    def _understood(self, episode: Episode, plan: Plan, route: tuple[str, ...] = ()) -> Plan:
        return self.orders.roster.understand(episode, plan, self._keeping_to(route))

    def _still_holds(self, episode: Episode, order: Order) -> bool:
        """Bring a waiting plan up to date. If it has become another, propose that instead."""
        shown = order.plan
        assert shown
        if order.ticket not in self._effects:  # The button for a stand-down names its unit.
            return True
        now = self._understood(episode, shown, shown.route)
        is_on_its_way = not now.route or shown.route[-len(now.route) :] == now.route
        holds = now.kind == shown.kind and is_on_its_way
        if holds and not self.orders.fleet.closed.keys().isdisjoint(now.route):
            holds = self._understood(episode, shown).route == now.route
        if holds and self._effect(episode, now) == self._effects[order.ticket]:
            order.plan, order.route = now, now.route
            return True
        self.proposals.pop(order.ticket, None)
        order.route, order.revision = (), order.revision + 1
        self._propose(episode, order, self._understood(episode, shown))
        return False

    def _effect(self, episode: Episode, plan: Plan) -> list[str | None]:
        roster = self.orders.roster
        if plan.kind in ("cancel", "arrival"):
            return [one.plan.unit for one in roster.ended_by(episode, plan)]
        return [one.plan.unit for one in roster.diverted_by(plan)] if plan.kind == "route" else []

    def _accept(self, episode: Episode, order: Order, plan: Plan) -> None:
        try:
            self.orders.accept(episode, order, plan, self._keeping_to(order.route))
        except Exception as error:  # One instruction that SUMO refuses must not end the run.
            if not (isinstance(error, SigmaError) or is_sumo_error(error)):
                raise
            self.orders.refuse(episode, order, str(error).rstrip("."))
        self._talk.note(order)

    def _leave_open(self, episode: Episode, order: Order, plan: Plan) -> None:
        order.plan, order.read_s = replace(plan, status="none"), episode.time_s
        order.outcome = "The next line changed it."
        self._talk.note(order)

    def _propose(self, episode: Episode, order: Order, plan: Plan) -> None:
        if plan.kind:
            order.plan, self.proposals[order.ticket] = plan, order
            self._effects[order.ticket] = self._effect(episode, plan)
            kind = events.Revised if order.revision else events.Proposed
            self.orders.emit(kind(episode.time_s, order.ticket, plan))
            if not order.revision:
                self._talk.note(order)
        else:  # A question or a remark changes no signal, so there is nothing to confirm.
            self.log.append(order)
            self._accept(episode, order, plan)

    def _proposal(self, episode: Episode, ticket: int) -> Order | None:
        if ticket not in self.proposals:
            self.orders.emit(events.Refused(episode.time_s, ticket, "no such plan is waiting"))
        return self.proposals.get(ticket)
