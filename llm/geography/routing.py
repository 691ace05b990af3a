"""The quickest route that takes only the turns which the network allows."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx

from sigma_net.llm.geography.kerbside import Kerbside, Spot
from sigma_net.llm.geography.places import Place
from sigma_net.llm.intent import Unresolved
from sigma_net.llm.words import COMPASS_DEG
from sigma_net.scenarios.bearings import angle_between, turn_between

_TURN_COST_S = {"straight": 0.0, "left": 4.0, "right": 4.0, "u-turn": 60.0}
_AVOIDED_COST_S = 1e6
_HEADING_TOLERANCE_DEG = 67.5


@dataclass(frozen=True)
class Errand:
    """What a route must do: drive along each of `via`, and halt at each of `stops`, in order."""

    origin: Place
    destination: Place
    via: tuple[Place, ...] = ()
    avoid: tuple[Place, ...] = ()
    """Used only to leave or reach an end."""
    heading: str | None = None
    """The compass point towards which the vehicle sets off."""
    stops: tuple[Place, ...] = ()


@dataclass(frozen=True)
class Itinerary:
    """A route with the exact spots on it. Distances run from the start of the edge concerned."""

    edges: tuple[str, ...]
    depart_m: float = 0.0
    arrive_m: float | None = None
    """None is the far end of the last edge."""
    halts: tuple[tuple[int, float], ...] = ()
    """For each stop, an index into `edges` and a distance."""


class _State(NamedTuple):
    edge: str
    at_m: float
    vias: int = 0
    stops: int = 0
    """How many are behind. The destination counts as the last."""


class Router:
    """Routes for an emergency vehicle on the sumolib network `net`."""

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
            time_s: float = self._turns.nodes[onward]["time_s"] + turn["time_s"]
            return time_s if turn["is_public"] else None

        return dict(nx.single_source_dijkstra_path(self._turns, start, weight=cost_s))

    def route(
        self,
        origin: Place,
        destination: Place,
        via: Sequence[Place] = (),
        avoid: Sequence[Place] = (),
        heading: str | None = None,
    ) -> tuple[str, ...]:
        """The edges of the `itinerary` for an `Errand` with these fields."""
        return self.itinerary(Errand(origin, destination, tuple(via), tuple(avoid), heading)).edges

    def itinerary(self, trip: Errand, travel_s: Mapping[str, float] | None = None) -> Itinerary:
        """The quickest way to make a trip. Raises `Unresolved` if there is none.

        Args:
            trip: The ends and the conditions.
            travel_s: Present travel times by edge. Other edges are driven at the speed limit.
                Under the ids of two edges, with a space between, is the wait for that turn.
        """
        shunned = {edge for place in trip.avoid for edge in self._kerbside.edges(place)}
        path = self._search(trip, shunned, travel_s or {})
        edges, halts = [state.edge for state in path[:1]], []
        for before, state in itertools.pairwise(path):
            if state.stops > before.stops:
                halts.append((len(edges) - 1, state.at_m))
            elif state.vias == before.vias:
                edges.append(state.edge)
        if not path or not _keeps_clear(edges, shunned, halts, any(p.nodes for p in trip.avoid)):
            limits = " with those conditions" if trip.via or trip.avoid or trip.stops else ""
            ends = f"from {trip.origin.name} to {trip.destination.name}"
            raise Unresolved(f"No legal route leads {ends}{limits}; which other way is meant?")
        return Itinerary(tuple(edges), path[0].at_m, halts[-1][1], tuple(halts[:-1]))

    def edges_at(self, place: Place) -> list[str]:
        """The edges that a vehicle drives on to pass `place`."""
        return self._kerbside.edges(place)

    def heads(self, edge_id: str, point: str) -> bool:
        """Whether an edge runs roughly towards a compass point."""
        edge = self._net.getEdge(edge_id)
        (x0, y0), (x1, y1) = edge.getFromNode().getCoord(), edge.getToNode().getCoord()
        bearing_deg = math.degrees(math.atan2(y1 - y0, x1 - x0))
        return abs(angle_between(bearing_deg, COMPASS_DEG[point])) < _HEADING_TOLERANCE_DEG

    @cached_property
    def _kerbside(self) -> Kerbside:
        return Kerbside(self._net, self._turns)

    def _starts(self, trip: Errand) -> list[Spot]:
        origin, point = trip.origin, trip.heading
        if point and origin.kind == "street":
            origin = replace(origin, edges=tuple(e for e in origin.edges if self.heads(e, point)))
        spots = self._kerbside.spots(origin, leaving=True)
        facing = [spot for spot in spots if point and self.heads(spot.edge, point)]
        return facing if any(not spot.cost_s for spot in facing) else spots

    def _search(
        self, trip: Errand, shunned: set[str], travel_s: Mapping[str, float]
    ) -> list[_State]:
        """Dijkstra's algorithm, over the spot reached and the conditions met so far."""
        vias = [set(self._kerbside.edges(place)) for place in trip.via]
        goals = [
            {s.edge: s for s in _unbiased(self._kerbside.spots(place, leaving=False), shunned)}
            for place in (*trip.stops, trip.destination)
        ]

        def onward(state: _State) -> Iterator[tuple[float, _State]]:
            edge, at_m, passed, halted = state
            length_m = max(self._net.getEdge(edge).getLength(), 0.1)
            pace = travel_s.get(edge, self._turns.nodes[edge]["time_s"]) / length_m
            if passed < len(vias) and edge in vias[passed]:
                yield 0.0, state._replace(vias=passed + 1)
            goal, is_last = goals[halted].get(edge), halted == len(goals) - 1
            if goal and goal.at_m >= at_m and (passed == len(vias) or not is_last):
                cost_s = (goal.at_m - at_m) * pace + goal.cost_s
                yield cost_s, _State(edge, goal.at_m, passed, halted + 1)
            for other, turn in self._turns.adj[edge].items():
                cost_s = (length_m - at_m) * pace + turn["time_s"]
                cost_s += travel_s.get(f"{edge} {other}", 0.0)
                yield cost_s + _AVOIDED_COST_S * (other in shunned), _State(other, 0, *state[2:])

        order = itertools.count()
        heap: list[tuple[float, int, _State, _State | None]] = sorted(
            (s.cost_s + _AVOIDED_COST_S * (s.edge in shunned), next(order), _State(*s[:2]), None)
            for s in _unbiased(self._starts(trip), shunned)
        )
        came_from: dict[_State, _State | None] = {}
        while heap:
            total_s, _, state, before = heapq.heappop(heap)
            if state in came_from:
                continue
            came_from[state] = before
            if state.stops == len(goals):
                path = [state]
                while earlier := came_from[path[-1]]:
                    path.append(earlier)
                return path[::-1]
            for cost_s, following in onward(state):
                heapq.heappush(heap, (total_s + cost_s, next(order), following, state))
        return []


def _unbiased(spots: list[Spot], shunned: set[str]) -> list[Spot]:
    """A place that lies on an avoided street is still served from that street."""
    if not any(spot.edge in shunned and not spot.cost_s for spot in spots):
        return spots
    return [
        s if s.edge in shunned else s._replace(cost_s=s.cost_s + _AVOIDED_COST_S) for s in spots
    ]


def _keeps_clear(
    route: list[str], shunned: set[str], halts: list[tuple[int, float]], strict: bool
) -> bool:
    """Avoided edges may only lead away from the start or a stop, or up to a stop or the finish."""
    if strict:
        return not shunned.intersection(route[:-1])
    for first, last in itertools.pairwise([0, *(index for index, _ in halts)]):
        leg = route[first : last + 1]
        rest = list(itertools.dropwhile(shunned.__contains__, leg))
        between = list(itertools.dropwhile(shunned.__contains__, reversed(rest)))
        if shunned.intersection(between) or not (between or len(leg) <= 2):
            return False
    return True
