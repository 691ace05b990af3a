"""Everything in a scenario that has a name: streets, points of interest, junctions and edges."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element

from sumolib.geomhelper import positionAtShapeOffset

from sigma_net.errors import suggestion
from sigma_net.files.text import Row, read_table
from sigma_net.llm.geography.spelling import name_words
from sigma_net.network.reader import Network
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import read_xml

logger = logging.getLogger(__name__)

Point = tuple[float, float]
_SAME_PLACE_M = 150.0
_OFF_THE_MAP_M = 2000.0
_OTHER_NAMES = ("name:en", "alt_name", "short_name", "old_name", "official_name")


@dataclass(frozen=True)
class Place:
    """A landmark has a position, a street or an edge has edges, and a junction has nodes."""

    name: str
    kind: Literal["landmark", "street", "junction", "edge"]
    position: Point | None = None
    edges: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    category: str = ""
    """What a landmark is, such as `fire station`."""


def named_places(scenario: Scenario, network: Network, table: Path | None) -> list[Place]:
    """Streets and landmarks. A row of the user's table replaces any namesake."""
    own = list(_table_places(table, network)) if table else []
    taken = {name_words(place.name) for place in own}
    found = list(_streets(network.net))
    for path in scenario.additional_files:
        found += _landmarks(path, network.net)
    return _merged(own + [place for place in found if name_words(place.name) not in taken])


def identified_places(network: Network) -> Iterator[Place]:
    """Lights, other junctions and edges, named by their ids."""
    lights = {junction.id: light_nodes(network, junction.id) for junction in network.junctions}
    others = {node.getID(): (node.getID(),) for node in network.net.getNodes()}
    for name, nodes in (others | lights).items():
        yield Place(name, "junction", nodes=nodes)
    for edge in network.net.getEdges(withInternal=False):
        yield Place(edge.getID(), "edge", edges=(edge.getID(),))


def light_nodes(network: Network, light: str) -> tuple[str, ...]:
    """The nodes whose signals one light controls."""
    approaches = (pair[0] for pair in network.junction(light).edge_pairs())
    return tuple(sorted({network.net.getEdge(edge).getToNode().getID() for edge in approaches}))


def _streets(net: Any) -> Iterator[Place]:
    edges: dict[tuple[str, ...], list[Any]] = defaultdict(list)
    for edge in net.getEdges(withInternal=False):
        if words := name_words(edge.getName() or ""):
            edges[words].append(edge)
    for group in edges.values():
        others = (edge.getParams().get(key) for edge in group for key in _OTHER_NAMES)
        ids, aliases = (edge.getID() for edge in group), dict.fromkeys(filter(None, others))
        yield Place(group[0].getName(), "street", edges=tuple(ids), aliases=tuple(aliases))


def _landmarks(path: Path, net: Any) -> Iterator[Place]:
    for element in read_xml(path).iter():
        if element.tag not in ("poi", "poly"):
            continue
        params = {p.get("key"): p.get("value", "") for p in element.iter("param")}
        name = params.get("name") or element.get("name")
        if not name and element.tag == "poi":
            name = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", element.get("id", ""))
        if not name or not name_words(name):
            continue
        try:
            position = _position(element, net)
        except (KeyError, ValueError, IndexError, RuntimeError):
            logger.warning("%s: '%s' has no usable position, so it is left out", path, name)
            continue
        aliases = tuple(params[key] for key in _OTHER_NAMES if params.get(key))
        category = element.get("type", "").rpartition(".")[2].replace("_", " ")
        yield Place(name, "landmark", position, aliases=aliases, category=category)


def _position(element: Element, net: Any) -> Point:
    given = element.attrib
    if "shape" in given:
        points = [[float(v) for v in point.split(",")] for point in given["shape"].split()]
        x, y = (math.fsum(point[axis] / len(points) for point in points) for axis in (0, 1))
        is_geo = given.get("geo", "").lower() in ("1", "true")
        return net.convertLonLat2XY(x, y) if is_geo else (x, y)
    if "x" in given:
        x, y = given["x"], given["y"]  # type: ignore[assignment]
    elif "lane" in given:
        lane = net.getLane(given["lane"])
        x, y = positionAtShapeOffset(lane.getShape(), float(given["pos"]) % lane.getLength())
    else:
        x, y = net.convertLonLat2XY(float(given["lon"]), float(given["lat"]))
    return float(x), float(y)


def _table_places(path: Path, network: Network) -> Iterator[Place]:
    columns = ("x", "y", "lon", "lat", "longitude", "latitude", "edge", "junction", "aliases")
    ids = {(place.kind, place.name): place for place in identified_places(network)}
    for row in read_table(path, ("name",), columns):
        if not name_words(row["name"]):
            raise row.error("the place has no name")
        aliases = tuple(filter(name_words, re.split(r"[|;,]", row["aliases"])))
        column = next((c for c in ("edge", "junction") if row[c]), None)
        if column is None:
            yield Place(row["name"], "landmark", _row_position(row, network.net), aliases=aliases)
        elif place := ids.get((column, row[column])):  # type: ignore[arg-type]
            yield Place(row["name"], "landmark", None, place.edges, place.nodes, aliases)
        else:
            hint = suggestion(row[column], (name for kind, name in ids if kind == column))
            raise row.error(f"the network has no {column} {row[column]!r}{hint}")


def _row_position(row: Row, net: Any) -> Point:
    left, bottom, right, top = net.getBoundary()
    if row["x"] or row["y"]:
        x, y = row.number("x"), row.number("y")
    else:
        lon, lat = ("lon", "lat") if row["lon"] or row["lat"] else ("longitude", "latitude")
        if not (row[lon] or row[lat]):
            raise row.error("give x and y, lon and lat, an edge or a junction")
        if not net.hasGeoProj():
            raise row.error("the network has no geographic projection: give x and y instead")
        x, y = net.convertLonLat2XY(row.number(lon, below=180.1), row.number(lat, below=90.1))
    if not max(left - x, x - right, bottom - y, y - top) <= _OFF_THE_MAP_M:
        raise row.error(f"{row['name']!r} lies far outside the network")
    return x, y


def _merged(places: list[Place]) -> list[Place]:
    """Namesakes side by side, such as a building and its entrance, are one place."""
    kept: dict[tuple[str, ...], list[Place]] = defaultdict(list)
    for place in places:
        namesakes = kept[name_words(place.name)]
        if not any(_coincide(place, other) for other in namesakes):
            namesakes.append(place)
    return [place for namesakes in kept.values() for place in namesakes]


def _coincide(a: Place, b: Place) -> bool:
    if a.position and b.position:
        return math.dist(a.position, b.position) < _SAME_PLACE_M
    return a == b
