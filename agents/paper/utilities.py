"""The paper's five utilities. Their means are the actor's losses, their negatives the rewards.

Policies are distributions over phases, [..., m]; `phases` is A_TR, [m, k²]. Lower is better.
`policy` is the one at this step and `previous` the one before; `layout` gives the state's shape.
"""

import math
from dataclasses import astuple, dataclass
from functools import lru_cache

import torch
from torch import Tensor

from sigma_net.agents.paper.networks import View
from sigma_net.agents.paper.replay import Reward
from sigma_net.agents.paper.state import Layout, waiting_mask
from sigma_net.errors import SigmaError
from sigma_net.network.symmetry import cycle_matrix

CYCLE_SMOOTHING = 0.05


@dataclass(frozen=True)
class UtilityWeights:
    """λ or α, by default the paper's α. Their sum matters, unlike that of `objectives.Weights`."""

    emergency: float = 2.0
    fairness: float = 1.3
    queue: float = 0.7
    cycle: float = 0.5
    stability: float = 0.45

    def __post_init__(self) -> None:
        if min(astuple(self)) < 0 or not 0 < sum(astuple(self)) < math.inf:
            raise SigmaError("utility weights must be finite, not negative and not all zero")

    @property
    def tensor(self) -> Tensor:
        """(E, W, Q, M, S)."""
        return torch.tensor(astuple(self), dtype=torch.float32)


def markov_utility(previous: Tensor, policy: Tensor, cycle: Tensor) -> Tensor:
    """U_M = ‖π_t Q - π_{t+1}‖², with Q of shape [..., m, m]."""
    return ((previous.unsqueeze(-1) * cycle).sum(-2) - policy).square().sum(-1)


def smoothness_utility(previous: Tensor, policy: Tensor, phases: Tensor) -> Tensor:
    """U_S = ‖(π_{t+1} - π_t) A_TR‖²."""
    return ((policy - previous) @ phases).square().sum(-1)


def queue_utility(policy: Tensor, pressure: Tensor, phases: Tensor) -> Tensor:
    """U_Q = (¼ π A_TR M_q - max M_q)²; for other k, ¼ becomes the mean over served movements."""
    served = policy @ (phases / phases.sum(-1, keepdim=True))
    return ((served * pressure).sum(-1) - pressure.amax(-1)).square()


def waiting_utility(policy: Tensor, waits: Tensor, phases: Tensor) -> Tensor:
    """U_W = (¼ π A_TR M_w - max Γ)²."""
    return queue_utility(policy, waiting_mask(waits), phases)


def emergency_utility(policy: Tensor, theta: Tensor, phases: Tensor) -> Tensor:
    """U_E = ‖π A_TR - θ‖², and 0 when θ = 0."""
    return (policy @ phases - theta).square().sum(-1) * theta.amax(-1)


@lru_cache
def cycles(layout: Layout) -> Tensor:
    """Q as seen after 0, 1, … k - 1 turns, [k, m, m]: the cycle is not itself symmetric."""
    cycle = torch.from_numpy(cycle_matrix(layout.phase_count, CYCLE_SMOOTHING))
    rotations = torch.stack([layout.action_rotation(turns) for turns in range(layout.arms)])
    return rotations @ cycle @ rotations.mT


def utilities(
    layout: Layout, states: Tensor, previous: Tensor, policy: Tensor, cycle: Tensor
) -> Tensor:
    """(U_E, U_W, U_Q, U_M, U_S), [..., 5]. U_M counts only as far as the phase changes."""
    state, phases = layout.split(states), layout.phases
    change = 1 - (previous * policy).sum(-1)
    parts = (
        emergency_utility(policy, state.theta, phases) * layout.emergency_scale,
        waiting_utility(policy, state.waits, phases),
        queue_utility(policy, state.pressure, phases),
        markov_utility(previous, policy, cycle) * change * layout.change_scale,
        smoothness_utility(previous, policy, phases) * layout.change_scale,
    )
    return torch.stack(parts, dim=-1)


def rewards(layout: Layout, states: Tensor, weights: Tensor, turns: Tensor | int = 0) -> Tensor:
    """r(s, a) = -αᵀU for every phase a: states [B, S] and α [5] or [B, 5] -> [B, m]."""
    costs = utilities(
        layout,
        states.unsqueeze(-2),
        layout.last_phase(states).unsqueeze(-2),
        torch.eye(layout.phase_count),
        cycles(layout)[turns].unsqueeze(-3),
    )
    return -(costs * weights.unsqueeze(-2)).sum(-1)


def utility_reward(layout: Layout, weights: UtilityWeights) -> Reward:
    """The online reward. It scores an action against the state before it, never its outcome."""
    alpha = weights.tensor

    def reward(view: View, actions: Tensor, after: View) -> Tensor:
        return rewards(layout, view.states, alpha).gather(1, actions[:, None]).squeeze(1)

    return reward
