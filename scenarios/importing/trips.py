"""Invent plausible traffic for a network that has none."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand, Route

_MAX_ORIGINS = 400
_ROUTES_PER_ORIGIN = 25
_FRINGE_APPEAL = 30.0  # How much more traffic starts or ends on a road that leaves the map.
_BUSIEST_LANE_PER_HOUR = 400.0
_TIME_SPREAD = 0.4  # Drivers from different origins judge a road's time differently by this share.
_TURN_S = {"s": 0.0, "t": 60.0}
_OTHER_TURN_S = 5.0


@dataclass(frozen=True)
class _Roads:
    """The edges that cars may use, and the time from the start of each to the start of the next."""

    edges: list[Any]
    times_s: csr_array

    @classmethod
    def of(cls, net: Any) -> "_Roads":
        edges = [edge for edge in net.getEdges(withInternal=False) if edge.allows("passenger")]
        index = {edge: i for i, edge in enumerate(edges)}
        turns = [
            (_time_s(edge, links[0]), index[edge], index[to])
            for edge in edges
            for to, links in edge.getAllowedOutgoing("passenger").items()
            if to in index
        ]
        if not turns:
            raise SigmaError("the network has no two connected roads that cars may use")
        times_s, starts, ends = zip(*turns, strict=True)
        where = np.array([starts, ends], np.int32)
        return cls(edges, csr_array((times_s, tuple(where)), shape=(len(edges), len(edges))))


def write_trips(net: Any, path: Path, span_s: tuple[float, float], per_hour: float | None) -> float:
    """Write Poisson flows on quick routes, mostly from fringe to fringe; return vehicles an hour.

    Args:
        net: The `sumolib` network.
        path: The route file to write.
        span_s: When the traffic begins and ends.
        per_hour: Vehicles an hour in all. None loads the busiest lane moderately.
    """
    roads, rng = _Roads.of(net), np.random.default_rng(0)
    starts = np.array([_appeal(edge, edge.getFromNode()) for edge in roads.edges])
    ends = np.array([_appeal(edge, edge.getToNode()) for edge in roads.edges])
    # Systematic sampling: every major entry is kept, and minor roads stand in for each other.
    marks = (np.arange(_MAX_ORIGINS) + 0.5) / _MAX_ORIGINS * starts.sum()
    origins = Counter(np.searchsorted(starts.cumsum(), marks).tolist())
    choices = {origin: _routes(roads, origin, ends, rng) for origin in origins}
    choices = {origin: routes for origin, routes in choices.items() if routes}
    if not choices:
        raise SigmaError("the network has no two connected roads that cars may use")
    total = sum(origins[origin] for origin in choices)
    shares = {origin: origins[origin] / total for origin in choices}
    per_hour = per_hour or round(_BUSIEST_LANE_PER_HOUR / _busiest_share(net, choices, shares))
    demand = Demand()
    for origin, routes in choices.items():
        profile = [(*span_s, per_hour * shares[origin])]
        demand.traffic(f"from{origin}", routes, profile, **SMOOTH_ENTRY)
    demand.write(path)
    return per_hour


def _time_s(edge: Any, link: Any) -> float:
    turn_s = _TURN_S.get(link.getDirection().lower(), _OTHER_TURN_S)
    return float(edge.getLength() / max(edge.getSpeed(), 1.0) + turn_s + 0.1)


def _car_lanes(edge: Any) -> int:
    return sum(lane.allows("passenger") for lane in edge.getLanes())


def _appeal(edge: Any, end: Any) -> float:
    """How much traffic starts or ends on an edge. Wide, fast roads across the fringe draw most."""
    roads = (road for road in (*end.getIncoming(), *end.getOutgoing()) if not road.getFunction())
    others = {node for road in roads for node in (road.getFromNode(), road.getToNode())} - {end}
    size = _car_lanes(edge) * min(max(edge.getSpeed(), 1.0), 20.0) ** 2
    return float(size * (_FRINGE_APPEAL if len(others) <= 1 else min(edge.getLength() / 100, 2)))


def _routes(roads: _Roads, origin: int, ends: Any, rng: np.random.Generator) -> Counter[Route]:
    times_s = roads.times_s.copy()
    times_s.data *= rng.uniform(1, 1 + _TIME_SPREAD, times_s.nnz)
    _, before = dijkstra(times_s, indices=origin, return_predecessors=True)
    home = roads.edges[origin].getFromNode()
    appeal = ends * (before >= 0) * [edge.getToNode() is not home for edge in roads.edges]
    routes: Counter[Route] = Counter()
    if appeal.any():
        for end in rng.choice(len(ends), _ROUTES_PER_ORIGIN, p=appeal / appeal.sum()):
            way = [end]
            while way[-1] != origin:
                way.append(before[way[-1]])
            routes[tuple(roads.edges[index].getID() for index in reversed(way))] += 1
    return routes


def _busiest_share(net: Any, choices: dict[int, Counter[Route]], shares: dict[int, float]) -> float:
    """The largest part of all traffic that one lane carries."""
    load: dict[str, float] = defaultdict(float)
    for origin, routes in choices.items():
        for route, count in routes.items():
            for edge in route:
                load[edge] += shares[origin] * count / _ROUTES_PER_ORIGIN
    return max(share / _car_lanes(net.getEdge(edge)) for edge, share in load.items())
