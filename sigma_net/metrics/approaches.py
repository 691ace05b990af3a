"""The approaches of the controlled junctions, by the names that people know them by."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sigma_net.network.topology import REACH_M, Topology
from sigma_net.scenarios.bearings import bearing_in, compass_point, turn_between

INNER_ROAD_M = 60.0
"""Two stop lines of one light with no more road than this between them are one junction."""
_STREETS_NAMED = 3


@dataclass(frozen=True, slots=True)
class Approach:
    """The road that ends at one stop line."""

    junction: str
    junction_name: str
    edge: str
    """The last of its edges."""
    street: str
    """Empty where the network has no name for it."""
    side: str
    """The point of the compass that its traffic comes from."""
    is_inner: bool
    """Whether it lies within a joined light, whose traffic is counted where it came in."""


@lru_cache(maxsize=4)
def approaches_of(topology: Topology) -> tuple[Approach, ...]:
    """Every approach, junction by junction. Recent results are reused."""
    network, found = topology.network, []
    inner = {
        road.approach
        for road in network.roads
        if road.source == road.target and road.length_m <= INNER_ROAD_M
    }
    for junction in network.junctions:
        ids = dict.fromkeys(m.approach for m in junction.movements if not m.is_crossing)
        edges = [network.net.getEdge(edge) for edge in ids]
        streets = [_street(edge) for edge in edges]
        named = sorted(set(streets) - {""})[:_STREETS_NAMED]
        name = " × ".join(named) if len(named) > 1 else junction.id
        if len(named) == 1:
            name = f"{named[0]} ({junction.id})"
        found += [
            Approach(junction.id, name, id_, street, compass_point(bearing_in(edge)), id_ in inner)
            for id_, edge, street in zip(ids, edges, streets, strict=True)
        ]
    return tuple(found)


def _street(edge: Any) -> str:
    """Maps often leave the last few metres unnamed, so the road that runs into them names them."""
    passed_m = 0.0
    while edge is not None and passed_m <= REACH_M:
        if edge.getName().strip():
            return " ".join(edge.getName().split())
        passed_m += max(edge.getLength(), 1.0)
        feeders = [one for one in edge.getIncoming() if not one.getFunction()]
        straight = [one for one in feeders if turn_between(one, edge) == "straight"]
        edge = next((one for one in straight if one.getTLS() is None), None)
    return ""
