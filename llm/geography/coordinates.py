"""Find coordinates in a text: latitude and longitude, or the network's own x and y."""

import math
import re
from collections.abc import Iterator
from typing import Any

from sigma_net.llm.geography.places import Place, Point


def _angle(label: str, sides: str) -> str:
    degrees = r"-?\d{1,3}\.\d{3,}|\d{1,3} ?° ?\d{1,2} ?['′] ?\d{1,2}(?:\.\d+)? ?(?:\"|''|′′)?"
    return rf"((?:\b{label}\w*\W{{1,2}}?|\b[{sides}] ?)?(?:{degrees})(?: ?°)?(?: ?[{sides}]\b)?)"


_ANGLE = _angle("(?:lat|lon|lng)", "nsew")
_DEGREES = re.compile(rf"(?<![\w.]){_ANGLE}(?: ?[,;/] ?| ){_ANGLE}")
_METRES = re.compile(r"\bx ?[=:]? ?(-?\d{1,8}(?:\.\d+)?)[,;]? ?y ?[=:]? ?(-?\d{1,8}(?:\.\d+)?)")


def find_coordinates(net: Any, folded: str) -> Iterator[tuple[int, int, Place]]:
    """Where in the text each pair stands, and the spot.

    Args:
        net: A sumolib network. Without a projection, a spot in degrees gets no position.
        folded: An instruction, after `words.fold`.
    """
    for match in _METRES.finditer(folded):
        position = float(match[1]), float(match[2])
        yield *match.span(), Place(f"x={match[1]} y={match[2]}", "landmark", position)
    for match in _DEGREES.finditer(folded):
        first, second = _degrees(match[1]), _degrees(match[2])
        name = f"{first:.5f}, {second:.5f}"
        yield *match.span(), Place(name, "landmark", _projected(net, first, second))


def _degrees(text: str) -> float:
    parts = map(float, re.findall(r"\d+(?:\.\d+)?", text))
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if re.search(r"-\d|^[sw]|[sw]$", text) else size


def _projected(net: Any, first: float, second: float) -> Point | None:
    """Latitude usually comes first, but not from a GIS: the order that lands nearer counts."""
    if not net.hasGeoProj():
        return None
    orders = [(lon, lat) for lon, lat in ((second, first), (first, second)) if abs(lat) < 90]
    points = [net.convertLonLat2XY(*order) for order in orders] or [(math.inf, math.inf)]
    x, y = min(points, key=lambda point: math.dist(point, net.getBoundary()[:2]))
    return x, y
