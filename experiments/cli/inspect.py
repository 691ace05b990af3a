"""`sigma-net inspect`: what a scenario holds, and which of its lights can be controlled."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

import typer

from sigma_net.experiments.choices import TimingChoices
from sigma_net.experiments.cli.groups import option_groups
from sigma_net.experiments.cli.options import (
    JsonOption,
    LightsOption,
    PhasesOption,
    ScenarioArgument,
    parse_lights,
)
from sigma_net.experiments.cli.output import print_json, print_note, print_table, print_text


@option_groups("decision_s")
def command(
    source: ScenarioArgument,
    lights: LightsOption = None,
    phases: PhasesOption = "program",
    detail: Annotated[
        bool,
        typer.Option("--detail", help="Also list movements, phases and intervals."),
    ] = False,
    draw: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the network in a .png, .svg or .pdf file."),
    ] = None,
    turns: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write a sheet of every turn, to fill in with counts."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier drawing, or a blank sheet.")
    ] = False,
    as_json: JsonOption = False,
    *,
    choices: TimingChoices = TimingChoices(),  # noqa: B008
) -> None:
    """Show a scenario's lights, phases and neighbours, without simulating."""
    from sigma_net.experiments.inspection.description import describe, headline, turn_rows
    from sigma_net.experiments.inspection.outputs import free_path, is_blank_sheet, is_our_drawing
    from sigma_net.files.spreadsheets import write_csv
    from sigma_net.network.reader import read_network
    from sigma_net.scenarios import load_scenario

    draw = free_path(draw, overwrite, is_our_drawing)
    turns = free_path(turns, overwrite, is_blank_sheet)
    scenario = load_scenario(source)
    network = read_network(scenario, phases, parse_lights(lights))
    found = describe(scenario, network, choices.chosen_timing(scenario))
    if draw:
        from sigma_net.experiments.inspection.drawing import draw_network

        draw_network(network, scenario.name, draw)
        print_note(f"Drawn in {draw}")
    if turns:
        network.require_junctions(scenario.name)
        print_note(f"Turns listed in {write_csv(turns, turn_rows(network))}")
    if as_json:
        print_json(found)
        return
    print_text(headline(found))
    _print_lights(found["junctions"])
    for junction in found["junctions"] if detail else ():
        _print_movements(junction)
    _print_skipped(found["skipped"])


def _print_lights(junctions: list[dict[str, Any]]) -> None:
    if not junctions:
        return
    rows = [
        (
            *(j["id"], j["program"], len(j["arms"]), len(j["movements"]), j["crossings"]),
            *(len(j["phases"]), len(j["neighbours"]), ", ".join(j["streets"][:3]) or None),
        )
        for j in junctions
    ]
    print_text()
    columns = "light program arms movements crossings phases neighbours streets"
    print_table(columns.split(), rows)
    notes = [f"Light {j['id']}: {note}" for j in junctions for note in j["notes"]]
    if notes:
        print_text("\n".join(["", *notes]))


def _print_movements(junction: dict[str, Any]) -> None:
    phases = junction["phases"]
    sides = {edge: arm["side"] for arm in junction["arms"] for edge in arm["approaches"]}
    rows = [
        (
            m["link"],
            sides.get(m["from"]),
            m["turn"],
            m["lane"],
            m["to"],
            *(s[m["link"]] for s in phases),
        )
        for m in junction["movements"]
    ]
    columns = ["link", "side", "turn", "lane", "to", *(f"phase {n}" for n in range(len(phases)))]
    print_text()
    print_table(columns, rows, title=f"Light {junction['id']}")
    links = defaultdict(set)
    for m in junction["movements"]:
        kind = "Crossing" if m["turn"] == "crossing" else "Link"
        links[kind, m["yellow_s"], m["all_red_s"]].add(m["link"])
    for (kind, yellow_s, all_red_s), found in links.items():
        named = f"{kind}{'s' * (len(found) > 1)} {', '.join(map(str, sorted(found)))}"
        print_text(f"{named}: yellow {yellow_s:g} s, then all-red {all_red_s:g} s")
    print_text(f"Minimum green of each phase: {_seconds(junction['min_green_s'])}")
    print_text(f"Longest change from each phase: {_seconds(junction['change_s'])}")


def _seconds(values_s: list[float]) -> str:
    return ", ".join(f"{value_s:g} s" for value_s in values_s)


def _print_skipped(skipped: list[dict[str, str]]) -> None:
    by_reason = defaultdict(list)
    for light in skipped:
        by_reason[light["reason"]].append(light["id"])
    for reason, ids in by_reason.items():
        print_text(f"\nLeft to SUMO ({reason}): {', '.join(ids)}")
