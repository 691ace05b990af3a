"""The paper's synthetic traffic: harmonic Poisson queues at one junction, with no simulator."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sigma_net.agents.paper.dataset import Dataset
from sigma_net.agents.paper.emergencies import emergency_library
from sigma_net.agents.paper.state import Array, Layout
from sigma_net.agents.paper.utilities import rewards
from sigma_net.errors import SigmaError
from sigma_net.network.symmetry import to_absolute

STEP_S = 30.0
STEPS_PER_DAY = 2880
BASE_RATE = 4.0
ARRIVAL_AMPLITUDES = (4.5, 3.6, 2.7, 2.2, 1.8, 1.4, 1.3, 1.1, 0.9, 0.7, 0.5, 0.3)
DEPARTURE_AMPLITUDES = (5.5, 3.8, 4.1, 3.7, 3.4, 2.41, 2.0, 1.8, 1.1, 0.9, 0.7, 0.4)
SHIFTS = np.pi / 12 * np.array([0, 2, 3, 4, 6, 8, 9, 10, 12, 14, 15, 16])
WEIGHT_SUM = 5.0

# The paper does not say how queues discharge. These describe a road of three lanes.
CAPACITY_VEHICLES = 80
DISCHARGE_PER_MOVEMENT = 12
EXIT_LIMIT_VEHICLES = 24


@dataclass(frozen=True)
class Synthetic:
    """How much synthetic traffic to generate, and of what kind."""

    episodes: int = 10_000
    steps: int = 10
    emergency_probability: float = 1 / 20
    exploration: float = 0.25
    """How often a random phase runs in place of the expert's, so that the critic sees them all."""
    random_weights: bool = True
    """Draw the expert's α for each episode, as the paper does, or use the reward weights."""
    arm_demand: tuple[float, ...] = ()
    """A factor on each arm's arrivals, from east; empty for equal demand."""

    def __post_init__(self) -> None:
        if self.episodes < 1 or self.steps < 2:
            raise SigmaError("synthetic data needs at least 1 episode of 2 steps")
        if not (0 <= self.emergency_probability <= 1 and 0 <= self.exploration <= 1):
            raise SigmaError("emergency_probability and exploration must be from 0 to 1")
        if not all(0 <= factor <= 100 for factor in self.arm_demand):
            raise SigmaError("each factor of arm_demand must be from 0 to 100")


def harmonic_rate(step: NDArray[np.int64], amplitudes: tuple[float, ...]) -> NDArray[np.float64]:
    """ν(t) = max(0, ν₀ + Σ k_r sin(2π r t / 2880 + φ_r)), in vehicles a step."""
    harmonics = np.arange(1, len(amplitudes) + 1)
    angles = 2 * np.pi * harmonics * step[..., None] / STEPS_PER_DAY + SHIFTS
    return np.asarray(np.maximum(BASE_RATE + np.sin(angles) @ np.array(amplitudes), 0))


def sample_weights(enabled: NDArray[np.bool_], count: int, rng: np.random.Generator) -> Tensor:
    """α [count, 5], uniform over the enabled objectives with Σα = 5."""
    draws = rng.exponential(size=(count, len(enabled))) * enabled
    return torch.from_numpy(WEIGHT_SUM * draws / draws.sum(axis=1, keepdims=True)).float()


def generate(
    layout: Layout, settings: Synthetic, weights: Tensor, rng: np.random.Generator
) -> Dataset:
    """The data set D': each state with the expert's phase, a* = argmax r(s, a).

    Args:
        layout: The shape of the state.
        settings: How much traffic to invent, and of what kind.
        weights: α, the weights of the five utilities.
        rng: The source of every draw.
    """
    count = settings.episodes
    if settings.random_weights:
        weights = sample_weights(weights.numpy() > 0, count, rng)
    traffic = _Traffic(layout, settings, rng)
    states, experts, actions = [traffic.observe()], [], []
    for _ in range(settings.steps):
        experts.append(rewards(layout, states[-1], weights).argmax(-1))
        explores = rng.random(count) < settings.exploration
        phase = np.where(
            explores, rng.integers(layout.phase_count, size=count), experts[-1].numpy()
        )
        traffic.advance(phase)
        actions.append(torch.from_numpy(phase))
        states.append(traffic.observe())
    unturned = torch.zeros(count, dtype=torch.long)
    return Dataset(
        torch.stack(states, 1), torch.stack(experts, 1), torch.stack(actions, 1), unturned
    )


class _Traffic:
    """Many independent junctions, each starting at its own time of day."""

    def __init__(self, layout: Layout, settings: Synthetic, rng: np.random.Generator) -> None:
        count, arms = settings.episodes, layout.arms
        if len(settings.arm_demand) not in (0, arms):
            raise SigmaError(f"arm_demand needs one factor for each of the {arms} arms")
        self.layout, self.settings, self.rng = layout, settings, rng
        self.library = emergency_library(arms)
        self.served = to_absolute(layout.phases.numpy())
        turn_shares = np.where(np.eye(arms), 0.02, 0.98 / (arms - 1))
        self.shares = np.array(settings.arm_demand or (1.0,) * arms)[:, None] * turn_shares
        self.step = rng.integers(STEPS_PER_DAY, size=count)
        self.phase = rng.integers(layout.phase_count, size=count)
        self.queues = np.zeros((count, arms, arms))
        self.waits_s = np.zeros((count, arms, arms))
        self.outgoing = np.zeros((count, arms))
        self.theta: Array = np.zeros((count, arms * arms), dtype=np.float32)
        self.departure_s = np.zeros(count)
        self._arrive()

    def observe(self) -> Tensor:
        return self.layout.build(
            self.phase,
            np.minimum(self.queues.sum(-1) / CAPACITY_VEHICLES, 1),
            (self.outgoing / CAPACITY_VEHICLES).astype(np.float32),
            self.waits_s.max(-1),
            self.theta,
        )

    def advance(self, phase: NDArray[np.int64]) -> None:
        self.phase, self.step = phase, self.step + 1
        self._arrive()
        self._discharge()
        self._update_emergencies()

    def _arrive(self) -> None:
        rate = harmonic_rate(self.step, ARRIVAL_AMPLITUDES)
        arrivals = self.rng.poisson(rate[:, None, None] * self.shares)
        earliest_s = STEP_S * self.rng.random(arrivals.shape) ** (1 / np.maximum(arrivals, 1))
        self.waits_s = np.where(self.queues > 0, self.waits_s + STEP_S, earliest_s * (arrivals > 0))
        self.queues += arrivals

    def _discharge(self) -> None:
        """Green movements flow while their exit has room, and the exits drain at μ(t)."""
        room = np.maximum(EXIT_LIMIT_VEHICLES - self.outgoing, 0)[:, None, :]
        flow = np.minimum(self.queues, np.minimum(room, DISCHARGE_PER_MOVEMENT))
        flow *= self.served[self.phase]
        self.waits_s *= 1 - flow / np.maximum(self.queues, 1)
        self.queues -= flow
        rate = harmonic_rate(self.step, DEPARTURE_AMPLITUDES)
        departures = self.rng.poisson(rate[:, None], size=self.outgoing.shape)
        self.outgoing = np.maximum(self.outgoing + flow.sum(-2) - departures, 0)

    def _update_emergencies(self) -> None:
        """θ closes once its vehicle is ready and has had green; then another may be drawn."""
        self.departure_s -= STEP_S
        green = (self.layout.phases.numpy()[self.phase] * self.theta).any(-1)
        self.theta[green & (self.departure_s <= 0)] = 0
        drawn = self.rng.random(len(self.theta)) < self.settings.emergency_probability
        for junction in np.flatnonzero(drawn & ~self.theta.any(-1)):
            emergency = self.library[self.rng.integers(len(self.library))]
            self.theta[junction] = emergency.theta
            self.departure_s[junction] = emergency.departure_s
