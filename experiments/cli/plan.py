"""`sigma-net plan`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.cli import options
from sigma_net.experiments.cli.output import print_json, print_table, print_text
from sigma_net.files.text import read_text

if TYPE_CHECKING:
    from sigma_net.llm import Plan

BackendOption = Annotated[
    str,
    typer.Option(
        "--backend",
        metavar="NAME",
        help="What reads the text: tuned, keywords, off, an adapter file, a transformers model"
        " or an OpenAI-compatible URL#MODEL.",
    ),
]
PlacesOption = Annotated[
    Path | None,
    typer.Option(
        "--places", metavar="CSV", help="More places: name, with x,y or lon,lat, edge or junction."
    ),
]
FallbackOption = Annotated[
    str,
    typer.Option(
        "--fallback", metavar="NAME", help="If the back end fails: keywords, or none (no priority)."
    ),
]
TimeoutOption = Annotated[
    float,
    typer.Option("--timeout", metavar="SECONDS", help="How long the back end may think."),
]


def command(
    scenario: options.ScenarioArgument,
    text: Annotated[
        str | None, typer.Argument(metavar="TEXT", help="The instruction, in quotes.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="One instruction a line.")
    ] = None,
    backend: BackendOption = "tuned",
    places: PlacesOption = None,
    fallback: FallbackOption = "keywords",
    timeout: TimeoutOption = 10.0,
    as_json: options.JsonOption = False,
) -> None:
    """Show what an instruction would do: the route, and the priority at each light."""
    from sigma_net.llm import Planner
    from sigma_net.network.reader import read_network
    from sigma_net.scenarios import load_scenario

    texts = _instructions(text, file)
    loaded = load_scenario(scenario)
    network = read_network(loaded)
    network.require_junctions(loaded.name)
    planner = Planner(
        loaded, network, backend=backend, places=places, fallback=fallback, timeout_s=timeout
    )
    if as_json:
        print_json({"plans": [planner.plan(each).as_json() for each in texts]})
        return
    for number, each in enumerate(texts):
        if file:
            print_text(("\n> " if number else "> ") + each)
        _show(planner.plan(each))


def _instructions(text: str | None, file: Path | None) -> list[str]:
    from sigma_net.llm.planner import check_length

    if file is None and text is not None:
        check_length(text)
        return [text]
    if file is None or text is not None:
        raise SigmaError("give either one instruction in quotes, or --file")
    lines = [_unquoted(line.strip()) for line in read_text(file).split("\n")]
    for number, line in enumerate(lines, 1):
        check_length(line, f"{file}, line {number}")
    if not any(lines):
        raise SigmaError(f"{file} holds no instruction")
    return list(filter(None, lines))


def _unquoted(line: str) -> str:
    """A spreadsheet puts quotes around a line that holds a comma."""
    return line[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")+"', line) else line


def _show(plan: "Plan") -> None:
    print_text(f"{plan.status} ({plan.backend}): {plan.readback}")
    if plan.route:
        print_text(f"Route: {' '.join(plan.route)}")
    if plan.intersections:
        rows = [
            (p.id, p.eta, "".join(map(str, p.theta)), ", ".join(map(" > ".join, p.movements)))
            for p in plan.intersections
        ]
        print_table(["junction", "eta (s)", "theta", "movements"], rows)
