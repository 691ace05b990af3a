"""Deep Q-learning, for the `dqn` and `presslight` baselines."""

import copy
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from sigma_net.agents.paper.networks import View, descend
from sigma_net.agents.paper.online import td_target
from sigma_net.agents.paper.replay import Batch
from sigma_net.errors import SigmaError


@dataclass(frozen=True)
class QLearning:
    """The paper's settings for DQN."""

    learning_rate: float = 1e-3
    """The paper's 1e-4 is meant for thousands of episodes."""
    target_period: int = 100
    """Updates between copies to the target network."""
    first_epsilon: float = 0.1
    last_epsilon: float = 0.1
    """ε falls geometrically from the first episode to the last."""

    def __post_init__(self) -> None:
        if not self.learning_rate > 0 or self.target_period < 1:
            raise SigmaError("learning_rate and target_period must be positive")
        if not (0 < self.first_epsilon <= 1 and 0 < self.last_epsilon <= 1):
            raise SigmaError("first_epsilon and last_epsilon must be above 0 and at most 1")


def epsilon_greedy(values: Tensor, allowed: Tensor, epsilon: float) -> Tensor:
    """π(a) = ε / |A| over the allowed phases, plus 1 - ε on the best of them. [B, m]."""
    best = values.masked_fill(~allowed, -torch.inf).argmax(-1, keepdim=True)
    uniform = allowed / allowed.sum(-1, keepdim=True)
    return (epsilon * uniform).scatter_add(1, best, torch.full(best.shape, 1 - epsilon))


class QLearner(nn.Module):
    """The learner, with its target network."""

    updates: Tensor

    def __init__(self, network: nn.Module, discount: float, settings: QLearning) -> None:
        super().__init__()
        self.network, self.target = network, copy.deepcopy(network)
        self.discount, self.settings = discount, settings
        self.optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate, fused=True)
        self.register_buffer("updates", torch.tensor(0))

    @torch.no_grad()
    def explore(self, view: View, progress: float) -> Tensor:
        """Draw a phase for each junction, with `progress` from 0 to 1 setting ε."""
        first, last = self.settings.first_epsilon, self.settings.last_epsilon
        policy = epsilon_greedy(
            self.network(view), view.allowed, first * (last / first) ** progress
        )
        return torch.multinomial(policy, 1).squeeze(1)

    def learn(self, batch: Batch) -> float:
        """One step on (r + γ max Q_target(s', ·) - Q(s, a))². Returns that loss."""
        with torch.no_grad():
            targets = td_target(batch.rewards, self.target(batch.after).amax(-1), self.discount)
        values = self.network(batch.view).gather(1, batch.actions[:, None]).squeeze(1)
        loss = descend(self.optimiser, mse_loss(values, targets))
        self.updates += 1
        if self.updates % self.settings.target_period == 0:
            self.target.load_state_dict(self.network.state_dict())
        return loss
