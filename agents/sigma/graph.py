"""The wiring of one network, or of a batch of them, as the model's tensors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import torch
from torch import Tensor

from sigma_net.agents.sigma.wiring import CHANNEL_FEATURES as CHANNEL_FEATURES
from sigma_net.agents.sigma.wiring import GREEN_GRADES as GREEN_GRADES
from sigma_net.agents.sigma.wiring import wiring_of
from sigma_net.network.topology import Topology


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
    arrays = {name: torch.from_numpy(array) for name, array in wiring_of(topology).items()}
    return Graph(len(topology.phase_count), **arrays)
