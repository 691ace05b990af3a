"""The quickest route that takes only the turns which the network allows."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import dropwhile
from typing import Any

import networkx as nx
from sumolib.geomhelper import distancePointToPolygon

from sigma_net.llm.geography.places import Place
from sigma_net.llm.intent import Unresolved
from sigma_net.llm.words import COMPASS_DEG
from sigma_net.scenarios.bearings import angle_between, turn_between

_TURN_COST_S = {"straight": 0.0, "left": 4.0, "right": 4.0, "u-turn": 60.0}
_AVOIDED_COST_S = 1e6
_HEADING_TOLERANCE_DEG = 67.5
_FARTHEST_ROAD_M = 500.0
_OTHER_ROADS_M = (0.5, 40.0, 150.0)
"""How much farther than its nearest road a place may be served from, if nothing nearer connects."""


class Router:
    """Routes for an emergency vehicle, as sequences of edge ids."""

    def __init__(self, net: Any) -> None:
        self._net = net

    @cached_property
    def _turns(self) -> "nx.DiGraph[str]":
        """A node for each edge of the network, and an arc for each legal turn."""
        edges = self._net.getEdges(withInternal=False)
        vehicle = "emergency" if any(edge.allows("emergency") for edge in edges) else "passenger"
        graph: nx.DiGraph[str] = nx.DiGraph()
        for edge in edges:
            if edge.allows(vehicle):
                graph.add_node(edge.getID(), time_s=edge.getLength() / max(edge.getSpeed(), 0.1))
        for edge in map(self._net.getEdge, list(graph)):
            for onward in edge.getAllowedOutgoing(vehicle):
                if onward.getID() in graph:
                    turn = turn_between(edge, onward)
                    is_public = vehicle == "emergency" and turn != "u-turn"
                    is_public &= edge.allows("passenger") and onward.allows("passenger")
                    pair = (edge.getID(), onward.getID())
                    graph.add_edge(*pair, time_s=_TURN_COST_S[turn], is_public=is_public)
        return graph

    def public_roads(self) -> list[str]:
        """The edges that are open to all traffic, and joined to another such by a legal turn."""
        turns = self._turns.edges(data="is_public")
        return list(dict.fromkeys(edge for *pair, is_public in turns if is_public for edge in pair))

    def public_routes(self, start: str) -> dict[str, list[str]]:
        """The quickest route from the edge `start` to each other: on public roads, no U-turn."""

        def cost_s(_edge: str, onward: str, turn: dict[str, Any]) -> float | None:
            return self._cost_s(onward, set()) + turn["time_s"] if turn["is_public"] else None

        return dict(nx.single_source_dijkstra_path(self._turns, start, weight=cost_s))

    def route(
        self,
        origin: Place,
        destination: Place,
        via: Sequence[Place] = (),
        avoid: Sequence[Place] = (),
        heading: str | None = None,
    ) -> tuple[str, ...]:
        """Drive along each of `via` in order, and on `avoid` only to leave or reach an end."""
        stages = [set(self._edges(place)) for place in via]
        shunned = {edge for place in avoid for edge in self._edges(place)}
        graph = self._staged(stages, shunned)
        for slack_m in _OTHER_ROADS_M:
            starts = self._end(origin, slack_m, leaving=True, heading=heading)
            for edge in starts:
                graph.add_edge("start", (edge, 0), weight=self._cost_s(edge, shunned))
            for edge in self._end(destination, slack_m, leaving=False):
                graph.add_edge((edge, len(stages)), "end", weight=0.0)
            try:
                path = nx.dijkstra_path(graph, "start", "end")[1:-1]
            except (nx.NetworkXNoPath, nx.NodeNotFound):
                continue
            route = [b[0] for a, b in zip([("", 0), *path], path, strict=False) if a[1] == b[1]]
            if _keeps_clear(route, shunned, any(place.nodes for place in avoid)):
                return tuple(route)
        limits = " with those conditions" if via or avoid else ""
        raise Unresolved(f"No legal route leads from {origin.name} to {destination.name}{limits}.")

    def heads(self, edge_id: str, point: str) -> bool:
        """Whether an edge runs roughly towards a compass point."""
        edge = self._net.getEdge(edge_id)
        (x0, y0), (x1, y1) = edge.getFromNode().getCoord(), edge.getToNode().getCoord()
        bearing_deg = math.degrees(math.atan2(y1 - y0, x1 - x0))
        return abs(angle_between(bearing_deg, COMPASS_DEG[point])) < _HEADING_TOLERANCE_DEG

    def _staged(self, stages: list[set[str]], shunned: set[str]) -> "nx.DiGraph[Any]":
        """A copy of the turns for each number of `via` places passed, joined at those places."""
        graph: nx.DiGraph[Any] = nx.DiGraph()
        for stage in range(len(stages) + 1):
            graph.add_weighted_edges_from(
                ((edge, stage), (onward, stage), turn_s + self._cost_s(onward, shunned))
                for edge, onward, turn_s in self._turns.edges(data="time_s")
            )
        for stage, edges in enumerate(stages):
            graph.add_weighted_edges_from(((e, stage), (e, stage + 1), 0.0) for e in sorted(edges))
        return graph

    def _cost_s(self, edge: str, shunned: set[str]) -> float:
        return float(self._turns.nodes[edge]["time_s"]) + _AVOIDED_COST_S * (edge in shunned)

    def _end(
        self, place: Place, slack_m: float, *, leaving: bool, heading: str | None = None
    ) -> list[str]:
        """Where a trip may start or finish. For a whole street, that is its middle."""
        if place.kind != "street":
            edges = self._edges(place, slack_m, leaving=leaving)
            return [e for e in edges if heading and self.heads(e, heading)] or edges
        edges = [e for e in self._edges(place) if not heading or self.heads(e, heading)]
        points = [point for edge in edges for point in self._net.getEdge(edge).getRawShape()]
        middle = tuple(math.fsum(point[axis] / len(points) for point in points) for axis in (0, 1))
        return self._nearest(edges, middle, slack_m)

    def _edges(
        self, place: Place, slack_m: float = _OTHER_ROADS_M[0], *, leaving: bool = False
    ) -> list[str]:
        if place.position:
            if edges := self._nearest(self._turns, place.position, slack_m):
                return edges
            raise Unresolved(f"{place.name} is not near any road of this network.")
        if not place.nodes:
            return [edge for edge in place.edges if edge in self._turns]
        nodes = [self._net.getNode(node) for node in place.nodes]
        around = (e for n in nodes for e in (n.getOutgoing() if leaving else n.getIncoming()))
        return [edge.getID() for edge in around if edge.getID() in self._turns]

    def _nearest(self, edges: Iterable[str], point: Sequence[float], slack_m: float) -> list[str]:
        """The nearest road in both its directions, and any others within the slack."""
        away_m = {
            edge: distancePointToPolygon(point, self._net.getEdge(edge).getRawShape())
            for edge in edges
        }
        limit_m = min(min(away_m.values(), default=0.0) + slack_m, _FARTHEST_ROAD_M)
        near = [self._net.getEdge(edge) for edge in away_m if away_m[edge] <= limit_m]
        back = [
            other
            for edge in near
            for other in edge.getToNode().getOutgoing()
            if other.getToNode() is edge.getFromNode() and other.getID() in away_m
        ]
        return list(dict.fromkeys(edge.getID() for edge in near + back))


def _keeps_clear(route: list[str], shunned: set[str], strict: bool) -> bool:
    """Avoided edges may only lead away from the start or up to the finish."""
    if strict:
        return not shunned.intersection(route[:-1])
    rest = list(dropwhile(shunned.__contains__, route))
    between = list(dropwhile(shunned.__contains__, reversed(rest)))
    return not shunned.intersection(between) and (bool(between) or len(route) <= 2)
