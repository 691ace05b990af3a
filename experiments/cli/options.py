"""Arguments and options that several commands share, so that each reads the same everywhere."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.choices import DurationOption as DurationOption
from sigma_net.experiments.choices import LightsOption as LightsOption
from sigma_net.experiments.choices import PhasesOption as PhasesOption
from sigma_net.experiments.choices import TimingOption as TimingOption
from sigma_net.experiments.choices import WeightsOption as WeightsOption
from sigma_net.experiments.choices import parse_lights as parse_lights
from sigma_net.experiments.choices import parse_list as parse_list
from sigma_net.experiments.choices import with_duration as with_duration
from sigma_net.experiments.cli.output import stdout_for_json

MAX_SEED = 2**31 - 1
"""SUMO's limit."""
MAX_SEED_COUNT = 100_000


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
SeedsOption = Annotated[
    str, typer.Option("--seeds", "--seed", metavar="LIST", help="SUMO seeds, such as 0,1,2 or 0-9.")
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, max=MAX_SEED, help="SUMO's seed.")
]
ControllerOption = Annotated[
    str,
    typer.Option("--controller", metavar="NAME", help="A controller's name or a checkpoint file."),
]
ControllersOption = Annotated[
    str,
    typer.Option(
        "--controller",
        metavar="LIST",
        help="Names or checkpoint files: native, random, fixed-time, actuated, max-pressure,"
        " advanced-pressure, sigma, and the paper's (sigma-paper, paper-actuated, dqn, ...).",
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


def parse_controllers(text: str) -> dict[str, str | Path]:
    """Each controller's name or checkpoint, by its label in the results."""
    from sigma_net.agents.registry import resolve_controller

    is_one_file = "," in text and os.path.isfile(text)  # noqa: PTH113
    typed = (text,) if is_one_file else parse_list(text, "--controller")
    resolved = {item: resolve_controller(item) for item in typed}
    return {one if isinstance(one, str) else item: one for item, one in resolved.items()}


def parse_seeds(text: str) -> tuple[int, ...]:
    """The distinct seeds in a list such as `0,1,5-9`."""
    seeds: dict[int, None] = {}
    for item in parse_list(text, "--seeds"):
        match = re.fullmatch(r"(\d{1,18})(?:\s*-\s*(\d{1,18}))?", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not first <= last <= MAX_SEED:
            raise SigmaError(
                f"--seeds: {item!r} is not a whole number from 0 to {MAX_SEED}"
                " or a rising range such as 0-9"
            )
        if len(seeds) + last - first >= MAX_SEED_COUNT:
            raise SigmaError(f"--seeds: at most {MAX_SEED_COUNT} seeds are allowed")
        seeds.update(dict.fromkeys(range(first, last + 1)))
    return tuple(seeds)
