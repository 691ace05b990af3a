"""`sigma-net run`."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.cli import options, plan
from sigma_net.experiments.cli.greenwave import (
    BluelightOption,
    DrivingOption,
    ReplayOption,
    show_outcomes,
)
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.output import print_note, print_text
from sigma_net.scenarios import load_scenario

_LIVE_SPEED = 1.0
_GUI_SPEED = 10.0


@option_groups()
def command(
    scenario: options.ScenarioArgument,
    instructions: Annotated[
        list[str] | None,
        typer.Option(
            "--instruction",
            "-i",
            metavar="'TIME TEXT'",
            help="Such as '+120 Ambulance from A to B'. TIME is seconds or H:MM:SS on the"
            " simulation's clock, or counts from the begin after a plus sign. May be repeated.",
        ),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            "--file", metavar="FILE", help="Lines of TIME TEXT, or a CSV of time and instruction."
        ),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Also take instructions typed during the run.")
    ] = False,
    vehicle: Annotated[
        str,
        typer.Option(
            metavar="SOURCE",
            help="Who drives an instruction's route: dispatch (send a vehicle), existing (find it"
            " in the route files) or estimate (nobody is tracked).",
        ),
    ] = "dispatch",
    track: Annotated[
        str | None,
        typer.Option(
            metavar="IDS",
            help="Vehicles of the route files to give a wave; all is every emergency vehicle.",
        ),
    ] = None,
    controller: options.ControllerOption = "sigma",
    seed: options.SeedOption = 0,
    gui: Annotated[bool, typer.Option("--gui", help="Watch in SUMO's GUI.")] = False,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help=f"Times real time.  [default: {_LIVE_SPEED:g} with --live, {_GUI_SPEED:g} with"
            " --gui, else unlimited]",
        ),
    ] = None,
    compare: Annotated[
        bool, typer.Option(help="Afterwards, run the same traffic with no priority.")
    ] = True,
    backend: plan.BackendOption = "tuned",
    places: plan.PlacesOption = None,
    fallback: plan.FallbackOption = "keywords",
    timeout: plan.TimeoutOption = 10.0,
    bluelight: BluelightOption = False,
    driving: DrivingOption = None,
    *,
    choices: EpisodeChoices,
    replay: ReplayOption = True,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Run a scenario, and carry out instructions given in plain language."""
    from sigma_net.agents.registry import make_controller, resolve_controller
    from sigma_net.experiments.emergencies._crews import chosen_driving
    from sigma_net.experiments.episodes import EpisodeTask
    from sigma_net.experiments.live.operation import Operation, run_operation
    from sigma_net.experiments.live.orders import VEHICLE_SOURCES
    from sigma_net.experiments.live.schedule import parse_flag, read_schedule
    from sigma_net.experiments.results.folder import output_folder
    from sigma_net.llm import Planner
    from sigma_net.network.reader import read_network

    if vehicle not in VEHICLE_SOURCES:
        raise SigmaError(f"unknown --vehicle {vehicle!r}; choose from {', '.join(VEHICLE_SOURCES)}")
    if speed is not None and not 0.01 <= speed < math.inf:
        raise SigmaError(f"--speed must be a factor of 0.01 or more, not {speed:g}")
    driving = chosen_driving(driving, bluelight)
    source = resolve_controller(controller, choices.trust_code)
    loaded = choices.span(load_scenario(scenario))
    settings = choices.settings(loaded, [source], gui)
    tracked = () if track is None else options.parse_list(track, "--track")
    if "all" in tracked:
        loaded = replace(loaded, announces_emergencies=True)
    schedule = [parse_flag(text, loaded) for text in instructions or ()]
    schedule += read_schedule(file.expanduser(), loaded) if file else []
    network = read_network(loaded, settings.phases, settings.lights)
    network.require_junctions(loaded.name)
    planner = Planner(
        loaded, network, backend=backend, places=places, fallback=fallback, timeout_s=timeout
    )
    operation = Operation(
        kind="run",
        episode=EpisodeTask(loaded, source, seed, settings, record=replay),
        schedule=schedule,
        baseline=source if compare else None,
        source=vehicle,
        tracked=[one for one in tracked if one != "all"],
        bluelight=driving == "bluelight",
        is_careful=driving == "careful",
        live=live,
        speed=speed or (_LIVE_SPEED if live else _GUI_SPEED if gui else None),
    )
    made = make_controller(source)
    folder = output_folder(out, f"run-{loaded.name}", overwrite)
    if schedule or live:
        planner.load()
    if live:
        print_note("Type instructions, one a line. 'quit' or Ctrl-D finishes at full speed.")
    show_outcomes(run_operation(operation, made, planner, folder, print_event), as_json)


def print_event(time_s: float, text: str) -> None:
    """Print something that has just happened in a run."""
    print_text(f"{time_s:7.0f} s  {text}")
    sys.stdout.flush()
