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
            metavar="DIR", help="The output folder of demo, run, evaluate, greenwave or study."
        ),
    ],
    as_json: JsonOption = False,
) -> None:
    """Rebuild report.html from a folder of results."""
    from sigma_net.experiments.report import write_report
    from sigma_net.experiments.results._replacing import ASIDE_FOLDER, put_back
    from sigma_net.experiments.results.folder import exclusive

    folder = folder.expanduser().absolute()
    folder = folder.parent if folder.is_file() else folder
    if (folder / ASIDE_FOLDER).exists():  # A command was killed before it had replaced them.
        with exclusive(folder):
            put_back(folder)
    report = write_report(folder)
    if as_json:
        print_json({"report": report})
    else:
        print_text(str(report))
