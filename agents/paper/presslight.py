"""PressLight's state and reward, as the paper's baseline uses them."""

import numpy as np
import torch
from torch import Tensor

from sigma_net.agents.paper.observer import Counts
from sigma_net.agents.paper.state import Layout


def presslight_size(layout: Layout) -> int:
    """16 for four arms."""
    return 2 * layout.arms + layout.phase_count


def presslight_state(layout: Layout, counts: Counts) -> Tensor:
    """s = [q_in, q_out, one-hot phase]."""
    queues = np.concatenate([counts.incoming, counts.outgoing], -1) / layout.pressure_unit
    phase = np.eye(layout.phase_count)[counts.phase]
    return torch.from_numpy(np.concatenate([queues, phase], -1, dtype=np.float32))


def presslight_reward(layout: Layout, after: Tensor) -> Tensor:
    """r = -|Σ q_in - Σ q_out| in the state that follows the action."""
    incoming, outgoing = after[..., : 2 * layout.arms].chunk(2, dim=-1)
    return -(incoming - outgoing).sum(-1).abs()
