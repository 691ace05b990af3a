"""A scenario's network as plain data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sigma_net.network.junction import PROTECTED, Junction
from sigma_net.network.programs import read_programs
from sigma_net.network.reader import Network
from sigma_net.safety.intervals import LightIntervals
from sigma_net.scenarios.bearings import compass_point
from sigma_net.scenarios.scenario import Scenario
from sigma_net.timing import TIMINGS, Timing

Document = dict[str, Any]


def describe(scenario: Scenario, network: Network, timing: Timing = TIMINGS["field"]) -> Document:
    """The document that `inspect --json` prints, with the intervals kept under `timing`."""
    programs, ids = read_programs(scenario), [junction.id for junction in network.junctions]
    links = neighbour_links(network)
    neighbours: list[set[str]] = [set() for _ in ids]
    for source, target in links:
        neighbours[source].add(ids[target])
        neighbours[target].add(ids[source])
    return {
        "scenario": scenario.name,
        "net_file": scenario.net_file,
        "route_files": scenario.route_files,
        "additional_files": scenario.additional_files,
        "begin_s": scenario.begin_s,
        "end_s": scenario.end_s,
        "step_s": scenario.step_s,
        "driving_side": "left" if network.left_hand else "right",
        "streets": sorted({edge.getName() for edge in network.net.getEdges(False)} - {"", None}),
        "junctions": [
            _junction(network, junction, timing, programs[junction.id].kind, sorted(near))
            for junction, near in zip(network.junctions, neighbours, strict=True)
        ],
        "skipped": [{"id": light, "reason": reason} for light, reason in network.skipped.items()],
        "links": [
            {"from": ids[source], "to": ids[target], "length_m": round(length_m, 1)}
            for (source, target), length_m in links.items()
        ],
    }


def headline(found: Document) -> str:
    """A description in one line."""
    count, skipped = len(found["junctions"]), len(found["skipped"])
    end = "the last arrival" if found["end_s"] is None else f"{found['end_s']:.10g} s"
    return (
        f"{found['scenario']}: {count or 'no'} light{'s' * (count != 1)} to control"
        f"{f', {skipped} left to SUMO' if skipped else ''}; traffic keeps {found['driving_side']}; "
        f"runs from {found['begin_s']:.10g} s to {end}"
    )


def neighbour_links(network: Network) -> dict[tuple[int, int], float]:
    """The metres from each light to each other light that its messages reach."""
    links: dict[tuple[int, int], float] = {}
    for road in network.roads:
        if road.source != road.target:
            pair = (road.source, road.target)
            links[pair] = min(road.length_m, links.get(pair, road.length_m))
    return dict(sorted(links.items()))


def turn_rows(network: Network) -> Iterator[Document]:
    """A row for each turn that cars may make at a light, with an empty count to fill in."""
    for junction in network.junctions:
        turns = {(m.approach, m.exit): m for m in junction.movements if not m.is_crossing}
        for (approach, exit_id), movement in turns.items():
            start, end = network.net.getEdge(approach), network.net.getEdge(exit_id)
            if end in start.getAllowedOutgoing("passenger"):
                yield {
                    "junction": junction.id,
                    "from": approach,
                    "to": exit_id,
                    "count": None,
                    "side": compass_point(junction.arms[movement.from_arm].bearing_deg),
                    "turn": movement.turn,
                    "from_street": start.getName(),
                    "to_street": end.getName(),
                }


def _junction(
    network: Network, junction: Junction, timing: Timing, kind: str, neighbours: list[str]
) -> Document:
    light = LightIntervals(junction, timing)
    arms: list[Document] = [
        {
            "side": compass_point(arm.bearing_deg),
            "bearing_deg": round(arm.bearing_deg, 1),
            "streets": _streets(network, (*arm.approaches, *arm.exits)),
            "approaches": arm.approaches,
            "exits": arm.exits,
        }
        for arm in junction.arms
    ]
    movements = [
        {"link": m.link, "from": m.approach, "to": m.exit, "lane": m.from_lane, "turn": m.turn}
        | dict(zip(("yellow_s", "all_red_s"), light.ending_s(m.link), strict=True))
        for m in junction.movements
    ]
    return {
        "id": junction.id,
        "position": [round(metres, 2) for metres in junction.position],
        "streets": list(dict.fromkeys(street for arm in arms for street in arm["streets"])),
        "program": kind,
        "arms": arms,
        "movements": movements,
        "crossings": len({m.inside for m in junction.movements if m.is_crossing}),
        "phases": junction.phases,
        "min_green_s": [light.min_green_s(phase) for phase in junction.phases],
        "change_s": [light.leave_s(phase) for phase in junction.phases],
        "neighbours": neighbours,
        "notes": list(_oddities(junction)),
    }


def _streets(network: Network, edges: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(filter(None, (network.net.getEdge(e).getName() for e in edges))))


def _oddities(junction: Junction) -> Iterator[str]:
    """What is unusual in the light's own program, and its faults."""
    for rule in junction.own.rules:
        yield f"only `native` keeps its {rule}"
    if junction.sections:
        clearance_s = max(section.clearance_s for section in junction.sections)
        yield f"it has a one-way section, which every timing gives {clearance_s:.0f} s to empty"
    if traps := sorted({turn for turn, _ in junction.own.traps}):
        yield f"its program has a yellow trap for link {', '.join(map(str, traps))}"
    if junction.is_split:
        yield "its phases are split, so that approaches take turns on the short roads within it"
    links = np.array([movement.link for movement in junction.movements])
    unserved = set(links[~junction.service.any(axis=0)].tolist())
    if never := sorted(n for n in unserved if all(s[n] != "s" for s in junction.phases)):
        yield f"no phase gives green to link {', '.join(map(str, never))}"
    for number, protected in enumerate(junction.service == PROTECTED):
        clashes = np.argwhere(junction.foes & np.outer(protected, protected))
        if pair := next(((a, b) for a, b in links[clashes].tolist() if a < b), None):
            yield f"phase {number} gives priority to links {pair[0]} and {pair[1]}, which conflict"
