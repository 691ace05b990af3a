"""The scenario `arterial`: six lights on short blocks, with traffic arriving in platoons."""

import itertools
import random
from pathlib import Path

from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand, demand_factor, in_platoons
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.scenario import Scenario

DURATION_S = 3600.0
_LIGHTS_AT_M = (0, 110, 195, 315, 405, 510)
_ENTRY_M = 200
_MAIN_PER_HOUR = {"west-J1": 950.0, "east-J6": 750.0}
_SIDE_PER_HOUR = 160.0
_ROUTES_PER_ENTRY = 200


def build_arterial(folder: Path, *arguments: str) -> Scenario:
    """`arterial[:DEMAND]`: a two-lane main road from west to east, and one-lane side streets."""
    factor = demand_factor(arguments)
    net_file = _blueprint().build(folder / "arterial.net.xml")
    turns, demand, rng = Turns.of(read_net(net_file), _turn_weight), Demand(), random.Random(0)
    for entry in turns.entries():
        routes = turns.routes(entry, _ROUTES_PER_ENTRY, rng)
        profile = [(0.0, DURATION_S, _MAIN_PER_HOUR.get(entry, _SIDE_PER_HOUR) * factor)]
        if entry in _MAIN_PER_HOUR:
            profile = list(in_platoons(profile, 75, 0.5, offset_share=rng.uniform(0, 0.5)))
        demand.traffic(entry, routes, profile, **SMOOTH_ENTRY)
    routes_file = demand.write(folder / "arterial.rou.xml")
    return Scenario("arterial", net_file, (routes_file,), end_s=DURATION_S)


def _blueprint() -> Blueprint:
    plan = Blueprint()
    plan.node("west", -_ENTRY_M, 0)
    plan.node("east", _LIGHTS_AT_M[-1] + _ENTRY_M, 0)
    lights = [f"J{number}" for number in range(1, len(_LIGHTS_AT_M) + 1)]
    for number, (light, x_m) in enumerate(zip(lights, _LIGHTS_AT_M, strict=True), 1):
        plan.node(light, x_m, 0, light=True)
        for side, y_m in (("north", _ENTRY_M), ("south", -_ENTRY_M)):
            plan.node(f"{side}{number}", x_m, y_m)
            plan.road(f"{side}{number}", light, 1, 40, priority=1, name=f"Avenue {number}")
    for start, end in itertools.pairwise(["west", *lights, "east"]):
        plan.road(start, end, 2, 50, priority=2, name="Main Street")
    return plan


def _turn_weight(approach: str, _exit: str, direction: str) -> float:
    if approach.startswith(("north", "south")):
        return {"s": 0.5, "r": 0.3, "l": 0.2}[direction]
    return {"s": 0.91, "r": 0.06, "l": 0.03}[direction]
