"""The part of a street that lies between two cross streets, or beside one."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from sumolib.geomhelper import distancePointToPolygon

from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.geography.places import Place, Point
from sigma_net.llm.intent import Unresolved

_SAME_STREET_M = 25.0
"""The other carriageway is at most this much farther from a place than the nearer one."""
_BESIDE_M = 150.0


def stretch(net: Any, gazetteer: Gazetteer, street: Place, limits: Sequence[Place]) -> Place:
    """`street` between two `limits`, or at one, in both directions.

    Args:
        net: The sumolib network.
        gazetteer: Knows where streets cross.
        street: With no limits, it is taken whole.
        limits: Cross streets, junctions or landmarks.
    """
    if not limits or street.kind != "street":
        return street
    if len(limits) > 2:
        raise Unresolved(f"Between which two streets on {street.name}?", slot="Limit")
    edges = [net.getEdge(edge) for edge in gazetteer.whole_street(street).edges]
    spots = [gazetteer.along(street, limit) for limit in limits]
    points = [spot.position or _centre(net, spot.nodes) for spot in spots]
    for limit, point in zip(limits, points, strict=True):
        if min(_away_m(point, edge) for edge in edges) > _BESIDE_M:
            raise Unresolved(f"{limit.name} is not on {street.name}; where is meant?", slot="Limit")
    found = [e for e in edges if len(points) == 2 and _is_between(e, *points)]
    if not found:
        reach_m = max(min(_away_m(point, edge) for edge in edges) for point in points)
        middle = fmean(x for x, _ in points), fmean(y for _, y in points)
        found = [edge for edge in edges if _away_m(middle, edge) <= reach_m + _SAME_STREET_M]
    names = [gazetteer.short_name(place) for place in (street, *limits)]
    where = f"between {names[1]} and {names[2]}" if limits[1:] else f"at {names[1]}"
    if not found:
        raise Unresolved(f"The map has no {names[0]} {where}; where is meant?", slot="Limit")
    return Place(f"{names[0]} {where}", "street", edges=tuple(edge.getID() for edge in found))


def _centre(net: Any, nodes: Sequence[str]) -> Point:
    xs, ys = zip(*(net.getNode(node).getCoord() for node in nodes), strict=True)
    return fmean(xs), fmean(ys)


def _away_m(point: Point, edge: Any) -> float:
    return float(distancePointToPolygon(point, edge.getRawShape()))


def _is_between(edge: Any, first: Point, second: Point) -> bool:
    """Whether its middle lies in the circle through both ends, which allows for a bend."""
    (x0, y0), (x1, y1) = edge.getFromNode().getCoord(), edge.getToNode().getCoord()
    centre = ((first[0] + second[0]) / 2, (first[1] + second[1]) / 2)
    return math.dist(((x0 + x1) / 2, (y0 + y1) / 2), centre) < math.dist(first, second) / 2
