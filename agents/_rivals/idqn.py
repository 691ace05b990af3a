"""IDQN as in RESCO (Ault and Sharon, 2021): an independent Q-network for each junction."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sigma_net.agents._policy_model import Output, by_junction
from sigma_net.agents._rivals.features import LaneFeatures, Rival, lane_table, largest_junction
from sigma_net.agents.sigma.features import Observation
from sigma_net.agents.sigma.graph import Graph
from sigma_net.errors import SigmaError
from sigma_net.network.topology import Topology
from sigma_net.timing import Timing

_KERNEL = 2


class IDQN(Rival):
    """A 2 × 2 convolution over the table of lanes and their counts, then two dense layers.

    The junctions' networks share no weights. They are stacked only to run in one pass.

    Args:
        lights: The ids of the junctions, in order.
        lanes: The most lanes that any has.
        phases: The most phases that any has.
        units: The width of every layer.
    """

    inputs = ("green", "moving", "total_wait_s", "queue", "speeds_m_s")

    def __init__(self, lights: Sequence[str], lanes: int, phases: int, units: int = 64) -> None:
        super().__init__()
        self._lights, self._size = list(lights), {"lanes": lanes, "phases": phases}
        self._lanes = max(lanes, _KERNEL)
        windows = (self._lanes - _KERNEL + 1) * (len(self.inputs) - _KERNEL + 1)
        count = len(lights)
        self.convolve = _StackedLinear(count, _KERNEL**2, units)
        self.dense = nn.Sequential(
            *(_StackedLinear(count, windows * units, units), nn.ReLU()),
            *(_StackedLinear(count, units, units), nn.ReLU()),
            _StackedLinear(count, units, phases),
        )

    @classmethod
    def sized_for(cls, topologies: Sequence[Topology]) -> dict[str, object]:
        size, lights = largest_junction(topologies, "idqn"), set(map(_light_ids, topologies))
        if len(lights) > 1:
            raise SigmaError("idqn has a network for each light, so its scenarios must share them")
        return {"lights": list(lights.pop()), **size}

    def feature_extractor(self, topology: Topology, timing: Timing) -> LaneFeatures:
        is_same = list(_light_ids(topology)) == self._lights
        if not is_same or largest_junction([topology], "idqn") != self._size:
            raise SigmaError(
                "idqn has a network for each light that it was trained on, so it runs only with"
                " the same network, lights and phases"
            )
        return super().feature_extractor(topology, timing)

    def forward(self, graph: Graph, observation: Observation, width: int) -> Output:
        count, table = len(self._lights), lane_table(observation.movements, graph, self._lanes)
        copies = graph.junction_count // count
        windows = table.unfold(1, _KERNEL, 1).unfold(2, _KERNEL, 1)
        windows = windows.reshape(copies, count, -1, _KERNEL**2).transpose(0, 1).flatten(1, 2)
        hidden = self.convolve(windows).relu().view(count, copies, -1)
        values = self.dense(hidden).transpose(0, 1).flatten(0, 1)
        scores = by_junction(values[graph.phase_junction, graph.phase_number], graph, width)
        return Output(scores, values, observation.movements)


class _StackedLinear(nn.Module):
    """`count` linear layers side by side: [count, rows, inputs] -> [count, rows, outputs]."""

    def __init__(self, count: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = 1 / math.sqrt(inputs)  # As `nn.Linear` starts.
        self.weight = nn.Parameter(torch.empty(count, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(count, 1, outputs).uniform_(-bound, bound))

    def forward(self, rows: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, rows, self.weight)


def _light_ids(topology: Topology) -> tuple[str, ...]:
    return tuple(junction.id for junction in topology.network.junctions)
