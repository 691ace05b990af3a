"""The way along a corridor, from one light to another."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from sigma_net.errors import SigmaError, suggestion
from sigma_net.network.reader import Network
from sigma_net.scenarios.bearings import turn_between

# Of two ways of equal length the straighter wins, and a U-turn is a last resort.
_TURN_COST_M = {"straight": 0.0, "left": 20.0, "right": 20.0, "u-turn": 2000.0}


@dataclass(frozen=True)
class CorridorWay:
    """One direction of a corridor. Its traffic passes `lights` in this order."""

    lights: tuple[str, ...]
    enters_straight: bool = True
    """False where no road leads straight into the corridor, so that its traffic has to turn in."""
    leaves_straight: bool = True


def corridor_ways(network: Network, first: str, second: str) -> list[CorridorWay]:
    """The shortest way between two lights, in each direction that has one."""
    known = [*network.index, *network.skipped]
    for light in (first, second):
        if light not in known:
            hint = suggestion(light, known) or ": `sigma-net inspect` lists their ids"
            raise SigmaError(f"--corridor: the network has no light {light!r}{hint}")
    if first == second:
        raise SigmaError(f"--corridor needs two different lights, not {first} twice")
    found = (_shortest_way(network.net, *ends) for ends in ((first, second), (second, first)))
    if ways := [way for way in found if way]:
        return ways
    raise SigmaError(f"--corridor: no road leads from {first} to {second}, or back")


def heading_of(network: Network, way: CorridorWay) -> str:
    """The nearest of four headings from the first light of `way` to its last, as "eastbound"."""
    (x0, y0), (x1, y1) = (
        network.net.getTLS(light).getConnections()[0][0].getShape()[-1][:2]
        for light in (way.lights[0], way.lights[-1])
    )
    if abs(x1 - x0) >= abs(y1 - y0):
        return "eastbound" if x1 > x0 else "westbound"
    return "northbound" if y1 > y0 else "southbound"


def light_between(edge: Any, onward: Any) -> str:
    """The id of the light that controls the turn from `edge` to `onward`, or ""."""
    links = edge.getOutgoing().get(onward, ())
    return max((link.getTLSID() for link in links if link.getTLLinkIndex() >= 0), default="")


def turn_kind(edge: Any, onward: Any) -> str:
    """`straight` if the network or the geometry says so, since arterials bend at junctions."""
    is_straight = any(link.getDirection() == "s" for link in edge.getOutgoing().get(onward, ()))
    return "straight" if is_straight else turn_between(edge, onward)


def _onward(edge: Any) -> Iterable[Any]:
    return (one for one in edge.getOutgoing() if not one.getFunction() and one.allows("passenger"))


def _shortest_way(net: Any, source: str, target: str) -> CorridorWay | None:
    """By Dijkstra's search, from every approach of `source` until `target` has been passed."""
    frontier: list[tuple[float, tuple[str, ...], bool]] = sorted(
        (_TURN_COST_M[turn_kind(edge, onward)], (edge.getID(), onward.getID()), False)
        for edge in net.getEdges(False)
        for onward in _onward(edge)
        if light_between(edge, onward) == source
    )
    reached: set[str] = set()
    while frontier:
        cost_m, path, is_past = heapq.heappop(frontier)
        if is_past:
            turns = list(pairwise(map(net.getEdge, path)))
            lights = groupby(filter(None, (light_between(*turn) for turn in turns)))
            ends = (turn_kind(*turn) == "straight" for turn in (turns[0], turns[-1]))
            return CorridorWay(tuple(light for light, _ in lights), *ends)
        if path[-1] not in reached:
            reached.add(path[-1])
            edge = net.getEdge(path[-1])
            for onward in _onward(edge):
                further_m = cost_m + edge.getLength() + _TURN_COST_M[turn_kind(edge, onward)]
                is_past = light_between(edge, onward) == target
                heapq.heappush(frontier, (further_m, (*path, onward.getID()), is_past))
    return None
