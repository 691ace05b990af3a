"""One replay buffer for the transitions of every junction."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from sigma_net.agents.paper.networks import View

Reward = Callable[[View, Tensor, View], Tensor]
"""r(s, a, s') for each junction."""


class Batch(NamedTuple):
    """Transitions (s, a, r, s')."""

    view: View
    actions: Tensor
    rewards: Tensor
    after: View


class Replay:
    """The newest `capacity` transitions, sampled uniformly."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.added = 0
        self.columns: list[Tensor] = []

    def __len__(self) -> int:
        return min(self.added, self.capacity)

    def add(self, batch: Batch) -> None:
        parts = [*batch.view, batch.actions, batch.rewards, *batch.after]
        if not self.columns:
            self.columns = [part.new_zeros(self.capacity, *part.shape[1:]) for part in parts]
        rows = torch.arange(self.added, self.added + len(batch.actions)) % self.capacity
        for column, part in zip(self.columns, parts, strict=True):
            column[rows] = part
        self.added += len(rows)

    def sample(self, size: int) -> Batch:
        rows = torch.randint(len(self), (size,))
        parts = [column.index_select(0, rows) for column in self.columns]
        width = len(View._fields)
        return Batch(View(*parts[:width]), parts[width], parts[width + 1], View(*parts[-width:]))

    def filled(self) -> list[Tensor]:
        """The stored rows, for a checkpoint."""
        return [column[: len(self)].clone() for column in self.columns]

    def restore(self, filled: list[Tensor], added: int) -> None:
        self.added = added
        self.columns = [
            torch.cat([part, part.new_zeros(self.capacity - len(part), *part.shape[1:])])
            for part in filled
        ]
