"""`sigma-net evaluate`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import typer

from sigma_net.experiments.choices import USUAL_CONTROLLERS, USUAL_SEEDS, EpisodeChoices
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.output import print_json, print_note, print_table, print_text
from sigma_net.scenarios import Scenario, load_scenario

_WORST_SHOWN = 5


@option_groups("scale")
def command(
    scenario: options.ScenarioArgument,
    controllers: options.ControllersOption = USUAL_CONTROLLERS,
    seeds: options.SeedsOption = USUAL_SEEDS,
    *,
    choices: EpisodeChoices,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="FACTORS",
            help="Multiply the demand by this. Several, as in 1,1.1,1.2, give each"
            " controller's curve.",
        ),
    ] = None,
    corridor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Measure travel time and stops between these two lights, in each direction."
            " May be repeated.  [default: the main corridor, if there is one]",
        ),
    ] = None,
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
    resume: options._ResumeOption = False,
    workers: options.WorkersOption = None,
    ray: options.RayOption = None,
    wandb: options.WandbOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Compare controllers on a scenario.

    Reports delay, stops, fuel, level of service and who lost, and writes CSV files and report.html.
    """
    from sigma_net.experiments.api import evaluate
    from sigma_net.experiments.compare import raise_failures

    document = evaluate(
        _scenario(scenario, routes),
        controllers,
        seeds,
        corridor=[one.split(",") for one in corridor or ()],
        out=out,
        resume=resume,
        overwrite=overwrite,
        replay=replay,
        gui=gui,
        workers=workers,
        ray=ray,
        wandb=wandb,
        keep_going=True,
        **vars(choices) | {"scale": scale},
    ).document
    (print_json if as_json else _show)(document)
    raise_failures(document)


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
    from sigma_net.experiments.results.document import Results
    from sigma_net.experiments.results.notes import routine_notes
    from sigma_net.experiments.results.spans import span_sentence
    from sigma_net.experiments.results.summary import class_table, headline
    from sigma_net.metrics.columns import COSTS, FAULTS, PAPER, TRAFFIC, WALKERS

    means, seeds = document["means"], document["settings"]["seeds"]
    over = f"seed {seeds[0]}" if len(seeds) == 1 else f"mean of {len(seeds)} seeds"
    traffic = [*TRAFFIC, *(one for one in FAULTS if any(row[one.key] for row in means))]
    traffic += WALKERS[1:2] if any(row["walkers"] for row in means) else ()
    tables = {
        f"{document['scenario']}, {over}": traffic,
        "Stops, time and fuel": COSTS,
        "The paper's metrics": PAPER,
    }
    for title, measures in tables.items():
        rows = [
            [_case(row), *(_cell(row[one.key], one.is_count) for one in measures)] for row in means
        ]
        print_table(["Controller", *(one.heading for one in measures)], rows, title)
        print_text()
    if classes := class_table(document["results"]):
        print_table(classes.columns, classes.rows, classes.title)
        print_text()
    _show_corridors(document["corridors"])
    _show_junctions(document["junctions"])
    results = Results.model_validate(document)
    span = span_sentence(results)
    routine = routine_notes(document["empty"], document["results"])
    notes = *document["who_lost"], *document["notes"], *routine
    for note in filter(None, (headline(results), span, *notes)):
        print_text(note)
    if not document["failures"]:
        print_note(f"Report: {document['report']}")


def _show_corridors(rows: Sequence[Mapping[str, Any]]) -> None:
    headings = "Vehicles", "Travel time, s", "95th percentile, s", "Stops"
    for first, last, name in dict.fromkeys((row["from"], row["to"], row["name"]) for row in rows):
        cells = [
            [
                _case(row),
                round(row["vehicles"]),
                row["travel_time"],
                row["travel_time_p95"],
                row["stops"],
            ]
            for row in rows
            if (row["from"], row["to"]) == (first, last)
        ]
        print_table(["Controller", *headings], cells, f"Corridor: {name} from {first} to {last}")
        print_text()


def _case(row: Mapping[str, Any]) -> str:
    from sigma_net.experiments.results.summary import label

    return label(row["controller"], None, row.get("scale"))


def _show_junctions(rows: Sequence[Mapping[str, Any]]) -> None:
    """Those with the most delay under any controller."""
    heaviest = max((row.get("scale", 0) for row in rows), default=0)
    rows = [row for row in rows if row.get("scale", 0) == heaviest]
    controllers = list(dict.fromkeys(map(_case, rows)))
    names, cells = {}, dict[str, dict[str, str]]()
    for row in sorted(rows, key=lambda row: -(row["delay"] or 0)):
        if row["los"]:
            names[row["junction"]] = row["name"]
            cell = f"{row['delay']:.1f} {row['los']}"
            cells.setdefault(row["junction"], {})[_case(row)] = cell
    shown = [[names[key], *map(cells[key].get, controllers)] for key in list(cells)[:_WORST_SHOWN]]
    if shown:
        part = f": the worst {len(shown)} of {len(cells)}" * (len(shown) < len(cells))
        title = f"Control delay, s, and level of service{part}"
        print_table(["Junction", *controllers], shown, title)
        print_text()


def _cell(mean: float | None, is_count: bool) -> float | None:
    return int(mean) if is_count and mean is not None and mean.is_integer() else mean
