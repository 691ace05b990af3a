"""Run a benchmark's episodes, keeping each so that a resumed benchmark runs only the new ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from sigma_net.agents.registry import weights_file
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.studies.frame import Row, Study
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.cache import digest


def load_scenarios(sources: Iterable[str]) -> list[Scenario]:
    """The scenarios, each once. Namesakes take their paths as names."""
    loaded = {source: load_scenario(source) for source in sources}
    names = [scenario.name for scenario in loaded.values()]
    return [
        scenario if names.count(scenario.name) == 1 else replace(scenario, name=source)
        for source, scenario in loaded.items()
    ]


def episode_row(task: EpisodeTask) -> Row:
    """The task's row, as `sigma-net evaluate` gives it."""
    return run_episode(task).row


def measure(
    study: Study,
    tasks: Sequence[EpisodeTask],
    function: Callable[[EpisodeTask], Row] = episode_row,
) -> list[Row]:
    """A row for each task. One that is stored is reused while its files and settings hold."""
    file_digest = cache(_file_digest)
    keys = [_key(task, file_digest) for task in tasks]
    rows = study.gather(function.__name__, function, dict(zip(keys, tasks, strict=True)))
    return [rows[key] for key in keys]


def described(study: Study, task: EpisodeTask) -> Row:
    """The settings to store beside the findings of a benchmark that varies `task`."""
    return {"controller": task.controller, "timing": task.settings.timing, "seeds": study.seeds}


def _key(task: EpisodeTask, file_digest: Callable[[Path], str]) -> str:
    scenario, weights = task.scenario, weights_file(task.controller)
    files = [scenario.net_file, *scenario.route_files, *scenario.additional_files]
    contents = [file_digest(file) for file in files + ([weights] if weights else [])]
    identity = repr((str(task.controller), task.settings, _without_paths(scenario), contents))
    name = Path(task.controller).stem
    return f"{scenario.name} {name} seed {task.seed} {digest(identity.encode())}"


def _without_paths(scenario: Scenario) -> Scenario:
    return replace(scenario, net_file=Path(), route_files=(), additional_files=(), home=None)


def _file_digest(path: Path) -> str:
    try:
        return digest(path.read_bytes())
    except OSError as error:
        raise SigmaError(f"cannot read {path}: {error.strerror}") from error
