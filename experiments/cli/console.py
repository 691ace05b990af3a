"""`sigma-net console`."""

import re
import threading
from contextlib import suppress
from dataclasses import fields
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
from sigma_net.experiments.cli.output import print_json_line, print_note
from sigma_net.scenarios import load_scenario

_REPLAY_TIMEOUT_S = 600
"""A replay waits for the model, however busy the machine is."""
_FLAGS = {"incidents": "incident", "corridors": "corridor", "gridlock_holds": "holds"}
"""The choices whose flag has another name."""
_NAMING_FILES = ("controller", "backend", "sensing")


@option_groups()
def command(
    scenario: options.ScenarioArgument,
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, help="The port on 127.0.0.1; 0 is any free one."
        ),
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
    speed: Annotated[float, typer.Option(metavar="FACTOR", help="Times real time.")] = 1.0,
    paused: Annotated[bool, typer.Option("--paused", help="Begin paused.")] = False,
    controller: options.ControllerOption = "sigma",
    seed: options.SeedOption = 0,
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
    """Watch and steer a live simulation in the browser."""
    from sigma_net.agents.registry import make_controller, resolve_controller
    from sigma_net.experiments.console.server import listen
    from sigma_net.experiments.console.session import Session
    from sigma_net.experiments.console.shift import Shift
    from sigma_net.experiments.console.transcript import Transcript
    from sigma_net.experiments.emergencies._crews import chosen_driving
    from sigma_net.experiments.episodes import EpisodeTask
    from sigma_net.experiments.live.operation import LiveRun, Operation
    from sigma_net.experiments.live.pace import FASTEST, SLOWEST
    from sigma_net.experiments.results.folder import output_folder
    from sigma_net.llm import Planner
    from sigma_net.llm.geography.places import named_places
    from sigma_net.network.reader import read_network
    from sigma_net.scenarios.load import _is_named

    if not SLOWEST <= speed <= FASTEST:
        raise SigmaError(f"--speed must be from {SLOWEST:g} to {FASTEST:g}, not {speed:g}")
    driving = chosen_driving(driving, bluelight)
    source = resolve_controller(controller, choices.trust_code)
    loaded = choices.span(load_scenario(scenario))
    settings = choices.settings(loaded, [source])
    network = read_network(loaded, settings.phases, settings.lights)
    network.require_junctions(loaded.name)
    places = places and places.expanduser().absolute()
    planner = Planner(
        loaded, network, backend=backend, places=places, fallback=fallback, timeout_s=timeout
    )
    reader = planner.plan("").backend  # Its name holds no secret, as an endpoint's URL may.
    task, made = EpisodeTask(loaded, source, seed, settings, record=replay), make_controller(source)
    operation = Operation(
        "run",
        task,
        (),
        source if compare else None,
        bluelight=driving == "bluelight",
        is_careful=driving == "careful",
        speed=speed,
    )
    live = LiveRun(operation, made, planner)
    live.pace.is_paused = paused
    own = {"controller": controller, "seed": seed, "backend": reader, "places": places}
    own |= {"driving": None if driving == "legal" else driving, "timeout": _REPLAY_TIMEOUT_S}
    own |= {"fallback": None if fallback == "keywords" else fallback}
    anchored = scenario if _is_named(scenario) else _anchored_files(scenario)
    again = ["sigma-net", "run", anchored, *_flags(own | _changed(choices))]
    about = {"controller": str(source), "backend": reader, "fallback": fallback}

    def announce() -> None:
        if as_json:
            print_json_line({"url": shift.server.url})
        else:
            print(f"Console: {shift.server.url}", flush=True)
        print_note(f"Ctrl-C ends the run, and keeps its results in {folder}")
        if browser:
            threading.Thread(target=_open, args=(shift.server.url,), daemon=True).start()

    with listen(port) as listener:
        folder = output_folder(out, f"console-{loaded.name}", overwrite)
        names = named_places(loaded, network, places)
        session = Session(live, made, planner, Transcript(folder, again), names, about)
        session.on_start.append(announce)
        shift = Shift(live, session, listener, _tell)
        shift.run(folder, lambda document: show_outcomes(document, as_json))
    if shift.was_interrupted:
        raise KeyboardInterrupt


def _tell(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone, and the results must still be stored.
        print_note(text)


def _open(url: str) -> None:
    import webbrowser

    if not webbrowser.open(url):
        print_note("No browser could be started: open the address yourself.")


def _anchored(name: str) -> str:
    """A file or folder, with any `:Class` or `+stage` after it, as it is named from any folder."""
    from sigma_net.agents.registry import CONTROLLERS

    for end in (len(name), *(found.start() for found in re.finditer("[:+]", name))):
        with suppress(OSError, RuntimeError):
            is_a_name = name[:end] in (*CONTROLLERS, "", "tuned", "keywords", "off")
            if not is_a_name and (path := Path(name[:end]).expanduser()).exists():
                return f"{path.absolute()}{name[end:]}"
    return name


def _anchored_files(names: str) -> str:
    whole = _anchored(names)
    return whole if whole != names else ",".join(_anchored(n.strip()) for n in names.split(","))


def _changed(choices: EpisodeChoices) -> dict[str, object]:
    """The choices that are not the defaults. A replay has a duration of its own."""
    return {
        one.name.removesuffix("_s"): getattr(choices, one.name)
        for one in fields(choices)
        if one.name != "duration_s" and getattr(choices, one.name) != one.default
    }


def _flags(values: dict[str, object]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = _FLAGS.get(name, name).replace("_", "-")
        for one in value if isinstance(value, list | tuple) else [value] * (value is not None):
            if isinstance(one, bool):
                words.append(f"--{flag}" if one else f"--no-{flag}")
            else:
                words += [f"--{flag}", _anchored(str(one)) if name in _NAMING_FILES else str(one)]
    return words
