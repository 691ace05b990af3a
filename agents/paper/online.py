"""Online learning: the paper's actor-critic with replay and soft targets."""

import copy
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from sigma_net.agents.paper.networks import Actor, Critic, View, descend, mask
from sigma_net.agents.paper.replay import Batch
from sigma_net.errors import SigmaError


@dataclass(frozen=True)
class Online:
    """The update. The paper's 1e-4, 1e-4 and 0.001 suit thousands of episodes; these suit ten."""

    actor_learning_rate: float = 2e-5
    critic_learning_rate: float = 1e-3
    soft_update: float = 0.01
    """τ, applied at every step."""
    signal: Literal["advantage", "td-error"] = "advantage"
    """What multiplies ∇ log π. The paper prints the TD error, which averages zero once Q fits."""
    target: Literal["sampled", "greedy"] = "sampled"
    """a' in the critic's target: drawn from π, or the best, as in the transfer extension."""

    def __post_init__(self) -> None:
        if min(self.actor_learning_rate, self.critic_learning_rate) < 0:
            raise SigmaError("learning rates cannot be negative")
        if not 0 < self.soft_update <= 1:
            raise SigmaError("soft_update must be above 0 and at most 1")


def td_target(rewards: Tensor, next_values: Tensor, discount: float) -> Tensor:
    """y = r + γ Q(s', a'). Episodes end only by the clock, so every step bootstraps."""
    return rewards + discount * next_values


def advantage(values: Tensor, policy: Tensor, actions: Tensor) -> Tensor:
    """Q(s, a) - Σ π(b | s) Q(s, b): values and policy [B, m], actions [B] -> [B]."""
    return values.gather(1, actions[:, None]).squeeze(1) - (policy * values).sum(-1)


def policy_loss(log_policy: Tensor, actions: Tensor, signal: Tensor) -> Tensor:
    """A loss whose gradient is -mean(δ ∇ log π(a | s))."""
    return -(signal * log_policy.gather(1, actions[:, None]).squeeze(1)).mean()


@torch.no_grad()
def soft_update(target: nn.Module, source: nn.Module, rate: float) -> None:
    """φ_target ← τ φ + (1 - τ) φ_target."""
    for follower, leader in zip(target.parameters(), source.parameters(), strict=True):
        follower.lerp_(leader, rate)


def sample(log_policy: Tensor) -> Tensor:
    """a ~ π, [B, m] -> [B]."""
    return torch.multinomial(log_policy.exp(), 1).squeeze(1)


class ActorCriticLearner(nn.Module):
    """The learner. One instance serves every junction."""

    def __init__(self, actor: Actor, critic: Critic, discount: float, settings: Online) -> None:
        super().__init__()
        self.actor, self.critic, self.target = actor, critic, copy.deepcopy(critic)
        self.discount, self.settings = discount, settings
        groups = [
            {"params": actor.parameters(), "lr": settings.actor_learning_rate},
            {"params": critic.parameters(), "lr": settings.critic_learning_rate},
        ]
        self.optimiser = torch.optim.Adam(groups, fused=True)

    @torch.no_grad()
    def explore(self, view: View, progress: float) -> Tensor:
        """Draw a phase for each junction from the policy."""
        return sample(self.actor(view))

    def learn(self, batch: Batch) -> float:
        """One update of both networks. Returns the critic's loss."""
        log_policy = self.actor(batch.view)
        values = self.critic.of(batch.view, batch.actions)
        with torch.no_grad():
            if self.settings.target == "greedy":
                following = mask(self.target.of_all(batch.after), batch.after).argmax(-1)
            else:
                following = sample(self.actor(batch.after))
            later = self.target.of(batch.after, following)
            targets = td_target(batch.rewards, later, self.discount)
            if self.settings.signal == "advantage":
                # Drawn afresh: an old action that π has dropped would be pushed down for ever.
                actions = sample(log_policy)
                signal = advantage(self.critic.of_all(batch.view), log_policy.exp(), actions)
            else:
                actions, later = batch.actions, self.critic.of(batch.after, following)
                signal = td_target(batch.rewards, later, self.discount) - values
        critic_loss = mse_loss(values, targets)
        descend(self.optimiser, critic_loss + policy_loss(log_policy, actions, signal))
        soft_update(self.target, self.critic, self.settings.soft_update)
        return critic_loss.item()


ActorCritic = ActorCriticLearner  # Its name in the first release.
