"""An episode under an operator's instructions, beside the same traffic with no priority."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.controller import Controller
from sigma_net.agents.preemption import serving_priority
from sigma_net.episode import Episode
from sigma_net.experiments.emergencies.conditions import WaveTask, run_wave, with_emergencies
from sigma_net.experiments.emergencies.documents import wave_document
from sigma_net.experiments.emergencies.vehicles import Call, with_vehicle_type
from sigma_net.experiments.episodes import EpisodeTask, Hook, Outcome, run_episode
from sigma_net.experiments.live.control_room import Desk
from sigma_net.experiments.live.orders import Order, Orders
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.experiments.live.terminal import Pace, Terminal
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.folder import exclusive
from sigma_net.experiments.results.summary import GREEN_WAVE, NO_PRIORITY
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner


@dataclass(frozen=True)
class Operation:
    """What `run` and `demo` do."""

    kind: str
    episode: EpisodeTask
    schedule: Sequence[TimedText]
    baseline: str | Path | None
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


def run_operation(
    operation: Operation,
    controller: Controller,
    planner: Planner,
    folder: Path,
    notify: Callable[[float, str], None],
) -> dict[str, Any]:
    """Run it and return the stored document. `notify` hears of each event as it happens."""
    orders, watch = Orders(operation.source, notify), _Watch(operation.tracked)
    terminal = Terminal() if operation.live else None
    desk = Desk(planner, orders, operation.schedule, terminal)
    hooks: list[Hook] = [desk, watch]
    if operation.speed:
        hooks.append(Pace(operation.speed, lambda: terminal is None or terminal.is_open))
    place = folder / "episodes" / GREEN_WAVE
    with exclusive(folder), closing(desk):
        scenario = with_vehicle_type(operation.episode.scenario, place, operation.bluelight)
        task = replace(operation.episode, scenario=scenario, folder=place)
        outcome = run_episode(task, hooks, serving_priority(controller))
        vehicles = list(dict.fromkeys([*(call.vehicle for call in orders.calls), *watch.seen]))
        outcomes = [with_emergencies(outcome, GREEN_WAVE, vehicles)]
        try:
            if operation.baseline is not None:
                baseline = _baseline(operation, operation.baseline, orders.calls, folder)
                outcomes.insert(0, with_emergencies(baseline, NO_PRIORITY, vehicles))
        finally:
            document = _document(operation, outcomes, desk.log, vehicles)
            recordings = [one.recording for one in outcomes if one.recording]
            document["report"] = save_results(folder, document, recordings)
    return document


def _baseline(
    operation: Operation, controller: str | Path, calls: Sequence[Call], folder: Path
) -> Outcome:
    episode = replace(
        operation.episode,
        controller=controller,
        settings=replace(operation.episode.settings, gui=False),
        folder=folder / "episodes" / NO_PRIORITY,
    )
    outcome = run_wave(WaveTask(episode, NO_PRIORITY, tuple(calls), operation.bluelight))
    del outcome.row["emergency_prioritised"]
    return outcome


def _document(
    operation: Operation, outcomes: Sequence[Outcome], log: Sequence[Order], seen: Sequence[str]
) -> dict[str, Any]:
    task, rows = operation.episode, [outcome.row for outcome in outcomes]
    choices = {"seed": task.seed, "vehicle": operation.source, "bluelight": operation.bluelight}
    document = wave_document(operation.kind, task.scenario, task.settings, rows, **choices)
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


class _Watch:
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
        """Nothing to do."""
