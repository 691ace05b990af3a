"""Vehicles' routes in one flat table, from which compiled code finds the line ahead of each."""

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from sigma_net.arrays import Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.metrics.approaches import INNER_ROAD_M, approaches_of
from sigma_net.network.topology import REACH_M, Topology

OTHER_LIGHT = -2
"""In place of an approach, at a light that is not controlled. -1 stands for no light."""

_TURN = np.dtype([("approach", "i4"), ("light", "i4"), ("inside_m", float)], align=True)
_STEP = np.dtype(
    [
        ("edge", "i4"),
        ("turn", "i4"),  # From this edge to the next, or -1.
        ("approach", "i4"),  # Of the stop line at the edge's end.
        ("line_in_sight", "i4"),  # The next controlled line, if the edge ends within reach of it.
        ("next_entry", "i4"),  # The next line by which the route enters a junction with a light.
        ("end_m", float),  # Along the route, to the edge's end.
        ("end_s", float),  # The same as a time at the speed limits.
        ("exit_m", float),  # Where the junction at its end is left, past any inner lines.
    ],
    align=True,
)
"""One edge of a route. A line is the number of its step within the route, or -1."""


@lru_cache(maxsize=4)
def streets_of(topology: Topology) -> "StreetTable":
    """The topology's edges and turns. Recent results are reused."""
    return StreetTable(topology)


class StreetTable:
    """The edges of a network and the turns between them, numbered."""

    def __init__(self, topology: Topology) -> None:
        net = topology.network.net
        edges = net.getEdges(False)
        self.edge_index: dict[str, int] = {edge.getID(): i for i, edge in enumerate(edges)}
        self.length_m: Floats = np.array([edge.getLength() for edge in edges], float)
        self.limit_m_s: Floats = np.array(
            [max(0.1, *(lane.getSpeed() for lane in edge.getLanes())) for edge in edges]
        )
        self.lane_count: Floats = np.array([max(_traffic_lanes(edge), 1) for edge in edges], float)
        places = [_place(net.getLane(lane)) for lane in topology.lane_ids]
        self.lane_edge: Ints = np.array([self.edge_index.get(edge, -1) for edge, _ in places])
        """For each of `Topology.lane_ids`. Inside a junction, it is the edge that comes next."""
        self.lane_is_inside = np.array([is_inside for _, is_inside in places])
        self.lane_limit_m_s: Floats = self.limit_m_s[self.lane_edge] * ~self.lane_is_inside
        """Zero inside a junction."""
        approach = {one.edge: index for index, one in enumerate(approaches_of(topology))}
        movements = defaultdict(list)
        for index, m in enumerate(topology.movements):
            movements[m.approach, m.exit].append(index)
        self.turn_index: dict[tuple[str, str], int] = {}
        self.turn_movements: list[list[int]] = []
        turns, lights = list[tuple[int, int, float]](), {"": -1}
        for edge in edges:
            for onward, links in edge.getOutgoing().items():
                pair = edge.getID(), onward.getID()
                if pair[1] not in self.edge_index:
                    continue
                light = max(link.getTLSID() if link.getTLLinkIndex() >= 0 else "" for link in links)
                line = approach[pair[0]] if pair in movements else OTHER_LIGHT if light else -1
                self.turn_index[pair] = len(turns)
                self.turn_movements.append(movements.get(pair, []))
                turns.append(
                    (line, lights.setdefault(light, len(lights)), _inside_m(net, links[0]))
                )
        self.turns: Records = np.array([*turns, (-1, -1, 0.0)], _TURN)


class RouteTable:
    """Every distinct route that was asked for, end to end in `steps`."""

    def __init__(self, streets: StreetTable) -> None:
        self.steps: Records = np.zeros(256, _STEP)
        self._streets, self._size = streets, 0
        self._first: dict[tuple[str, ...], int] = {}

    def first_step(self, route: tuple[str, ...]) -> int:
        """Where `route` begins in `steps`, which may be replaced by a longer array."""
        first = self._first.get(route)
        if first is None:
            streets, first = self._streets, self._size
            self._first[route], self._size = first, first + len(route)
            self.steps = grown(self.steps, self._size)
            numbers = [*map(streets.edge_index.get, route, repeat(-1))]
            numbers += *map(streets.turn_index.get, pairwise(route), repeat(-1)), -1
            _lay_out(
                *(self.steps, first, np.array(numbers), streets.turns),
                *(streets.length_m, streets.limit_m_s, REACH_M, INNER_ROAD_M),
            )
        return first


@compiled
def _lay_out(
    table: Records,
    first: int,
    numbers: Ints,
    turns: Records,
    length_m: Floats,
    limit_m_s: Floats,
    reach_m: float,
    inner_road_m: float,
) -> None:
    """Fill in one route from `first` on. `numbers` has its edges, and then the turn after each."""
    edges, turn_at = numbers.reshape(2, -1)
    steps = table[first : first + len(edges)]
    along_m = along_s = 0.0
    entry = -1
    for i in range(len(steps)):
        step, turn, edge = steps[i], turns[turn_at[i]], edges[i]
        step.edge, step.turn, step.approach = edge, turn_at[i], turn.approach
        road_m = length_m[edge] if edge >= 0 else 0.0  # A district's connector has no length.
        step.end_m, step.end_s = along_m + road_m, along_s + road_m / limit_m_s[edge]
        along_m, along_s = step.end_m + turn.inside_m, step.end_s + turn.inside_m / limit_m_s[edge]
        step.exit_m, step.next_entry = along_m, -1
        if turn.approach == -1:
            continue
        is_same_light = entry >= 0 and turns[turn_at[entry]].light == turn.light
        if is_same_light and step.end_m - steps[entry].exit_m <= inner_road_m:
            steps[entry].exit_m = along_m
        else:
            step.next_entry = entry = i
    line, entry, ahead_m = -1, -1, 0.0
    for i in range(len(steps) - 1, -1, -1):
        step = steps[i]
        if step.approach >= 0:
            line, ahead_m = i, 0.0
        entry = i if step.next_entry == i else entry
        step.line_in_sight, step.next_entry = line if ahead_m <= reach_m else -1, entry
        ahead_m += length_m[step.edge]


def _traffic_lanes(edge: Any) -> int:
    return sum(lane.allows("passenger") for lane in edge.getLanes())


def _inside_m(net: Any, link: Any) -> float:
    length_m, via = 0.0, link.getViaLaneID()
    while via:
        lane = net.getLane(via)
        length_m += lane.getLength()
        via = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")
    return length_m


def _place(lane: Any) -> tuple[str, bool]:
    """The lane's edge, or the edge that it leads to if it lies inside a junction, and which."""
    is_inside = lane.getID().startswith(":")
    onward = lane.getOutgoing() if is_inside else ()
    return (onward[0].getTo() if onward else lane.getEdge()).getID(), is_inside
