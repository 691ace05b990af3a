"""The actor-critic: one encoder for all movements, messages along roads, and a score per phase."""

from dataclasses import asdict, dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from sigma_net.agents._policy_model import NEVER as NEVER
from sigma_net.agents._policy_model import Output as Output
from sigma_net.agents._policy_model import PolicyModel, by_junction
from sigma_net.agents.checkpoint import Checkpoint, stages_of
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
"""The critic's privileged inputs, which exist only in training."""
FORECAST_S = (10.0, 20.0)
"""The horizons of the auxiliary task, which is to predict each lane's traffic."""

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


class RoadMessages(MessagePassing):
    """Pools the movements at one end of each road, and sends the result to those at the other."""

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


class ActorCritic(PolicyModel):
    """The `sigma` policy. Its parameters depend on neither a junction's shape nor a network's size.

    To try another architecture, subclass it and replace a part in `__init__`.

    Args:
        size: The widths of the layers.

    Attributes:
        messages: `(movements [M, units], graph, channels_up) -> [M, units]`: what each movement
            hears from the neighbouring junctions.
        memory: None, or a cell such as `nn.GRUCell(units, units)` that gives each movement a
            recurrent state: `(input [M, units], state [M, units]) -> [M, units]`.
        actor: `[phase, units] -> [phase, 1]`: each phase's logit.
        critic: `[J, 2 × units + 4] -> [J, 1]`: each junction's value.
    """

    def __init__(self, size: Size | None = None) -> None:
        super().__init__()
        self.size = size or Size()
        self.identity = MODEL, asdict(self.size)
        self.memory: nn.Module | None = None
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

    def initial_state(self, graph: Graph) -> Tensor | None:
        if self.memory is None:
            return None
        return graph.channel_features.new_zeros(len(graph.movement_junction), self.size.units)

    def forward(
        self, graph: Graph, observation: Observation, width: int, state: Tensor | None = None
    ) -> Any:
        """An `Output`; with a recurrent `state`, that and the next state.

        Args:
            graph: The graph of one network, or of a batch.
            observation: The inputs of the same movements and phases.
            width: The columns of the scores: at least the most phases that any junction has.
            state: What `initial_state` or the last decision gave.
        """
        part = observation.movements[:, PART, None]
        sensed = self.sense(observation.movements).relu_()
        context = self.context(self._by_junction(sensed * part, graph))
        local = (self.encode(sensed) + context.index_select(0, graph.movement_junction)).relu_()
        heard = self.messages(local * part, graph, observation.channels_up)
        hidden = (sensed + self.merge(local) + heard).relu_()
        if self.memory is not None and state is not None:
            state = self.memory(hidden, state)
            hidden = hidden + state
        lanes = hidden * part
        whole = self._by_junction(lanes, graph)

        count = graph.phase_junction.shape[0]
        greens = _sums(lanes, graph.green_movement, graph.green_slot, count * GREEN_GRADES)
        inputs = (
            greens.view(count, GREEN_GRADES * self.size.units),
            whole.index_select(0, graph.phase_junction),
            observation.phases,  # Last, so that inputs can be appended.
        )
        phases = self.phase(torch.cat(inputs, 1)).relu_()
        scores = by_junction(self.actor(phases)[:, 0], graph, width)
        shown = torch.zeros_like(whole).index_add_(
            0, graph.phase_junction, phases * observation.phases[:, _IS_SHOWN]
        )
        output = Output(scores, torch.cat([whole, shown], 1), hidden)
        return output if state is None else (output, state)

    def scores(self, graph: Graph, observation: Observation, width: int) -> Tensor:
        """The logits alone, for the arguments of `forward`."""
        return self(graph, observation, width)[0]

    def value(self, summary: Tensor, hindsight: Tensor) -> Tensor:
        inputs = torch.cat([summary, hindsight], -1)
        return self.critic(inputs.flatten(0, -2)).view(inputs.shape[:-1])

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> "ActorCritic":
        """The model in `checkpoint`. Inputs that it was not trained with have no effect."""
        if checkpoint.model != MODEL:
            raise SigmaError(f"the checkpoint holds a {checkpoint.model} model, not {MODEL}")
        try:
            with torch.random.fork_rng(devices=[]):
                model = cls(Size(**checkpoint.config))
            model.load_state_dict({k: torch.as_tensor(v) for k, v in checkpoint.tensors.items()})
        except (TypeError, RuntimeError) as error:
            raise SigmaError(f"the checkpoint's tensors do not fit the {MODEL} model") from error
        model.stages = stages_of(checkpoint)
        return model

    @staticmethod
    def _by_junction(lanes: Tensor, graph: Graph) -> Tensor:
        sums = lanes.new_zeros(graph.junction_count, lanes.shape[1])
        return sums.index_add_(0, graph.movement_junction, lanes, alpha=1 / _TYPICAL_LANES)


def _stock_model(**size: int) -> ActorCritic:
    return ActorCritic(Size(**size))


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
