"""The policy's inputs as PyTorch Geometric data, for the environment and for users' models."""

from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from sigma_net.agents._policy_model import NEVER
from sigma_net.agents._stage_names import ESTIMATOR, HISTORY, REPORTS
from sigma_net.agents._stages import StagePipeline
from sigma_net.agents.sigma.features import Observation, observer_of
from sigma_net.agents.sigma.graph import GREEN_GRADES, Graph
from sigma_net.episode import Episode


class NetworkData(Data):
    """A whole network at one decision. Its nodes are the movements.

    Attributes:
        x: [M, feature]: each movement's inputs.
        edge_index: [2, E]: from each movement to those at the other end of a road that it enters
            or leaves, over the links that are up.
        edge_attr: [E, feature]: the direction, share and nearness of that road.
        junction: [M]: each movement's junction, as a position in `possible_agents`.
        phase_x: [phase, feature]: each phase's inputs.
        phase_junction: [phase]: its junction.
        phase_number: [phase]: the action that chooses it.
        green_index: [2, G]: from each movement to the phases that give it a green.
        green_grade: [G]: that green's grade, from 0 (behind a red in its lane) to 3 (free).
    """

    @property
    def num_junctions(self) -> int:
        """The number of junctions."""
        return int(self.junction.max()) + 1

    def by_junction(self, phase_scores: Tensor, width: int | None = None) -> Tensor:
        """[phase] -> [J, width]. A phase that a junction lacks scores far below any other."""
        shape = self.num_junctions, width or int(self.phase_number.max()) + 1
        scores = phase_scores.new_full(shape, NEVER)
        scores[self.phase_junction, self.phase_number] = phase_scores
        return scores

    def __inc__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        """How far `Batch` shifts each index from one graph to the next."""
        if key in ("junction", "phase_junction"):
            return self.num_junctions
        if key == "green_index":
            return torch.tensor([[len(self.x)], [len(self.phase_x)]])
        return super().__inc__(key, value, *args, **kwargs)


def network_data(graph: Graph, observation: Observation) -> NetworkData:
    """The same inputs that `ActorCritic` takes."""
    edge_index, edge_attr = graph.movement_edges(observation.channels_up)
    return NetworkData(
        x=observation.movements,
        edge_index=edge_index,
        edge_attr=edge_attr,
        junction=graph.movement_junction,
        phase_x=observation.phases,
        phase_junction=graph.phase_junction,
        phase_number=graph.phase_number,
        green_index=torch.stack([graph.green_movement, graph.green_slot // GREEN_GRADES]),
        green_grade=graph.green_slot % GREEN_GRADES,
    )


class GraphObserver:
    """Gives the `NetworkData` of each decision of one `episode`, through `sigma`'s estimator."""

    def __init__(self, episode: Episode) -> None:
        self._pipeline = StagePipeline(episode, (ESTIMATOR, REPORTS, HISTORY))

    def __call__(self, episode: Episode) -> NetworkData:
        observer = observer_of(episode.topology, episode.settings.timing)
        observation = observer.observe(episode.snapshot, self._pipeline.belief(episode.snapshot))
        return network_data(observer.graph, observation).clone()  # The graph is shared.
