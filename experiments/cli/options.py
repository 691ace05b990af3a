"""Arguments and options that several commands share, so that each reads the same everywhere."""

from pathlib import Path
from typing import Annotated

import typer

from sigma_net.experiments.choices import MAX_SEED as MAX_SEED
from sigma_net.experiments.choices import MAX_SEED_COUNT as MAX_SEED_COUNT
from sigma_net.experiments.choices import DurationOption as DurationOption
from sigma_net.experiments.choices import LightsOption as LightsOption
from sigma_net.experiments.choices import PhasesOption as PhasesOption
from sigma_net.experiments.choices import TimingOption as TimingOption
from sigma_net.experiments.choices import WeightsOption as WeightsOption
from sigma_net.experiments.choices import parse_controllers as parse_controllers
from sigma_net.experiments.choices import parse_lights as parse_lights
from sigma_net.experiments.choices import parse_list as parse_list
from sigma_net.experiments.choices import parse_seeds as parse_seeds
from sigma_net.experiments.choices import with_duration as with_duration
from sigma_net.experiments.cli.output import stdout_for_json


def _reserve_stdout(context: typer.Context, wanted: bool) -> bool:
    if wanted:
        context.with_resource(stdout_for_json())
    return wanted


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in name (single, arterial, grid, town, ...), a SUMO config or a network.",
    ),
]
JsonOption = Annotated[
    bool,
    typer.Option("--json", callback=_reserve_stdout, help="Print one JSON document instead."),
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Folder for the results.  [default: new, in runs/]"),
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace the results that are already in --out.")
]
_ResumeOption = Annotated[
    bool, typer.Option("--resume", help="Keep the episodes that finished in --out; run the rest.")
]
SeedsOption = Annotated[
    str, typer.Option("--seeds", "--seed", metavar="LIST", help="SUMO seeds, such as 0,1,2 or 0-9.")
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, max=MAX_SEED, help="SUMO's seed.")
]
ControllerOption = Annotated[
    str,
    typer.Option(
        "--controller",
        metavar="NAME",
        help="A controller's name, a checkpoint, file.py:Class or package.module:Class.",
    ),
]
ControllersOption = Annotated[
    str,
    typer.Option(
        "--controller",
        metavar="LIST",
        help="Any of native, random, fixed-time, optimised-plan, actuated, delay-based,"
        " max-pressure, advanced-pressure, sigma, the paper's (sigma-paper, paper-actuated,"
        " dqn, ...), a checkpoint, file.py:Class and package.module:Class. NAME+STAGE switches a"
        " stage, as in sigma+no-learned-messages or advanced-pressure+estimator.",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, help="Worker processes.  [default: one a core]"),
]
RayOption = Annotated[
    str | None,
    typer.Option("--ray", metavar="ADDRESS", help="Run the workers on this existing Ray cluster."),
]
WandbOption = Annotated[bool, typer.Option("--wandb", help="Also log to Weights & Biases.")]
