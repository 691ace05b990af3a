"""Give an imported map its footways and crossings, and send walkers over them."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from sumolib.geomhelper import polygonOffsetAndDistanceToPoint

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.demand import Demand
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.paths import sumo_path
from sigma_net.scenarios.tools import run_tool
from sigma_net.scenarios.xmlfiles import add_element, write_xml

_ON_THE_ROAD_M = 2.0
_MID_BLOCK_M = 30.0  # A crossing nearer a junction than this is that junction's own.
_WALK_M = 40.0  # Walkers appear and vanish this far from the kerb.
_NETCONVERT = {
    "sidewalks.guess.from-permissions": True,
    "crossings.guess": True,
    "tls.rebuild": True,
    "no-turnarounds.except-deadend": True,
    "offset.disable-normalization": True,
    "xml-validation": "never",
}


class MappedCrossing(NamedTuple):
    """A crossing that a map marks, at which traffic must stop."""

    id: str
    x: float
    y: float
    has_signals: bool


def crossing_kind(tags: Mapping[str, str]) -> str | None:
    """`signals` or `zebra`, if a node with these OpenStreetMap `tags` is such a crossing."""
    highway, crossing = tags.get("highway"), tags.get("crossing", "")
    if highway not in ("crossing", "traffic_signals") or crossing == "no":
        return None
    if crossing == "traffic_signals" or tags.get("crossing:signals") == "yes":
        return "signals"
    if highway == "traffic_signals":
        is_for_walkers = crossing or "crossing" in tags.get("traffic_signals", "")
        return "signals" if is_for_walkers else None
    is_marked = tags.get("crossing:markings", "no") != "no" or tags.get("crossing_ref") == "zebra"
    return "zebra" if is_marked or crossing in ("zebra", "marked", "uncontrolled") else None


def add_crossings(net_file: Path, mapped: Sequence[MappedCrossing]) -> None:
    """Rebuild `net_file` with footways, crossings at junctions, and the `mapped` ones between."""
    net, edges, crossings = read_net_file(net_file), Element("edges"), Element("connections")
    sides: dict[str, list[str]] = defaultdict(list)
    for edge in net.getEdges():
        patch, name = Element("edge", id=edge.getID()), edge.getID()
        for position_m, crossing in _mid_block(edge, mapped):
            after = f"{edge.getID()}.{crossing.id}"
            kind = "traffic_light" if crossing.has_signals else "priority"
            ids = {"id": crossing.id, "idBefore": name, "idAfter": after}
            add_element(patch, "split", pos=round(position_m, 2), type=kind, **ids)
            # Both directions are crossed on the same side of the node.
            sides[crossing.id].append(after if sides[crossing.id] else name)
            name = after
        edges.extend([patch] if len(patch) else [])
    for node, crossed in sides.items():
        if crossed:
            add_element(crossings, "crossing", node=node, edges=" ".join(crossed), priority=True)
    with tempfile.TemporaryDirectory(dir=net_file.parent) as scratch:
        files = {
            "sumo-net-file": sumo_path(net_file),
            "edge-files": write_xml(Path(scratch, "edges.xml"), edges).name,
            "connection-files": write_xml(Path(scratch, "crossings.xml"), crossings).name,
            "output-file": "walkable.net.xml",
        }
        run_tool("netconvert", {**files, **_NETCONVERT}, Path(scratch))
        Path(scratch, "walkable.net.xml").replace(net_file)


def write_walkers(net_file: Path, path: Path, span_s: tuple[float, float], per_hour: float) -> None:
    """Write walkers who each use one crossing: those with signals, if there are any.

    Args:
        net_file: A network with crossings.
        path: The route file to write.
        span_s: When they set off.
        per_hour: Walkers an hour in all, shared evenly among the crossings and their two ends.
    """
    net = read_net_file(net_file, internal=True)
    crossings = [edge for edge in net.getEdges() if edge.getFunction() == "crossing"]
    signalled = [c for c in crossings if any(link.getTLSID() for link in _links_into(c))]
    walks = []
    for crossing in signalled or crossings:
        kerbs = (*crossing.getIncoming(), *crossing.getOutgoing())
        ends = list(filter(None, map(_footway, kerbs)))
        if len(ends) == 2 and ends[0][0] != ends[1][0]:
            walks += [ends, ends[::-1]]
    if not walks:
        raise SigmaError(
            f"--walkers needs crossings between footways, and {net_file.name} has none"
        )
    demand, profile = Demand(), [(*span_s, per_hour / len(walks))]
    for index, ((start, start_m), (end, end_m)) in enumerate(walks):
        demand.walkers(f"walkers{index}", start, end, profile, departPos=start_m, arrivalPos=end_m)
    demand.write(path, with_fleet=False)


def _mid_block(
    edge: Any, mapped: Sequence[MappedCrossing]
) -> Iterator[tuple[float, MappedCrossing]]:
    shape, found = edge.getRawShape(), []
    left, bottom, right, top = edge.getBoundingBox()
    for crossing in mapped:
        if left - _MID_BLOCK_M < crossing.x < right + _MID_BLOCK_M and (
            bottom - _MID_BLOCK_M < crossing.y < top + _MID_BLOCK_M
        ):
            point = crossing.x, crossing.y
            position_m, off_m = polygonOffsetAndDistanceToPoint(point, shape)
            ends_m = min(math.dist(point, shape[end]) for end in (0, -1))
            if off_m < _ON_THE_ROAD_M and ends_m > _MID_BLOCK_M:
                found.append((position_m, crossing))
    yield from sorted(found)


def _links_into(edge: Any) -> list[Any]:
    return [link for links in edge.getIncoming().values() for link in links]


def _footway(kerb: Any) -> tuple[str, float] | None:
    """A footway that touches the walking area `kerb`, and a position on it near there."""
    for edges, is_arriving in ((kerb.getIncoming(), True), (kerb.getOutgoing(), False)):
        for edge in edges:
            if not edge.getFunction():
                near_m = min(_WALK_M, edge.getLength() / 2)
                return edge.getID(), round(edge.getLength() - near_m if is_arriving else near_m, 2)
    return None
