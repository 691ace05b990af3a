"""Which lights share a cycle, and their offsets from SUMO's tlsCoordinator.py."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sigma_net.agents.plan.demand import RouteCounts
from sigma_net.network.reader import Network
from sigma_net.safety.sumo_programs import whole_steps_s
from sigma_net.scenarios.paths import sumo_path
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.tools import run_script
from sigma_net.scenarios.xmlfiles import add_element, read_xml, write_xml


class Stretch(NamedTuple):
    """A part of a route, from the approach of one light to the exit of the next."""

    source: str
    target: str
    edges: tuple[str, ...]


def count_stretches(network: Network, traffic: RouteCounts) -> Counter[Stretch]:
    """How many vehicles drive each stretch between neighbouring lights."""
    lights = {
        (m.approach, m.exit): junction.id
        for junction in network.junctions
        for m, services in zip(junction.movements, junction.service.T, strict=True)
        if services.any()
    }
    ids = [junction.id for junction in network.junctions]
    neighbours = {(ids[r.source], ids[r.target]) for r in network.roads if r.source != r.target}
    counts = Counter[Stretch]()
    for route, vehicles in traffic.vehicles.items():
        passed = [(at, lights[pair]) for at, pair in enumerate(pairwise(route)) if pair in lights]
        for (start, source), (end, target) in pairwise(passed):
            if (source, target) in neighbours:
                counts[Stretch(source, target, route[start : end + 2])] += vehicles
    return counts


def common_cycles(
    own_s: Mapping[str, float], stretches: Counter[Stretch], most_stretch: float
) -> dict[str, float]:
    """Each light's cycle. Offsets hold only between lights whose cycles are the same.

    The light with the longest cycle passes it on from neighbour to neighbour, to each whose own
    cycle would grow by no more than the factor `most_stretch`. Then the longest of the rest does.
    """
    neighbours = defaultdict(set)
    for source, target, _ in stretches:
        neighbours[source].add(target)
        neighbours[target].add(source)
    cycles_s: dict[str, float] = {}
    for leader in sorted(own_s, key=lambda light: -own_s[light]):
        waiting = [leader]
        while waiting:
            light = waiting.pop()
            if light not in cycles_s and own_s.get(light, 0.0) * most_stretch >= own_s[leader]:
                cycles_s[light] = own_s[leader]
                waiting += neighbours[light]
    return cycles_s


def coordinate(
    scenario: Scenario, plan: Element, stretches: Counter[Stretch], cycles_s: Mapping[str, float]
) -> None:
    """Set the offsets in `plan`, to favour the stretches between lights that share a cycle."""
    routes = Element("routes")
    for (source, target, edges), vehicles in stretches.items():
        if source in cycles_s and cycles_s[source] == cycles_s.get(target):
            for _ in range(vehicles):
                add_element(routes, "route", edges=" ".join(edges))
    if not len(routes):
        return
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as scratch:
        folder = Path(scratch)
        options = {
            "net-file": sumo_path(scenario.net_file),
            "route-file": write_xml(folder / "stretches.rou.xml", routes).name,
            "additional-file": write_xml(folder / "splits.add.xml", plan).name,
            "output-file": "offsets.add.xml",
        }
        run_script("tlsCoordinator.py", options, folder, "--ignore-priority")
        found = read_xml(folder / options["output-file"]).iter("tlLogic")
    offsets_s = {logic.attrib["id"]: float(logic.attrib["offset"]) for logic in found}
    for logic in plan:
        light = logic.attrib["id"]
        offset_s = whole_steps_s(round(offsets_s.get(light, 0.0)), scenario.step_s)
        logic.set("offset", f"{offset_s % cycles_s[light]:g}")
