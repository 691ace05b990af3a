"""The cases of the paper's studies: train them if need be, and run each over shared seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.controller import Controller
from sigma_net.agents.own_code import as_object
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings.frame import Findings, Study, Table
from sigma_net.experiments.findings.keys import first_study_key
from sigma_net.experiments.findings.paired import Summary
from sigma_net.experiments.results.folder import RUN_FILE
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training.config import build_config, merged
from sigma_net.experiments.training.paper import trainer as paper
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.workers import InlineWorkers
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings


@dataclass(frozen=True)
class StudySize:
    """How much work a study does."""

    seeds: int
    episode_s: float
    training: Mapping[str, Any]
    """Laid over the defaults of `sigma-net train --model sigma-paper`."""


Size = StudySize  # Its name in the first release.
FULL = StudySize(seeds=10, episode_s=3600, training={})
QUICK = StudySize(
    seeds=5,
    episode_s=1200,
    training={
        "episodes": 1,
        "synthetic": {"episodes": 3000},
        "pretraining": {"updates": 1200},
        "fitted_q": {"iterations": 25, "updates": 30, "transitions": 6000},
    },
)


@dataclass(frozen=True)
class Case:
    """One controller under one condition. It is tested against the first case of its group."""

    name: str
    controller: str | Path | Controller
    scenario: str = "single"
    group: str = ""
    settings: Settings = field(default_factory=Settings)
    planner_works: bool = True
    """False leaves θ at zero."""


def train_cases(study: Study, variants: Mapping[str, Mapping[str, Any]]) -> dict[str, Path]:
    """Train `sigma-paper` with each set of settings. Returns the weights by name."""
    runs = {name: RunFolder(study.place("models", name)) for name in variants}
    tasks = {}
    for name, values in variants.items():
        config = build_config(paper.SigmaPaperConfig, merged(_size(study).training, values), name)
        tasks[name] = config, runs[name].path
        if not runs[name].weights_path.exists():
            study.forget("Training", name)
    study.gather("Training", _train, tasks)
    return {name: run.weights_path for name, run in runs.items()}


def measure(study: Study, cases: Sequence[Case]) -> Summary:
    """Run every case on every seed. Cases that are the same in all but name share episodes."""
    cells = [(case, task) for case in cases for task in _tasks(study, case)]
    earlier = [first_study_key(task, case.scenario) for case, task in cells]
    rows = study.episodes("Episodes", [task for _, task in cells], earlier)
    return Summary(
        [
            {"group": case.group, "case": case.name, "scenario": case.scenario}
            | {key: row[key] for key in row if key not in ("controller", "tripinfo")}
            for (case, _), row in zip(cells, rows, strict=True)
        ]
    )


def findings(
    study: Study,
    summary: Summary,
    title: str,
    headline: str,
    notes: Sequence[str] = (),
    tables: Sequence[Table] = (),
    matches: str = "",
) -> Findings:
    """A study's own tables, then the means, the tests and their figure.

    `matches` is the part of the paper that it stands for.
    """
    origin = [f"This study stands for {matches}."] * bool(matches)
    return Findings(
        title,
        headline,
        [*tables, *summary.tables()],
        {"Metrics": summary.figure()},
        summary.results,
        summary.statistics,
        {"seeds": _seeds(study), "episode_s": _size(study).episode_s},
        [*origin, *_weights_notes(study), *notes],
    )


def _weights_notes(study: Study) -> list[str]:
    """Which weights ran: the shipped ones with the start of their SHA-256, and the study's own."""
    shipped, trained = {}, set()
    for setup in study.setups:
        for file in setup["inputs"]:
            path = Path(file["path"])
            if path.is_relative_to(study.folder):
                trained.add(path)
            elif path.suffix == ".safetensors":
                shipped[setup["controller"]] = file["sha256"][:8]
    listed = ", ".join(f"{name} ({sha256})" for name, sha256 in shipped.items())
    size = "at the quick size, far less than the shipped ones" if study.quick else "at full size"
    own = f"{len(trained)} sets of sigma-paper that it trained itself {size}, under models/"
    used = [f"those shipped for {listed}"] * bool(shipped) + [own] * bool(trained)
    return [f"Weights: {'; and '.join(used)}."] * bool(used)


def _size(study: Study) -> StudySize:
    return QUICK if study.quick else FULL


def _seeds(study: Study) -> tuple[int, ...]:
    return study.seeds or tuple(range(_size(study).seeds))


def _tasks(study: Study, case: Case) -> list[EpisodeTask]:
    scenario = replace(
        load_scenario(case.scenario),
        end_s=_size(study).episode_s,
        announces_emergencies=case.planner_works,
    )
    given = case.controller
    source = replace(as_object(given), label=case.name) if isinstance(given, Controller) else given
    return [EpisodeTask(scenario, source, seed, case.settings) for seed in _seeds(study)]


def _train(task: tuple[paper.SigmaPaperConfig, Path]) -> dict[str, Any]:
    config, folder = task
    folder.mkdir(parents=True, exist_ok=True)
    run = RunFolder(folder)
    if not (folder / RUN_FILE).exists():
        run.begin("sigma-paper", config)
    with Tracker(folder) as tracker:
        return paper.train(config, run, InlineWorkers(), tracker)
