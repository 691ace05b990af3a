"""Actor pretraining: imitate the expert, regularised by the five utilities."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import nll_loss

from sigma_net.agents.paper.dataset import Dataset
from sigma_net.agents.paper.networks import Actor, View, descend
from sigma_net.agents.paper.state import Layout
from sigma_net.agents.paper.utilities import cycles, utilities
from sigma_net.errors import SigmaError


@dataclass(frozen=True)
class Pretraining:
    """Gradient descent on L_actor."""

    updates: int = 3000
    batch_size: int = 256
    learning_rate: float = 1e-3

    def __post_init__(self) -> None:
        if self.updates < 0 or self.batch_size < 1 or not self.learning_rate > 0:
            raise SigmaError("pretraining needs updates >= 0, and a positive batch size and rate")


def actor_loss(
    layout: Layout,
    states: Tensor,
    log_policies: Tensor,
    experts: Tensor,
    turns: Tensor,
    weights: Tensor,
) -> Tensor:
    """L_actor = L_en + λᵀ L_R at states [B, S], given log π [B, 2, m] a step before and there."""
    previous, policy = log_policies.exp().unbind(1)
    losses = utilities(layout, states, previous, policy, cycles(layout)[turns]).mean(0)
    return nll_loss(log_policies[:, 1], experts) + weights @ losses


def pretrain_actor(
    actor: Actor, data: Dataset, layout: Layout, weights: Tensor, settings: Pretraining
) -> list[float]:
    """Train on pairs of consecutive states, and return the loss at each update.

    Args:
        actor: The policy, which is changed in place.
        data: States with the expert's phases.
        layout: The shape of the state.
        weights: λ, the weights of the five utilities in the loss.
        settings: How long and how fast to train.
    """
    optimiser = torch.optim.Adam(actor.parameters(), settings.learning_rate, fused=True)
    episode_count, step_count = data.experts.shape
    losses = []
    for _ in range(settings.updates):
        episodes = torch.randint(episode_count, (settings.batch_size,))
        steps = torch.randint(1, step_count, (settings.batch_size,))
        pairs = data.states[episodes[:, None], steps[:, None] + torch.tensor([-1, 0])]
        log_policies = actor(View.alone(pairs.flatten(0, 1), layout.phase_count))
        loss = actor_loss(
            layout,
            pairs[:, 1],
            log_policies.unflatten(0, (-1, 2)),
            data.experts[episodes, steps],
            data.turns[episodes],
            weights,
        )
        losses.append(descend(optimiser, loss))
    return losses
