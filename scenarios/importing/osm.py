"""Build a network and its named places from an OpenStreetMap extract."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios.importing.crossings import MappedCrossing, add_crossings, crossing_kind
from sigma_net.scenarios.importing.driving_side import keeps_left
from sigma_net.scenarios.importing.roundabouts import Names, name_roundabouts
from sigma_net.scenarios.importing.roundabouts import Point as Point
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.paths import sumo_path
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.tools import run_tool, sumo_home
from sigma_net.scenarios.xmlfiles import add_element, root_tag, scan_xml, write_xml

logger = logging.getLogger(__name__)

MAX_MAP_BYTES = 500_000_000
CREDIT = "Map data © OpenStreetMap contributors, ODbL: https://www.openstreetmap.org/copyright"
ADDRESS_TAGS = ("addr:housenumber", "addr:street")
_PACKED = (".pbf", ".o5m", ".bz2")
_KINDS_OF_NAME = ("alt", "short", "old", "official", "loc", "int", "nat", "reg")
NAME_TAG = re.compile(rf"(({'|'.join(_KINDS_OF_NAME)})_)?name(:[a-z]{{2,3}}|_\d)?")
"""Any key under which a map gives a name."""
_ROAD_NAME_TAGS = ("name:en", *(f"{kind}_name" for kind in _KINDS_OF_NAME))
"""Those that roads keep, since netconvert takes a list and no pattern."""
_PLACE_KEYS = (
    *("amenity", "emergency", "healthcare", "railway", "aeroway", "tourism", "leisure", "historic"),
    *("shop", "office", "place", "man_made", "building", "landuse", "junction", "highway"),
)
_OFF_THE_MAP_M = 300.0
# SUMO's first type map is for country roads: it gives a street with no `maxspeed` 80 or 100 km/h.
_TYPE_MAPS = ("osmNetconvert.typ.xml", "osmNetconvertUrbanDe.typ.xml")
_NETCONVERT = {
    "keep-edges.by-vclass": "passenger",
    "keep-edges.components": 1,
    "geometry.remove": True,
    "ramps.guess": True,
    "junctions.join": True,
    "tls.guess-signals": True,
    "tls.discard-simple": True,
    "no-turnarounds.except-deadend": True,
    "osm.turn-lanes": True,
    "osm.all-attributes": True,
    "osm.extra-attributes": ",".join(_ROAD_NAME_TAGS),
    "output.street-names": True,
    "xml-validation": "never",
}


@dataclass
class _Feature:
    """A node, way or relation. `parts` are the ids of what it is made of, or its own."""

    id: str
    parts: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)

    @property
    def kind(self) -> str | None:
        """What sort of place it is, such as `amenity.hospital`. A road or a track is none."""
        is_line = not self.id.startswith("node") and self.tags.keys() & {"highway", "route"}
        is_track = self.id.startswith("way") and self.tags.get("railway", "station") != "station"
        key = next((key for key in _PLACE_KEYS if key in self.tags), None)
        if key is None or is_line or is_track:
            return None
        return key if self.tags[key] == "yes" else f"{key}.{self.tags[key]}"


class _Map:
    """Where each node and way of an extract lies, and everything in it with a name or a number."""

    def __init__(self, path: Path) -> None:
        self.nodes: dict[str, Point] = {}
        self.named: list[_Feature] = []
        self.labelled: list[_Feature] = []
        """Those with a house number or an English name, which may have no `name`."""
        self.marked: dict[str, _Feature] = {}
        """The nodes that are tagged as part of a road, such as signals and crossings."""
        self.has_roads = False
        self._ways: dict[str, list[str]] = {}
        self._open = _Feature("")
        scan_xml(path, self._visit)

    def centre(self, feature: _Feature) -> Point | None:
        """Longitude and latitude, unless the extract was cut off before all of its nodes."""
        nodes = {node: None for part in feature.parts for node in self._ways.get(part, [part])}
        points = [self.nodes[node] for node in nodes if node in self.nodes]
        return (fmean(p[0] for p in points), fmean(p[1] for p in points)) if points else None

    def _visit(self, tag: str, given: Mapping[str, str]) -> None:
        if tag in ("node", "way", "relation"):
            self._open = _Feature(f"{tag}{given.get('id')}")
            if tag == "way":
                self._ways[self._open.id] = self._open.parts
            elif "lon" in given and "lat" in given:
                self._open.parts.append(self._open.id)
                self.nodes[self._open.id] = float(given["lon"]), float(given["lat"])
        elif tag in ("nd", "member"):
            self._open.parts.append(f"{given.get('type', 'node')}{given.get('ref')}")
        elif tag == "tag":
            key = given.get("k", "")
            self._open.tags[key] = given.get("v", "")
            self.has_roads |= key == "highway" and self._open.id.startswith("way")
            if key == "highway" and self._open.id in self.nodes:
                self.marked[self._open.id] = self._open
            if key == "name":
                self.named.append(self._open)
            if key in ("name:en", ADDRESS_TAGS[0]):
                self.labelled.append(self._open)


def is_map(path: Path) -> bool:
    """Whether `path` is an OpenStreetMap file, of a form that can be read or not."""
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if not path.is_file():
        return False
    return bool(suffixes & {".osm", *_PACKED}) or (".xml" in suffixes and root_tag(path) == "osm")


def import_map(
    path: Path,
    folder: Path,
    *,
    left_hand: bool | None = None,
    guess_lights: bool = False,
    crossings: bool = False,
) -> Scenario:
    """Write a map's network and places, as a scenario without demand.

    Args:
        path: The OpenStreetMap extract.
        folder: Where to write.
        left_hand: Whether traffic keeps left. None goes by where the map lies.
        guess_lights: Whether to add lights at big junctions where the map marks none.
        crossings: Whether to build footways and pedestrian crossings.
    """
    found = _read_map(path)
    if left_hand is None:
        left_hand = keeps_left(*(fmean(axis) for axis in zip(*found.nodes.values(), strict=True)))
        side, other = ("left", "right") if left_hand else ("right", "left")
        logger.warning(
            "traffic keeps %s, going by where the map lies (else --drive %s)", side, other
        )
    name = path.name.partition(".")[0] or "map"
    options = {"osm-files": sumo_path(path), "output-file": "map.net.xml", "lefthand": left_hand}
    type_maps = (sumo_home() / "data" / "typemap" / file for file in _TYPE_MAPS)
    options["type-files"] = ",".join(map(sumo_path, type_maps))
    try:
        run_tool("netconvert", {**options, **_NETCONVERT, "tls.guess": guess_lights}, folder)
    except SigmaError as error:
        if "No edges loaded" in str(error):
            raise SigmaError(f"{path} has no road that cars may use") from error
        raise
    net_file = (folder / "map.net.xml").rename(folder / f"{name}.net.xml")
    net = read_net_file(net_file)
    if not net.getTrafficLights() and not guess_lights:
        logger.warning("%s marks no signals at junctions; --guess-lights adds some", path.name)
    rings = name_roundabouts(net_file, net, list(_squares(found, net)))
    # A ring that takes the name of its square is that place.
    found.named = [f for f in found.named if not (_is_square(f) and f.tags["name"] in rings)]
    places = write_xml(folder / f"{name}.poi.xml", _places(found, net))
    if crossings:
        add_crossings(net_file, list(_crossings(found, net)))
    return Scenario(name, net_file, additional_files=(places,))


def _read_map(path: Path) -> _Map:
    if path.suffix.lower() in _PACKED:
        raise SigmaError(f"{path} is packed: convert it with `osmium cat {path.name} -o map.osm`")
    if path.stat().st_size > MAX_MAP_BYTES:
        raise SigmaError(
            f"{path} is over the limit of {MAX_MAP_BYTES // 10**6} MB for maps: "
            "cut out a district with `osmium extract`"
        )
    if (tag := root_tag(path)) != "osm":
        raise SigmaError(f"{path} is not an OpenStreetMap extract: it holds <{tag}>, not <osm>")
    found = _Map(path)
    if not found.has_roads or not found.nodes:
        raise SigmaError(f"{path} has no roads: export the ways together with their nodes")
    return found


def _is_square(feature: _Feature) -> bool:
    return "junction" in feature.tags or feature.tags.get("place") == "square"


def _squares(found: _Map, net: Any) -> Iterator[tuple[Point, Names]]:
    for feature in filter(_is_square, found.named):
        if centre := found.centre(feature):
            names = {key: name for key, name in feature.tags.items() if NAME_TAG.fullmatch(key)}
            yield net.convertLonLat2XY(*centre), names


def _crossings(found: _Map, net: Any) -> Iterator[MappedCrossing]:
    for name, feature in found.marked.items():
        if kind := crossing_kind(feature.tags):
            x, y = net.convertLonLat2XY(*found.nodes[name])
            yield MappedCrossing(name.replace("node", "crossing"), x, y, kind == "signals")


def _places(found: _Map, net: Any) -> Element:
    root = Element("additional")
    left, bottom, right, top = net.getBoundary()
    for feature in {one.id: one for one in (*found.named, *found.labelled)}.values():
        tags = {"name": feature.tags.get("name:en", "")} | feature.tags
        is_place = feature.kind and tags.get("name")
        keys = [key for key in tags if is_place and NAME_TAG.fullmatch(key)]
        keys += ADDRESS_TAGS if all(map(tags.get, ADDRESS_TAGS)) else ()
        centre = found.centre(feature) if keys else None
        if centre is None:
            continue
        x, y = net.convertLonLat2XY(*centre)
        if max(left - x, x - right, bottom - y, y - top) <= _OFF_THE_MAP_M:
            position = {"x": round(x, 2), "y": round(y, 2)}
            kind = re.sub(r"[^\w.]", "_", feature.kind or "") if is_place else "address"
            place = add_element(root, "poi", id=feature.id, type=kind, **position)
            if not is_place:  # Or SUMO's window would draw a dot on every house.
                place.set("color", "0,0,0,0")
            for key in filter(tags.get, keys):
                add_element(place, "param", key=key, value=tags[key])
    return root
