"""Where streets meet, and what a junction is called."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

from sumolib.geomhelper import distancePointToPolygon

from sigma_net.llm.geography.matching import without_side
from sigma_net.llm.geography.places import Place, Point
from sigma_net.llm.intent import Unresolved
from sigma_net.llm.words import listed
from sigma_net.scenarios.bearings import compass_point

_SAME_CROSSING_M = 100.0
"""Dual carriageways meet at several nodes, which lie this close together."""
_MADE_UP_ID = re.compile(r"(GS_)?(cluster|joinedS)")
"""netconvert's ids for merged nodes, which mean nothing to an operator."""


class Corners:
    """The crossings of a sumolib network, whose streets and landmarks are `places`."""

    def __init__(self, net: Any, places: Sequence[Place]) -> None:
        self._net = net
        self._street_of = {e: p for p in places if p.kind == "street" for e in p.edges}
        self._landmarks = [place for place in places if place.position]

    def only(self, firsts: Sequence[Place], seconds: Sequence[Place]) -> Place:
        """The one spot where any of the streets `firsts` meets any of `seconds`."""
        spots: list[tuple[str, list[Any]]] = []
        for first, second in itertools.product(firsts, seconds):
            shared = self._nodes(first) & self._nodes(second) if first != second else ()
            for node in sorted(shared, key=lambda node: node.getID()):
                near = (nodes for _, nodes in spots if _apart_m(nodes[0], node) <= _SAME_CROSSING_M)
                if (nodes := next(near, None)) is None:
                    spots.append((f"{first.name} and {second.name}", [node]))
                elif node not in nodes:
                    nodes.append(node)
        if not spots:
            names = f"{firsts[0].name} and {seconds[0].name}"
            raise Unresolved(f"{names} do not cross; which junction is meant?")
        if len(spots) > 1:
            raise self._which(spots)
        ((name, nodes),) = spots
        ids = tuple(node.getID() for node in nodes)
        return Place(f"the junction of {name}", "junction", nodes=ids)

    def cross_streets(self, street: Place) -> list[str]:
        """The names of the streets that meet `street`."""
        met = self._streets_at(sorted(self._nodes(street), key=lambda node: node.getID()))
        return sorted({other.name for other in met if other.edges[0] not in street.edges})

    def nearest_cross_street(self, place: Place) -> str | None:
        """The street nearest to a landmark, other than the one that its address is on."""
        point = place.position
        others = {s for edge, s in self._street_of.items() if edge not in place.edges}
        away_m = {street.name: self.away_m(point, street) for street in others} if point else {}
        return min(sorted(away_m), key=away_m.__getitem__, default=None)

    def name(self, junction_id: str, nodes: Sequence[str], text: str) -> str:
        """A junction by its streets, in the script of `text`; failing that, by its id."""
        around = [self._net.getNode(node) for node in nodes]
        streets = {without_side(s.name): s for s in reversed(self._streets_at(around))}
        names = sorted(street.for_reader_of(text).name for street in streets.values())
        if len(names) > 1:
            return f"the junction of {listed(names, 'and')}"
        if not _MADE_UP_ID.match(junction_id) and not (names and junction_id.isdigit()):
            return f"junction {junction_id}"
        point = around[0].getCoord()
        nearest = min(self._landmarks, key=lambda p: self.away_m(point, p), default=None)
        where = f"near {nearest.for_reader_of(text).name}" if nearest else f"at {_xy(point)}"
        return f"the junction on {names[0]} {where}" if names else f"the junction {where}"

    def away_m(self, point: Point, place: Place) -> float:
        """The distance from `point` to the nearest part of `place`."""
        if place.position:
            return math.dist(point, place.position)
        shapes = (self._net.getEdge(edge).getRawShape() for edge in place.edges)
        nodes = (self._net.getNode(node).getCoord() for node in place.nodes)
        to_edges = (distancePointToPolygon(point, shape) for shape in shapes)
        return float(min((*to_edges, *(math.dist(point, node) for node in nodes))))

    def _which(self, spots: list[tuple[str, list[Any]]]) -> Unresolved:
        names = list(dict.fromkeys(name for name, _ in spots))
        if len(names) == len(spots):
            return Unresolved(f"Which corner is meant: {'; or '.join(names[:5])}?", names)
        points = [nodes[0].getCoord() for _, nodes in spots[:5]]
        x, y = (sum(axis) / len(points) for axis in zip(*points, strict=True))
        sides = [compass_point(math.degrees(math.atan2(p[1] - y, p[0] - x))) for p in points]
        offers = [f"the {side} one at {_xy(p)}" for side, p in zip(sides, points, strict=True)]
        question = f"{names[0]} meet more than once; is it {listed(offers)}?"
        return Unresolved(question, offers)

    def _streets_at(self, nodes: Sequence[Any]) -> list[Place]:
        edges = (e.getID() for node in nodes for e in node.getIncoming() + node.getOutgoing())
        return [self._street_of[edge] for edge in edges if edge in self._street_of]

    def _nodes(self, street: Place) -> set[Any]:
        edges = [self._net.getEdge(edge) for edge in street.edges]
        return {node for edge in edges for node in (edge.getFromNode(), edge.getToNode())}


def _apart_m(a: Any, b: Any) -> float:
    return math.dist(a.getCoord(), b.getCoord())


def _xy(point: Point) -> str:
    return f"x={point[0]:.0f} y={point[1]:.0f}"
