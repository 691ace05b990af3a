"""Compare ways of giving priority on identical traffic."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from sigma_net.agents.registry import Source
from sigma_net.errors import SigmaError
from sigma_net.experiments.compare import (
    Contest,
    Entry,
    episode_folder,
    raise_failures,
    run_contest,
)
from sigma_net.experiments.emergencies._call_log import CallLog
from sigma_net.experiments.emergencies._call_results import CALLS_FILE, with_calls, write_calls
from sigma_net.experiments.emergencies._crews import driving_name
from sigma_net.experiments.emergencies.calls import draw_calls
from sigma_net.experiments.emergencies.conditions import PLANNER_DOWN, WaveTask, run_wave
from sigma_net.experiments.emergencies.documents import wave_document
from sigma_net.experiments.emergencies.vehicles import Call, vehicle_id
from sigma_net.experiments.episodes import EpisodeOutcome, EpisodeTask, inputs_of
from sigma_net.experiments.results.folder import check_writable, file_stem
from sigma_net.experiments.results.summary import EMPTY_ROAD
from sigma_net.experiments.workers import Workers
from sigma_net.network.reader import read_network
from sigma_net.priority._positioning import Positioning
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings


@dataclass(frozen=True)
class WaveComparison:
    """Every condition meets every seed. The seed also draws the calls, unless there is a `log`."""

    scenario: Scenario
    controller: Source
    conditions: Sequence[str]
    seeds: Sequence[int]
    vehicles: int | None
    """How many to send in each episode. None measures the scenario's own."""
    settings: Settings
    bluelight: bool = False
    fallback: str = "keywords"
    notice_s: float = 0.0
    replay: bool = True
    is_careful: bool = False
    positioning: Positioning = field(default_factory=Positioning)
    log: CallLog | None = None

    def tasks(self) -> list[WaveTask]:
        """The episodes, seed by seed, with no folders yet."""
        network = read_network(self.scenario, self.settings.phases, self.settings.lights)
        network.require_junctions(self.scenario.name)
        if self.vehicles is None and EMPTY_ROAD in self.conditions:
            raise SigmaError(f"{EMPTY_ROAD} needs vehicles that are sent, so leave out --existing")
        logged = {
            vehicle_id(number): (one.ticket, one.plan.itinerary, one.plan.trip)
            for number, one in enumerate(self.log.calls if self.log else (), 1)
            if one.plan.itinerary and one.plan.trip
        }
        calls = tuple(
            Call(
                vehicle,
                way.edges,
                (ticket.called_s or 0) + self.notice_s,
                way.depart_m,
                way.arrive_m,
            )
            for vehicle, (ticket, way, _) in logged.items()
        )
        shared = (self.bluelight, self.fallback, self.notice_s, self.is_careful, self.positioning)
        tasks = []
        for seed in self.seeds:
            if self.vehicles and not logged:
                calls = draw_calls(self.scenario, network, self.vehicles, seed)
            record = self.replay and seed == self.seeds[0]
            episode = EpisodeTask(self.scenario, self.controller, seed, self.settings, None, record)
            tasks += [
                WaveTask(episode, one, calls or None, *shared, logged) for one in self.conditions
            ]
        return tasks


Comparison = WaveComparison  # Its name in the first release.


def run_comparison(
    comparison: WaveComparison,
    tasks: Sequence[WaveTask],
    folder: Path,
    workers: Workers,
    wandb: bool,
) -> dict[str, Any]:
    """`run_comparisons` for the `tasks` of one controller. A failed episode is raised."""
    document = run_comparisons(
        comparison, {str(comparison.controller): tasks}, folder, workers, wandb
    )
    raise_failures(document)
    return document


def run_comparisons(
    comparison: WaveComparison,
    tasks: Mapping[str, Sequence[WaveTask]],
    folder: Path,
    workers: Workers,
    wandb: bool,
    resume: bool = False,
) -> dict[str, Any]:
    """Run `tasks` as `run_contest` does, which explains the other arguments.

    Args:
        comparison: What the tasks have in common.
        tasks: By the label of their controller.
    """
    entries = []
    for number, (name, own) in enumerate(tasks.items(), 1):
        prefix = f"{number}-{file_stem(Path(name).name)}-" if len(tasks) > 1 else ""
        for task in own:
            seed = task.episode.seed
            place = episode_folder(folder, prefix + task.condition, seed)
            placed = replace(task, episode=replace(task.episode, folder=place))
            which = {"controller": name, "condition": task.condition}
            entries.append(Entry(which, seed, placed, place))
    seen: list[str] = []

    def check(outcome: EpisodeOutcome) -> None:
        seen.extend(outcome.row["emergency_ids"])
        if comparison.vehicles is None and not seen:
            raise SigmaError(
                f"no vehicle of class emergency appeared in {comparison.scenario.name}:"
                " leave out --existing to have some sent"
            )

    sources = [own[0].episode.controller for own in tasks.values() if own]
    inputs = inputs_of(comparison.scenario, sources)
    inputs += comparison.log.inputs if comparison.log else ()
    check_writable(folder, [CALLS_FILE], inputs)
    describe = partial(_document, comparison, ", ".join(tasks), inputs)
    contest = Contest(entries, run_wave, describe, sources, inputs, check)
    document = run_contest(contest, folder, workers, wandb, resume)
    if document["results"]:
        write_calls(folder, document)
    return document


def _document(
    comparison: WaveComparison,
    controller: str,
    inputs: Sequence[Path],
    outcomes: Sequence[EpisodeOutcome],
) -> dict[str, Any]:
    rows = [outcome.row for outcome in outcomes]
    document = wave_document(
        "greenwave",
        comparison.scenario,
        comparison.settings,
        rows,
        [note for outcome in outcomes for note in outcome.notes],
        inputs,
        controller=controller,
        conditions=list(comparison.conditions),
        fallback=comparison.fallback,
        seeds=list(comparison.seeds),
        vehicles=comparison.vehicles or "the scenario's own",
        notice_s=comparison.notice_s,
        bluelight=comparison.bluelight,
        driving=driving_name(comparison.bluelight, comparison.is_careful),
        **{
            f"position_{key}": value
            for key, value in asdict(comparison.positioning).items()
            if value
        },
    )
    settings, log = comparison.settings, comparison.log
    network = read_network(comparison.scenario, settings.phases, settings.lights)
    document = with_calls(document, outcomes, network, is_log=log is not None)
    if log:
        document["settings"]["calls_file"], document["unplaced"] = str(log.path), list(log.unplaced)
        if log.unplaced:
            count = f"{len(log.unplaced)} {'rows' if log.unplaced[1:] else 'row'}"
            document["notes"].append(f"{count} of {log.path.name} could not be placed.")
    if down := [row for row in rows if row["condition"] == PLANNER_DOWN]:
        read = sum(row["emergency_prioritised"] for row in down)
        sent = sum(len(row["emergency_ids"]) for row in down)
        document["notes"].append(
            f"With the planner's model down and the fallback '{comparison.fallback}',"
            f" {read} of {sent} calls got priority."
        )
    return document
