"""`sigma-net benchmark`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sigma_net.experiments.choices import USUAL_CONTROLLER, EpisodeChoices
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.output import print_findings, print_json

if TYPE_CHECKING:
    from sigma_net.experiments.episodes import EpisodeTask

EVERY_CONTROLLER = (
    "native,random,fixed-time,optimised-plan,actuated,delay-based,paper-actuated,"
    "max-pressure,advanced-pressure,sigma"
)
"""Those that run on any network."""

ScenariosArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="SCENARIO", help="Built-in names or SUMO configs."),
]
ResumeOption = Annotated[
    bool, typer.Option("--resume", help="Reuse the episodes in --out, and run only the others.")
]

command = typer.Typer(help="Measure delay, messages, steering and speed.", rich_markup_mode=None)


@dataclass(frozen=True)
class _Job:
    """Where a benchmark runs, and where its findings go."""

    name: str
    out: Path | None
    overwrite: bool
    as_json: bool
    resume: bool = False
    seeds: str = "0"
    workers: int | None = None
    ray: str | None = None

    def run(
        self, measure: Callable[..., Any], about: Sequence["EpisodeTask"], **arguments: object
    ) -> None:
        from sigma_net.experiments.findings.frame import Study
        from sigma_net.experiments.findings.job import run_study
        from sigma_net.experiments.results.parts import study_folder
        from sigma_net.experiments.workers import open_workers

        name, seeds = f"benchmark-{self.name}", options.parse_seeds(self.seeds)
        with open_workers(self.workers, self.ray) as pool:
            folder = study_folder(name, self.out, resume=self.resume, overwrite=self.overwrite)
            study, run = Study(folder, False, seeds, pool), partial(measure, **arguments)
            study.record(about)
            document = run_study(name, study, resume=self.resume, wandb=False, run=run)
        (print_json if self.as_json else print_findings)(document)


@command.command("table")
@option_groups("timing")
def _table(
    data: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA",
            help="Folders of SUMO configs, configs or built-in names. NAME=DATA heads its column.",
        ),
    ],
    controllers: Annotated[
        str,
        typer.Option(
            "--controller",
            metavar="LIST",
            help="As for evaluate, and NAME=CONTROLLER names its row. In a path, {network} stands"
            " for the column's heading, and * finds a checkpoint for each training seed.",
        ),
    ] = EVERY_CONTROLLER,
    seeds: options.SeedsOption = "0-4",
    timing: Annotated[str, typer.Option(metavar="LIST", help="The timings.")] = "field,resco,paper",
    metric: Annotated[
        str,
        typer.Option(metavar="LIST", help="Any figures of a result row, such as delay,stops,awt."),
    ] = "delay",
    *,
    choices: EpisodeChoices,
    out: options.OutOption = None,
    resume: ResumeOption = False,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Every controller on every network of a set.

    Also writes the table as table.md, table.tex and table.csv.
    """
    from sigma_net.experiments.benchmarks import table
    from sigma_net.experiments.benchmarks._entrants import headed_scenarios, parse_entrants
    from sigma_net.experiments.episodes import EpisodeTask

    names = options.parse_list(timing.lower(), "--timing")
    timings = {name: replace(choices, timing=name).settings().timing for name in names}
    metrics = table._parse_metrics(options.parse_list(metric, "--metric"))
    found = {name: choices.span(one) for name, one in headed_scenarios(data).items()}
    entrants = parse_entrants(controllers, list(found), choices.trust_code)
    first = replace(choices, timing=names[0]).settings()
    about = [
        EpisodeTask(found[name], source, 0, first)
        for networks in entrants.values()
        for name, sources in networks.items()
        for source in sources
        if source != "native"
    ]
    _Job("table", out, overwrite, as_json, resume, seeds, workers, ray).run(
        table._run,
        about,
        entrants=entrants,
        scenarios=found,
        timings=timings,
        settings=choices.settings(),
        metrics=metrics,
    )


@command.command("messages")
@option_groups("link_loss")
def _messages(
    scenarios: ScenariosArgument = None,
    controller: options.ControllerOption = USUAL_CONTROLLER,
    seeds: options.SeedsOption = "0-4",
    partial_losses: Annotated[
        bool, typer.Option("--partial/--no-partial", help="Also run with some of the links down.")
    ] = True,
    *,
    choices: EpisodeChoices,
    out: options.OutOption = None,
    resume: ResumeOption = False,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Delay as message links fail.

    The default scenarios are a short-block arterial and an overloaded grid.
    """
    from sigma_net.experiments.benchmarks import messages

    tasks = _tasks(scenarios or messages.SCENARIOS, controller, choices)
    job = _Job("messages", out, overwrite, as_json, resume, seeds, workers, ray)
    job.run(messages.run, tasks, tasks=tasks, partial_losses=partial_losses)


@command.command("steering")
@option_groups("weights")
def _steering(
    scenarios: ScenariosArgument = None,
    controller: options.ControllerOption = USUAL_CONTROLLER,
    seeds: options.SeedsOption = "0-4",
    *,
    choices: EpisodeChoices,
    out: options.OutOption = None,
    resume: ResumeOption = False,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """The presets against balanced, and obedience to θ.

    The default scenarios are single and paper-grid.
    """
    from sigma_net.experiments.benchmarks import steering

    tasks = _tasks(scenarios or steering.SCENARIOS, controller, choices)
    job = _Job("steering", out, overwrite, as_json, resume, seeds, workers, ray)
    job.run(steering.run, tasks, tasks=tasks)


@command.command("speed")
# The bare replay knows no lights, teleports or incidents.
@option_groups("lights", "teleport_s", "incidents", timing="paper")
def _speed(
    scenarios: ScenariosArgument = None,
    controller: options.ControllerOption = USUAL_CONTROLLER,
    *,
    choices: EpisodeChoices,
    repeats: Annotated[
        int, typer.Option(metavar="N", min=1, help="Time every run N times, in turns.")
    ] = 5,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """An episode's cost against bare libsumo and sumo-rl.

    The default scenario is a 10×10 grid.
    """
    from sigma_net.experiments.benchmarks import speed

    tasks = _tasks(scenarios or ["grid:10x10"], controller, choices)
    _Job("speed", out, overwrite, as_json).run(speed.run, tasks, tasks=tasks, repeats=repeats)


@command.command("scaling")
@option_groups("lights", duration_s=900)
def _scaling(
    scenarios: ScenariosArgument = None,
    controller: options.ControllerOption = USUAL_CONTROLLER,
    *,
    choices: EpisodeChoices,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Time and memory as networks grow.

    The default scenarios are grids of 100 and 1,024 junctions.
    """
    from sigma_net.experiments.benchmarks import scaling

    tasks = _tasks(scenarios or ["grid:10x10", "grid:32x32"], controller, choices)
    _Job("scaling", out, overwrite, as_json).run(scaling.run, tasks, tasks=tasks)


@command.command("workers")
@option_groups(duration_s=120)
def _workers(
    scenario: options.ScenarioArgument = "grid",
    controller: options.ControllerOption = USUAL_CONTROLLER,
    *,
    choices: EpisodeChoices,
    episodes: Annotated[int, typer.Option(metavar="N", min=1, help="Episodes to collect.")] = 200,
    workers: Annotated[int, typer.Option(metavar="N", min=2, help="Compare these with one.")] = 2,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Several workers against one, and their memory."""
    from sigma_net.experiments.benchmarks import throughput

    (task,) = _tasks([scenario], controller, choices)
    job = _Job("workers", out, overwrite, as_json)
    job.run(throughput.run, [task], task=task, count=workers, episodes=episodes)


def _tasks(sources: Sequence[str], controller: str, choices: EpisodeChoices) -> list["EpisodeTask"]:
    """A task for each scenario, which the benchmark varies."""
    from sigma_net.agents.registry import resolve_controller
    from sigma_net.experiments.benchmarks.episodes import load_scenarios
    from sigma_net.experiments.episodes import EpisodeTask

    source = resolve_controller(controller, choices.trust_code)
    return [
        EpisodeTask(choices.span(scenario), source, 0, choices.settings(scenario, [source]))
        for scenario in load_scenarios(sources)
    ]
