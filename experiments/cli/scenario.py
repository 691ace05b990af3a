"""`sigma-net scenario`: make a scenario from a map, CityFlow, turning counts or a built-in."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.choices import BeginOption, ScaleOption, WarmupOption
from sigma_net.experiments.cli.options import JsonOption, OutOption, OverwriteOption
from sigma_net.experiments.cli.output import print_json, print_text


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="An OpenStreetMap extract (.osm), CityFlow's roadnet.json, a built-in name,"
            " a SUMO config or a network.",
        ),
    ],
    out: OutOption = None,
    drive: Annotated[
        str | None,
        typer.Option(
            metavar="SIDE", help="left or right, for a map.  [default: as usual where it lies]"
        ),
    ] = None,
    guess_lights: Annotated[
        bool, typer.Option("--guess-lights", help="Also put lights at a map's big junctions.")
    ] = False,
    crossings: Annotated[
        bool, typer.Option("--crossings", help="Give a map footways and pedestrian crossings.")
    ] = False,
    walkers: Annotated[
        float | None,
        typer.Option(metavar="N", help="Send this many walkers an hour over the crossings."),
    ] = None,
    flow: Annotated[
        Path | None, typer.Option(metavar="JSON", help="CityFlow's flow.json, as the demand.")
    ] = None,
    counts: Annotated[
        Path | None,
        typer.Option(metavar="SHEET", help="Build the demand from turning counts (CSV or .xlsx)."),
    ] = None,
    junction: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="The light that was counted, or pairs like 1=B2,2=C2,3=skip."
        ),
    ] = None,
    vehicles_per_hour: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Generate this much demand.  [default: moderate, if there is none]"
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Simulated time.  [default: the source's, or 3600]"),
    ] = None,
    begin: BeginOption = None,
    warmup: WarmupOption = None,
    scale: ScaleOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="PAIRS", help="What a count sheet's own words mean, like Zufahrt=from,Q1=NBL."
        ),
    ] = None,
    timings: Annotated[
        Path | None,
        typer.Option(metavar="UTDF", help="Give the lights the signal plans of a Synchro file."),
    ] = None,
    skip_missing: Annotated[
        bool,
        typer.Option(
            "--skip-missing", help="Leave out counted or timed junctions that the network lacks."
        ),
    ] = False,
) -> None:
    """Make a runnable scenario from a map, CityFlow, turning counts or a built-in."""
    from sigma_net.experiments.inspection.description import describe, headline
    from sigma_net.experiments.results.folder import output_folder
    from sigma_net.network.reader import read_network
    from sigma_net.scenarios import load_scenario
    from sigma_net.scenarios.importing.counts import survey_lines
    from sigma_net.scenarios.importing.folder import Recipe, make_scenario

    if drive is not None and drive.lower() not in ("left", "right"):
        raise SigmaError(f"--drive must be left or right, not {drive!r}")
    left_hand = None if drive is None else drive.lower() == "left"
    recipe = Recipe(
        source,
        left_hand,
        guess_lights,
        counts=counts and counts.expanduser(),
        per_hour=vehicles_per_hour,
        duration_s=duration,
        begin_s=begin,
        warmup_s=warmup,
        scale=scale,
        junction=junction,
        columns=columns,
        flow=flow and flow.expanduser(),
        crossings=crossings,
        walkers_per_hour=walkers,
        timings=timings and timings.expanduser(),
        skip_missing=skip_missing,
    )
    made = make_scenario(recipe, lambda name: output_folder(out, name, overwrite=True), overwrite)
    scenario = load_scenario(made.config)
    found = describe(scenario, read_network(scenario))
    if as_json:
        lights = [light["id"] for light in found["junctions"]]
        kept = {key: found[key] for key in ("driving_side", "begin_s", "end_s", "streets")}
        kept |= {"counts": made.counts, "assumed": made.assumed, "timings": made.timings}
        print_json({"config": made.config, "vehicles": made.vehicles, "lights": lights, **kept})
        return
    print_text(headline(found))
    for line in survey_lines(made.counts) if made.counts else ():
        print_text(line)
    for plan in made.timings["plans"] if made.timings else ():
        print_text(_plan_line(plan))
    if made.vehicles is not None:
        factor = f", which SUMO multiplies by {scenario.scale:g}" * (scenario.scale != 1)
        demand = f"{made.vehicles:,} vehicle{'s' * (made.vehicles != 1)}"
        print_text(f"Demand: {'' if counts or flow else 'about '}{demand}{factor}")
    print_text(f"Run it: sigma-net evaluate {shlex.quote(str(made.config))}")


def _plan_line(plan: dict[str, Any]) -> str:
    rings = (", ".join(f"{n}: {plan['splits_s'][n]:g}" for n in ring) for ring in plan["rings"])
    timed = plan["cycle_s"] and f"cycle {plan['cycle_s']:g} s, offset {plan['offset_s']:g} s"
    return f"Light {plan['light']}: {timed or 'runs free'}; splits {' | '.join(rings)}"
