"""How movements, phases and messages are wired together, for one network or a batch of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from sigma_net.network.reader import Road
from sigma_net.network.topology import FREE, Topology

GREEN_GRADES = FREE
CHANNEL_FEATURES = 5
_NO_LANE_CHANGE_M = 40.0  # On a shorter road each lane has channels of its own.


@dataclass(frozen=True)
class Graph:
    """A channel carries one message along a road: forwards with the traffic, or back against it."""

    junction_count: int
    movement_junction: Tensor
    phase_junction: Tensor
    phase_number: Tensor
    """Each phase's position in its junction's cycle."""
    green_movement: Tensor
    green_slot: Tensor
    """For each green that a phase gives a movement: phase × grades + grade."""
    sent_movement: Tensor
    sent_channel: Tensor
    heard_channel: Tensor
    heard_movement: Tensor
    channel_road: Tensor
    channel_features: Tensor
    """[channel, feature]; the first is 1 for a channel that runs back."""

    @cached_property
    def edge_index(self) -> Tensor:
        """[2, pair]: each channel with each movement that hears it, for PyTorch Geometric."""
        with torch.inference_mode(False):  # Training may use the same graph later.
            return torch.stack([self.heard_channel, self.heard_movement])

    def _index_ranges(self) -> dict[str, int]:
        """For each field that is an index, how many things it can point to."""
        return {
            "junction": self.junction_count,
            "movement": len(self.movement_junction),
            "slot": len(self.phase_junction) * GREEN_GRADES,
            "channel": len(self.channel_road),
        }


def joined(graphs: Sequence[tuple[Graph, int]]) -> Graph:
    """One graph that holds the given number of copies of each, side by side."""
    parts: dict[str, list[Tensor]] = defaultdict(list)
    used: dict[str, int] = defaultdict(int)
    for graph, copies in graphs:
        ranges, copy = graph._index_ranges(), torch.arange(copies)[:, None]
        for field in fields(Graph)[1:]:
            values, kind = getattr(graph, field.name), field.name.partition("_")[2]
            if kind in ranges:
                parts[field.name].append((values + (used[kind] + copy * ranges[kind])).flatten())
            else:
                parts[field.name].append(torch.cat([values] * copies))
        for kind, size in ranges.items():
            used[kind] += size * copies
    return Graph(used["junction"], **{name: torch.cat(part) for name, part in parts.items()})


@lru_cache(maxsize=4)
def graph_of(topology: Topology) -> Graph:
    """The wiring of one network."""
    phase_junction, phase_number = np.nonzero(topology.has_phase)
    first_phase = np.cumsum([0, *topology.phase_count])
    movement, number = np.nonzero(topology.grade)
    phase = first_phase[topology.junction[movement]] + number
    roads: list[int] = []
    sent, heard, features = [], [], []
    for index, road in enumerate(topology.network.roads):
        for leaving, arriving in _road_ends(topology, road):
            for runs_back, ends in enumerate(((leaving, arriving), (arriving, leaving))):
                sent += [(sender, len(roads)) for sender in ends[0]]
                heard += [(len(roads), receiver) for receiver in ends[1]]
                roads.append(index)
                nearness = np.exp(-road.length_m / np.array([30, 100, 300]))
                features.append([runs_back, road.share, *nearness])
    indices = (
        *(topology.junction, phase_junction, phase_number, movement),
        phase * GREEN_GRADES + topology.grade[movement, number] - 1,
        *np.reshape(sent, (-1, 2)).T,
        *np.reshape(heard, (-1, 2)).T,
        roads,
    )
    return Graph(
        len(topology.phase_count),
        *(torch.tensor(np.array(values), dtype=torch.long) for values in indices),
        torch.tensor(features, dtype=torch.float32).reshape(-1, CHANNEL_FEATURES),  # type: ignore[call-arg]
    )


def _road_ends(topology: Topology, road: Road) -> Iterator[tuple[list[int], list[int]]]:
    """The movements that lead onto the road, with those that lead off it."""
    movements, first = topology.movements, topology.first
    source, target = (range(first[end], first[end + 1]) for end in (road.source, road.target))
    leaving = [i for i in source if movements[i].exit == road.exit]
    arriving = [i for i in target if movements[i].approach == road.approach]
    if road.length_m >= _NO_LANE_CHANGE_M:
        yield leaving, arriving
        return
    for lane in dict.fromkeys(movements[i].to_lane for i in leaving):
        reached = {found for found, *_ in topology.network.lanes.downstream(lane, road.length_m)}
        if ahead := [i for i in arriving if movements[i].from_lane in reached]:
            yield [i for i in leaving if movements[i].to_lane == lane], ahead
