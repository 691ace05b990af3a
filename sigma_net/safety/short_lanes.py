"""Find the places where two short lanes between signals can jam each other for good."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from sigma_net.network._static import Static
from sigma_net.network.topology import Topology

_POCKET_M = 35.0


@dataclass(frozen=True, eq=False)
class Pocket(Static):
    """A lane from one signal to the next that holds only a few vehicles."""

    lanes: tuple[str, ...]
    """With the paths into it, and the places where its turners wait in the junction ahead."""
    overflow: tuple[str, ...]
    """The paths into it."""
    length_m: float
    junction: int
    """Where it is entered."""
    entries: tuple[int, ...]
    exits: tuple[int, ...]
    """The movements into it and out of it."""
    gives_way: bool = False
    """Whether its turners wait for a gap in the junction ahead."""


@lru_cache(maxsize=4)
def jamming_pairs(topology: Topology) -> tuple[tuple[Pocket, Pocket], ...]:
    """The pockets of which each, when it overflows, blocks the way out of the other."""
    near = {road.approach for road in topology.network.roads if road.length_m < _POCKET_M}
    lanes = dict.fromkeys(m.from_lane for m in topology.movements if m.approach in near)
    pockets = [pocket for lane in lanes if (pocket := _pocket(topology, lane))]
    # A light whose phases were split never feeds both of its twins at once.
    pockets = [p for p in pockets if not topology.network.junctions[p.junction].is_split]
    return tuple(
        (a, b)
        for a, b in combinations(pockets, 2)
        if _blocks(topology, a, b) and _blocks(topology, b, a)
    )


def _pocket(topology: Topology, stop_lane: str) -> Pocket | None:
    movements = topology.movements
    reach_m = {lane: m for lane, m, _ in topology.network.lanes.upstream(stop_lane, _POCKET_M)}
    entries = [i for i, m in enumerate(movements) if reach_m.get(m.to_lane, np.inf) < _POCKET_M]
    if not entries:
        return None
    junction = int(topology.junction[entries[0]])
    entries = [i for i in entries if topology.junction[i] == junction]
    exits = [i for i, m in enumerate(movements) if m.from_lane == stop_lane]
    overflow = tuple(lane for i in entries for lane in movements[i].inside)
    waiting = [lane for i in exits for lane in movements[i].inside[:-1]]
    return Pocket(
        lanes=tuple(dict.fromkeys((*reach_m, *overflow, *waiting))),
        overflow=overflow,
        length_m=reach_m[movements[entries[0]].to_lane],
        junction=junction,
        entries=tuple(entries),
        exits=tuple(exits),
        gives_way=bool(waiting),
    )


def _blocks(topology: Topology, full: Pocket, other: Pocket) -> bool:
    """Whether a vehicle that sticks out of `full` stands in the way out of `other`."""
    if topology.junction[other.exits[0]] != full.junction:
        return False
    foes, first = topology.network.junctions[full.junction].foes, topology.first[full.junction]
    exits = [i for i in other.exits if i not in full.entries]
    return any(foes[a - first, b - first] for a in full.entries for b in exits)
