"""Carry out plans in a live episode: holds, waves, their vehicles, diversions and stand-downs."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from sigma_net.episode import Episode
from sigma_net.experiments.emergencies._fleet import Fleet
from sigma_net.experiments.emergencies._rerouting import News
from sigma_net.experiments.emergencies.vehicles import Call, Spotter, route_ahead, vehicle_id
from sigma_net.experiments.live import events
from sigma_net.experiments.live.units import Assignment, Order, Revise, Roster
from sigma_net.experiments.live.wording import describe
from sigma_net.llm.geography.routing import Itinerary
from sigma_net.llm.intent import Unresolved
from sigma_net.llm.plan import Plan
from sigma_net.llm.units import best_matches, unnamed_unit

__all__ = ["VEHICLE_SOURCES", "Order", "Orders"]

VEHICLE_SOURCES = ("dispatch", "existing", "estimate")
_SHARED_PART = 0.5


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
        self.fleet = Fleet()
        self.roster = Roster(self.fleet)
        self._vehicle_numbers, self._request_numbers = itertools.count(1), itertools.count(1)
        self._spotter = Spotter()
        self._unclaimed: list[str] = []
        self.calls: list[Call] = []
        """The vehicles sent so far."""

    def emit(self, event: events.Event) -> None:
        """Tell every listener of `event`."""
        for listener in self.listeners:
            listener(event)

    def accept(
        self, episode: Episode, order: Order, plan: Plan, revise: Revise = lambda plan, _: plan
    ) -> None:
        """Act on an instruction that has just been read.

        Args:
            episode: The live episode.
            order: Gets the plan and the outcome.
            plan: What to do, after `Roster.understand`.
            revise: Plans a diversion again, from where each vehicle is by now.
        """
        ending, work = [], []
        try:
            if plan.kind in ("cancel", "arrival"):
                ending = self.roster.ended_by(episode, plan)
            elif plan.status == "ok":
                work = self._by_unit(episode, plan, revise)
        except Unresolved as question:
            plan = plan.asking(question)
        order.plan, order.read_s, order.outcome = plan, episode.time_s, "No priority was given."
        kind = events.Asked if plan.status == "unresolved" else events.ReadBack
        self.emit(kind(episode.time_s, order.ticket, plan))
        if plan.kind in ("cancel", "arrival"):
            self._stand_down(episode, order, ending, is_order=plan.kind == "cancel")
        if plan.stretches or plan.kind == "reopening":
            self._remember(episode, order, plan)
        order.companions = [Order(order.text, order.time_s, ticket=order.ticket) for _ in work[1:]]
        for own, (own_plan, moving) in zip([order, *order.companions], work, strict=False):
            self._assign(episode, own, own_plan, moving)
        self.advance(episode)

    def refuse(self, episode: Episode, order: Order, reason: str) -> None:
        """Give up on `order` for this `reason`, and carry on with the run."""
        self._report(order, events.Refused(episode.time_s, order.ticket, reason))

    def advance(self, episode: Episode) -> None:
        """Begin what is due, look for awaited vehicles, and forget what is over."""
        if self._source == "existing":
            on_road = episode.truth.vehicles.ids
            found = [*self._unclaimed, *self._spotter.newcomers(episode)]
            self._unclaimed = [vehicle for vehicle in found if vehicle in on_road]
        for one in list(self.roster.in_force):
            order = one.order
            if order.due_s is not None and order.due_s <= episode.time_s:
                order.due_s = None
                self._begin(episode, order, one.plan)
            if order.seeks_until_s is not None:
                self._seek(episode, order, one.plan.route, order.seeks_until_s)
            is_pending = (order.due_s, order.seeks_until_s) != (None, None)
            if not (is_pending or set(episode.priorities.active).intersection(order.requests)):
                self.roster.in_force.remove(one)
                trip = one.plan.trip
                reached = trip.destination.name if trip and order.vehicle else None
                self.emit(
                    events.Finished(episode.time_s, order.ticket, one.plan.unit or "", reached)
                )

    def tell(self, episode: Episode, news: News) -> None:
        """Pass on that a vehicle has taken another way, or is stuck."""
        vehicle, what, edge = news
        street = episode.network.net.getEdge(edge).getName() or f"edge {edge}"
        for one in (one for one in self.roster.in_force if one.order.vehicle == vehicle):
            kind, cause = events.Stuck if what == "stuck" else events.Rerouted, street
            if what == "rerouted":
                cause = self.fleet.closed.get(edge, street)
                one.plan = replace(one.plan, route=route_ahead(episode, vehicle))
            event = kind(episode.time_s, one.order.ticket, one.plan.unit or "", cause)
            one.order.outcome += f" At {episode.time_s:g} s: {describe(event)}"
            self.emit(event)

    def _remember(self, episode: Episode, order: Order, plan: Plan) -> None:
        """A reopening that names no street is of them all."""
        said = {edge: stretch.name for stretch in plan.stretches for edge in stretch.edges}
        closed = {**self.fleet.closed, **said}
        order.outcome = "Later routes keep off it."
        if plan.kind == "reopening":
            closed = {e: name for e, name in self.fleet.closed.items() if said and e not in said}
            is_news = closed != self.fleet.closed
            order.outcome = "Routes may use it again." if is_news else "It was not closed."
        self.fleet.close(episode.time_s, closed)

    def _by_unit(
        self, episode: Episode, plan: Plan, revise: Revise
    ) -> list[tuple[Plan, Assignment | None]]:
        """A plan for each unit, with the trip that it changes, if it does."""
        moving = self.roster.diverted_by(plan) if plan.kind == "route" else []
        work: list[tuple[Plan, Assignment | None]] = []
        for unit in plan.units or [None]:
            same = (m for m in moving if not unit or best_matches(unit, [m.plan.unit or ""]))
            one, own = next(same, None), plan
            if moving:
                own = revise(plan, self.roster.situation(episode, plan, one))
            if own.question:
                raise own.question
            work.append((replace(own, unit=one.plan.unit if one else unit), one))
        return work

    def _assign(
        self, episode: Episode, order: Order, plan: Plan, moving: Assignment | None
    ) -> None:
        if moving:
            earlier, order.is_diversion = moving.order, True
            earlier.outcome += f" Diverted at {episode.time_s:g} s."
            plan = replace(plan, service=plan.service or moving.plan.service)
            if earlier.vehicle and plan.trip and self.roster.is_driving(episode, moving):
                self.fleet.divert(episode, earlier.vehicle, plan.trip, _itinerary(plan))
                order.vehicle, moving.plan, moving.changed_by = earlier.vehicle, plan, order.ticket
                self._report(order, events.Diverted(episode.time_s, order.ticket, plan.unit or ""))
                return
            if earlier.due_s is not None and not plan.start_s:
                plan = replace(plan, start_s=earlier.due_s - order.time_s)
            self._cancel(episode, earlier)
            self.roster.in_force.remove(moving)
        # One unit keeps one spelling, so that its hold and its trip are stood down together.
        unit = plan.unit or unnamed_unit(next(self._request_numbers))
        unit = next(iter(self.roster.spellings_of(unit)), unit)
        order.due_s = max(order.time_s + plan.start_s, episode.time_s)
        order.outcome = "The run ended before it was due."
        self.roster.in_force.append(Assignment(order, replace(plan, unit=unit), order.due_s))
        self.roster.known_units[unit] = None
        order.unit = unit
        if plan.kind == "route":
            self._open_wave(episode, order, _itinerary(plan), order.due_s)

    def _open_wave(self, episode: Episode, order: Order, way: Itinerary, at_s: float) -> None:
        priorities = episode.priorities
        if self._source == "dispatch":
            order.vehicle = vehicle_id(next(self._vehicle_numbers))
            order.requests = [priorities.track(order.vehicle, way.edges, at_s, way.depart_m)]
            return
        order.requests = [priorities.expect(way.edges, at_s, way.depart_m)]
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
            self.calls.append(self.fleet.send(episode, order.vehicle, _itinerary(plan), plan.trip))
            sent = events.VehicleSent(episode.time_s, order.ticket, order.vehicle, plan.unit)
            self._report(order, sent)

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

    def _stand_down(
        self, episode: Episode, order: Order, ending: list[Assignment], *, is_order: bool
    ) -> None:
        for one in ending:
            began = f"{one.order.outcome} " if one.order.due_s is None else ""
            what = "Stood down" if is_order else "Reported there"
            one.order.outcome = f"{began}{what} at {episode.time_s:g} s."
            self._cancel(episode, one.order)
            self.roster.in_force.remove(one)
        order.ended = list(dict.fromkeys(one.plan.unit or "" for one in ending))
        order.outcome = "No priority was ended."
        if ending or is_order:
            ended = events.StoodDown(episode.time_s, order.ticket, len(ending), tuple(order.ended))
            self._report(order, ended)

    def _cancel(self, episode: Episode, order: Order) -> None:
        for number in order.requests:
            episode.priorities.cancel(number)
        order.due_s = order.seeks_until_s = None

    def _report(self, order: Order, event: events.Event) -> None:
        order.outcome = describe(event)
        self.emit(event)


def _itinerary(plan: Plan) -> Itinerary:
    return plan.itinerary or Itinerary(plan.route)


def _shared_part(ahead: Sequence[str], route: Sequence[str]) -> float:
    """The share of the shorter one's turns that both make."""
    turns, wanted = set(itertools.pairwise(ahead)), set(itertools.pairwise(route))
    return len(turns & wanted) / max(min(len(turns), len(wanted)), 1)
