"""The environment's built-in rewards. Each gives one number for every junction.

They take the `episode` after a step and the snapshot from `before` it, and measure `episode.truth`:
a detector that misses a queue must not make the queue free.
"""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sigma_net.arrays import Floats
from sigma_net.env.figures import figures_of, ledger_of
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError, suggestion
from sigma_net.snapshot import Snapshot

Reward = Callable[[Episode, Snapshot], ArrayLike]
"""Called after a step, with the snapshot from before it."""

_LONG_QUEUE = 10.0  # This many standing vehicles cost as much as a change of phase.
_WAIT_UNIT_S = 100.0  # As in sumo-rl, so that settings tuned there carry over.


def queue_reward(episode: Episode, _before: Snapshot) -> Floats:
    """Minus the vehicles and walkers that stand at the junction."""
    return -figures_of(episode.topology).queue(episode.truth)


def waiting_reward(episode: Episode, before: Snapshot) -> Floats:
    """The fall in the time that the approaching vehicles have waited, in hundreds of seconds."""
    return ledger_of(episode).fall_s(episode.truth, before.time_s, episode.time_s) / _WAIT_UNIT_S


def _total_waiting_reward(episode: Episode, before: Snapshot) -> Floats:
    """Minus the time that the approaching vehicles have waited, in hundreds of seconds."""
    ledger = ledger_of(episode)
    ledger.fall_s(episode.truth, before.time_s, episode.time_s)
    return -ledger._total_s / _WAIT_UNIT_S


def _queue_pressure_reward(episode: Episode, before: Snapshot) -> Floats:
    """Minus the size of the difference between the queues on the approaches and on the exits."""
    figures = figures_of(episode.topology)
    on_exits = episode.topology.junction_sums(episode.truth.exit_halted * figures._exit_part)
    return -np.abs(figures.queue(episode.truth) - on_exits)


def pressure_reward(episode: Episode, _before: Snapshot) -> Floats:
    """The vehicles on the exits, less those on the approaches."""
    figures = figures_of(episode.topology)
    return figures.leaving(episode.truth) - figures.vehicles(episode.truth)


def speed_reward(episode: Episode, _before: Snapshot) -> Floats:
    """The approaching vehicles' mean speed, as a share of the speed limit. 1 if there are none."""
    figures, truth = figures_of(episode.topology), episode.truth
    return figures.mean_speed_m_s(truth) / figures.speed_limit_m_s


def objectives_reward(episode: Episode, before: Snapshot) -> Floats:
    """Minus five costs, weighted by the weights that the agents saw when they chose."""
    topology, after = episode.topology, episode.snapshot
    fit = topology.theta_fit(before.theta)
    changed = after.phase != before.phase
    costs = (
        fit.max(axis=1) - fit[np.arange(len(fit)), after.phase],
        figures_of(topology).longest_wait_s(episode.truth) / episode.settings.timing.long_wait_s,
        -queue_reward(episode, before) / _LONG_QUEUE,
        changed & (after.phase != (before.phase + 1) % topology.phase_count),
        changed,
    )
    return -np.dot(before.weights.values, costs)


REWARDS: dict[str, Reward] = {
    "queue": queue_reward,
    "diff-waiting-time": waiting_reward,
    "pressure": pressure_reward,
    "mean-speed": speed_reward,
    "objectives": objectives_reward,
    "total-waiting-time": _total_waiting_reward,
    "queue-pressure": _queue_pressure_reward,
}
_OTHER_NAMES = {
    **dict.fromkeys(("waiting-time-difference", "waiting-time", "wait"), "diff-waiting-time"),
    **dict.fromkeys(("average-speed", "speed"), "mean-speed"),
}


def as_reward(reward: str | Reward) -> Reward:
    """The built-in reward that `reward` names, or `reward` itself if it is a function."""
    if callable(reward):
        return reward
    name = re.sub(r"[\s_]+", "-", str(reward).strip().lower())
    name = _OTHER_NAMES.get(name, name)
    if name not in REWARDS:
        hint = suggestion(name, REWARDS)
        raise SigmaError(
            f"unknown reward {reward!r}{hint}: give {', '.join(REWARDS)} or a function"
        )
    return REWARDS[name]
