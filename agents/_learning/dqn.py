"""Deep Q-learning with a replay buffer and a target network."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from sigma_net.agents._learning.ppo import descend, explained_variance, means
from sigma_net.agents._learning.targets import q_targets
from sigma_net.agents._policy_model import PolicyModel
from sigma_net.agents.sigma.features import Observation
from sigma_net.agents.sigma.graph import Graph, joined
from sigma_net.agents.sigma.rewards import REFERENCE_S
from sigma_net.errors import SigmaError


@dataclass(frozen=True)
class QLearningConfig:
    """DQN's hyperparameters. A step is one decision of a whole network."""

    learning_rate: float = 1e-3
    batch_size: int = 32
    buffer_size: int = 10_000
    """The steps that are kept. The oldest episodes go first."""
    train_every_s: float = 10.0
    """The simulated time for each gradient step."""
    target_update_interval: int = 500
    """The gradient steps between two copies into the target network."""
    exploration_start: float = 1.0
    exploration_end: float = 0.01
    exploration_fraction: float = 0.5
    """The share of the run over which ε falls from start to end."""
    reward_scale: float = 0.1
    reward_clip: float = 10.0
    """A scaled reward is kept within this of zero."""
    max_grad_norm: float = 10.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.startswith("exploration") and not 0 <= value <= 1:
                raise SigmaError(f"dqn.{name} must be from 0 to 1")
            if not name.startswith("exploration") and value <= 0:
                raise SigmaError(f"dqn.{name} must be above 0")

    def epsilon(self, progress: float) -> float:
        """The chance of a random action, when this share of the run is done."""
        done = min(progress / self.exploration_fraction, 1.0) if self.exploration_fraction else 1.0
        return self.exploration_start + done * (self.exploration_end - self.exploration_start)


class ReplayEpisode(NamedTuple):
    """One episode's transitions."""

    network: str
    """Episodes with the same name here have the same graph and the same time between steps."""
    graph: Graph
    decision_s: float
    observations: Observation
    """[T + 1, ...], as is `mask`."""
    mask: Tensor
    action: Tensor
    """[T, J], as is `reward`."""
    reward: Tensor


class DQNLearner:
    """Keeps the replay buffer and the target network of `model`.

    Args:
        model: The Q-network, which is changed in place.
        optimiser: Its optimiser.
        config: The hyperparameters.
        discount: γ for `REFERENCE_S`.
    """

    def __init__(
        self,
        model: PolicyModel,
        optimiser: torch.optim.Optimizer,
        config: QLearningConfig,
        discount: float,
    ) -> None:
        self._model, self._optimiser, self._config = model, optimiser, config
        self._target, self._discount = copy.deepcopy(model).eval(), discount
        self._episodes: list[ReplayEpisode] = []
        self._steps = 0

    def update(self, episodes: Sequence[ReplayEpisode]) -> dict[str, float]:
        """Add `episodes` to the buffer, and take their gradient steps. Returns mean statistics."""
        config, device = self._config, next(self._model.parameters()).device
        self._episodes += episodes
        while sum(len(one.action) for one in self._episodes[1:]) >= config.buffer_size:
            del self._episodes[0]
        by_network = defaultdict(list)
        for episode in self._episodes:
            by_network[episode.network].append(episode)
        tables = [_ReplayTable(group, config.batch_size, device) for group in by_network.values()]
        simulated_s = sum(len(one.action) * one.decision_s for one in episodes)
        count = max(round(simulated_s / config.train_every_s), 1)
        sizes = torch.tensor([float(len(table.starts)) for table in tables])
        for group in self._optimiser.param_groups:
            group["lr"] = config.learning_rate
        return means(self._step(tables[n]) for n in sizes.multinomial(count, True).tolist())

    def state_dict(self) -> dict[str, Any]:
        """What a resumed run needs, as tensors and plain values."""
        episodes = [
            tuple(e._replace(graph=_as_tuple(e.graph), observations=tuple(e.observations)))  # type: ignore[arg-type]
            for e in self._episodes
        ]
        return {"target": self._target.state_dict(), "steps": self._steps, "episodes": episodes}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Go back to what `state_dict` gave."""
        self._target.load_state_dict(state["target"])
        self._steps = state["steps"]
        self._episodes = [
            ReplayEpisode(network, Graph(*graph), decision_s, Observation(*seen), *rest)
            for network, graph, decision_s, seen, *rest in state["episodes"]
        ]

    def _step(self, table: "_ReplayTable") -> dict[str, Tensor]:
        config, pace = self._config, table.decision_s / REFERENCE_S
        rows = torch.randint(len(table.starts), (config.batch_size,)).to(table.starts.device)
        now, width = table.starts[rows], table.mask.shape[-1]
        rewards = (config.reward_scale * table.reward[rows].flatten()).clamp(
            -config.reward_clip, config.reward_clip
        )
        with torch.no_grad():
            ahead = self._target(table.graph, table.observation(now + 1), width)[0]
            next_mask = table.mask[now + 1].flatten(0, 1)
            targets = q_targets(pace * rewards, ahead, next_mask, self._discount**pace)
        scores = self._model(table.graph, table.observation(now), width)[0]
        values = scores.gather(1, table.action[rows].view(-1, 1))[:, 0]
        loss = nn.functional.smooth_l1_loss(values, targets)
        gradient = descend(self._model, self._optimiser, loss, config.max_grad_norm)
        self._steps += 1
        if self._steps % config.target_update_interval == 0:
            self._target.load_state_dict(self._model.state_dict())
        return {
            "value_loss": loss.detach(),
            "q_value": values.detach().mean(),
            "explained_variance": explained_variance(values.detach(), targets),
            "gradient": gradient,
        }


class _ReplayTable:
    """One network's episodes end to end, and the graph of a minibatch of their steps."""

    def __init__(self, episodes: Sequence[ReplayEpisode], size: int, device: torch.device) -> None:
        _, graphs, (self.decision_s, *_), observations, *steps = zip(*episodes, strict=True)
        self.graph = joined([(graphs[0], size)]).to(device)
        self._seen = [torch.cat(parts).to(device) for parts in zip(*observations, strict=True)]
        self.mask, self.action, self.reward = (torch.cat(parts).to(device) for parts in steps)
        # Each episode has one more observation than it has actions.
        episode = torch.repeat_interleave(torch.tensor([len(one.action) for one in episodes]))
        self.starts = (torch.arange(len(episode)) + episode).to(device)

    def observation(self, steps: Tensor) -> Observation:
        return Observation(*(part[steps].flatten(0, 1) for part in self._seen))


def _as_tuple(graph: Graph) -> tuple[Any, ...]:
    return tuple(getattr(graph, field.name) for field in fields(Graph))
