"""Compare ways of giving priority on identical traffic, and store what comes out."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies.calls import draw_calls
from sigma_net.experiments.emergencies.conditions import PLANNER_DOWN, WaveTask, run_wave
from sigma_net.experiments.emergencies.documents import wave_document
from sigma_net.experiments.episodes import EpisodeTask, Outcome
from sigma_net.experiments.evaluation import CSV_FILE
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.folder import exclusive
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.workers import Workers
from sigma_net.files.spreadsheets import write_csv
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings


@dataclass(frozen=True)
class Comparison:
    """Every condition meets every seed. The seed also draws the calls."""

    scenario: Scenario
    controller: str | Path
    conditions: Sequence[str]
    seeds: Sequence[int]
    vehicles: int | None
    """How many to send in each episode. None measures the scenario's own."""
    settings: Settings
    bluelight: bool = False
    fallback: str = "keywords"
    notice_s: float = 0.0
    replay: bool = True

    def tasks(self) -> list[WaveTask]:
        """The episodes, seed by seed, with no folders yet."""
        network = read_network(self.scenario, self.settings.phases, self.settings.lights)
        network.require_junctions(self.scenario.name)
        tasks = []
        for seed in self.seeds:
            calls = self.vehicles and draw_calls(self.scenario, network, self.vehicles, seed)
            record = self.replay and seed == self.seeds[0]
            episode = EpisodeTask(self.scenario, self.controller, seed, self.settings, None, record)
            tasks += [
                WaveTask(
                    episode, condition, calls or None, self.bluelight, self.fallback, self.notice_s
                )
                for condition in self.conditions
            ]
        return tasks


def run_comparison(
    comparison: Comparison, tasks: Sequence[WaveTask], folder: Path, workers: Workers, wandb: bool
) -> dict[str, Any]:
    """Run the tasks and return the stored document. A failure keeps the finished episodes."""
    outcomes: dict[int, Outcome] = {}
    config = _document(comparison, [])["settings"] | {"scenario": comparison.scenario.name}
    with exclusive(folder), Tracker(folder, "greenwave", config, wandb) as tracker:
        try:
            _collect([_placed(task, folder) for task in tasks], workers, outcomes)
        finally:
            finished = [outcomes[index] for index in sorted(outcomes)]
            document = _document(comparison, [outcome.row for outcome in finished])
            if len(finished) < len(tasks):
                document["notes"].append(f"Only {len(finished)} of {len(tasks)} episodes finished.")
            if finished:
                write_csv(folder / CSV_FILE, document["results"])
                recordings = [outcome.recording for outcome in finished if outcome.recording]
                document["report"] = save_results(folder, document, recordings)
        _track(tracker, document)
    return document


def _placed(task: WaveTask, folder: Path) -> WaveTask:
    place = folder / "episodes" / task.condition / f"seed-{task.episode.seed}"
    return replace(task, episode=replace(task.episode, folder=place))


def _collect(tasks: Sequence[WaveTask], workers: Workers, outcomes: dict[int, Outcome]) -> None:
    with (
        ProgressBar("Comparing", len(tasks)) as bar,
        closing(workers.each(run_wave, tasks)) as each,
    ):
        for index, outcome in each:
            task = tasks[index]
            if isinstance(outcome, SigmaError):
                raise outcome
            if task.calls is None and not any(
                o.row["emergency_ids"] for o in (outcome, *outcomes.values())
            ):
                raise SigmaError(
                    f"no vehicle of class emergency appeared in {task.episode.scenario.name}:"
                    " leave out --existing to have some sent"
                )
            outcomes[index] = outcome
            bar.advance(f"{task.condition}, seed {task.episode.seed}")


def _document(comparison: Comparison, rows: list[dict[str, Any]]) -> dict[str, Any]:
    document = wave_document(
        "greenwave",
        comparison.scenario,
        comparison.settings,
        rows,
        controller=str(comparison.controller),
        seeds=list(comparison.seeds),
        vehicles=comparison.vehicles or "the scenario's own",
        notice_s=comparison.notice_s,
        bluelight=comparison.bluelight,
    )
    if down := [row for row in rows if row["condition"] == PLANNER_DOWN]:
        read = sum(row["emergency_prioritised"] for row in down)
        sent = sum(len(row["emergency_ids"]) for row in down)
        document["notes"].append(
            f"With the planner's model down and the fallback '{comparison.fallback}',"
            f" {read} of {sent} calls got priority."
        )
    return document


def _track(tracker: Tracker, document: dict[str, Any]) -> None:
    means = document["means"]
    keys = ("emergency_time_loss", "delay")
    tracker.log({f"{mean['condition']}/{key}": mean[key] for mean in means for key in keys})
    tracker.log_table("results", document["results"])
    tracker.log_table("means", means)
    tracker.log_artifact("report", document["report"], "report")
