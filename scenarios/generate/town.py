"""The scenario `town`: twelve lights in an invented town with street names and places."""

import itertools
import random
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand, demand_factor
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import add_element, write_xml

DURATION_S = 1800.0


@dataclass(frozen=True)
class _Street:
    name: str
    at_m: float
    """Its y if it runs from west to east, else its x."""
    lanes: int
    speed_kmh: float
    per_hour: float
    """Traffic that enters at each end."""


_WEST_TO_EAST = (
    _Street("Ferry Road", 0, 2, 50, 380),
    _Street("King Street", 290, 2, 50, 620),
    _Street("Orchard Lane", 550, 1, 40, 200),
)
_SOUTH_TO_NORTH = (
    _Street("Abbey Road", 0, 2, 50, 340),
    _Street("Bridge Street", 310, 2, 50, 440),
    _Street("North Parade", 570, 1, 40, 200),
    _Street("Victoria Avenue", 900, 2, 50, 400),
)
_OUTSKIRTS_M = 240
_PLACES = (
    ("Stadium", "leisure.stadium", -150, -30),
    ("City Hospital", "amenity.hospital", 930, 700),
    ("Fire Station", "amenity.fire_station", -30, 690),
    ("Police Station", "amenity.police", 1040, -25),
    ("Railway Station", "railway.station", 340, -150),
    ("Town Hall", "amenity.townhall", 440, 315),
    ("University", "amenity.university", 285, 700),
    ("Shopping Centre", "shop.mall", 1040, 265),
)
_FLEET: dict[str, dict[str, object]] = {
    "car": {"probability": 0.95},
    "lorry": {"vClass": "truck", "probability": 0.03},
    "bus": {"vClass": "bus", "probability": 0.02},
}
_ROUTES_PER_ENTRY = 120


def build_town(folder: Path, *arguments: str) -> Scenario:
    """`town[:DEMAND]`: half an hour of steady traffic. Lights are A1 (south-west) to D3."""
    factor = demand_factor(arguments)
    net_file = _blueprint().build(folder / "town.net.xml")
    net = read_net(net_file)
    streets = {street.name: street for street in (*_WEST_TO_EAST, *_SOUTH_TO_NORTH)}

    def weight(_approach: str, exit_: str, direction: str) -> float:
        appeal = streets[net.getEdge(exit_).getName()].per_hour
        return appeal * {"s": 0.78, "r": 0.13, "l": 0.09}[direction]

    turns, demand, rng = Turns.of(net, weight), Demand(_FLEET), random.Random(0)
    for entry in turns.entries():
        profile = [(0, DURATION_S, streets[net.getEdge(entry).getName()].per_hour * factor)]
        demand.traffic(entry, turns.routes(entry, _ROUTES_PER_ENTRY, rng), profile, **SMOOTH_ENTRY)
    routes, places = demand.write(folder / "town.rou.xml"), _write_places(folder / "town.poi.xml")
    return Scenario("town", net_file, (routes,), (places,), end_s=DURATION_S)


def _blueprint() -> Blueprint:
    plan = Blueprint()
    columns = dict(zip("ABCD", _SOUTH_TO_NORTH, strict=True))
    rows = dict(zip("123", _WEST_TO_EAST, strict=True))
    for (letter, column), (digit, row) in itertools.product(columns.items(), rows.items()):
        plan.node(letter + digit, column.at_m, row.at_m, light=True)
    for digit, row in rows.items():
        plan.node(f"west{digit}", -_OUTSKIRTS_M, row.at_m)
        plan.node(f"east{digit}", _SOUTH_TO_NORTH[-1].at_m + _OUTSKIRTS_M, row.at_m)
        _add_street(plan, row, [f"west{digit}", *(c + digit for c in columns), f"east{digit}"])
    for letter, column in columns.items():
        plan.node(f"south{letter}", column.at_m, -_OUTSKIRTS_M)
        plan.node(f"north{letter}", column.at_m, _WEST_TO_EAST[-1].at_m + _OUTSKIRTS_M)
        _add_street(plan, column, [f"south{letter}", *(letter + r for r in rows), f"north{letter}"])
    return plan


def _add_street(plan: Blueprint, street: _Street, nodes: list[str]) -> None:
    for start, end in itertools.pairwise(nodes):
        plan.road(start, end, street.lanes, street.speed_kmh, name=street.name)


def _write_places(path: Path) -> Path:
    root = Element("additional")
    for name, kind, x_m, y_m in _PLACES:
        place = add_element(root, "poi", id=name.lower().replace(" ", "_"), type=kind, x=x_m, y=y_m)
        add_element(place, "param", key="name", value=name)
    return write_xml(path, root)
