"""Compare controllers on one scenario over shared seeds, and store what comes out."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sigma_net.agents.registry import weights_file
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, Outcome, run_episode
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.folder import exclusive, file_stem, versions
from sigma_net.experiments.results.summary import group_rows
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.workers import Workers
from sigma_net.files.documents import plain
from sigma_net.files.spreadsheets import write_csv
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings

CSV_FILE = "results.csv"
MEASURES = (
    *("delay", "vehicles", "arrived", "teleports", "walkers", "walkers_arrived"),
    *("awt", "amwt", "aewt", "aql", "apc", "tc", "atp"),
)


@dataclass(frozen=True)
class Evaluation:
    """Every controller meets every seed."""

    scenario: Scenario
    controllers: Mapping[str, str | Path]
    """A name or a checkpoint, by the label that it has in the results."""
    seeds: Sequence[int]
    settings: Settings
    replay: bool = True
    """Whether the first seed is recorded for the report."""


def run_evaluation(
    evaluation: Evaluation, folder: Path, workers: Workers, wandb: bool = False
) -> dict[str, Any]:
    """Run every episode, and return the document that is stored as results.json.

    An episode that fails is listed under `failures`. Finished ones are stored whatever happens.
    """
    labels, tasks = zip(*_tasks(evaluation, folder), strict=True)
    outcomes: dict[int, Outcome] = {}
    failures: dict[int, dict[str, Any]] = {}
    config = {"scenario": evaluation.scenario.name, **_settings(evaluation)}
    with exclusive(folder), Tracker(folder, "evaluate", config, wandb) as tracker:
        try:
            with (
                ProgressBar("Evaluating", len(tasks)) as bar,
                closing(workers.each(run_episode, tasks)) as finished,
            ):
                for index, outcome in finished:
                    which = {"controller": labels[index], "seed": tasks[index].seed}
                    if isinstance(outcome, SigmaError):
                        failures[index] = {**which, "error": str(outcome)}
                    else:
                        outcomes[index] = _labelled(outcome, labels[index])
                        write_csv(folder / CSV_FILE, [one.row for one in _in_order(outcomes)])
                    bar.advance(f"{labels[index]}, seed {tasks[index].seed}")
        finally:
            document = _document(evaluation, _in_order(outcomes), _in_order(failures))
            if outcomes:
                recordings = [one.recording for one in _in_order(outcomes) if one.recording]
                document["report"] = save_results(folder, document, recordings)
                _track(tracker, evaluation, document)
    return document


def _tasks(evaluation: Evaluation, folder: Path) -> list[tuple[str, EpisodeTask]]:
    tasks = []
    for number, (label, source) in enumerate(evaluation.controllers.items(), 1):
        name = source if isinstance(source, str) else f"{number}-{file_stem(source.stem)}"
        for seed in evaluation.seeds:
            place = folder / "episodes" / name / f"seed-{seed}"
            record = evaluation.replay and seed == evaluation.seeds[0]
            task = EpisodeTask(
                evaluation.scenario, source, seed, evaluation.settings, place, record
            )
            tasks.append((label, task))
    return tasks


def _labelled(outcome: Outcome, label: str) -> Outcome:
    recording = outcome.recording and {**outcome.recording, "label": label}
    return Outcome({**outcome.row, "controller": label}, recording)


def _in_order(by_index: Mapping[int, Any]) -> list[Any]:
    return [by_index[index] for index in sorted(by_index)]


def _settings(evaluation: Evaluation) -> dict[str, Any]:
    settings = plain(evaluation.settings)
    del settings["gui"], settings["sumo_options"]
    return {**settings, "seeds": list(evaluation.seeds), "warmup_s": evaluation.scenario.warmup_s}


def _document(
    evaluation: Evaluation, outcomes: Sequence[Outcome], failures: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    rows = [outcome.row for outcome in outcomes]
    notes = [f"{one['controller']}, seed {one['seed']} failed: {one['error']}" for one in failures]
    planned = len(evaluation.controllers) * len(evaluation.seeds)
    if len(rows) < planned:
        notes.insert(0, f"Only {len(rows)} of {planned} episodes finished.")
    if teleports := sum(row["teleports"] for row in rows):
        notes.append(f"SUMO teleported vehicles {teleports} times, which hides jams from delay.")
    return {
        "kind": "evaluate",
        "scenario": evaluation.scenario.name,
        "settings": _settings(evaluation),
        "versions": versions(),
        "notes": notes,
        "results": rows,
        "means": [
            {"controller": group.controller, **{key: group.mean(key) for key in MEASURES}}
            for group in group_rows(rows)
        ],
        "failures": failures,
    }


def _track(tracker: Tracker, evaluation: Evaluation, document: Mapping[str, Any]) -> None:
    means = document["means"]
    tracker.log({f"{row['controller']}/{key}": row[key] for row in means for key in MEASURES})
    tracker.log_table("results", document["results"])
    tracker.log_table("means", means)
    tracker.log_artifact("report", document["report"], "report")
    for number, source in enumerate(evaluation.controllers.values(), 1):
        if weights := weights_file(source):
            name = source if isinstance(source, str) else f"checkpoint-{number}"
            tracker.log_artifact(name, weights)
