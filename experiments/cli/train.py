"""`sigma-net train`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.output import print_json, print_table
from sigma_net.experiments.training import DEFAULT_MODEL, MODELS


def command(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="SCENARIO", help="Train on these instead of the config's."),
    ] = None,
    config: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A TOML file, or a ready config: junction, arterial, grid, general, ...",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{', '.join(MODELS)}, or your own file.py:Class.  [default: {DEFAULT_MODEL}]",
        ),
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="WEIGHTS", help="Fine-tune a checkpoint, or shipped weights by name."
        ),
    ] = None,
    minutes: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after this much training time.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=options.MAX_SEED, help="The run's seed.")
    ] = None,
    timing: Annotated[
        str | None, typer.Option(metavar="NAME", help="field, paper, resco or cityflow.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one config key. Repeatable."),
    ] = None,
    out: options.OutOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in --out from its last checkpoint.")
    ] = False,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    wandb: options.WandbOption = False,
    as_json: options.JsonOption = False,
    reward: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="time-loss, one of the environment's rewards, or your own file.py:function.",
        ),
    ] = None,
    sequence: Annotated[
        str | None, typer.Option(metavar="RULE", help="free, or own for each light's own order.")
    ] = None,
    sensing: Annotated[
        str | None, typer.Option(metavar="KIND", help="The detectors: exact, camera or loops.")
    ] = None,
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where the learner runs: cpu, cuda, ...")
    ] = None,
    trust_code: Annotated[
        bool,
        typer.Option("--trust-code", help="Let --from or --resume run a user's own stored code."),
    ] = False,
) -> None:
    """Train a model, or fine-tune one on your own network."""
    from sigma_net.experiments.training.config import (
        anchored,
        merged,
        parse_setting,
        with_code_anchored,
    )
    from sigma_net.experiments.training.job import new_job, resumed_job, run_job
    from sigma_net.experiments.workers import open_workers

    if minutes is not None and not 0 < minutes < math.inf:
        raise SigmaError(f"--minutes must be above zero, not {minutes:g}")
    flags: dict[str, Any] = {
        "scenarios": [anchored(name, Path()) for name in scenarios] if scenarios else None,
        "model": model,
        "start_from": anchored(start_from, Path()),
        "minutes": minutes,
        "seed": seed,
        "timing": timing,
        "reward": reward,
        "sequence": sequence,
        "sensing": sensing,
        "device": device,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    layers = *map(parse_setting, settings or ()), given
    overrides = merged(*(with_code_anchored(layer, Path()) for layer in layers))
    if not resume:
        job = new_job(config, overrides, trust_code)
    elif out is None or overwrite:
        raise SigmaError("--resume needs the run's folder as --out DIR, and no --overwrite")
    else:
        job = resumed_job(out, config, overrides, trust_code)
    with open_workers(workers, ray) as pool:
        summary = run_job(job, out, pool, overwrite=overwrite, wandb=wandb)
    if as_json:
        print_json(summary)
    else:
        baselines = {f"{k} delay": v for k, v in summary.pop("baseline_delay", {}).items()}
        print_table(["result", "value"], (summary | baselines).items())
