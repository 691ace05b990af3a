"""One episode with emergency vehicles, under one way of giving them priority."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sigma_net.agents.preemption import Preemption, serving_priority
from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.choices import parse_list
from sigma_net.experiments.emergencies._all_green import AllGreen
from sigma_net.experiments.emergencies._crews import CarefulCrews
from sigma_net.experiments.emergencies._fleet import Fleet
from sigma_net.experiments.emergencies._rerouting import Navigator
from sigma_net.experiments.emergencies._responses import Responses, Ticket
from sigma_net.experiments.emergencies.vehicles import (
    Call,
    Spotter,
    route_ahead,
    with_vehicle_type,
)
from sigma_net.experiments.episodes import EpisodeOutcome, EpisodeTask, run_episode
from sigma_net.experiments.results.summary import (
    EMPTY_ROAD,
    GREEN_WAVE,
    LOCAL_PREEMPTION,
    NO_PRIORITY,
    label,
)
from sigma_net.llm.geography.routing import Errand, Itinerary, Router
from sigma_net.llm.planner import Planner
from sigma_net.metrics.trips import read_trips
from sigma_net.priority._positioning import Positioning
from sigma_net.priority.requests import Windows

ESTIMATES = "estimated-wave"
PLANNER_DOWN = "planner-down"
CONDITIONS = (NO_PRIORITY, LOCAL_PREEMPTION, GREEN_WAVE, ESTIMATES, PLANNER_DOWN)
"""The ways of giving priority, which `all` stands for. `EMPTY_ROAD` is only their yardstick."""
LOCAL_REACH_M = 100.0
_LONGEST_TRIP_S = 1800.0


@dataclass(frozen=True)
class WaveTask:
    """Everything that decides the outcome. It can be sent to a worker."""

    episode: EpisodeTask
    condition: str
    calls: tuple[Call, ...] | None
    """None measures the emergency vehicles of the scenario's own demand."""
    bluelight: bool = False
    fallback: str = "keywords"
    """What reads the calls while the planner's model is down."""
    notice_s: float = 0.0
    """How long before its vehicle sets off a call is made."""
    is_careful: bool = False
    """Whether crews cross a red when the way is clear."""
    positioning: Positioning = field(default_factory=Positioning)
    logged: Mapping[str, tuple[Ticket, Itinerary, Errand]] = field(default_factory=dict, hash=False)
    """By vehicle, what a call log says of its call."""


def parse_conditions(chosen: str | Iterable[str]) -> tuple[str, ...]:
    """The conditions among `chosen`, a list or what --conditions takes, in their usual order."""
    text = chosen if isinstance(chosen, str) else ",".join(chosen)
    names = parse_list(text.lower().replace("_", "-"), "--conditions")
    known = (*CONDITIONS, EMPTY_ROAD)
    for name in names:
        if name not in (*known, "all"):
            raise SigmaError(
                f"unknown condition {name!r}{suggestion(name, known)};"
                f" choose from {', '.join(known)}, or all"
            )
    wanted = {*names, *(CONDITIONS if "all" in names else ())}
    return tuple(name for name in known if name in wanted)


def run_wave(task: WaveTask) -> EpisodeOutcome:
    """The outcome has a row of `sigma-net greenwave --json`."""
    folder = task.episode.folder
    assert folder is not None
    controller = make_controller(task.episode.controller)
    if task.condition == EMPTY_ROAD:
        task, controller = _without_traffic(task), AllGreen()
    elif task.condition == LOCAL_PREEMPTION:
        controller = Preemption(controller)
    elif task.condition != NO_PRIORITY:
        controller = serving_priority(controller)
    scenario = replace(task.episode.scenario, announces_emergencies=False)
    scenario = with_vehicle_type(scenario, folder, task.bluelight)
    dispatcher = _Dispatcher(task)
    responses = Responses(lambda: dispatcher.vehicles)
    hooks = [dispatcher, responses, *[CarefulCrews(lambda: dispatcher.vehicles)] * task.is_careful]
    outcome = run_episode(replace(task.episode, scenario=scenario), hooks, controller)
    outcome = with_emergencies(outcome, task.condition, dispatcher.vehicles)
    outcome = responses.outcome(outcome, dispatcher.tickets)
    row = {**outcome.row, "emergency_prioritised": dispatcher.prioritised}
    return replace(outcome, row=row, notes=() if task.condition == EMPTY_ROAD else outcome.notes)


def with_emergencies(
    outcome: EpisodeOutcome, condition: str, vehicles: Sequence[str]
) -> EpisodeOutcome:
    """Set the vehicles' figures apart, from SUMO's trip file. `delay` becomes other traffic's."""
    trips = read_trips(Path(outcome.row["tripinfo"]))
    wanted = set(vehicles)
    measured = trips
    if outcome.measured_from_s:
        measured = read_trips(outcome.row["tripinfo"], outcome.measured_from_s)
    own = [trip for trip in trips.vehicles if trip.id in wanted]
    row = {
        **outcome.row,
        "condition": condition,
        "delay": measured.delay_s(without=wanted),
        "emergency_ids": list(vehicles),
        "emergency_time_loss": trips.time_loss_s(wanted),
        "emergency_depart_delay": sum(t.depart_delay_s for t in own) / len(own) if own else None,
        "emergency_unfinished": len(wanted) - sum(trip.arrived for trip in own),
    }
    name = label(Path(row["controller"]).name, condition)
    return replace(outcome, row=row).labelled(name)


def _without_traffic(task: WaveTask) -> WaveTask:
    assert task.calls
    scenario, settings = task.episode.scenario, task.episode.settings
    if scenario.end_s is None:
        last_s = max(call.depart_s for call in task.calls)
        scenario = replace(scenario, end_s=last_s + _LONGEST_TRIP_S)
    settings = replace(settings, sumo_options=(*settings.sumo_options, ("scale", "0")))
    episode = replace(task.episode, scenario=scenario, settings=settings, record=False)
    return replace(task, episode=episode)


class _Dispatcher(Hook):
    """A hook that sends the vehicles, and asks for priority as each call is made."""

    def __init__(self, task: WaveTask) -> None:
        self._task = task
        self._waiting = deque(sorted(task.calls or (), key=lambda call: call.depart_s))
        self._uncalled = self._waiting.copy()
        self._spotter = Spotter()
        self._planner: Planner | None = None
        self.vehicles: list[str] = []
        self.tickets: dict[str, Ticket] = {}
        self.prioritised = 0
        self._fleet = Fleet()

    def start(self, episode: Episode) -> None:
        self._navigator = Navigator(self._fleet, Router(episode.network.net))
        if self._task.condition == LOCAL_PREEMPTION:  # Its detectors see the vehicle themselves.
            episode.priorities.windows = Windows(reach_m=LOCAL_REACH_M)
        else:
            episode.priorities.positioning = self._task.positioning
            episode.priorities.seed = episode.seed
        if self._task.condition == PLANNER_DOWN:
            self._planner = Planner(
                episode.scenario, episode.network, backend="off", fallback=self._task.fallback
            )

    def before_decision(self, episode: Episode) -> None:
        is_local = self._task.condition == LOCAL_PREEMPTION
        notice_s = 0.0 if is_local else self._task.notice_s
        while self._uncalled and self._uncalled[0].depart_s <= episode.time_s + notice_s:
            call = self._uncalled.popleft()
            self.tickets[call.vehicle] = self._ticket(episode, call)
            self._request(episode, replace(call, depart_s=max(call.depart_s, episode.time_s)))
        while self._waiting and self._waiting[0].depart_s <= episode.time_s:
            call = self._waiting.popleft()
            way = Itinerary(call.route, call.depart_m, call.arrive_m)
            _, way, trip = self._task.logged.get(call.vehicle, (None, way, None))
            self._fleet.send(episode, call.vehicle, way, trip)
        for vehicle, what, edge in self._navigator.steer(episode):
            if what == "stuck":
                unit, street = (
                    self.tickets[vehicle].unit,
                    episode.network.net.getEdge(edge).getName(),
                )
                name = label(None, self._task.condition)
                episode.notes.append(f"With {name}, {unit} was stuck on {street or edge}.")
        if self._task.calls is None:
            for vehicle in self._spotter.newcomers(episode):
                self.tickets[vehicle] = Ticket(vehicle)
                self._request(episode, Call(vehicle, route_ahead(episode, vehicle), episode.time_s))

    def _ticket(self, episode: Episode, call: Call) -> Ticket:
        if call.vehicle in self._task.logged:
            return self._task.logged[call.vehicle][0]
        ends = (
            episode.network.net.getEdge(call.route[i]).getName() or call.route[i] for i in (0, -1)
        )
        return Ticket(f"Unit {len(self.tickets) + 1}", call.depart_s - self._task.notice_s, *ends)

    def _request(self, episode: Episode, call: Call) -> None:
        self.vehicles.append(call.vehicle)
        if self._task.condition in (NO_PRIORITY, EMPTY_ROAD) or not self._is_understood(call.route):
            return
        self.prioritised += 1
        if self._task.condition == ESTIMATES:
            episode.priorities.expect(call.route, call.depart_s, call.depart_m)
        else:
            episode.priorities.track(call.vehicle, call.route, call.depart_s, call.depart_m)

    def _is_understood(self, route: tuple[str, ...]) -> bool:
        text = f"Ambulance from edge {route[0]} to edge {route[-1]}"
        return self._planner is None or self._planner.plan(text).status == "ok"
