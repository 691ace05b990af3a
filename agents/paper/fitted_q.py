"""Critic pretraining: fitted Q-iteration, with next states estimated from nearest neighbours."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from sigma_net.agents.paper.dataset import Dataset
from sigma_net.agents.paper.networks import Critic, View, descend
from sigma_net.agents.paper.state import Layout
from sigma_net.agents.paper.utilities import rewards
from sigma_net.errors import SigmaError

DISTANCE_ROWS = 1024


@dataclass(frozen=True)
class FittedQ:
    """The paper's K, k and ε, and how each regression is solved."""

    iterations: int = 50
    neighbours: int = 5
    tolerance: float = 1e-4
    transitions: int = 16_000
    """How many of the data set's transitions are used."""
    updates: int = 60
    """Gradient steps in each iteration."""
    batch_size: int = 256
    learning_rate: float = 1e-3

    def __post_init__(self) -> None:
        sizes = (self.neighbours, self.transitions, self.updates, self.batch_size)
        if self.iterations < 0 or min(sizes) < 1 or not self.learning_rate > 0:
            raise SigmaError(
                "fitted Q-iteration needs iterations >= 0, and positive sizes and rate"
            )


def nearest_next_states(states: Tensor, actions: Tensor, after: Tensor, neighbours: int) -> Tensor:
    """ŝ'_i: the mean successor of the k states nearest to s_i that took the same action.

    Args:
        states: [N, S].
        actions: [N]: the phase taken in each.
        after: [N, S]: the state that followed.
        neighbours: k.
    """
    estimates = torch.empty_like(after)
    for action in actions.unique():
        group = (actions == action).nonzero().squeeze(-1)
        for rows in group.split(DISTANCE_ROWS):
            distances = torch.cdist(states[rows], states[group])
            nearest = distances.topk(min(neighbours, len(group)), largest=False).indices
            estimates[rows] = after[group[nearest]].mean(dim=1)
    return estimates


def fitted_q_iteration(
    critic: Critic,
    transitions: tuple[Tensor, Tensor, Tensor, Tensor],
    discount: float,
    settings: FittedQ,
) -> list[float]:
    """From Q⁰ = r, repeat Q ← r + γ max Q_φ(ŝ', ·) on (s, a, r, ŝ'). Returns each ‖ΔQ‖₂.

    Args:
        critic: Q_φ, which is fitted in place.
        transitions: From `critic_transitions`.
        discount: γ.
        settings: How long and how fast to fit.
    """
    states, actions, earned, after = transitions
    phase_count = critic.action.in_features
    optimiser = torch.optim.Adam(critic.parameters(), settings.learning_rate, fused=True)
    targets, changes = earned, []
    for _ in range(settings.iterations):
        for rows in torch.randint(len(states), (settings.updates, settings.batch_size)):
            values = critic.of(View.alone(states[rows], phase_count), actions[rows])
            descend(optimiser, mse_loss(values, targets[rows]))
        with torch.no_grad():
            views = (View.alone(part, phase_count) for part in after.split(settings.batch_size))
            best = torch.cat([critic.of_all(view).amax(-1) for view in views])
        previous, targets = targets, earned + discount * best
        changes.append(torch.dist(targets, previous).item())
        if changes[-1] < settings.tolerance:
            break
    return changes


def critic_transitions(
    data: Dataset, layout: Layout, weights: Tensor, settings: FittedQ
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """(s, a, r, ŝ') for a random share of the data set.

    Args:
        data: The synthetic trajectories.
        layout: The shape of the state.
        weights: α, the weights of the five utilities.
        settings: The share to take, and k.
    """
    step_count = data.actions.shape[1]
    picks = torch.randperm(data.actions.numel())[: settings.transitions]
    episodes, steps = picks // step_count, picks % step_count
    states, actions = data.states[episodes, steps], data.actions[episodes, steps]
    earned = rewards(layout, states, weights, data.turns[episodes]).gather(1, actions[:, None])
    after = data.states[episodes, steps + 1]
    estimates = nearest_next_states(states, actions, after, settings.neighbours)
    return states, actions, earned.squeeze(1), estimates
