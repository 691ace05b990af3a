"""`sigma-net study`."""

from typing import Annotated

import typer

from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.output import print_findings, print_json
from sigma_net.experiments.studies import STUDIES

_CHOICES = "; ".join(f"{name} ({question})" for name, question in STUDIES.items())


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"{_CHOICES}.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Less training, and fewer and shorter episodes.")
    ] = False,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="SUMO seeds, such as 0-9.  [default: by size]"),
    ] = None,
    backend: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="For the language study: the back ends to measure."),
    ] = None,
    out: options.OutOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the study in --out, keeping finished work.")
    ] = False,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    wandb: options.WandbOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Rerun one of the SIGMA paper's experiments, with intervals and paired tests."""
    name = name.strip().lower()
    if name not in STUDIES:
        raise SigmaError(
            f"unknown study {name!r}{suggestion(name, STUDIES)}; choose from {', '.join(STUDIES)}"
        )
    chosen = None if seeds is None else options.parse_seeds(seeds)
    if backend is not None and name != "language":
        raise SigmaError(f"--backend is for the language study, not {name}")
    backends = None if backend is None else options.parse_list(backend, "--backend")

    from sigma_net.experiments.findings.frame import Study
    from sigma_net.experiments.findings.job import run_study
    from sigma_net.experiments.results.parts import study_folder
    from sigma_net.experiments.workers import open_workers

    with open_workers(workers, ray) as pool:
        folder = study_folder(name, out, resume=resume, overwrite=overwrite)
        study = Study(folder, quick, chosen, pool, backends)
        document = run_study(name, study, resume=resume, wandb=wandb)
    if as_json:
        print_json(document)
    else:
        print_findings(document)
