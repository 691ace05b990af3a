"""A junction's arms, from the shape of the roads alone."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sigma_net.network.junction import Arm
from sigma_net.scenarios.bearings import angle_between, bearing_in, bearing_out

# Approaches this nearly parallel are one arm: a tram track or a service road beside a street.
# Any wider, and the two branches of a sharp fork would become one.
_PARALLEL_DEG = 12.0
# An exit with no reverse edge belongs to the approach within this angle of it. The carriageways
# of a divided road splay out at a junction, but arms are rarely closer than a six-arm one's 60°.
_SAME_ARM_DEG = 35.0
_TIE_DEG = 1e-3  # Of two arms equally near east, the one to the south comes first.


@dataclass
class _Side:
    bearing_deg: float
    approaches: list[Any] = field(default_factory=list)
    exits: list[Any] = field(default_factory=list)


def find_arms(approaches: Iterable[Any], exits: Iterable[Any]) -> tuple[Arm, ...]:
    """Group a light's sumolib edges into arms, anticlockwise from the one nearest east."""
    sides: list[_Side] = []
    for edge in sorted(approaches, key=bearing_in):
        here = [s for s in sides if s.approaches[0].getToNode() is edge.getToNode()]
        _side_for(sides, here, bearing_in(edge), _PARALLEL_DEG).approaches.append(edge)
    for edge in sorted(exits, key=bearing_out):
        opposite = [s for s in sides if any(_is_reverse(edge, a) for a in s.approaches)]
        tolerance = 360 if opposite else _SAME_ARM_DEG
        _side_for(sides, opposite or sides, bearing_out(edge), tolerance).exits.append(edge)
    sides.sort(key=lambda side: side.bearing_deg)
    first = min(sides, key=lambda s: abs(angle_between(-_TIE_DEG, s.bearing_deg)), default=None)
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
