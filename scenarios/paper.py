"""The paper's protocol: left-hand crossroads with eight phases and harmonic Poisson demand.

`site-1` to `site-4` are invented stand-ins: the paper's Kolkata sites and counts are unpublished.
"""

import itertools
import math
import random
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.crossroads import Crossroads, install_programs
from sigma_net.scenarios.generate.demand import (
    MAX_DEMAND_FACTOR,
    SMOOTH_ENTRY,
    Demand,
    Profile,
    Route,
)
from sigma_net.scenarios.generate.grid import DURATION_S
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import add_element, write_xml

COMPASS = ("east", "north", "west", "south")
WARMUP_S = 300.0
FLEET: Mapping[str, Mapping[str, object]] = {
    "car": {"probability": 0.95, "length": 5, "sigma": 0.5},
    "bus": {"probability": 0.03, "length": 12, "sigma": 0.5, "vClass": "bus"},
    "motorcycle": {"probability": 0.02, "length": 2, "sigma": 0.5, "vClass": "motorcycle"},
}
HARMONICS = ((3600.0, 0.25), (900.0, 0.15), (300.0, 0.10))
"""The paper's three periods in seconds, each with our amplitude as a share of the base rate."""
BASE_PER_HOUR = 480.0
"""The paper's ν₀: four vehicles in 30 s on each arm."""
HEAVY_ARM_FACTORS = (1.75, 0.75, 0.75, 0.75)
EMERGENCY_PERIOD_S = 290
_RATE_STEP_S = 60
_GRID_BLOCK_M = 250.0


@dataclass(frozen=True)
class PaperSite:
    """One crossroads. Each tuple runs anticlockwise from the east arm."""

    bearings_deg: tuple[float, ...] = (0, 90, 180, 270)
    lengths_m: tuple[float, ...] = (300, 300, 300, 300)
    lanes: tuple[int, ...] = (3, 3, 3, 3)
    per_hour: tuple[float, ...] = (BASE_PER_HOUR,) * 4
    speed_kmh: float = 50
    turn_shares: tuple[float, ...] = (0.02, 0.18, 0.60, 0.20)
    """U-turn, right, straight, left."""


STAND_INS = (
    PaperSite(lanes=(2, 2, 2, 2), per_hour=(380, 320, 360, 300), speed_kmh=40),
    PaperSite((0, 80, 180, 260), (400, 220, 400, 220), (4, 2, 4, 2), (800, 240, 720, 200), 60),
    PaperSite((15, 90, 170, 285), lanes=(3, 3, 2, 3), per_hour=(520, 700, 280, 420)),
    PaperSite(
        (350, 105, 190, 265),
        (240, 260, 220, 280),
        per_hour=(620, 580, 640, 560),
        speed_kmh=40,
        turn_shares=(0.04, 0.26, 0.45, 0.25),
    ),
)


def build_single(folder: Path, *arguments: str) -> Scenario:
    """`single[:ARM][:DEMAND]`: one arm may carry the most traffic, and a factor scales it all."""
    text = "".join(f":{argument}" for argument in arguments)
    found = re.fullmatch(rf"(?::({'|'.join(COMPASS)}))?(?::([0-9]*\.?[0-9]+))?", text)
    if found is None or not 0 < float(found[2] or 1) <= MAX_DEMAND_FACTOR:
        raise SigmaError(
            f"cannot read single{text}: write single:north for a heavy arm, or single:1.3 for a"
            f" demand factor above 0 and at most {MAX_DEMAND_FACTOR:g}"
        )
    heavy = COMPASS.index(found[1] or "east")
    factors = HEAVY_ARM_FACTORS if found[1] else (1.0,) * 4
    base = BASE_PER_HOUR * float(found[2] or 1)
    per_hour = tuple(base * factors[(arm - heavy) % 4] for arm in range(4))
    return _build_site("single", replace(PaperSite(), per_hour=per_hour), folder)


def build_grid(folder: Path) -> Scenario:
    """`paper-grid`: four junctions like `single`, for the transfer extension."""
    site, plan, lights = PaperSite(), Blueprint(left_hand=True), []
    for x, y in itertools.product(range(4), repeat=2):
        inside = (x in (1, 2), y in (1, 2))
        if any(inside):
            plan.node(f"x{x}y{y}", x * _GRID_BLOCK_M, y * _GRID_BLOCK_M, light=all(inside))
        if inside[1] and x > 0:
            plan.road(f"x{x - 1}y{y}", f"x{x}y{y}", site.lanes[0], site.speed_kmh)
        if inside[0] and y > 0:
            plan.road(f"x{x}y{y - 1}", f"x{x}y{y}", site.lanes[0], site.speed_kmh)
    for x, y in itertools.product((1, 2), repeat=2):
        centre = f"x{x}y{y}"
        ends = [f"x{x + dx}y{y + dy}" for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1))]
        approaches, exits = [f"{e}-{centre}" for e in ends], [f"{centre}-{e}" for e in ends]
        lights.append(Crossroads(centre, approaches, exits, site.lanes))
    net_file = _build_net(plan, lights, folder / "paper-grid.net.xml")
    turns, rng = Turns.of(read_net(net_file)), random.Random(0)
    traffic = [(turns.routes(entry, 60, rng), BASE_PER_HOUR) for entry in turns.entries()]
    return _with_demand("paper-grid", net_file, traffic)


def arrival_rate(base_per_hour: float, time_s: float) -> float:
    """χ(t) = max(0, χ₀ + Σ K_r sin(2π t / T_r)), in vehicles an hour."""
    swing = sum(share * math.sin(math.tau * time_s / period_s) for period_s, share in HARMONICS)
    return max(0.0, base_per_hour * (1 + swing))


def _build_site(name: str, site: PaperSite, folder: Path) -> Scenario:
    plan, ends = Blueprint(left_hand=True), [side[0].upper() for side in COMPASS]
    plan.node("C", 0, 0, light=True)
    for arm, end in enumerate(ends):
        angle, length_m = math.radians(site.bearings_deg[arm]), site.lengths_m[arm]
        plan.node(end, length_m * math.cos(angle), length_m * math.sin(angle))
        plan.edge(end, "C", site.lanes[arm], site.speed_kmh, id=f"{end}_in")
        plan.edge("C", end, site.lanes[arm], site.speed_kmh, id=f"{end}_out")
    light = Crossroads("C", [f"{e}_in" for e in ends], [f"{e}_out" for e in ends], site.lanes)
    net_file = _build_net(plan, [light], folder / f"{name}.net.xml")
    routes: list[dict[Route, float]] = [
        {(approach, light.exits[(arm + turn) % 4]): site.turn_shares[turn] for turn in range(4)}
        for arm, approach in enumerate(light.approaches)
    ]
    return _with_demand(name, net_file, list(zip(routes, site.per_hour, strict=True)))


build_site_1, build_site_2, build_site_3, build_site_4 = (
    partial(_build_site, f"site-{number}", site) for number, site in enumerate(STAND_INS, 1)
)


def _build_net(plan: Blueprint, lights: Sequence[Crossroads], path: Path) -> Path:
    for light in lights:
        light.connect(plan)
    return install_programs(plan.build(path), lights)


def _profile(base_per_hour: float) -> Profile:
    return [
        (begin_s, begin_s + _RATE_STEP_S, arrival_rate(base_per_hour, begin_s + _RATE_STEP_S / 2))
        for begin_s in range(0, int(DURATION_S), _RATE_STEP_S)
    ]


def _with_demand(
    name: str, net_file: Path, traffic: Sequence[tuple[Mapping[Route, float], float]]
) -> Scenario:
    demand = Demand(FLEET)
    for routes, per_hour in traffic:
        demand.traffic(next(iter(routes))[0], routes, _profile(per_hour), **SMOOTH_ENTRY)
    every_route = {route: weight for routes, _ in traffic for route, weight in routes.items()}
    route_files = (
        demand.write(net_file.with_name(f"{name}.rou.xml")),
        _write_emergencies(every_route, net_file.with_name("emergencies.rou.xml")),
    )
    return Scenario(
        name, net_file, route_files, end_s=DURATION_S, warmup_s=WARMUP_S, announces_emergencies=True
    )


def _write_emergencies(routes: Mapping[Route, float], path: Path) -> Path:
    """At fixed times after the warm-up, so that no episode lacks one. The seed draws each route."""
    root = Element("routes")
    add_element(root, "vType", id="ambulance", vClass="emergency", sigma=0, speedDev=0)
    choice = add_element(root, "routeDistribution", id="calls")
    for number, (route, weight) in enumerate(routes.items()):
        add_element(choice, "route", id=f"call{number}", edges=" ".join(route), probability=weight)
    # Vehicles and not a flow: SUMO knows of them before they depart, so a call can come early.
    times_s = range(int(WARMUP_S), int(DURATION_S - WARMUP_S), EMERGENCY_PERIOD_S)
    for number, depart_s in enumerate(times_s):
        call = {"id": f"call.{number}", "type": "ambulance", "route": "calls", "depart": depart_s}
        add_element(root, "vehicle", **call, **SMOOTH_ENTRY)
    return write_xml(path, root)


Site = PaperSite  # Its name in the first release.
