"""Compare controllers on one scenario over shared seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sigma_net.agents.own_code import ControllerCode
from sigma_net.agents.registry import Source
from sigma_net.experiments.compare import Contest, Entry, episode_folder, run_contest
from sigma_net.experiments.episodes import (
    EpisodeOutcome,
    EpisodeTask,
    inputs_of,
    measured_episodes,
    run_episode,
)
from sigma_net.experiments.results.folder import CSV_FILE as CSV_FILE
from sigma_net.experiments.results.folder import file_stem
from sigma_net.experiments.results.losers import who_lost
from sigma_net.experiments.results.record import episodes_document
from sigma_net.experiments.results.summary import group_rows, on_shared_seeds
from sigma_net.experiments.workers import Workers
from sigma_net.metrics.columns import EVERY_EPISODE
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings

MEASURES = tuple(measure.key for measure in EVERY_EPISODE)


@dataclass(frozen=True)
class Evaluation:
    """Every controller meets every seed."""

    scenario: Scenario
    controllers: Mapping[str, Source]
    """By the label that each has in the results."""
    seeds: Sequence[int]
    settings: Settings
    replay: bool = True
    """Whether the first seed is recorded for the report."""


def run_evaluation(
    evaluation: Evaluation, folder: Path, workers: Workers, wandb: bool = False
) -> dict[str, Any]:
    """Run `evaluation` as `run_contest` does, which explains the other arguments."""
    entries = []
    for number, (label, source) in enumerate(evaluation.controllers.items(), 1):
        for seed in evaluation.seeds:
            place = episode_folder(folder, _folder_name(number, source), seed)
            record = evaluation.replay and seed == evaluation.seeds[0]
            task = EpisodeTask(
                evaluation.scenario, source, seed, evaluation.settings, place, record
            )
            entries.append(Entry({"controller": label}, seed, task, place))
    sources = list(evaluation.controllers.values())
    inputs = inputs_of(evaluation.scenario, sources)
    contest = Contest(entries, run_episode, partial(_document, evaluation, inputs), sources, inputs)
    return run_contest(contest, folder, workers, wandb)


def _folder_name(number: int, source: Source) -> str:
    if isinstance(source, str):
        return source
    name = source.name if isinstance(source, ControllerCode) else Path(str(source)).stem
    return f"{number}-{file_stem(name)}"


def _document(
    evaluation: Evaluation, inputs: Sequence[Path], outcomes: Sequence[EpisodeOutcome]
) -> dict[str, Any]:
    scenario, rows = evaluation.scenario, [outcome.row for outcome in outcomes]
    notes = [note for outcome in outcomes for note in outcome.notes]
    choices = {"seeds": list(evaluation.seeds)}
    means = [
        {"controller": group.controller, **{key: group.mean(key) for key in MEASURES}}
        | {"by_class": group.class_means()}
        for group in group_rows(on_shared_seeds(rows))
    ]
    document = episodes_document(
        "evaluate", scenario, evaluation.settings, rows, notes, choices, inputs
    )
    labels = (label for label, source in evaluation.controllers.items() if source == "native")
    return {**document, "means": means, **who_lost(measured_episodes(outcomes), next(labels, None))}
