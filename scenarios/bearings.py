"""The directions of `sumolib` edges, in degrees anticlockwise from east."""

import math
from collections.abc import Sequence
from typing import Any, Literal

COMPASS = (
    *("east", "north-east", "north", "north-west"),
    *("west", "south-west", "south", "south-east"),
)
CLEARLY_NEARER_DEG = 15.0
"""A compass word picks one of two roads only if that one is nearer to it by this much."""

_SIGHT_M = 20.0  # Headings are taken over this much road, so that a kerb's curve does not count.
_STRAIGHT_DEG = 35.0
_U_TURN_DEG = 155.0


def angle_between(from_deg: float, to_deg: float) -> float:
    """The signed turn from one bearing to another, in [−180, 180); positive is to the left."""
    return (to_deg - from_deg + 180) % 360 - 180


def bearing_in(edge: Any) -> float:
    """The side of its junction from which an approach arrives."""
    return _bearing(_shape(edge)[::-1])


def bearing_out(edge: Any) -> float:
    """The side of its junction by which an exit leaves."""
    return _bearing(_shape(edge))


def compass_point(bearing_deg: float) -> str:
    """The nearest of the eight points of the compass."""
    return COMPASS[round(bearing_deg / 45) % 8]


def turn_between(approach: Any, exit_edge: Any) -> Literal["straight", "left", "right", "u-turn"]:
    """The turn from one edge to the next."""
    angle = angle_between(bearing_in(approach) + 180, bearing_out(exit_edge))
    leads_back = exit_edge.getToNode() is approach.getFromNode()
    if abs(angle) > (90 if leads_back else _U_TURN_DEG):
        return "u-turn"
    if abs(angle) < _STRAIGHT_DEG:
        return "straight"
    return "left" if angle > 0 else "right"


def _shape(edge: Any) -> Sequence[tuple[float, float]]:
    """The lane's shape, or the line between its nodes where the junctions leave none."""
    shape: list[tuple[float, float]] = edge.getLanes()[-1].getShape()
    if math.dist(shape[0], shape[-1]) < 1:
        return [edge.getFromNode().getCoord(), edge.getToNode().getCoord()]
    return shape


def _bearing(shape: Sequence[tuple[float, float]]) -> float:
    start = shape[0]
    end = next((point for point in shape if math.dist(start, point) >= _SIGHT_M), shape[-1])
    return round(math.degrees(math.atan2(end[1] - start[1], end[0] - start[0])), 3) % 360
