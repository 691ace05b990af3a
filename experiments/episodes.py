"""Run one controller through one episode, and measure it."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sigma_net.agents.controller import Controller, checked_act, checked_start
from sigma_net.agents.own_code import ControllerCode, ControllerObject
from sigma_net.agents.registry import Source, controller_files, make_controller
from sigma_net.arrays import Floats
from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.experiments._decision_limit import answering, decision_limit_s
from sigma_net.experiments.results.junctions import MeasuredEpisode
from sigma_net.files.atomic import check_room
from sigma_net.metrics import totals
from sigma_net.metrics._corridor_ways import CorridorWay
from sigma_net.metrics._corridors import CorridorFigures, CorridorSurvey
from sigma_net.metrics._delay_curve import DelayCurve
from sigma_net.metrics._longer_intervals import longer_interval_notes
from sigma_net.metrics.emissions import EmissionSample, emission_options
from sigma_net.metrics.junction_figures import SignalFigures
from sigma_net.metrics.lock_ups import find_lock_up
from sigma_net.metrics.meter import Meter
from sigma_net.metrics.signal_log import request_signal_log
from sigma_net.metrics.trips import read_trips
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.span import span_notes
from sigma_net.settings import Settings
from sigma_net.snapshot import Snapshot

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
    corridors: tuple[CorridorWay, ...] | None = None
    """Those to measure. With none listed, the candidates for the main one. None measures none."""


@dataclass(frozen=True)
class EpisodeOutcome:
    """`row` is one row of `sigma-net evaluate --json`."""

    row: dict[str, Any]
    recording: dict[str, Any] | None = None
    notes: Sequence[str] = ()
    """What a reader of the row must know."""
    measured_from_s: float = 0.0
    """The row leaves out the trips that were due before this."""
    figures: SignalFigures | None = field(default=None, compare=False)
    spreads_s: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of delay within each vehicle class, and among the walkers."""
    stops_sd: float = 0.0
    """The standard deviation of the vehicles' stops."""
    corridors: Sequence[CorridorFigures] = ()
    delay_totals_s: Floats | None = field(default=None, compare=False)
    """[sample, (time, all the delay until then)]."""
    plan_notes: Sequence[str] = ()
    """What a reader must know who compares the row with that of the network's own plan."""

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
    base = getattr(task.controller, "base", task.controller)  # It may have stages switched.
    is_users = isinstance(base, ControllerCode | ControllerObject)
    recorder, limit_s = None, decision_limit_s() if is_users else 0.0
    if task.record:
        from sigma_net.experiments.report.replay.recorder import Recorder

        recorder = Recorder(str(task.controller))
        hooks = [*hooks, recorder]
    scenario = load_scenario(task.scenario)
    options = dict(scenario.options) | dict(settings.sumo_options)
    added = tuple(emission_options(options).items())
    settings = replace(settings, sumo_options=(*settings.sumo_options, *added))
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as name:
        scratch = Path(name)
        folder, outputs = task.folder or scratch, [request_signal_log(scratch)]
        try:
            with Episode(
                scenario, settings, task.seed, folder, drive=controller.drives, outputs=outputs
            ) as episode:
                meter, emissions = Meter(episode), EmissionSample(episode.sumo, options)
                curve = DelayCurve(episode.sumo, meter.journeys)
                survey = CorridorSurvey(episode.sumo, meter.journeys, episode.network)
                has_corridors = (
                    task.corridors is not None and len(episode.network.net.getTrafficLights()) > 1
                )
                for snapshot in _play(episode, controller, hooks, limit_s):
                    meter.observe(snapshot)
                    curve.observe(is_last=episode.done)
                    if has_corridors:
                        survey.observe()
                    emissions.observe(snapshot.time_s, meter.types)
                emissions.finish()
                measured = _final_figures(episode, meter)
                classes = totals.vehicle_classes(episode.sumo)
            every_trip = read_trips(episode.tripinfo)
            figures = meter.figures(every_trip, scratch)
        except SigmaError:
            check_room(folder)
            check_room(scratch)
            raise
    trips = every_trip.due_from(scenario.measured_from_s)
    delays_s = totals.delays_by_group(trips, classes)
    row = {
        "controller": str(task.controller),
        "seed": task.seed,
        **totals.trip_columns(trips, delays_s),
        **emissions.columns(trips.vehicles, every_trip.vehicles),
        **measured,
        "longest_queue_m": figures.longest_queue_m,
        "tripinfo": str(episode.tripinfo) if task.folder else None,
    }
    # The row has the starved lanes, and `lock_up_notes` can say whose they are.
    notes = (
        *span_notes(scenario),
        *(n for n in episode.notes if not n.startswith("Starved lanes")),
    )
    spreads_s = {group: float(np.std(own_s)) for group, own_s in delays_s.items()}
    recording = recorder.recording() if recorder else None
    from_s = max(scenario.measured_from_s, scenario.begin_s)
    return EpisodeOutcome(
        *(row, recording, notes, scenario.measured_from_s, figures, spreads_s),
        stops_sd=float(np.std([trip.stops for trip in trips.vehicles] or [0])),
        corridors=survey.figures(every_trip, from_s, task.corridors or ()),
        delay_totals_s=curve.totals_s(every_trip),
        plan_notes=longer_interval_notes(episode, controller.drives),
    )


def episode_delay_s(task: EpisodeTask, controller: Controller) -> float | None:
    """The `delay` that `run_episode` gives `task` under `controller`, at no cost for the rest."""
    scenario = load_scenario(task.scenario)
    settings = replace(task.settings, phases=controller.phases or task.settings.phases)
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as name:
        with Episode(scenario, settings, task.seed, Path(name), drive=controller.drives) as episode:
            for _ in _play(episode, controller, ()):
                pass
        return read_trips(episode.tripinfo, scenario.measured_from_s).delay_s()


def measured_episodes(outcomes: Iterable[EpisodeOutcome]) -> list[MeasuredEpisode]:
    """Those of `outcomes` that have figures for their junctions."""
    return [
        MeasuredEpisode(
            one.row, one.figures, one.spreads_s, one.stops_sd, one.corridors, one.delay_totals_s
        )
        for one in outcomes
        if one.figures
    ]


def inputs_of(scenario: Scenario, controllers: Iterable[Source]) -> list[Path]:
    """The files that episodes of `controllers` on `scenario` read, and its config."""
    own = [file for source in controllers for file in controller_files(source)]
    return list(dict.fromkeys(filter(None, [scenario.config_file, *input_files(scenario), *own])))


def _play(
    episode: Episode, controller: Controller, hooks: Sequence[Hook], limit_s: float = 0.0
) -> Iterator[Snapshot]:
    """Run `episode` to its end, giving the snapshot after each decision.

    `limit_s` is the time that the controller has for each, or zero for as long as it likes.
    """
    name = type(controller).__name__
    with answering(f"{name}.start", limit_s, may_work=True):
        checked_start(controller, episode)
    for hook in hooks:
        hook.start(episode)
    while not episode.done:
        for hook in hooks:
            hook.before_decision(episode)
        snapshot = episode.refresh() if hooks else episode.snapshot
        with answering(f"{name}.act at {snapshot.time_s:g} s", limit_s):
            actions = checked_act(controller, snapshot)
        yield episode.step(actions)
    for hook in hooks:
        hook.finish(episode)


def _final_figures(episode: Episode, meter: Meter) -> dict[str, Any]:
    meter.finish()
    counts = {
        key: int(episode.sumo.simulation.getParameter("", f"stats.{name}"))
        for key, name in _STATISTICS.items()
    }
    lock_up = find_lock_up(episode)
    episode.notes += meter.notes()
    blocked_s = [[incident.time_s, incident.end_s] for incident in episode.incidents]
    return {
        **counts,
        **({"blocked_s": blocked_s} if blocked_s else {}),
        "stuck": lock_up.vehicles,
        "lock_up_s": lock_up.since_s,
        "lock_up_roads": list(lock_up.roads),
        "lock_up_streets": list(lock_up.streets),
        "starved_lanes": len(starved_s := episode.starved_lanes),
        "starved_s": max(starved_s.values(), default=None),
        "starved_lane": max(starved_s, key=starved_s.__getitem__, default=None),
        **asdict(meter.metrics()),
        "end_s": episode.time_s,
    }
