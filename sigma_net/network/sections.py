"""Find one-way sections: roads within a light that the two directions take turns to use.

SUMO knows no conflict between the two ends of roadworks or of a narrow bridge. Only the program
keeps the streams apart, by a red that lasts until the last vehicle has driven through.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from sigma_net.network.junction import Movement, Section, service_of
from sigma_net.network.programs import Program

_LONGEST_M = 2000.0
_LEAST_MARGIN = 0.8  # Of the time to drive through: a plan that leaves less does not empty it.
_MOST_MARGIN = 2.0  # Any red beyond this serves other phases, and is not needed to empty it.


def inner_roads(net: Any, movements: Sequence[Movement]) -> dict[str, tuple[Any, ...]]:
    """For each exit that leads on to another of the light's signals, the edges up to the last."""
    approaches = {m.approach for m in movements if not m.is_crossing}
    nodes = {net.getEdge(edge).getToNode() for edge in approaches}
    roads = {}
    for exit_id in {m.exit for m in movements if not m.is_crossing} if len(nodes) > 1 else ():
        edges = _straight_on(net.getEdge(exit_id), nodes)
        if ends := [n for n, edge in enumerate(edges) if edge.getID() in approaches]:
            roads[exit_id] = tuple(edges[: ends[-1] + 1])
    return roads


def find_sections(
    movements: Sequence[Movement], roads: dict[str, tuple[Any, ...]], program: Program
) -> tuple[Section, ...]:
    """The entries to each road that the program always empties before the other way may enter.

    Args:
        movements: The light's movements.
        roads: The result of `inner_roads`.
        program: The light's own program.
    """
    inner = {edge.getID() for edges in roads.values() for edge in edges}
    entries = [
        m for m in movements if m.exit in roads and m.approach not in inner and m.turn != "u-turn"
    ]
    sections = []
    for entry in entries:
        edges = roads[entry.exit]
        facing = {m.link for m in entries if _share_road(edges, roads[m.exit])}
        through_s = sum(edge.getLength() / edge.getSpeed() for edge in edges)
        if (gap_s := _least_gap_s(program, entry.link, facing)) >= _LEAST_MARGIN * through_s:
            lanes = (*entry.inside, *(lane.getID() for e in edges for lane in e.getLanes()))
            clearance_s = min(gap_s, max(_MOST_MARGIN * through_s, _idle_s(program, entry)))
            sections.append(Section(entry.link, frozenset(facing), lanes, clearance_s))
    shared = {s.link for s in sections}  # A section is kept clear from both of its ends.
    return tuple(section for section in sections if section.facing & shared)


def _straight_on(edge: Any, nodes: set[Any]) -> list[Any]:
    """The road from `edge` on, as far as another light's node."""
    edges = [edge]
    while sum(e.getLength() for e in edges) < _LONGEST_M:
        node = edges[-1].getToNode()
        ways = {e: c[0].getDirection() for e, c in edges[-1].getOutgoing().items()}
        onward = [e for e, turn in ways.items() if turn not in "tT" and not e.getFunction()]
        onward = onward if len(onward) == 1 else [e for e in onward if ways[e] == "s"]
        is_foreign = node not in nodes and node.getType().startswith("traffic_light")
        if is_foreign or not onward or onward[0] in edges:
            break
        edges.append(onward[0])
    return edges


def _share_road(one: Sequence[Any], other: Sequence[Any]) -> bool:
    ends = {(edge.getFromNode(), edge.getToNode()) for edge in one}
    return any((edge.getToNode(), edge.getFromNode()) in ends for edge in other)


def _least_gap_s(program: Program, link: int, facing: set[int]) -> float:
    """The shortest time from the end of the link's yellow to a green for a facing link."""
    steps = list(zip(program.states, program.durations_s, strict=True)) * 2
    ends_s = list(accumulate(duration_s for _, duration_s in steps))
    gaps_s, open_until_s = [], None
    for (state, duration_s), end_s in zip(steps, ends_s, strict=True):
        if service_of(state[link]) or state[link] in "yY":
            open_until_s = end_s
        if open_until_s is not None and any(service_of(state[other]) for other in facing):
            gaps_s.append(max(end_s - duration_s - open_until_s, 0.0))
    return min(gaps_s, default=0.0)


def _idle_s(program: Program, entry: Movement) -> float:
    """The longest that the program starts no green at all, once the entry is red."""
    steps = list(zip(program.states, program.durations_s, strict=True)) * 2
    longest_s, idle_s = 0.0, None
    for (before, _), (state, duration_s) in pairwise(steps):
        if any(service_of(b) > service_of(a) for a, b in zip(before, state, strict=False)):
            idle_s = None
        if service_of(state[entry.link]) or state[entry.link] in "yY":
            idle_s = 0.0
        elif idle_s is not None:
            idle_s += duration_s
            longest_s = max(longest_s, idle_s)
    return longest_s
