"""Users' models and a reward, for the tests that train them. Each import leaves a mark."""

import os
from pathlib import Path

import torch
from torch import nn
from torch_geometric.nn import Linear
from torch_geometric.utils import scatter

from sigma_net.agents import ActorCritic

if mark := os.environ.get("OWN_MODELS_MARK"):
    Path(mark).touch()


class Regularised(ActorCritic):
    """Has buffers, and acts otherwise than it trains."""

    def __init__(self):
        super().__init__()
        units = self.size.units
        self.actor = nn.Sequential(
            nn.BatchNorm1d(units), nn.Dropout(0.3), nn.LeakyReLU(), nn.Linear(units, 1)
        )


class Plain(nn.Module):
    """Knows nothing of `ActorCritic`, and keeps a state for each junction."""

    def __init__(self, phase_features, units=8):
        super().__init__()
        self.encode, self.cell = Linear(-1, units), nn.GRUCell(units, units)
        self.actor, self.critic = nn.Linear(units + phase_features, 1), nn.Linear(units, 1)

    def initial_state(self, data):
        return data.x.new_zeros(data.num_junctions, self.cell.hidden_size)

    def forward(self, data, state):
        state = self.cell(scatter(self.encode(data.x), data.junction, reduce="mean"), state)
        scores = self.actor(torch.cat([state[data.phase_junction], data.phase_x], 1))
        return scores, self.critic(state), state


class WrongShape(nn.Module):
    def forward(self, data):
        return data.x


class Broken(ActorCritic):
    def forward(self, graph, observation, width):
        return 1 / 0


def standing(episode, before):
    return -episode.topology.junction_sums(episode.truth.queue)


def one_number(episode, before):
    return 1.0
