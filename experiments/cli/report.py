"""`sigma-net report`: rebuild a results folder's page."""

from pathlib import Path
from typing import Annotated

import typer

from sigma_net.experiments.cli.options import JsonOption
from sigma_net.experiments.cli.output import print_json, print_text


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="The output folder of any command that simulates or trains.",
        ),
    ],
    as_json: JsonOption = False,
) -> None:
    """Rebuild report.html from results, or draw a training run's curves."""
    from sigma_net.experiments.report import write_report
    from sigma_net.experiments.results._replacing import ASIDE_FOLDER, put_back
    from sigma_net.experiments.results.folder import RESULTS_FILE, RUN_FILE, exclusive

    folder = folder.expanduser().absolute()
    folder = folder.parent if folder.is_file() else folder
    if (folder / ASIDE_FOLDER).exists():  # A command was killed before it had replaced them.
        with exclusive(folder):
            put_back(folder)
    if (folder / RUN_FILE).exists() and not (folder / RESULTS_FILE).exists():
        from sigma_net.experiments.training._curves import write_curves

        report = write_curves(folder)
    else:
        report = write_report(folder)
    if as_json:
        print_json({"report": report})
    else:
        print_text(str(report))
