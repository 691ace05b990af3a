"""Turn a rollout into an algorithm's training data: rewards, and then targets."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
import torch

from sigma_net.agents._learning.batches import (
    AnyExperience,
    Decisions,
    Experience,
    RecurrentExperience,
)
from sigma_net.agents._learning.dqn import ReplayEpisode
from sigma_net.agents._learning.targets import forecast_targets, gae, two_step_gae
from sigma_net.agents._models import load_model
from sigma_net.agents._policy_model import NEVER
from sigma_net.agents.sigma.features import Observation
from sigma_net.agents.sigma.graph import Graph
from sigma_net.agents.sigma.rewards import REFERENCE_S, rewards
from sigma_net.arrays import Floats
from sigma_net.experiments.training.sigma._rollout import Trajectory
from sigma_net.scenarios.cache import digest

if TYPE_CHECKING:
    from sigma_net.experiments.training.sigma.episodes import Rollout

_LEAST_SPREAD = 0.3  # Keeps a nearly empty episode's noise from being scaled up.
_REWARD_SPREAD = 0.5  # About that of the time-loss reward, which the defaults were tuned with.
_SHARED_SPREAD = 0.2  # Of the network's, added to a junction's, for the sake of quiet ones.


@torch.no_grad()
def ppo_experience(task: "Rollout", path: Trajectory) -> AnyExperience:
    """`path` with its advantages, returns and auxiliary targets."""
    config, decision_s = task.reward, task.settings.timing.decision_s
    pace = decision_s / REFERENCE_S
    shaped, privileged = rewards(path.outcomes, task.settings.weights, decision_s)
    shaped = shaped if path.rewards is None else pace * _standardised(path.rewards)
    earned, hindsight = torch.from_numpy(shaped).float(), torch.from_numpy(privileged).float()
    values = load_model(task.checkpoint).eval().value(path.summaries, hindsight)
    discount = config.discount**pace
    advantage = gae(earned, values, discount, config.trace**pace)
    returns = advantage + values[:-1]
    if config.actor_trace is not None:
        advantage = two_step_gae(earned, values, discount, config.actor_trace**pace)
    # Congestion hides the effect of one choice; such episodes should teach as much as the others.
    # A choice that stands for longer matters more.
    advantage = pace**0.5 * advantage / (advantage.std(correction=0) + _LEAST_SPREAD)
    mask = path.mask[:-1]
    taught = path.teacher_scores.masked_fill(~mask, NEVER).softmax(-1)
    decisions = Decisions(
        mask=mask,
        serves_theta=path.serves_theta,
        action=path.actions,
        log_probability=path.scores[:-1].masked_fill(~mask, NEVER).log_softmax(-1),
        taught=path.teacher_weight[..., None] * taught,
        advantage=advantage,
        value_target=returns,
        hindsight=hindsight[:-1],
    )
    observations = Observation(*(part[:-1] for part in path.observations))
    parts = path.graph, observations, decisions, forecast_targets(path.true_movements, decision_s)
    return Experience(*parts) if path.states is None else RecurrentExperience(*parts, path.states)


def replay_episode(task: "Rollout", path: Trajectory) -> ReplayEpisode:
    """`path` as transitions for Q-learning."""
    decision_s = task.settings.timing.decision_s
    arrays = (getattr(path.graph, field.name).numpy() for field in fields(Graph)[1:])
    network = digest(b"|".join([str(decision_s).encode(), *(a.tobytes() for a in arrays)]))
    earned = torch.from_numpy(_raw_rewards(path)).float()
    return ReplayEpisode(
        network, path.graph, decision_s, path.observations, path.mask, path.actions, earned
    )


def episode_statistics(path: Trajectory) -> dict[str, float]:
    """The mean of each outcome, a junction's mean undiscounted return, and the episode's delay."""
    means = np.array(path.outcomes).mean(axis=(0, 2)).tolist()
    return {
        **dict(zip(path.outcomes[0]._fields, means, strict=True)),
        "return": float(_raw_rewards(path).sum(axis=0).mean()),
        "delay": path.delay_s or 0.0,
    }


def _raw_rewards(path: Trajectory) -> Floats:
    """[T, J]. The time-loss reward is minus the seconds that are lost each second."""
    return -np.array([one.loss for one in path.outcomes]) if path.rewards is None else path.rewards


def _standardised(earned: Floats) -> Floats:
    """Each junction's rewards about their mean over the episode, so that any units will do."""
    centred = earned - earned.mean(axis=0)
    spread = centred.std(axis=0) + _SHARED_SPREAD * centred.std()
    return np.asarray(_REWARD_SPREAD * centred / np.where(spread > 0, spread, 1))
