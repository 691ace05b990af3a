"""MPLight (Chen et al., 2020): a shared FRAP network (Zheng et al., 2019) on pressures."""

import torch
from torch import Tensor, nn

from sigma_net.agents._policy_model import Output, by_junction
from sigma_net.agents._rivals.features import FIRST_COUNT, PART, Rival
from sigma_net.agents.sigma.features import Observation
from sigma_net.agents.sigma.graph import GREEN_GRADES, Graph

_INPUT_UNITS, _DEMAND_UNITS, _RELATION_UNITS = 4, 16, 4


class MPLight(Rival):
    """Each phase's demand competes with every other's, and its Q-value pools the results.

    FRAP pairs two movements in a phase. Here a phase has every lane that it gives a green, apart
    from those that are never stopped, and the pooling is a mean, so any junction fits.

    Args:
        advanced: Whether to use Advanced-XLight's inputs (Zhang et al., 2022): efficient pressure,
            and the running vehicles within one decision of the line.
        units: The width of the competition layers.
    """

    def __init__(self, advanced: bool = False, units: int = 20) -> None:
        super().__init__()
        counts = ("efficient_pressure", "running") if advanced else ("pressure",)
        self.inputs = ("is_controlled", "green", *counts)
        self.embed = nn.ModuleList(nn.Linear(1, _INPUT_UNITS) for _ in self.inputs[1:])
        self.demand = nn.Linear(len(self.embed) * _INPUT_UNITS, _DEMAND_UNITS)
        # One layer on a pair's two demands, in halves, so that each is multiplied only once.
        self.own = nn.Linear(_DEMAND_UNITS, units)
        self.other = nn.Linear(_DEMAND_UNITS, units, bias=False)
        self.relation = nn.Sequential(
            nn.Embedding(2, _RELATION_UNITS), nn.Linear(_RELATION_UNITS, units), nn.ReLU()
        )
        self.compete = nn.Sequential(nn.Linear(units, units), nn.ReLU(), nn.Linear(units, 1))

    def forward(self, graph: Graph, observation: Observation, width: int) -> Output:
        is_controlled, *inputs = observation.movements[:, FIRST_COUNT:, None].unbind(1)
        embedded = [layer(x).sigmoid() for layer, x in zip(self.embed, inputs, strict=True)]
        movements = self.demand(torch.cat(embedded, 1)).relu()
        greens = _greens(graph, width) * is_controlled
        demand = _phase_sums(movements * observation.movements[:, PART, None], greens, graph)
        overlaps = _junction_sums(greens[:, :, None] * greens[:, None], graph) > 0
        pairs = (self.own(demand)[:, :, None] + self.other(demand)[:, None]).relu()
        relations = self.relation(torch.arange(2, device=demand.device))[overlaps.long()]
        contests = self.compete(pairs * relations)[..., 0]
        exists = by_junction(torch.ones_like(observation.phases[:, 0]), graph, width) > 0
        rivals = exists[:, None] & ~torch.eye(width, dtype=torch.bool, device=exists.device)
        values = (contests * rivals).sum(-1) / rivals.sum(-1).clamp(min=1)
        scores = by_junction(values[graph.phase_junction, graph.phase_number], graph, width)
        return Output(scores, values, movements)


def _greens(graph: Graph, width: int) -> Tensor:
    """[M, width]: 1 where a phase gives the movement a green."""
    greens = graph.channel_features.new_zeros(len(graph.movement_junction), width)
    greens[graph.green_movement, graph.phase_number[graph.green_slot // GREEN_GRADES]] = 1
    return greens


def _phase_sums(values: Tensor, greens: Tensor, graph: Graph) -> Tensor:
    """[J, width, units]: the sum of `values` over the movements that each phase serves."""
    (movement, phase), width = greens.nonzero(as_tuple=True), greens.shape[1]
    rows = graph.movement_junction[movement] * width + phase
    sums = values.new_zeros(graph.junction_count * width, values.shape[1])
    return sums.index_add_(0, rows, values.index_select(0, movement)).unflatten(0, (-1, width))


def _junction_sums(values: Tensor, graph: Graph) -> Tensor:
    sums = values.new_zeros(graph.junction_count, *values.shape[1:])
    return sums.index_add_(0, graph.movement_junction, values)
