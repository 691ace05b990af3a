"""The actor-critic: one encoder for all movements, messages along roads, and a score per phase."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.sigma.features import (
    FORECAST_COLUMNS,
    MOVEMENT_FEATURES,
    PART,
    PHASE_FEATURES,
    Observation,
)
from sigma_net.agents.sigma.graph import CHANNEL_FEATURES, GREEN_GRADES, Graph
from sigma_net.agents.sigma.inputs import GROWING_WEIGHTS, PHASE_INPUTS
from sigma_net.errors import SigmaError

MODEL = "sigma"
HINDSIGHT_FEATURES = 4
"""What only the critic sees, in training."""
FORECAST_S = (10.0, 20.0)
"""How far ahead the model learns to foresee its own inputs."""
NEVER = -1e9
"""The score of a phase that cannot be chosen."""

_MAX_UNITS = 2048
_TYPICAL_LANES = 6.0  # Dividing a junction's sum over its lanes by this keeps it near 1.
_IS_SHOWN = PHASE_INPUTS.span("is_shown")


@dataclass(frozen=True)
class Size:
    """The widths of the layers."""

    units: int = 64
    message_units: int = 24

    def __post_init__(self) -> None:
        if not (0 < self.units <= _MAX_UNITS and 0 < self.message_units <= _MAX_UNITS):
            raise SigmaError(f"units and message_units must be from 1 to {_MAX_UNITS}")


class Output(NamedTuple):
    """What one pass through the model gives."""

    scores: Tensor
    """[J, width]: the policy's logits."""
    summary: Tensor
    """[J, 2 × units]: what `value` reads."""
    movements: Tensor
    """[M, units]: what `forecast` reads."""


class RoadMessages(MessagePassing):
    """Each channel sums up the movements at one end of a road for those at the other."""

    def __init__(self, size: Size) -> None:
        super().__init__(aggr="sum")
        self.read = nn.Linear(size.units + CHANNEL_FEATURES, size.units)
        self.write = nn.Linear(size.units, size.message_units)
        self.hear = nn.Linear(size.message_units, size.units, bias=False)

    def forward(self, movements: Tensor, graph: Graph, channels_up: Tensor) -> Tensor:
        """[M, units]: what each movement hears. It is zero if all of its channels are down."""
        sent = _sums(movements, graph.sent_movement, graph.sent_channel, channels_up.shape[0])
        hidden = self.read(torch.cat([sent, graph.channel_features], 1)).relu_()
        heard = self.propagate(
            graph.edge_index,
            x=(self.write(hidden) * channels_up[:, None], None),
            size=(channels_up.shape[0], movements.shape[0]),
        )
        return self.hear(heard)


class ActorCritic(nn.Module):
    """Its parameters depend on neither a junction's shape nor a network's size."""

    def __init__(self, size: Size | None = None) -> None:
        super().__init__()
        self.size = size or Size()
        units = self.size.units
        self.sense = nn.Linear(MOVEMENT_FEATURES, units)
        self.messages = RoadMessages(self.size)
        self.encode = nn.Linear(units, units)
        self.context = nn.Linear(units, units, bias=False)
        self.merge = nn.Linear(units, units)
        self.forecast = nn.Linear(units, len(FORECAST_S) * len(FORECAST_COLUMNS))
        self.phase = nn.Linear((GREEN_GRADES + 1) * units + PHASE_FEATURES, units)
        self.actor = nn.Sequential(nn.Linear(units, units), nn.ReLU(), nn.Linear(units, 1))
        self.critic = nn.Sequential(
            nn.Linear(2 * units + HINDSIGHT_FEATURES, units), nn.ReLU(), nn.Linear(units, 1)
        )
        for name in GROWING_WEIGHTS:
            layer = self.get_submodule(name.removesuffix(".weight"))
            layer.register_load_state_dict_pre_hook(_widen_stored)

    def forward(self, graph: Graph, observation: Observation, width: int) -> Output:
        """Score every phase, and encode what the critic and the forecast read.

        Args:
            graph: The wiring of one network, or of a batch.
            observation: The inputs of the same movements and phases.
            width: The columns of the scores: at least the most phases that any junction has.
        """
        scores, phases, whole, hidden = self._encoded(graph, observation, width)
        shown = torch.zeros_like(whole).index_add_(
            0, graph.phase_junction, phases * observation.phases[:, _IS_SHOWN]
        )
        return Output(scores, torch.cat([whole, shown], 1), hidden)

    def scores(self, graph: Graph, observation: Observation, width: int) -> Tensor:
        """The logits of `forward` alone, for the same arguments. Acting needs no more."""
        return self._encoded(graph, observation, width)[0]

    def _encoded(self, graph: Graph, observation: Observation, width: int) -> tuple[Tensor, ...]:
        """The scores, and the codes of the phases, the junctions and the movements."""
        part = observation.movements[:, PART, None]
        sensed = self.sense(observation.movements).relu_()
        context = self.context(self._by_junction(sensed * part, graph))
        local = (self.encode(sensed) + context.index_select(0, graph.movement_junction)).relu_()
        heard = self.messages(local * part, graph, observation.channels_up)
        hidden = sensed + self.merge(local) + heard
        lanes = hidden.relu_() * part
        whole = self._by_junction(lanes, graph)

        count = graph.phase_junction.shape[0]
        greens = _sums(lanes, graph.green_movement, graph.green_slot, count * GREEN_GRADES)
        own = whole.index_select(0, graph.phase_junction)
        inputs = (
            greens.view(count, GREEN_GRADES * self.size.units),
            own,
            observation.phases,
        )  # Last, so that they can grow.
        phases = self.phase(torch.cat(inputs, 1)).relu_()
        scores = phases.new_full((graph.junction_count, width), NEVER)
        scores[graph.phase_junction, graph.phase_number] = self.actor(phases)[:, 0]
        return scores, phases, whole, hidden

    def value(self, summary: Tensor, hindsight: Tensor) -> Tensor:
        """Each junction's expected return, from `Output.summary` and the rewards' `hindsight`."""
        return self.critic(torch.cat([summary, hindsight], -1))[..., 0]

    def to_checkpoint(self, notes: dict[str, Any]) -> Checkpoint:
        """The weights and the model's size, with `notes` on how they were made."""
        return Checkpoint(MODEL, asdict(self.size), dict(self.state_dict()), notes)

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> "ActorCritic":
        """The model in `checkpoint`. Inputs that it was not trained with have no effect."""
        if checkpoint.model != MODEL:
            raise SigmaError(f"the checkpoint holds a {checkpoint.model} model, not {MODEL}")
        try:
            with torch.random.fork_rng(devices=[]):
                model = cls(Size(**checkpoint.config))
            model.load_state_dict(checkpoint.tensors)
        except (TypeError, RuntimeError) as error:
            raise SigmaError(f"the checkpoint's tensors do not fit the {MODEL} model") from error
        return model

    @staticmethod
    def _by_junction(lanes: Tensor, graph: Graph) -> Tensor:
        sums = lanes.new_zeros(graph.junction_count, lanes.shape[1])
        return sums.index_add_(0, graph.movement_junction, lanes, alpha=1 / _TYPICAL_LANES)


def widened(stored: Tensor, like: Tensor) -> Tensor:
    """`stored` with as many columns as `like`: zeros stand for inputs that were appended since."""
    if stored.ndim == like.ndim == 2 and stored.shape[1] < like.shape[1]:
        return nn.functional.pad(stored, (0, like.shape[1] - stored.shape[1]))
    return stored


def _widen_stored(layer: nn.Linear, state: dict[str, Tensor], prefix: str, *_: object) -> None:
    if (name := f"{prefix}weight") in state:
        state[name] = widened(state[name], layer.weight)


def _sums(values: Tensor, source: Tensor, target: Tensor, count: int) -> Tensor:
    """Add each source row of `values` into its target row."""
    sums = values.new_zeros(count, values.shape[1])
    return sums.index_add_(0, target, values.index_select(0, source))
