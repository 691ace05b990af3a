"""The tasks that a worker runs for training: rollouts and validation episodes."""

import dataclasses
import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigma_net.agents._model_code import StoredCode
from sigma_net.agents._models import runnable
from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.controller import _blame
from sigma_net.agents.registry import make_controller
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, episode_delay_s
from sigma_net.experiments.training.sigma._experience import (
    episode_statistics,
    ppo_experience,
    replay_episode,
)
from sigma_net.experiments.training.sigma._rollout import roll_out
from sigma_net.experiments.training.sigma.config import RewardConfig
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.span import adjusted
from sigma_net.settings import Settings


@dataclass(frozen=True)
class Task:
    """One episode under the given weights."""

    scenario: Scenario | str
    settings: Settings
    seed: int
    checkpoint: Checkpoint


@dataclass(frozen=True)
class Rollout(Task):
    """An episode to learn from."""

    length_s: float
    reward: RewardConfig
    holds_priority: bool
    """Whether random movements are given θ now and then."""
    imitates: bool
    """Whether the episode is for imitation rather than PPO."""
    teacher_drives: bool
    anchor: tuple[Checkpoint, float] | None = None
    """A reference policy and its weight. It teaches where decisions are few and sensing exact."""
    teacher_weight: float = 1.0
    """A factor on the rule's pull. At 0, the rule is not asked."""
    scale: float = 1.0
    """A factor on the demand."""
    burn_in_s: float = 0.0
    """The time under random phases, before anything is recorded."""
    has_incident: bool = False
    reward_code: StoredCode | None = None
    """The user's own reward function, if `reward` names one."""
    epsilon: float | None = None
    """For Q-learning, the chance of a random action. None samples from the policy, for PPO."""
    crowded_teacher: float = 0.0
    """What is added to `teacher_weight` at a junction with a very long queue."""


def validate(task: Task, length_s: float | None = None, baseline: str | None = None) -> float:
    """The mean delay of `task` under the policy's best choices, as `evaluate` measures it.

    Args:
        task: The episode.
        length_s: Of a longer scenario, only a stretch is run, which the task's seed decides.
        baseline: A controller to run in place of the task's weights.
    """
    scenario = _scenario(task)
    if length_s is not None:
        scenario = _stretch(scenario, length_s, np.random.default_rng(task.seed))
    made = make_controller(baseline) if baseline else SigmaController(runnable(task.checkpoint))
    episode = EpisodeTask(scenario, baseline or "policy", task.seed, task.settings)
    return episode_delay_s(episode, made) or 0.0


def collect(task: Rollout) -> tuple[Any, dict[str, float]]:
    """Roll `task` out. Returns its algorithm's training data, and statistics of the episode."""
    rng = np.random.default_rng(task.seed)
    try:
        scenario = adjusted(_stretch(_scenario(task), task.length_s, rng), scale=task.scale)
        path = roll_out(task, scenario, rng)
        if task.epsilon is not None and path.states is not None:
            raise SigmaError("a recurrent model needs algorithm = ppo")
        data = ppo_experience(task, path) if task.epsilon is None else replay_episode(task, path)
    except (Exception, SystemExit) as error:
        _blame(error, "a training episode failed")
    return data, episode_statistics(path)


def _scenario(task: Task) -> Scenario:
    """A random network is read here once, without the warnings meant for a user's own."""
    if isinstance(task.scenario, Scenario):
        return task.scenario
    scenario, logger = load_scenario(task.scenario), logging.getLogger(read_network.__module__)
    logger.disabled = True
    try:
        read_network(scenario, task.settings.phases)
    finally:
        logger.disabled = False
    return scenario


def _stretch(scenario: Scenario, length_s: float, rng: np.random.Generator) -> Scenario:
    """A random part of the scenario, or the start of one that has no end."""
    end_s = scenario.begin_s + length_s if scenario.end_s is None else scenario.end_s
    begin_s = scenario.begin_s + rng.integers(int(max(end_s - scenario.begin_s - length_s, 0)) + 1)
    return dataclasses.replace(
        scenario, begin_s=float(begin_s), end_s=float(min(begin_s + length_s, end_s))
    )
