"""Compare controllers on one scenario over shared seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
from sigma_net.experiments.results._corridor_table import (
    corridor_notes,
    corridor_rows,
    with_main_corridor,
)
from sigma_net.experiments.results._growth import at_scale, growth_headline
from sigma_net.experiments.results.folder import CSV_FILE as CSV_FILE
from sigma_net.experiments.results.folder import file_stem
from sigma_net.experiments.results.junctions import MeasuredEpisode
from sigma_net.experiments.results.losers import who_lost
from sigma_net.experiments.results.record import episodes_document
from sigma_net.experiments.results.summary import case_keys, group_rows, on_shared_seeds
from sigma_net.experiments.workers import Workers
from sigma_net.metrics._corridor_ways import CorridorWay
from sigma_net.metrics.columns import EVERY_EPISODE
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.span import span_notes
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
    corridors: tuple[CorridorWay, ...] = ()
    """Those to measure. With none, the main one is chosen from the traffic."""
    scaled: Mapping[float, Scenario] = field(default_factory=dict)
    """To compare at several demands: by its factor, each scenario to run in place of `scenario`."""


def run_evaluation(
    evaluation: Evaluation,
    folder: Path,
    workers: Workers,
    wandb: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Run `evaluation` as `run_contest` does, which explains the other arguments."""
    entries = []
    for scale, scenario in evaluation.scaled.items() or [(None, evaluation.scenario)]:
        is_recorded = evaluation.replay and scale == max(evaluation.scaled, default=None)
        for number, (label, source) in enumerate(evaluation.controllers.items(), 1):
            case: dict[str, Any] = {"controller": label}
            name, own = _folder_name(number, source), inputs_of(scenario, [source])
            if scale is not None:
                case["scale"], name = scale, f"{name}-scale-{scale}"
            for seed in evaluation.seeds:
                place = episode_folder(folder, name, seed)
                record = is_recorded and seed == evaluation.seeds[0]
                task = EpisodeTask(
                    scenario, source, seed, evaluation.settings, place, record, evaluation.corridors
                )
                entries.append(Entry(case, seed, task, place, own))
    sources = list(evaluation.controllers.values())
    inputs = inputs_of(evaluation.scenario, sources)
    contest = Contest(entries, run_episode, partial(_document, evaluation, inputs), sources, inputs)
    return run_contest(contest, folder, workers, wandb, resume)


def _folder_name(number: int, source: Source) -> str:
    if isinstance(source, str):
        return source
    name = source.name if isinstance(source, ControllerCode) else Path(str(source)).name
    name = name.replace(".safetensors", "")
    return f"{number}-{file_stem(name)}"


def _document(
    evaluation: Evaluation, inputs: Sequence[Path], outcomes: Sequence[EpisodeOutcome]
) -> dict[str, Any]:
    scenario, rows = evaluation.scenario, [outcome.row for outcome in outcomes]
    labels = (label for label, source in evaluation.controllers.items() if source == "native")
    native, episodes = next(labels, None), measured_episodes(outcomes)
    if not evaluation.corridors:
        episodes = with_main_corridor(episodes)
    corridors = corridor_rows(episodes)
    # The rows say what the demand was multiplied by, where that varies.
    of_one_scale = {note for one in evaluation.scaled.values() for note in span_notes(one)}
    of_one_scale -= set(span_notes(scenario))
    notes = [note for outcome in outcomes for note in outcome.notes if note not in of_one_scale]
    notes += [note for outcome in outcomes for note in outcome.plan_notes if native]
    notes += corridor_notes(corridors)
    choices: dict[str, Any] = {"seeds": list(evaluation.seeds)}
    if evaluation.scaled:
        choices["scales"] = list(evaluation.scaled)
    means = [
        {**case_keys(group.rows[0]), **{key: group.mean(key) for key in MEASURES}}
        | {"delay_interval": group.bounds("delay"), "by_class": group.class_means()}
        for group in group_rows(on_shared_seeds(rows))
    ]
    document = episodes_document(
        "evaluate", scenario, evaluation.settings, rows, notes, choices, inputs
    )
    document |= {"means": means, "corridors": corridors}
    if not evaluation.scaled:
        return document | who_lost(episodes, native)
    document["headline"] = growth_headline(scenario.name, rows)
    return document | _who_lost_by_scale(episodes, native)


def _who_lost_by_scale(episodes: Sequence[MeasuredEpisode], native: str | None) -> dict[str, Any]:
    losers, sentences = [], []
    for scale in dict.fromkeys(one.row["scale"] for one in episodes):
        found = who_lost([one for one in episodes if one.row["scale"] == scale], native)
        losers += found["losers"]
        sentences += [at_scale(scale) + sentence for sentence in found["who_lost"]]
    return {"losers": losers, "who_lost": sentences}
