"""Find the roads between two lights that U-turns at both ends close into a ring.

Once both directions are full and the first vehicle of each wants to turn round, each waits for
room that only the other can make. No signal undoes that, but signals can keep the ring from
filling: U-turns only move vehicles round it, so it fills from outside.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from sigma_net.network._static import Static
from sigma_net.network.reader import Road
from sigma_net.network.topology import Topology


@dataclass(frozen=True, eq=False)
class Ring(Static):
    """The two lanes, one each way, that lead from one U-turn to the other."""

    u_turns: tuple[int, int]
    lanes: tuple[str, ...]
    length_m: float
    entries: tuple[int, ...]
    """The other movements onto its two roads."""


@lru_cache(maxsize=4)
def rings_of(topology: Topology) -> tuple[Ring, ...]:
    """Every ring of the network, whether or not anybody turns round on it."""
    movements = topology.movements
    u_turns = {m.approach: i for i, m in enumerate(movements) if m.turn == "u-turn"}
    onto = defaultdict(list)
    for index, movement in enumerate(movements if u_turns else ()):
        onto[movement.exit].append(index)
    roads = {(r.exit, r.approach): r for r in topology.network.roads if r.approach in u_turns}
    rings = []
    for out in roads.values():
        far = u_turns[out.approach]
        for near in (i for i in onto[out.exit] if movements[i].turn == "u-turn" and i < far):
            if back := roads.get((movements[far].exit, movements[near].approach)):
                lanes = (*_lanes(topology, near, out, far), *_lanes(topology, far, back, near))
                entries = [i for i in onto[out.exit] + onto[back.exit] if i not in (near, far)]
                length_m = out.length_m + back.length_m
                rings.append(Ring((near, far), lanes, length_m, tuple(entries)))
    return tuple(rings)


def _lanes(topology: Topology, start: int, road: Road, end: int) -> list[str]:
    """The lanes of a road that lead to the U-turn at its end."""
    graph, movements = topology.network.lanes, topology.movements
    edges = {graph.edge[n] for n, *_ in graph.downstream(movements[start].to_lane, road.length_m)}
    leading = graph.upstream(movements[end].from_lane, road.length_m)
    return [lane for lane, *_ in leading if graph.edge[lane] in edges]
