"""The environment's built-in rewards. Each gives one number for every junction."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sigma_net.arrays import Floats
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError, suggestion
from sigma_net.snapshot import Snapshot

Reward = Callable[[Episode, Snapshot], ArrayLike]
"""Called after a step, with the snapshot from before it."""

_LONG_QUEUE = 10.0


def queue_reward(episode: Episode, _before: Snapshot) -> Floats:
    """Minus the vehicles and walkers that stand at the junction."""
    topology = episode.topology
    return -topology.junction_sums(episode.snapshot.readings.queue * topology.lane_part)


def objectives_reward(episode: Episode, before: Snapshot) -> Floats:
    """Minus five costs, weighted by the weights that the agents saw when they chose."""
    topology, after = episode.topology, episode.snapshot
    starts = topology.first[:-1]
    fit = topology.theta_fit(before.theta)
    changed = after.phase != before.phase
    costs = (
        fit.max(axis=1) - fit[np.arange(len(fit)), after.phase],
        np.maximum.reduceat(after.readings.longest_wait_s, starts)
        / episode.settings.timing.max_wait_s,
        -queue_reward(episode, before) / _LONG_QUEUE,
        changed & (after.phase != (before.phase + 1) % topology.phase_count),
        changed,
    )
    return -np.dot(before.weights.values, costs)


REWARDS: dict[str, Reward] = {"queue": queue_reward, "objectives": objectives_reward}


def as_reward(reward: str | Reward) -> Reward:
    """The built-in reward with this name, or `reward` itself."""
    if callable(reward):
        return reward
    if reward not in REWARDS:
        hint = suggestion(str(reward), REWARDS)
        raise SigmaError(
            f"unknown reward {reward!r}{hint}: give {', '.join(REWARDS)} or a function"
        )
    return REWARDS[reward]
