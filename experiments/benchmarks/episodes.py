"""The scenarios and episodes of a benchmark."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings.frame import Row, Study, episode_row
from sigma_net.experiments.findings.keys import EpisodeKeys
from sigma_net.scenarios import Scenario, load_scenario


def load_scenarios(sources: Iterable[str]) -> list[Scenario]:
    """The scenarios, each once. Namesakes take their paths as names."""
    loaded = {source: load_scenario(source) for source in sources}
    names = [scenario.name for scenario in loaded.values()]
    return [
        scenario if names.count(scenario.name) == 1 else replace(scenario, name=source)
        for source, scenario in loaded.items()
    ]


def measure(
    study: Study,
    tasks: Sequence[EpisodeTask],
    function: Callable[[EpisodeTask], Row] = episode_row,
) -> list[Row]:
    """A row for each task. One that is stored is reused while its files and settings hold."""
    earlier = list(map(EpisodeKeys().of_first_benchmarks, tasks))
    rows = study.episodes(function.__name__, tasks, earlier, function)
    return [
        {**row, "controller": str(task.controller)} if "controller" in row else row
        for task, row in zip(tasks, rows, strict=True)
    ]


def described(study: Study, task: EpisodeTask) -> Row:
    """The settings to store beside the findings of a benchmark that varies `task`."""
    return {
        "controller": str(task.controller),
        "timing": task.settings.timing,
        "seeds": study.seeds,
    }
