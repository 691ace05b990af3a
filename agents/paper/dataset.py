"""Offline trajectories and their rotation augmentation."""

from typing import NamedTuple

import torch
from torch import Tensor

from sigma_net.agents.paper.state import Layout


class Dataset(NamedTuple):
    """Episodes of T steps each."""

    states: Tensor
    """[episodes, T + 1, S]."""
    experts: Tensor
    """[episodes, T]: the phase with the best reward."""
    actions: Tensor
    """[episodes, T]: the phase that ran."""
    turns: Tensor
    """[episodes]: how far each was rotated, since the cycle Q turns with it."""


def rotate(data: Dataset, layout: Layout, turns: int) -> Dataset:
    """g^r(D): every part of every step, turned by r arms."""
    image = layout.action_rotation(turns).argmax(dim=0)
    return Dataset(
        data.states @ layout.state_rotation(turns).T,
        image[data.experts],
        image[data.actions],
        (data.turns + turns) % layout.arms,
    )


def augment(data: Dataset, layout: Layout) -> Dataset:
    """D_F = ∪ g^r(D') for r = 0 … k - 1."""
    copies = [rotate(data, layout, turns) for turns in range(layout.arms)]
    return Dataset(*(torch.cat(part) for part in zip(*copies, strict=True)))
