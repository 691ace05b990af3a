"""The graph of one network, or of a batch of them, as index tensors."""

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

    def movement_edges(self, channels_up: Tensor) -> tuple[Tensor, Tensor]:
        """`edge_index` [2, E] and `edge_attr` between movements, over the channels that are up.

        Each movement at one end of a road is joined to each at the other, both ways. Any layer of
        PyTorch Geometric can pass messages along these.
        """
        edge_index, channel = self._movement_pairs
        is_up = channels_up[channel]
        return edge_index[:, is_up], self.channel_features[channel[is_up]]

    def junction_edges(self, channels_up: Tensor) -> Tensor:
        """[2, E]: each junction with each neighbour that it has a working link to, once."""
        edge_index, channel = self._junction_pairs
        return edge_index[:, channels_up[channel]]

    def to(self, device: torch.device | str) -> "Graph":
        """This graph on `device`."""
        if self.movement_junction.device == torch.device(device):
            return self
        moved = (getattr(self, field.name).to(device) for field in fields(Graph)[1:])
        return Graph(self.junction_count, *moved)

    @cached_property
    def _movement_pairs(self) -> tuple[Tensor, Tensor]:
        """Each sender of a channel with each of its hearers, and that channel."""
        with torch.inference_mode(False):
            senders = self.sent_movement[self.sent_channel.argsort(stable=True)]
            counts = self.sent_channel.bincount(minlength=len(self.channel_road))
            repeats = counts[self.heard_channel]
            hearing = torch.repeat_interleave(repeats)
            place = torch.arange(len(hearing), device=hearing.device) - _starts(repeats)[hearing]
            channel = self.heard_channel[hearing]
            ends = senders[_starts(counts)[channel] + place], self.heard_movement[hearing]
            return torch.stack(ends), channel

    @cached_property
    def _junction_pairs(self) -> tuple[Tensor, Tensor]:
        """Each pair of neighbours, with one of its channels, which all fail together."""
        edge_index, channel = self._movement_pairs
        with torch.inference_mode(False):
            source, target = self.movement_junction[edge_index]
            is_between = source != target
            codes = (source * self.junction_count + target)[is_between]
            pairs, pair = codes.unique(return_inverse=True)
            chosen = torch.zeros_like(pairs).scatter_reduce_(0, pair, channel[is_between], "amax")
            return torch.stack([pairs // self.junction_count, pairs % self.junction_count]), chosen

    def _index_ranges(self) -> dict[str, int]:
        """For each field that is an index, how many things it can point to."""
        return {
            "junction": self.junction_count,
            "movement": len(self.movement_junction),
            "slot": len(self.phase_junction) * GREEN_GRADES,
            "channel": len(self.channel_road),
        }


def _starts(counts: Tensor) -> Tensor:
    return counts.cumsum(0) - counts


def joined(graphs: Sequence[tuple[Graph, int]]) -> Graph:
    """One graph that holds the given number of copies of each, side by side."""
    parts: dict[str, list[Tensor]] = defaultdict(list)
    used: dict[str, int] = defaultdict(int)
    for graph, copies in graphs:
        ranges = graph._index_ranges()
        copy = torch.arange(copies, device=graph.movement_junction.device)[:, None]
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
    """The graph of one network. Recent results are reused."""
    arrays = {name: torch.from_numpy(array) for name, array in wiring_of(topology).items()}
    return Graph(len(topology.phase_count), **arrays)
