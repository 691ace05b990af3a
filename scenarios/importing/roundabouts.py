"""Make sure that an operator can name each signalled roundabout of an imported map.

The ring keeps its shape and each entry its own light, because one light for the whole ring has
too many arms to tell apart and serves traffic worse. The ring's name is what holds them together.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from sigma_net.scenarios.xmlfiles import add_element, read_xml, write_xml

logger = logging.getLogger(__name__)

Point = tuple[float, float]
Names = Mapping[str, str]
"""A `name`, and any others such as `name:en`."""

_BEYOND_RING_M = 15.0


def name_roundabouts(net_file: Path, net: Any, squares: Sequence[tuple[Point, Names]]) -> set[str]:
    """Name every road of each signalled ring, and return the names.

    Args:
        net_file: The network, which is changed in place.
        net: The same, as `sumolib` read it.
        squares: The junctions and squares that the map names, with their positions.
    """
    taken: set[str] = set()
    new: dict[str, Names] = {}
    for roundabout in net.getRoundabouts():
        ring = [net.getEdge(name) for name in roundabout.getEdges()]
        if not any(edge.getTLS() for edge in ring):
            continue
        own = next(({"name": edge.getName()} for edge in ring if edge.getName()), None)
        names = own or _square(ring, squares) or _after_street(ring, taken)
        if names:
            taken.add(names["name"])
            new |= {edge.getID(): names for edge in ring if not edge.getName()}
    if new:
        root = read_xml(net_file)
        for edge in root.iter("edge"):
            for key, value in new.get(edge.attrib["id"], {}).items():
                if key == "name":
                    edge.set(key, value)
                else:
                    add_element(edge, "param", key=key, value=value)
        write_xml(net_file, root)
    return taken


def _square(ring: list[Any], squares: Sequence[tuple[Point, Names]]) -> Names | None:
    points = [edge.getToNode().getCoord() for edge in ring]
    centre = fmean(x for x, _ in points), fmean(y for _, y in points)
    reach_m = max(math.dist(centre, point) for point in points) + _BEYOND_RING_M
    near = [square for square in squares if math.dist(centre, square[0]) <= reach_m]
    return min(near, key=lambda square: math.dist(centre, square[0]))[1] if near else None


def _after_street(ring: list[Any], taken: set[str]) -> Names | None:
    entries = [edge for part in ring for edge in part.getToNode().getIncoming() if edge.getName()]
    for edge in sorted(entries, key=lambda e: (-e.getPriority(), -e.getLaneNumber(), e.getName())):
        if (name := f"{edge.getName()} Roundabout") not in taken:
            logger.warning("a signalled roundabout has no name in the map, so it is %r", name)
            return {"name": name}
    return None
