"""Carry out plans in a live episode: holds, waves, their vehicles, and stand-downs."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sigma_net.episode import Episode
from sigma_net.experiments.emergencies.vehicles import (
    Call,
    Spotter,
    dispatch,
    route_ahead,
    vehicle_id,
)
from sigma_net.experiments.live import events
from sigma_net.experiments.live.wording import describe
from sigma_net.llm.plan import Plan

VEHICLE_SOURCES = ("dispatch", "existing", "estimate")
_SHARED_PART = 0.5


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

    def as_json(self) -> dict[str, Any]:
        """The plan's own keys, with the times, the vehicle and the outcome."""
        unread = {"status": "unread", "backend": "none", "readback": "It was not read."}
        return {
            **(self.plan.as_json() if self.plan else unread),
            **{
                key: getattr(self, key)
                for key in ("text", "time_s", "read_s", "vehicle", "outcome")
            },
        }


class Orders:
    """The plans in force.

    Args:
        source: Who drives a planned route: one of `VEHICLE_SOURCES`.
        notify: Hears each event's time and wording. `listeners` get the events themselves.
    """

    def __init__(self, source: str, notify: Callable[[float, str], None] | None = None) -> None:
        self._source = source
        self.listeners: list[events.Listener] = []
        if notify:
            self.listeners.append(lambda event: notify(event.time_s, describe(event)))
        self._in_force: list[Order] = []
        self._numbers = itertools.count(1)
        self._spotter = Spotter()
        self._unclaimed: list[str] = []
        self.calls: list[Call] = []
        """The vehicles sent so far."""

    def emit(self, event: events.Event) -> None:
        """Tell every listener of `event`."""
        for listener in self.listeners:
            listener(event)

    def accept(self, episode: Episode, order: Order, plan: Plan) -> None:
        """Act on an instruction that has just been read."""
        order.plan, order.read_s = plan, episode.time_s
        kind = events.Asked if plan.status == "unresolved" else events.ReadBack
        self.emit(kind(episode.time_s, order.ticket, plan))
        if plan.kind == "cancel":
            self._stand_down(episode, order, plan)
        elif plan.status != "ok":
            order.outcome = "No priority was given."
        else:
            order.due_s = max(order.time_s + plan.start_s, episode.time_s)
            order.outcome = "The run ended before it was due."
            self._in_force.append(order)
            if plan.kind == "route":
                self._open_wave(episode, order, plan.route, order.due_s)
            self.advance(episode)

    def refuse(self, episode: Episode, order: Order, reason: str) -> None:
        """Give up on an instruction, and carry on with the run."""
        self._report(order, events.Refused(episode.time_s, order.ticket, reason))

    def advance(self, episode: Episode) -> None:
        """Begin what is due, look for awaited vehicles, and forget what is over."""
        if self._source == "existing":
            on_road = episode.snapshot.readings.vehicles.ids
            found = [*self._unclaimed, *self._spotter.newcomers(episode)]
            self._unclaimed = [vehicle for vehicle in found if vehicle in on_road]
        for order in self._in_force:
            if order.plan and order.due_s is not None and order.due_s <= episode.time_s:
                order.due_s = None
                self._begin(episode, order, order.plan)
            if order.plan and order.seeks_until_s is not None:
                self._seek(episode, order, order.plan.route, order.seeks_until_s)
        active = set(episode.priorities.active)
        self._in_force = [
            order
            for order in self._in_force
            if active.intersection(order.requests)
            or (order.due_s, order.seeks_until_s) != (None, None)
        ]

    def _open_wave(self, episode: Episode, order: Order, route: Sequence[str], at_s: float) -> None:
        priorities = episode.priorities
        if self._source == "dispatch":
            order.vehicle = vehicle_id(next(self._numbers))
            order.requests = [priorities.track(order.vehicle, route, at_s)]
            return
        order.requests = [priorities.expect(route, at_s)]
        order.outcome = "The wave ran on arrival estimates."
        if self._source == "existing":
            order.seeks_until_s = at_s + priorities.windows.patience_s

    def _begin(self, episode: Episode, order: Order, plan: Plan) -> None:
        if plan.kind != "route" and plan.duration_s:
            order.requests = [
                episode.priorities.hold(passage.id, passage.movements, plan.duration_s)
                for passage in plan.intersections
            ]
            order.outcome = f"Held from {episode.time_s:g} s for {plan.duration_s:g} s."
        elif self._source == "dispatch" and order.vehicle:
            self.calls.append(Call(order.vehicle, plan.route, episode.time_s))
            dispatch(episode, self.calls[-1])
            self._report(order, events.VehicleSent(episode.time_s, order.ticket, order.vehicle))

    def _seek(self, episode: Episode, order: Order, route: Sequence[str], until_s: float) -> None:
        """Track the scenario's emergency vehicle that has most of the route ahead of it."""
        shared = {v: _shared_part(route_ahead(episode, v), route) for v in self._unclaimed}
        best = max(shared, key=shared.__getitem__, default=None)
        if best is not None and shared[best] >= _SHARED_PART:
            self._unclaimed.remove(best)
            self._cancel(episode, order)
            order.vehicle, order.requests = best, [episode.priorities.track(best)]
            self._report(order, events.VehicleFound(episode.time_s, order.ticket, best))
        elif episode.time_s >= until_s:
            self._cancel(episode, order)
            self._report(order, events.VehicleMissing(episode.time_s, order.ticket))

    def _stand_down(self, episode: Episode, order: Order, plan: Plan) -> None:
        positions = plan.stands_down([one.plan for one in self._in_force if one.plan])
        for ended in (self._in_force[position] for position in positions):
            began = f"{ended.outcome} " if ended.due_s is None else ""
            ended.outcome = f"{began}Stood down at {episode.time_s:g} s."
            self._cancel(episode, ended)
        self._in_force = [one for n, one in enumerate(self._in_force) if n not in positions]
        self._report(order, events.StoodDown(episode.time_s, order.ticket, len(positions)))

    def _cancel(self, episode: Episode, order: Order) -> None:
        for number in order.requests:
            episode.priorities.cancel(number)
        order.due_s = order.seeks_until_s = None

    def _report(self, order: Order, event: events.Event) -> None:
        order.outcome = describe(event)
        self.emit(event)


def _shared_part(ahead: Sequence[str], route: Sequence[str]) -> float:
    """The share of the shorter one's turns that both make."""
    turns, wanted = set(itertools.pairwise(ahead)), set(itertools.pairwise(route))
    return len(turns & wanted) / max(min(len(turns), len(wanted)), 1)
