"""The paper's state s = [p, M_q, Γ, θ]: 52 values for four arms, or 36 without θ (SIGMA-QW)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sigma_net.arrays import Ints
from sigma_net.errors import SigmaError
from sigma_net.network import symmetry
from sigma_net.network.phases import sigma_plan

ARM_COUNTS = range(3, 7)

Array = NDArray[np.float32]


class State(NamedTuple):
    """A batch of states in its four parts."""

    phase: Tensor
    """p [..., k²]: the movements that the last phase served."""
    pressure: Tensor
    """M_q [..., k²]."""
    waits: Tensor
    """Γ [..., k]."""
    theta: Tensor
    """θ [..., k²]; zero for SIGMA-QW."""


def pressure_mask(incoming: Array, outgoing: Array) -> Array:
    """M_q(i→j) = in[i] - out[j], shifted so that its least entry is 0. [..., k] -> [..., k²]."""
    net = symmetry.to_relative(incoming[..., :, None] - outgoing[..., None, :])
    return np.asarray(net - net.min(axis=-1, keepdims=True))


def waiting_mask(waits: Tensor) -> Tensor:
    """M_w: each approach's longest wait, repeated over its movements. [..., k] -> [..., k²]."""
    return waits.repeat_interleave(waits.shape[-1], dim=-1)


@dataclass(frozen=True)
class Layout:
    """The shape and units of the state, for a left-hand junction with `arms` arms.

    The paper gives no units, so the weights alone do not say how the objectives trade off.
    """

    arms: int = 4
    reads_theta: bool = True
    """False gives SIGMA-QW."""
    pressure_unit: float = 0.05
    """The share of an approach's capacity that counts as 1 in M_q."""
    wait_unit_s: float = 50.0
    """The wait that counts as 1 in Γ."""
    emergency_scale: float = 2.0
    """Multiplies U_E."""
    change_scale: float = 0.04
    """Multiplies U_M and U_S, which would otherwise hold a green long after its queue has gone."""

    def __post_init__(self) -> None:
        if self.arms not in ARM_COUNTS:
            raise SigmaError(f"arms must be from 3 to 6, not {self.arms}")
        scales = (self.pressure_unit, self.wait_unit_s, self.emergency_scale, self.change_scale)
        if not all(0 < scale < math.inf for scale in scales):
            raise SigmaError("the layout's units and scales must be positive numbers")

    @cached_property
    def phases(self) -> Tensor:
        """A_TR [phases, k²], in cycle order."""
        matrix = symmetry.phase_matrix(sigma_plan(self.arms, left_hand=True), self.arms)
        symmetry.check_phases(matrix, left_hand=True)
        return torch.from_numpy(matrix)

    @property
    def phase_count(self) -> int:
        return len(self.phases)

    @property
    def size(self) -> int:
        return (3 if self.reads_theta else 2) * self.arms**2 + self.arms

    def build(
        self,
        phase: Ints,
        incoming: Array,
        outgoing: Array,
        waits_s: Array,
        theta: Array,
    ) -> Tensor:
        """States from the last phase's index, queues as shares of capacity, waits and θ.

        Args:
            phase: The row of A_TR that is shown.
            incoming: L_in, for each arm.
            outgoing: L_out, for each arm.
            waits_s: Γ, the longest wait on each arm.
            theta: θ, k² bits.
        """
        parts = [
            self.phases.numpy()[phase],
            pressure_mask(incoming, outgoing) / self.pressure_unit,
            waits_s / self.wait_unit_s,
            theta,
        ]
        return torch.from_numpy(np.concatenate(parts, -1, dtype=np.float32)[..., : self.size])

    def split(self, states: Tensor) -> State:
        """Views of the four parts."""
        movements = self.arms**2
        phase, pressure, waits, theta = states.tensor_split(
            [movements, 2 * movements, 2 * movements + self.arms], dim=-1
        )
        return State(phase, pressure, waits, theta if self.reads_theta else torch.zeros_like(phase))

    def last_phase(self, states: Tensor) -> Tensor:
        """The one-hot action a with a A_TR = p."""
        return (self.split(states).phase.unsqueeze(-2) == self.phases).all(-1).float()

    def state_rotation(self, turns: int = 1) -> Tensor:
        """g = diag(ρ, ρ, ρ', ρ) to the power `turns`."""
        movement = torch.from_numpy(symmetry.movement_rotation(self.arms))
        arm = torch.from_numpy(symmetry.arm_rotation(self.arms))
        step: Tensor = torch.block_diag(movement, movement, arm, movement)
        return step[: self.size, : self.size].matrix_power(turns)

    def action_rotation(self, turns: int = 1) -> Tensor:
        """ρ_a to the power `turns`."""
        return torch.from_numpy(symmetry.phase_rotation(self.phases.numpy())).matrix_power(turns)
