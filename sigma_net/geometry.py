"""Arms and turns, from the shape of the roads alone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sigma_net.junction import Arm, Turn

_SIGHT_M = 20.0  # Headings are taken over this much road, so that a kerb's curve does not count.
_PARALLEL_DEG = 12.0
_SAME_ARM_DEG = 35.0
_STRAIGHT_DEG = 35.0
_U_TURN_DEG = 155.0


def angle_between(from_deg: float, to_deg: float) -> float:
    """The signed turn from one bearing to another, in [−180, 180); positive is to the left."""
    return (to_deg - from_deg + 180) % 360 - 180


def turn_between(approach: Any, exit_edge: Any) -> Turn:
    """The turn from one sumolib edge to the next."""
    angle = angle_between(_bearing_in(approach) + 180, _bearing_out(exit_edge))
    if abs(angle) > _U_TURN_DEG or exit_edge.getToNode() is approach.getFromNode():
        return "u-turn"
    if abs(angle) < _STRAIGHT_DEG:
        return "straight"
    return "left" if angle > 0 else "right"


@dataclass
class _Side:
    bearing_deg: float
    approaches: list[Any] = field(default_factory=list)
    exits: list[Any] = field(default_factory=list)


def find_arms(approaches: Iterable[Any], exits: Iterable[Any]) -> tuple[Arm, ...]:
    """Group a light's sumolib edges into arms, anticlockwise from the one nearest east."""
    sides: list[_Side] = []
    for edge in sorted(approaches, key=_bearing_in):
        here = [s for s in sides if s.approaches[0].getToNode() is edge.getToNode()]
        _side_for(sides, here, _bearing_in(edge), _PARALLEL_DEG).approaches.append(edge)
    for edge in sorted(exits, key=_bearing_out):
        opposite = [s for s in sides if any(_is_reverse(edge, a) for a in s.approaches)]
        tolerance = 360 if opposite else _SAME_ARM_DEG
        _side_for(sides, opposite or sides, _bearing_out(edge), tolerance).exits.append(edge)
    sides.sort(key=lambda side: side.bearing_deg)
    first = min(sides, key=lambda s: abs(angle_between(1e-3, s.bearing_deg + 2e-3)), default=None)
    start = sides.index(first) if first else 0
    return tuple(
        Arm(s.bearing_deg, _ids(s.approaches), _ids(s.exits)) for s in sides[start:] + sides[:start]
    )


def _side_for(
    sides: list[_Side], candidates: list[_Side], bearing_deg: float, tolerance_deg: float
) -> _Side:
    """The candidate nearest the bearing, or a new side if none is near enough."""

    def gap(side: _Side) -> float:
        return abs(angle_between(side.bearing_deg, bearing_deg))

    nearest = min(candidates, key=gap, default=None)
    if nearest is None or gap(nearest) > tolerance_deg:
        nearest = _Side(bearing_deg)
        sides.append(nearest)
    return nearest


def _is_reverse(a: Any, b: Any) -> bool:
    return a.getFromNode() is b.getToNode() and a.getToNode() is b.getFromNode()


def _ids(edges: list[Any]) -> tuple[str, ...]:
    return tuple(edge.getID() for edge in edges)


def _bearing_in(edge: Any) -> float:
    return _bearing(_shape(edge)[::-1])


def _bearing_out(edge: Any) -> float:
    return _bearing(_shape(edge))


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
