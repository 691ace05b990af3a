"""An episode under an operator's instructions, beside the same traffic with no priority."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.controller import Controller
from sigma_net.agents.preemption import serving_priority
from sigma_net.agents.registry import Source
from sigma_net.episode import Episode
from sigma_net.experiments.emergencies._call_results import CALLS_FILE, with_calls
from sigma_net.experiments.emergencies._crews import CarefulCrews, driving_name
from sigma_net.experiments.emergencies._fleet import Rerun
from sigma_net.experiments.emergencies._rerouting import Navigator
from sigma_net.experiments.emergencies._responses import Responses, Ticket
from sigma_net.experiments.emergencies.conditions import with_emergencies
from sigma_net.experiments.emergencies.documents import wave_document
from sigma_net.experiments.emergencies.vehicles import with_vehicle_type
from sigma_net.experiments.episodes import (
    EpisodeOutcome,
    EpisodeTask,
    Hook,
    inputs_of,
    measured_episodes,
    run_episode,
)
from sigma_net.experiments.live.adjustments import Adjuster, split_schedule
from sigma_net.experiments.live.control_room import ControlRoom
from sigma_net.experiments.live.events import Listener
from sigma_net.experiments.live.orders import Order, Orders
from sigma_net.experiments.live.pace import Pace
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.experiments.live.sources import LineSource, Timetable
from sigma_net.experiments.live.terminal import Terminal
from sigma_net.experiments.live.wording import describe
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.folder import EPISODES_FOLDER, REPORT_FILES, writing
from sigma_net.experiments.results.junctions import junction_tables
from sigma_net.experiments.results.summary import GREEN_WAVE, NO_PRIORITY
from sigma_net.files.spreadsheets import write_csv
from sigma_net.llm.geography.routing import Router
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner
from sigma_net.network.reader import read_network

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Operation:
    """What `run` and `demo` do."""

    kind: str
    episode: EpisodeTask
    schedule: Sequence[TimedText]
    baseline: Source | None
    """The controller that runs the same traffic and vehicles with no priority, if any."""
    source: str = "dispatch"
    """Who drives a planned route: see `Orders`."""
    tracked: Sequence[str] = ()
    """Vehicles of the scenario that get a wave without an instruction."""
    bluelight: bool = False
    live: bool = False
    """Whether instructions are also read from standard input."""
    speed: float | None = None
    """Simulated seconds to a real one. None is as fast as possible."""
    is_careful: bool = False
    """Whether crews cross a red when the way is clear."""


class LiveRun:
    """An operation that is ready to start. Steer it through `room` and `pace`, from any thread.

    Args:
        operation: What to run.
        controller: Runs the signals.
        planner: Reads the instructions.
        sources: Further sources of lines, besides the operation's schedule and terminal.
        listeners: Each is told of every event, on the thread that calls `run`.
    """

    def __init__(
        self,
        operation: Operation,
        controller: Controller,
        planner: Planner,
        *,
        sources: Iterable[LineSource] = (),
        listeners: Iterable[Listener] = (),
    ) -> None:
        self._operation, self._controller, self._router = operation, controller, planner.router
        terminals = [Terminal()] if operation.live else []
        orders = Orders(operation.source)
        orders.listeners += listeners
        task = operation.episode
        network = read_network(task.scenario, task.settings.phases, task.settings.lights)
        lines, adjustments = split_schedule(operation.schedule, network)
        self.adjuster = Adjuster(adjustments)
        self.room = ControlRoom(planner, orders, [Timetable(lines), *terminals, *sources])
        self.pace = Pace(
            operation.speed or math.inf,
            lambda: not self.room.is_ending and all(one.is_open for one in terminals),
        )
        self.pace.while_waiting.append(self.room.attend)

    def run(
        self,
        folder: Path,
        hooks: Sequence[Hook] = (),
        *,
        baseline_hooks: Sequence[Hook] = (),
        also: Sequence[str] = (),
    ) -> dict[str, Any]:
        """Run to the end, and return the stored document.

        Args:
            folder: Gets the results and the report.
            hooks: Further watchers of the live episode. The baseline runs without them.
            baseline_hooks: Watchers of the baseline.
            also: The names of further files that the hooks write in `folder`.
        """
        operation, room, watch = self._operation, self.room, _Watch(self._operation.tracked)
        place = folder / EPISODES_FOLDER / GREEN_WAVE
        names = [*REPORT_FILES, *(f"{EPISODES_FOLDER}/{one}" for one in (GREEN_WAVE, NO_PRIORITY))]
        inputs = inputs_of(operation.episode.scenario, [operation.episode.controller])
        with closing(room), writing(folder, [*names, CALLS_FILE, *also], inputs):
            scenario = with_vehicle_type(operation.episode.scenario, place, operation.bluelight)
            task = replace(operation.episode, scenario=scenario, folder=place)
            fleet = room.orders.fleet
            responses, *crews = _crew_hooks(
                operation, lambda: dict.fromkeys([*fleet.trips, *watch.seen])
            )
            hooks = [room, watch, responses, *crews, *hooks, self.adjuster, self.pace]
            outcome = run_episode(task, hooks, serving_priority(self._controller))
            if room.is_ending:  # The baseline must cover the same time.
                cut = replace(operation.episode.scenario, end_s=watch.ended_s)
                operation = replace(operation, episode=replace(operation.episode, scenario=cut))
            calls = room.orders.calls
            vehicles = list(dict.fromkeys([*(call.vehicle for call in calls), *watch.seen]))
            tickets = _tickets(room.log, vehicles)
            outcome = with_emergencies(outcome, GREEN_WAVE, vehicles)
            outcomes = [responses.outcome(outcome, tickets)]
            try:
                if operation.baseline is not None:
                    rerun = Rerun(fleet.record, self._router, fleet.closures)
                    responses, *crews = _crew_hooks(operation, lambda: vehicles)
                    again = [rerun, _Steering(rerun, self._router), responses, *crews]
                    again += [Adjuster(self.adjuster.record), *baseline_hooks]
                    baseline = _baseline(operation, operation.baseline, again, folder)
                    baseline = with_emergencies(baseline, NO_PRIORITY, vehicles)
                    outcomes.insert(0, responses.outcome(baseline, tickets))
            except KeyboardInterrupt:
                logger.warning("the run had finished, and is in %s with no comparison", folder)
                raise
            finally:
                document = _document(operation, outcomes, room.log, vehicles, inputs)
                document |= junction_tables(measured_episodes(outcomes))
                recordings = [one.recording for one in outcomes if one.recording]
                write_csv(folder / CALLS_FILE, document["calls"], None if vehicles else ["unit"])
                document["report"] = save_results(folder, document, recordings)
        return document


def run_operation(
    operation: Operation,
    controller: Controller,
    planner: Planner,
    folder: Path,
    notify: Callable[[float, str], None],
) -> dict[str, Any]:
    """Run an operation that nobody steers, and return the stored document.

    Args:
        operation: What to run.
        controller: Runs the signals.
        planner: Reads the instructions.
        folder: Gets the results and the report.
        notify: Hears each event's time and wording as it happens.
    """
    listeners = [lambda event: notify(event.time_s, describe(event))]
    return LiveRun(operation, controller, planner, listeners=listeners).run(folder)


def _crew_hooks(operation: Operation, vehicles: Callable[[], Iterable[str]]) -> list[Any]:
    """The hook that measures the `vehicles`, and then any that drives them."""
    return [Responses(vehicles), *[CarefulCrews(vehicles)] * operation.is_careful]


def _tickets(log: Sequence[Order], vehicles: Sequence[str]) -> dict[str, Ticket]:
    """A call runs from the instruction that sent the vehicle, to the place of its last one."""
    tickets: dict[str, Ticket] = {}
    for order in log:
        for own in (order, *order.companions) if order.plan and order.plan.trip else ():
            assert order.plan and order.plan.trip
            trip, called_s = order.plan.trip, order.time_s + order.plan.start_s
            first = Ticket(own.unit or own.vehicle or "", called_s, trip.origin.name)
            ticket = tickets.get(own.vehicle or "", first)
            tickets[own.vehicle or ""] = ticket._replace(destination=trip.destination.name)
    return {vehicle: tickets.get(vehicle, Ticket(vehicle)) for vehicle in vehicles}


def _baseline(
    operation: Operation, source: Source, hooks: Sequence[Hook], folder: Path
) -> EpisodeOutcome:
    """The same traffic, emergency trips and adjustments, with no priority."""
    place, task = folder / EPISODES_FOLDER / NO_PRIORITY, operation.episode
    scenario = replace(task.scenario, announces_emergencies=False)
    episode = replace(
        task,
        scenario=with_vehicle_type(scenario, place, operation.bluelight),
        controller=source,
        settings=replace(task.settings, gui=False),
        folder=place,
    )
    return run_episode(episode, hooks)


def _document(
    operation: Operation,
    outcomes: Sequence[EpisodeOutcome],
    log: Sequence[Order],
    seen: Sequence[str],
    inputs: Sequence[Path],
) -> dict[str, Any]:
    task, rows = operation.episode, [outcome.row for outcome in outcomes]
    choices = {
        "controller": str(task.controller),
        "seed": task.seed,
        "vehicle": operation.source,
        "bluelight": operation.bluelight,
        "driving": driving_name(operation.bluelight, operation.is_careful),
    }
    notes = [note for outcome in outcomes for note in outcome.notes]
    document = wave_document(
        operation.kind, task.scenario, task.settings, rows, notes, inputs, **choices
    )
    network = read_network(task.scenario, task.settings.phases, task.settings.lights)
    document = with_calls(document, outcomes, network, is_log=False)
    plans = [order.plan for order in log if order.plan]
    document["notes"] += [
        *dict.fromkeys(_fallback_note(plan) for plan in plans if plan.fallback),
        *(f"Vehicle {one} never appeared." for one in operation.tracked if one not in seen),
    ]
    if unread := len(log) - len(plans):
        document["notes"].append(f"{unread} of {len(log)} instructions were not read.")
    return {**document, "instructions": [order.as_json() for order in log]}


def _fallback_note(plan: Plan) -> str:
    what = "The keyword reader was used" if plan.backend == "keywords" else "No priority was given"
    return f"{what}, because {plan.fallback}."


class _Steering(Hook):
    """With no priority too, crews find their own way round a blockage."""

    def __init__(self, rerun: Rerun, router: Router) -> None:
        self._navigator = Navigator(rerun.fleet, router)

    def before_decision(self, episode: Episode) -> None:
        list(self._navigator.steer(episode))


class _Watch(Hook):
    """A hook that tracks the named vehicles, and notes every vehicle that had a wave."""

    def __init__(self, tracked: Sequence[str]) -> None:
        self._tracked = tracked
        self.seen: dict[str, None] = {}

    def start(self, episode: Episode) -> None:
        for vehicle in self._tracked:
            episode.priorities.track(vehicle)

    def before_decision(self, episode: Episode) -> None:
        self.seen.update(dict.fromkeys(episode.priorities.vehicles))

    def finish(self, episode: Episode) -> None:
        self.ended_s = episode.time_s
