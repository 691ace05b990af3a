"""The paper's actor, critic and Q-network, with the appendix's messages between junctions."""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

ACTOR_UNITS = (128, 64, 64)
CRITIC_UNITS = (128, 64)
MESSAGE_UNITS = 16
MASKED = -1e9


class View(NamedTuple):
    """What a batch of junctions knows at one decision."""

    states: Tensor
    """[B, S]."""
    allowed: Tensor
    """[B, m]: the phases that the safety layer permits."""
    neighbours: Tensor
    """[B, D, S]: the neighbours' states, padded."""
    linked: Tensor
    """[B, D]: which of those were received."""

    @classmethod
    def alone(cls, states: Tensor, phase_count: int) -> "View":
        """Junctions with no neighbours and a free choice of phase."""
        count, size = states.shape
        allowed = torch.ones(count, phase_count, dtype=torch.bool)
        return cls(states, allowed, torch.zeros(count, 0, size), allowed[:, :0])


def mask(scores: Tensor, view: View) -> Tensor:
    """Scores [B, m] with the forbidden phases out of reach."""
    return scores.masked_fill(~view.allowed, MASKED)


def perceptron(*units: int) -> nn.Sequential:
    """Linear layers with ReLU between them."""
    layers = [layer for pair in pairwise(units) for layer in (nn.ReLU(), nn.Linear(*pair))]
    return nn.Sequential(*layers[1:])


class Messages(nn.Module):
    """m_v = σ(mean over neighbours u of W_agg MsgNet(s_u)), as a term of a first layer.

    The term starts at zero, so transfer begins exactly at the single-junction policy, and it
    is zero for a junction that hears no neighbour.
    """

    def __init__(self, state_size: int, units: int) -> None:
        super().__init__()
        self.network = nn.Sequential(nn.Linear(state_size, 2 * MESSAGE_UNITS), nn.ReLU())
        self.aggregate = nn.Linear(2 * MESSAGE_UNITS, MESSAGE_UNITS, bias=False)
        self.output = nn.Parameter(torch.zeros(MESSAGE_UNITS, units))

    def forward(self, view: View) -> Tensor:
        linked = view.linked.unsqueeze(-1)
        heard = linked.sum(-2)
        if not heard.any():
            return torch.zeros(len(heard), 1)
        total = (self.aggregate(self.network(view.neighbours)) * linked).sum(-2)
        return (torch.sigmoid(total / heard.clamp(min=1)) * (heard > 0)) @ self.output


class Actor(nn.Module):
    """log π(· | s, m), [B, m]."""

    def __init__(self, state_size: int, phase_count: int) -> None:
        super().__init__()
        self.first = nn.Linear(state_size, ACTOR_UNITS[0])
        self.messages = Messages(state_size, ACTOR_UNITS[0])
        self.rest = perceptron(*ACTOR_UNITS, phase_count)

    def forward(self, view: View) -> Tensor:
        hidden = torch.relu(self.first(view.states) + self.messages(view))
        return mask(self.rest(hidden), view).log_softmax(-1)


class Critic(nn.Module):
    """Q(s, a, m) from the input [s; a], with a one-hot."""

    value_unit = 10.0
    """Returns run to hundreds; the last layer works in tens."""

    def __init__(self, state_size: int, phase_count: int) -> None:
        super().__init__()
        self.state = nn.Linear(state_size, CRITIC_UNITS[0])
        self.action = nn.Linear(phase_count, CRITIC_UNITS[0], bias=False)
        self.messages = Messages(state_size, CRITIC_UNITS[0])
        self.rest = perceptron(*CRITIC_UNITS, 1)

    def forward(self, view: View, actions: Tensor) -> Tensor:
        """The value of each of the phases `actions` [B, n], as [B, n]."""
        seen = self.state(view.states) + self.messages(view)
        hidden = torch.relu(seen.unsqueeze(-2) + self.action.weight.T[actions])
        values: Tensor = self.rest(hidden).squeeze(-1)
        return self.value_unit * values

    def of(self, view: View, actions: Tensor) -> Tensor:
        """Q(s, a) for one phase each, [B]."""
        return self.forward(view, actions.unsqueeze(-1)).squeeze(-1)

    def of_all(self, view: View) -> Tensor:
        """Q(s, ·), [B, m]."""
        return self.forward(view, torch.arange(self.action.in_features).unsqueeze(0))


class QNetwork(nn.Module):
    """The baselines' Q(s, ·), [B, m], with forbidden phases out of reach."""

    def __init__(self, state_size: int, phase_count: int) -> None:
        super().__init__()
        self.layers = perceptron(state_size, *CRITIC_UNITS, phase_count)

    def forward(self, view: View) -> Tensor:
        return mask(Critic.value_unit * self.layers(view.states), view)


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> float:
    """Take one gradient step, and return the loss."""
    optimiser.zero_grad()
    torch.autograd.backward(loss)
    optimiser.step()
    return loss.item()
