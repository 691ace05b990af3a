"""What the trainer and the controller ask of a model, whoever wrote it."""

from typing import Any, NamedTuple, Protocol

from torch import Tensor, nn

from sigma_net.agents._stage_names import CLASSIC_STAGES
from sigma_net.agents.checkpoint import STAGES_NOTE, Checkpoint
from sigma_net.agents.sigma.estimate import Belief
from sigma_net.agents.sigma.features import Observation, observer_of
from sigma_net.agents.sigma.graph import Graph
from sigma_net.agents.sigma.wiring import Wiring
from sigma_net.arrays import Bools, Floats
from sigma_net.network.topology import Topology
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

NEVER = -1e9
"""The score of a phase that cannot be chosen."""


class Output(NamedTuple):
    """The result of a forward pass."""

    scores: Tensor
    """[J, width]: the policy's logits, or a Q-network's values."""
    summary: Tensor
    """[J, any]: the junctions' embeddings, which `value` reads."""
    movements: Tensor
    """[M, any]: the movements' embeddings, which the auxiliary `forecast` head reads."""


class FeatureExtractor(Protocol):
    """Measures a model's inputs on one network."""

    wiring: Wiring

    @property
    def graph(self) -> Graph: ...

    def measure(
        self, snapshot: Snapshot, wiring: Wiring, estimate: Belief | None = None
    ) -> tuple[Floats, Floats, Bools]: ...


class PolicyModel(nn.Module):
    """Scores each junction's phases: `forward(graph, observation, width)` gives an `Output`.

    A recurrent model returns a tensor from `initial_state`. Its `forward` then takes that as a
    fourth argument, and returns the `Output` with the next state, as `torch.nn.GRU` does.
    """

    stages: tuple[str, ...] = CLASSIC_STAGES
    """The stages that run with it."""
    obeys_priority = True
    """Whether θ is among its inputs."""
    identity: tuple[str, dict[str, Any]]
    """Its name in the registry of models, and the config that builds it again."""

    def feature_extractor(self, topology: Topology, timing: Timing) -> FeatureExtractor:
        """What measures its inputs on `topology`."""
        return observer_of(topology, timing)

    def initial_state(self, graph: Graph) -> Tensor | None:
        """The recurrent state at an episode's start: a row for each movement, or each junction."""
        return None

    def value(self, summary: Tensor, hindsight: Tensor) -> Tensor:
        """[..., J]: the critic's values, from `Output.summary` and its privileged inputs."""
        return summary[..., 0]

    def to_checkpoint(self, notes: dict[str, Any]) -> Checkpoint:
        """The weights, the config and the stages, with `notes` on how they were made."""
        listed = {**notes, STAGES_NOTE: list(self.stages)}
        return Checkpoint(*self.identity, dict(self.state_dict()), listed)


def forward_step(
    model: PolicyModel, graph: Graph, observation: Observation, width: int, state: Tensor | None
) -> tuple[Output, Tensor | None]:
    """One decision's output and the next recurrent state, which is None if `state` is."""
    if state is None:
        return Output(*model(graph, observation, width)), None
    output, state = model(graph, observation, width, state)
    return Output(*output), state


def by_junction(phase_scores: Tensor, graph: Graph, width: int) -> Tensor:
    """[phase] -> [J, width], with `NEVER` where a junction has no such phase."""
    scores = phase_scores.new_full((graph.junction_count, width), NEVER)
    scores[graph.phase_junction, graph.phase_number] = phase_scores
    return scores
