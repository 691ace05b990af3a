"""CoLight (Wei et al., 2019): a shared Q-network with graph attention over neighbouring lights."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch_geometric.utils import softmax

from sigma_net.agents._policy_model import Output, by_junction
from sigma_net.agents._rivals.features import LaneFeatures, Rival, lane_table, largest_junction
from sigma_net.agents._stage_names import LEARNED_MESSAGES
from sigma_net.agents.sigma.features import Observation
from sigma_net.agents.sigma.graph import Graph
from sigma_net.errors import SigmaError
from sigma_net.network.topology import Topology
from sigma_net.timing import Timing


class CoLight(Rival):
    """Embeds each junction's lanes, attends to its neighbours, and gives a Q-value for each phase.

    A junction's neighbours are those that a road joins it to. A small junction's lanes are padded.

    Args:
        lanes: The most lanes that a junction may have.
        phases: The most phases that it may have.
        advanced: Whether to use Advanced-XLight's inputs (Zhang et al., 2022) for the counts.
        units: The width of the embeddings.
        heads: The number of attention heads.
        layers: The number of attention layers.
    """

    stages = (LEARNED_MESSAGES,)

    def __init__(
        self,
        lanes: int,
        phases: int,
        advanced: bool = False,
        units: int = 32,
        heads: int = 5,
        layers: int = 1,
    ) -> None:
        super().__init__()
        self._lanes, self._phases = lanes, phases
        self.inputs = ("green", *(("efficient_pressure", "running") if advanced else ("vehicles",)))
        self.embed = nn.Sequential(
            nn.Linear(lanes * len(self.inputs), units),
            nn.ReLU(),
            nn.Linear(units, units),
            nn.ReLU(),
        )
        self.attend = nn.ModuleList(_Attention(units, heads) for _ in range(layers))
        self.head = nn.Linear(units, phases)

    @classmethod
    def sized_for(cls, topologies: Sequence[Topology]) -> dict[str, object]:
        return {**largest_junction(topologies, "colight")}

    def feature_extractor(self, topology: Topology, timing: Timing) -> LaneFeatures:
        lanes, phases = largest_junction([topology], "colight").values()
        if lanes > self._lanes or phases > self._phases:
            raise SigmaError(
                f"this colight model takes junctions of up to {self._lanes} lanes and"
                f" {self._phases} phases, but the network has up to {lanes} and {phases}:"
                " train it on that network too"
            )
        return super().feature_extractor(topology, timing)

    def forward(self, graph: Graph, observation: Observation, width: int) -> Output:
        hidden = self.embed(lane_table(observation.movements, graph, self._lanes).flatten(1))
        neighbours = graph.junction_edges(observation.channels_up)
        itself = torch.arange(graph.junction_count, device=hidden.device).expand(2, -1)
        for layer in self.attend:
            hidden = layer(hidden, *torch.cat([itself, neighbours], 1))
        values = self.head(hidden)
        scores = by_junction(values[graph.phase_junction, graph.phase_number], graph, width)
        return Output(scores, values, observation.movements)


class _Attention(nn.Module):
    """Multi-head dot-product attention over each junction's neighbourhood, averaged over heads."""

    def __init__(self, units: int, heads: int) -> None:
        super().__init__()
        self._shape = 3, heads, units
        self.project = nn.Linear(units, 3 * heads * units)
        self.merge = nn.Linear(units, units)

    def forward(self, hidden: Tensor, source: Tensor, target: Tensor) -> Tensor:
        query, key, value = self.project(hidden).relu().view(-1, *self._shape).unbind(1)
        logits = (query.index_select(0, target) * key.index_select(0, source)).sum(-1)
        weights = softmax(logits, target, num_nodes=len(hidden))[..., None]
        heard = (weights * value.index_select(0, source)).mean(1)
        return self.merge(torch.zeros_like(hidden).index_add_(0, target, heard)).relu()
