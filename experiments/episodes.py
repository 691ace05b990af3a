"""Run one controller through one episode, and measure it."""

import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.controller import Controller, checked_act, checked_start
from sigma_net.agents.registry import Source, controller_files, make_controller
from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import check_room
from sigma_net.metrics.lock_ups import find_lock_up
from sigma_net.metrics.meter import Meter
from sigma_net.metrics.trips import Trips, read_trips
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.span import span_notes
from sigma_net.settings import Settings

_STATISTICS = {
    "teleports": "teleports.total",
    "emergency_stops": "safety.emergencyStops",
    "collisions": "safety.collisions",
}
"""A row's key, and the count in SUMO's statistic output that it holds."""


@dataclass(frozen=True)
class EpisodeTask:
    """Everything that decides an episode's outcome. It can be sent to a worker."""

    scenario: Scenario
    controller: Source
    seed: int
    settings: Settings = field(default_factory=Settings)
    folder: Path | None = None
    """Keeps SUMO's trip file and log."""
    record: bool = False
    """Whether to record the episode for the report's replay."""


@dataclass(frozen=True)
class EpisodeOutcome:
    """`row` is one row of `sigma-net evaluate --json`."""

    row: dict[str, Any]
    recording: dict[str, Any] | None = None
    notes: Sequence[str] = ()
    """What a reader of the row must know."""
    measured_from_s: float = 0.0
    """The row leaves out the trips that were due before this."""

    def labelled(self, label: str) -> "EpisodeOutcome":
        """The same, with `label` as its name in the replay."""
        return replace(self, recording=self.recording and {**self.recording, "label": label})


Outcome = EpisodeOutcome  # Its name in the first release.


def run_episode(
    task: EpisodeTask, hooks: Sequence[Hook] = (), controller: Controller | None = None
) -> EpisodeOutcome:
    """Run one episode to its end.

    Args:
        task: What to run.
        hooks: Watch the episode, or make requests of it.
        controller: Runs the lights in place of `task.controller`, which is then only its label.
    """
    controller = controller or make_controller(task.controller)
    settings = replace(task.settings, phases=controller.phases or task.settings.phases)
    recorder = None
    if task.record:
        from sigma_net.experiments.report.replay.recorder import Recorder

        recorder = Recorder(str(task.controller))
        hooks = [*hooks, recorder]
    with ExitStack() as stack:
        folder = task.folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        scenario = load_scenario(task.scenario)
        try:
            with Episode(scenario, settings, task.seed, folder, drive=controller.drives) as episode:
                measured = _play(episode, controller, hooks)
            assert episode.tripinfo is not None
            trips = read_trips(episode.tripinfo, scenario.measured_from_s)
        except SigmaError:
            check_room(folder)
            raise
    row = {
        "controller": str(task.controller),
        "seed": task.seed,
        **_trip_columns(trips),
        **measured,
        "tripinfo": str(episode.tripinfo) if task.folder else None,
    }
    recording, notes = recorder.recording() if recorder else None, span_notes(scenario)
    return EpisodeOutcome(row, recording, (*notes, *episode.notes), scenario.measured_from_s)


def inputs_of(scenario: Scenario, controllers: Iterable[Source]) -> list[Path]:
    """The files that episodes of `controllers` on `scenario` read, and its config."""
    own = [file for source in controllers for file in controller_files(source)]
    return list(dict.fromkeys(filter(None, [scenario.config_file, *input_files(scenario), *own])))


def _play(episode: Episode, controller: Controller, hooks: Sequence[Hook]) -> dict[str, Any]:
    meter = Meter(episode)
    checked_start(controller, episode)
    for hook in hooks:
        hook.start(episode)
    while not episode.done:
        for hook in hooks:
            hook.before_decision(episode)
        snapshot = episode.refresh() if hooks else episode.snapshot
        meter.observe(episode.step(checked_act(controller, snapshot)))
    for hook in hooks:
        hook.finish(episode)
    counts = {
        key: int(episode.sumo.simulation.getParameter("", f"stats.{name}"))
        for key, name in _STATISTICS.items()
    }
    lock_up = find_lock_up(episode)
    episode.notes += meter.notes()
    return {
        **counts,
        "stuck": lock_up.vehicles,
        "lock_up_s": lock_up.since_s,
        "lock_up_roads": list(lock_up.roads),
        "lock_up_streets": list(lock_up.streets),
        **asdict(meter.metrics()),
        "end_s": episode.time_s,
    }


def _trip_columns(trips: Trips) -> dict[str, Any]:
    return {
        "delay": trips.delay_s(),
        "vehicles": len(trips.vehicles),
        "arrived": trips.arrived,
        "walkers": trips.walkers,
        "walkers_arrived": trips.walkers_arrived,
    }
