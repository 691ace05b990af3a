"""`sigma-net evaluate`."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.output import print_json, print_note, print_table, print_text
from sigma_net.scenarios import Scenario, load_scenario

_HEADINGS = {
    "delay": "Delay, s",
    "vehicles": "Vehicles",
    "arrived": "Arrived",
    "teleports": "Teleports",
    "walkers_arrived": "Walkers arrived",
}
_PAPER_HEADINGS = {
    **{key: f"{key.upper()}, s" for key in ("awt", "amwt", "aewt")},
    **{key: key.upper() for key in ("aql", "apc", "tc", "atp")},
}


@option_groups()
def command(
    scenario: options.ScenarioArgument,
    controllers: options.ControllersOption = "native,max-pressure,sigma",
    seeds: options.SeedsOption = "0",
    *,
    choices: EpisodeChoices,
    routes: Annotated[
        str | None,
        typer.Option(
            metavar="FILES", help="Route files: for a bare network, or in place of a config's."
        ),
    ] = None,
    replay: Annotated[
        bool, typer.Option(help="Record the first seed for the report's replay.")
    ] = True,
    gui: Annotated[bool, typer.Option("--gui", help="Watch each episode in SUMO's GUI.")] = False,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    wandb: options.WandbOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Compare controllers on a scenario.

    Reports delay and the paper's seven metrics, and writes a CSV file and report.html.
    """
    from sigma_net.experiments.evaluation import Evaluation, run_evaluation
    from sigma_net.experiments.results.folder import output_folder
    from sigma_net.experiments.workers import InlineWorkers, open_workers
    from sigma_net.network.reader import read_network

    chosen, seed_list = options.parse_controllers(controllers), options.parse_seeds(seeds)
    settings = choices.settings(gui)
    if gui and ray:
        raise SigmaError("--gui shows episodes on this machine, so it cannot be used with --ray")
    loaded = choices.span(_scenario(scenario, routes))
    read_network(loaded, settings.phases, settings.lights).require_junctions(loaded.name)
    with nullcontext(InlineWorkers()) if gui else open_workers(workers, ray) as pool:
        folder = output_folder(out, f"evaluate-{loaded.name}", overwrite)
        evaluation = Evaluation(loaded, chosen, seed_list, settings, replay)
        document = run_evaluation(evaluation, folder, pool, wandb)
    if document["results"] and as_json:
        print_json(document)
    elif document["results"]:
        _show(document)
    _raise_failures(document, folder)


def _scenario(source: str, routes: str | None) -> Scenario:
    if routes is None:
        return load_scenario(source)
    files = ",".join(options.parse_list(routes, "--routes"))
    if source.lower().endswith((".net.xml", ".net.xml.gz")):
        return load_scenario(f"{source},{files}")
    scenario = load_scenario(source)
    added = load_scenario(f"{scenario.net_file},{files}")
    return replace(
        scenario,
        route_files=added.route_files,
        additional_files=(*scenario.additional_files, *added.additional_files),
    )


def _show(document: Mapping[str, Any]) -> None:
    means, seeds = document["means"], document["settings"]["seeds"]
    over = f"seed {seeds[0]}" if len(seeds) == 1 else f"mean of {len(seeds)} seeds"
    headings = dict(_HEADINGS)
    if not any(row["walkers"] for row in means):
        del headings["walkers_arrived"]
    titles = (f"{document['scenario']}, {over}", "The paper's metrics")
    for title, columns in zip(titles, (headings, _PAPER_HEADINGS), strict=True):
        rows = [[row["controller"], *(_cell(key, row[key]) for key in columns)] for row in means]
        print_table(["Controller", *columns.values()], rows, title)
        print_text()
    if not document["failures"]:
        for note in document["notes"]:
            print_text(note)
        print_note(f"Report: {document['report']}")


def _cell(key: str, mean: float | None) -> float | None:
    is_count = key in _HEADINGS and key != "delay"
    return int(mean) if is_count and mean is not None and mean.is_integer() else mean


def _raise_failures(document: Mapping[str, Any], folder: Path) -> None:
    failures, finished = document["failures"], len(document["results"])
    if not failures:
        return
    first = failures[0]
    if not finished:
        raise SigmaError(first["error"])
    raise SigmaError(
        f"{first['controller']}, seed {first['seed']}: {first['error']} ({len(failures)} of"
        f" {len(failures) + finished} episodes failed; the others are kept in {folder})"
    )
