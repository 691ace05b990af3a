"""What a model is trained towards, as pure functions of one episode's tensors."""

import torch
from torch import Tensor

from sigma_net.agents._policy_model import NEVER
from sigma_net.agents.sigma.features import FORECAST_COLUMNS
from sigma_net.agents.sigma.model import FORECAST_S


def td_errors(rewards: Tensor, values: Tensor, discount: float) -> Tensor:
    """δ_t = r_t + γ V_{t+1} − V_t, for `rewards` [T, J] and `values` [T + 1, J].

    An episode ends at a time limit while its traffic goes on, so the last value is bootstrapped.
    """
    return rewards + discount * values[1:] - values[:-1]


def gae(rewards: Tensor, values: Tensor, discount: float, gae_lambda: float) -> Tensor:
    """Generalised advantage estimation: A_t = δ_t + γλ A_{t+1}. γ and λ are for one step."""
    advantages = td_errors(rewards, values, discount)
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += discount * gae_lambda * advantages[step + 1]
    return advantages


def two_step_gae(rewards: Tensor, values: Tensor, discount: float, gae_lambda: float) -> Tensor:
    """A_t = δ_t + γ A'_{t+1}, where A' is `gae`: two steps count in full before λ applies.

    The critic misjudges the step in which a change of phase begins, and is right about it soon
    after. A low λ then leaves out the noise of later arrivals without that bias.
    """
    advantages = td_errors(rewards, values, discount)
    advantages[:-1] += discount * gae(rewards, values, discount, gae_lambda)[1:]
    return advantages


def forecast_targets(movements: Tensor, decision_s: float) -> Tensor:
    """Auxiliary targets 10 s and 20 s ahead, clamped at the episode's end.

    Args:
        movements: [T, M, feature]: the inputs as exact detectors give them, so that the model
            learns to fill in what its own detectors miss.
        decision_s: The time between two steps.
    """
    steps, known = torch.arange(len(movements)), movements[..., FORECAST_COLUMNS]
    later = [(steps + round(ahead_s / decision_s)).clamp(max=steps[-1]) for ahead_s in FORECAST_S]
    return torch.cat([known[step] for step in later], -1)


def q_targets(rewards: Tensor, next_values: Tensor, next_mask: Tensor, discount: float) -> Tensor:
    """r + γ max Q(s', a') over the allowed a', for `next_values` and `next_mask` [..., phase]."""
    return rewards + discount * next_values.masked_fill(~next_mask, NEVER).amax(-1)
