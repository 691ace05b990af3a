"""Everything in a scenario that has a name: streets, points of interest, junctions and edges."""

import logging
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element

from sumolib.geomhelper import positionAtShapeOffset

from sigma_net.errors import suggestion
from sigma_net.files.text import Row, read_table
from sigma_net.llm.geography.spelling import name_key, name_words, words_cost
from sigma_net.network.reader import Network
from sigma_net.scenarios.importing.osm import ADDRESS_TAGS, NAME_TAG
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import read_xml

logger = logging.getLogger(__name__)

Point = tuple[float, float]
_SAME_PLACE_M = 150.0
_ONE_SLIP = 2
_OFF_THE_MAP_M = 2000.0
_AREAS = frozenset(f"place.{kind}" for kind in ("city", "town", "county", "state", "country"))
"""A map labels these at one point, but nobody who names them means that point."""
_STOPS = ("bus stop", "tram stop", "platform", "stop position")
_TOTAL = re.compile(r"(grand |sub ?)?totals?( \d+)?( places| rows)?|sum")


@dataclass(frozen=True)
class Place:
    """A landmark has a position, a street or an edge has edges, and a junction has nodes.

    An address has a position, its house number as its name, and its street in `aliases`.
    """

    name: str
    kind: Literal["landmark", "street", "junction", "edge", "address"]
    position: Point | None = None
    edges: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    category: str = ""
    """What a landmark is, such as `fire station`."""
    along_m: float | None = None
    """For a spot on one edge, such as where a vehicle is now: how far along the edge."""

    @property
    def is_a_stop(self) -> bool:
        """Whether it is a bus or tram stop, which is usually called after something else."""
        return self.category in _STOPS

    def for_reader_of(self, text: str) -> "Place":
        """The place under a name in a script that `text` uses, if it has such a name."""
        names, scripts = (self.name, *self.aliases), _scripts(text)
        typed = [n for n in names if n in text and _scripts(n) != _scripts(self.name)]
        name = next((n for n in (*typed, *names) if _scripts(n) <= scripts), self.name)
        others = tuple(other for other in names if other != name)
        return self if name == self.name else replace(self, name=name, aliases=others)


def named_places(
    scenario: Scenario, network: Network, table: Path | None, *, addresses: bool = False
) -> list[Place]:
    """Streets and landmarks.

    Args:
        scenario: Its additional files hold the landmarks.
        network: Its edges hold the street names.
        table: The user's CSV file of places, whose rows replace any namesake.
        addresses: Whether to include house numbers.
    """
    own = list(_table_places(table, network)) if table else []
    taken = {name_words(place.name) for place in own}
    found = list(_streets(network.net))
    for path in scenario.additional_files:
        found += [p for p in _landmarks(path, network.net) if addresses or p.kind != "address"]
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
        if words := name_key(edge.getName() or ""):
            edges[words].append(edge)
    for group in edges.values():
        name, ids = group[0].getName(), tuple(edge.getID() for edge in group)
        tags = ({**edge.getParams(), "name": edge.getName()} for edge in group)
        yield Place(name, "street", edges=ids, aliases=_aliases(name, *tags))


def _aliases(name: str, *tags: Mapping[Any, str]) -> tuple[str, ...]:
    """A map lists several names with semicolons, or puts a second one in brackets."""
    values = (v for each in tags for key, v in each.items() if NAME_TAG.fullmatch(key or ""))
    parts = (part.strip() for value in (name, *values) for part in re.split("[;()]", value))
    return tuple(dict.fromkeys(part for part in parts if part != name and name_words(part)))


def _scripts(text: str) -> set[str]:
    return {unicodedata.name(c, " ").partition(" ")[0] for c in text if c.isalpha()}


def _landmarks(path: Path, net: Any) -> Iterator[Place]:
    for element in read_xml(path).iter():
        if element.tag not in ("poi", "poly"):
            continue
        params = {p.get("key"): p.get("value", "") for p in element.iter("param")}
        name = params.get("name") or element.get("name")
        kind, number, street = element.get("type", ""), *map(params.get, ADDRESS_TAGS)
        if not name and element.tag == "poi" and not (number or street):
            name = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", element.get("id", ""))
        category = kind.rpartition(".")[2].replace("_", " ")
        # A stop that is called after its corner is that corner.
        if kind in _AREAS or (category in _STOPS and re.search("[/&]", name or "")):
            name = None
        if not (name_words(name or "") or (number and street)):
            continue
        try:
            position = _position(element, net)
        except (KeyError, ValueError, IndexError, RuntimeError):
            logger.warning("%s: '%s' has no usable position, so it is left out", path, name)
            continue
        if name and name_words(name):
            aliases = _aliases(name, params)
            yield Place(name, "landmark", position, aliases=aliases, category=category)
        if number and street:
            yield Place(number, "address", position, aliases=tuple(street.split(",")))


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
        if _TOTAL.fullmatch(" ".join(name_words(row["name"]))):
            logger.warning(
                "%s, line %d: %r is taken for a sum and left out", path, row.line, row["name"]
            )
            continue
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
    """Namesakes side by side are one place: a building and its entrance, or two spellings."""
    kept: dict[str, list[Place]] = defaultdict(list)
    for place in places:
        if place.kind == "address":
            kept[""].append(place)
            continue
        alike = kept[name_words(place.name)[0][:2]]
        twin = next((i for i, other in enumerate(alike) if _coincide(place, other)), None)
        if twin is None:
            alike.append(place)
        else:
            first = alike[twin]
            names = dict.fromkeys((first.name, *first.aliases, place.name, *place.aliases))
            category = first.category or place.category
            alike[twin] = replace(first, aliases=tuple(names)[1:], category=category)
    return [place for alike in kept.values() for place in alike]


def _coincide(a: Place, b: Place) -> bool:
    if not (a.position and b.position):
        return a == b
    if math.dist(a.position, b.position) >= _SAME_PLACE_M * (1 + (a.is_a_stop or b.is_a_stop)):
        return False
    cost = words_cost(name_words(a.name), name_words(b.name))
    return cost is not None and cost <= _ONE_SLIP
