"""The spots on the road from which a place is served."""

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from sumolib.geomhelper import (
    distancePointToPolygon,
    polygonOffsetWithMinimumDistanceToPoint,
    polyLength,
)

from sigma_net.llm.geography.places import Place, Point
from sigma_net.llm.intent import Unresolved

_FARTHEST_ROAD_M = 500.0
_SAME_ROAD_M = 0.5
_NEXT_ROAD_M, _NEXT_ROAD_COST_S = 40.0, 15.0
"""A road that is this much farther than the nearest, such as the other side of the building or
the other carriageway, is used if that saves this much time besides the walk."""
_LAST_RESORT_M, _LAST_RESORT_COST_S = 150.0, 1e9
"""One that is farther still is used only if nothing nearer connects."""
_WALK_M_S = 1.4


class Spot(NamedTuple):
    """A point on an edge, with what it costs to serve the place from there."""

    edge: str
    at_m: float
    cost_s: float = 0.0


class Kerbside:
    """Finds spots on the `usable` edges of the sumolib network `net`."""

    def __init__(self, net: Any, usable: Collection[str]) -> None:
        self._net, self._usable = net, usable

    def edges(self, place: Place) -> list[str]:
        """The edges that a vehicle drives on to pass `place`."""
        if place.kind == "street":
            return [edge for edge in place.edges if edge in self._usable]
        return [spot.edge for spot in self.spots(place, leaving=False) if not spot.cost_s]

    def spots(self, place: Place, *, leaving: bool) -> list[Spot]:
        """Where a trip may start, if `leaving`, or else end. For a street, that is its middle."""
        own = [edge for edge in place.edges if edge in self._usable]
        if place.position:
            if spots := self._beside(place.position, self._usable, own):
                return spots
            raise Unresolved(f"{place.name} is not near any road here; which place is meant?")
        if place.kind == "street":
            points = [point for edge in own for point in self._shape(edge)]
            x, y = (math.fsum(point[axis] / len(points) for point in points) for axis in (0, 1))
            return self._beside((x, y), own, [])
        if place.along_m is not None:
            return [Spot(edge, place.along_m) for edge in own]
        nodes = [self._net.getNode(node) for node in place.nodes]
        around = (e for n in nodes for e in (n.getOutgoing() if leaving else n.getIncoming()))
        edges = own or [edge.getID() for edge in around if edge.getID() in self._usable]
        return [Spot(e, 0.0 if leaving else self._net.getEdge(e).getLength()) for e in edges]

    def _beside(self, point: Point, edges: Iterable[str], own: list[str]) -> list[Spot]:
        """The nearest road in both its directions is free. An address prefers its `own` street."""
        if not all(map(math.isfinite, point)):
            return []
        away_m = {edge: distancePointToPolygon(point, self._shape(edge)) for edge in edges}
        nearest_m = min(away_m.values(), default=0.0)
        fronting = [edge for edge in own if away_m[edge] <= nearest_m + _NEXT_ROAD_M] or [*away_m]
        front_m = min((away_m[edge] for edge in fronting), default=0.0)
        free = {edge for edge in fronting if away_m[edge] <= front_m + _SAME_ROAD_M}
        free |= {
            other.getID()
            for edge in map(self._net.getEdge, free)
            for other in edge.getToNode().getOutgoing()
            if other.getToNode() is edge.getFromNode() and self._is_twin(edge, other)
        }
        spots = []
        for edge, distance_m in away_m.items():
            extra_m = distance_m - nearest_m
            if distance_m <= _FARTHEST_ROAD_M and (edge in free or extra_m <= _LAST_RESORT_M):
                cost_s = _NEXT_ROAD_COST_S if extra_m <= _NEXT_ROAD_M else _LAST_RESORT_COST_S
                cost_s = 0.0 if edge in free else cost_s + extra_m / _WALK_M_S
                spots.append(Spot(edge, self._along_m(edge, point), cost_s))
        return spots

    def _is_twin(self, edge: Any, back: Any) -> bool:
        """Two one-way roads between the same nodes may lie far apart."""
        middle = back.getRawShape()[len(back.getRawShape()) // 2]
        return bool(distancePointToPolygon(middle, edge.getRawShape()) <= _NEXT_ROAD_M)

    def _along_m(self, edge_id: str, point: Point) -> float:
        lane = self._net.getEdge(edge_id).getLane(0)
        offset_m = polygonOffsetWithMinimumDistanceToPoint(point, lane.getShape())
        share = min(max(offset_m / max(polyLength(lane.getShape()), 0.1), 0.0), 1.0)
        return float(round(share * lane.getLength(), 2))

    def _shape(self, edge_id: str) -> Any:
        return self._net.getEdge(edge_id).getRawShape()
