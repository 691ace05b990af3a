"""PPO's pieces under their released names. They are defined in `agents/_learning`."""

from torch import Tensor

from sigma_net.agents._learning.batches import Decisions, Experience
from sigma_net.agents._learning.ppo import PPOConfig as Learning
from sigma_net.agents._learning.ppo import clipped_loss, priority_loss, update
from sigma_net.agents._learning.targets import forecast_targets as futures
from sigma_net.agents._learning.targets import gae, two_step_gae
from sigma_net.agents.sigma.graph import joined

__all__ = [
    "Decisions",
    "Experience",
    "Learning",
    "advantages",
    "clipped_loss",
    "futures",
    "joined",
    "priority_loss",
    "short_advantages",
    "update",
]


def advantages(rewards: Tensor, values: Tensor, discount: float, trace: float) -> Tensor:
    """`gae`, with λ as `trace`."""
    return gae(rewards, values, discount, trace)


def short_advantages(rewards: Tensor, values: Tensor, discount: float, trace: float) -> Tensor:
    """`two_step_gae`, with λ as `trace`."""
    return two_step_gae(rewards, values, discount, trace)
