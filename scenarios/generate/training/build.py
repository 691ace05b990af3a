"""Assemble the scenario `random:SEED` or `district:SEED`."""

import random
import re
from collections.abc import Sequence
from pathlib import Path

import sumolib

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.demand import Demand, demand_factor
from sigma_net.scenarios.generate.routes import read_net
from sigma_net.scenarios.generate.training.drivers import Drivers
from sigma_net.scenarios.generate.training.layout import draw_layout
from sigma_net.scenarios.generate.training.outskirts import vary_entries
from sigma_net.scenarios.generate.training.programs import vary_intervals, vary_programs
from sigma_net.scenarios.generate.training.streets import Habits, build_network
from sigma_net.scenarios.generate.training.traffic import DURATION_S, draw_demand
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import read_xml

_KERB_M = 8.0


def build_random(folder: Path, *arguments: str) -> Scenario:
    """`random:SEED[:DEMAND]`: 15 minutes on a network of 1 to 12 lights."""
    return _build(folder, "random", arguments)


def build_district(folder: Path, *arguments: str) -> Scenario:
    """`district:SEED[:DEMAND]`: the same with varied entries, drivers, transit and intervals."""
    return _build(folder, "district", arguments)


def _build(folder: Path, name: str, arguments: Sequence[str]) -> Scenario:
    if not arguments or not re.fullmatch(r"[0-9]{1,18}", arguments[0]):
        raise SigmaError(f"a {name} scenario needs a whole number as its seed, as in {name}:7")
    factor, seed, is_district = demand_factor(arguments[1:]), int(arguments[0]), name == "district"
    rng = random.Random(f"{name} {seed}" if is_district else seed)
    layout, habits = draw_layout(rng), Habits.draw(rng)
    if is_district:
        vary_entries(layout, rng)
    net_file = build_network(layout, habits, folder / f"{name}.net.xml", rng)
    if not habits.crossings:
        vary_programs(net_file, rng)
    if is_district and not habits.crossings:
        vary_intervals(net_file, rng)
    net = read_net(net_file)
    drivers = Drivers.draw(random.Random(f"drivers {seed}")) if is_district else None
    demand = draw_demand(net, factor, rng, has_lines=is_district, drivers=drivers)
    if habits.crossings:
        _add_walkers(demand, net, net_file, rng)
    routes = demand.write(folder / f"{name}.rou.xml")
    # SUMO now and then loses a walker's way between the two sides of a very short street.
    options = (("ignore-route-errors", "true"),) if habits.crossings else ()
    return Scenario(
        name, net_file, (routes,), end_s=DURATION_S, options=options, announces_emergencies=True
    )


def _add_walkers(demand: Demand, net: sumolib.net.Net, net_file: Path, rng: random.Random) -> None:
    """People who start near each crossing of a two-way street, and stop just beyond it."""
    per_hour = rng.choice((10, 25, 60))
    for crossing in read_xml(net_file).iterfind("edge[@function='crossing']"):
        name, node = crossing.attrib["id"].lstrip(":"), crossing.attrib["id"][1:].rpartition("_")[0]
        sides = {}
        for edge in map(net.getEdge, crossing.attrib["crossingEdges"].split()):
            along_m = min(_KERB_M, edge.getLength() / 2)
            arrives = edge.getToNode().getID() == node
            sides[edge.getID()] = round(edge.getLength() - along_m if arrives else along_m, 1)
        if len(sides) != 2:
            continue
        for index, (start, end) in enumerate((list(sides), reversed(sides))):
            profile = [(0, DURATION_S, per_hour * rng.lognormvariate(0, 0.6) / 2)]
            positions = {"departPos": sides[start], "arrivalPos": sides[end]}
            demand.walkers(f"walker.{name}.{index}", start, end, profile, **positions)
