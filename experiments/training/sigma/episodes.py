"""The episodes that a worker runs for `sigma` training: rollouts and validation."""

import dataclasses
import logging
import math
from dataclasses import dataclass

import numpy as np
import torch

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.agents.sigma.estimate import Estimator, unaided
from sigma_net.agents.sigma.features import Observation, observer_of, theta_phases
from sigma_net.agents.sigma.learning import (
    Decisions,
    Experience,
    advantages,
    futures,
    short_advantages,
)
from sigma_net.agents.sigma.model import MODEL, NEVER, ActorCritic
from sigma_net.agents.sigma.rewards import REFERENCE_S, OutcomeMeter, rewards
from sigma_net.agents.sigma.teacher import Teacher
from sigma_net.agents.sigma.traced import TracedModel
from sigma_net.episode import Episode
from sigma_net.experiments.episodes import EpisodeTask, episode_delay_s
from sigma_net.experiments.training.sigma.config import Reward
from sigma_net.experiments.training.sigma.steps import Steps
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.settings import Settings

_LEAST_SPREAD = 0.3  # Keeps a nearly empty episode's noise from being scaled up.
_HOLD_EVERY_S = 250.0
_HOLD_S = (15.0, 50.0)  # About as long as an emergency vehicle takes to come through.


@dataclass(frozen=True)
class Task:
    """One episode under the given weights."""

    scenario: Scenario | str
    settings: Settings
    seed: int
    checkpoint: Checkpoint


@dataclass(frozen=True)
class Rollout(Task):
    """One to learn from."""

    length_s: float
    reward: Reward
    holds_priority: bool
    imitates: bool
    """Whether the episode is for imitation rather than PPO."""
    teacher_drives: bool
    anchor: tuple[Checkpoint, float] | None = None
    """Weights that teach where decisions are few and detectors exact, and their pull."""


def validate(task: Task, length_s: float | None = None) -> float:
    """The mean delay of `task` under the policy's best choices, as `evaluate` measures it.

    Of a scenario longer than `length_s`, only a stretch is run, which the task's seed decides.
    """
    scenario = _scenario(task)
    if length_s is not None:
        scenario = _stretch(scenario, length_s, np.random.default_rng(task.seed))
    controller = SigmaController.from_checkpoint(task.checkpoint)
    episode = EpisodeTask(scenario, MODEL, task.seed, task.settings)
    return episode_delay_s(episode, controller) or 0.0


@torch.no_grad()
def collect(task: Rollout) -> tuple[Experience, dict[str, float]]:
    """The episode `task` under sampled choices, with the mean of each outcome."""
    rng = np.random.default_rng(task.seed)
    model, teacher = ActorCritic.from_checkpoint(task.checkpoint), Teacher()
    policy = _traced(task.checkpoint, "scores", "summary")
    sees_all = task.settings.sensing == "exact" and not task.settings.dead_detectors
    anchor, pull = None, 1.0
    if task.anchor and sees_all and task.settings.timing.decision_s >= REFERENCE_S:
        anchor, pull = _traced(task.anchor[0], "scores"), task.anchor[1]
    most = math.ceil(task.length_s / task.settings.timing.decision_s) + 2
    observations, exact, summaries, steps = (Steps(most) for _ in range(4))
    outcomes = []
    with Episode(
        _stretch(_scenario(task), task.length_s, rng), task.settings, task.seed
    ) as episode:
        topology, timing = episode.topology, task.settings.timing
        observer = observer_of(topology, timing)
        meter = OutcomeMeter(episode, task.reward.exit_share, task.reward.neighbour_share)
        estimator = Estimator(topology, task.settings.transit_weight)
        teacher.start(episode)
        while True:
            if task.holds_priority:
                _hold_at_random(episode, rng)
            snapshot = episode.snapshot
            estimate = estimator.update(snapshot)
            observation = observer.measure(snapshot, observer.wiring, estimate)
            own, summary = policy(observer.wiring, observation, snapshot.mask)
            summaries.add(summary)
            if episode.done:
                break
            if np.count_nonzero(snapshot.mask) == len(snapshot.mask):  # Nobody has a choice.
                taught = own
            elif anchor:
                (taught,) = anchor(observer.wiring, observation, snapshot.mask)
            else:
                believed = dataclasses.replace(snapshot, readings=estimate.readings)
                taught = teacher.scores(believed).astype(np.float32)
            acting = np.where(snapshot.mask, taught if task.teacher_drives else own, NEVER)
            action = (acting + rng.gumbel(size=acting.shape)).argmax(axis=1)
            serves = np.zeros_like(snapshot.mask)
            if snapshot.theta.any():
                serves = theta_phases(topology.theta_fit(snapshot.theta))
            observations.add(*observation)
            if not sees_all:
                truth = unaided(topology, episode.truth)
                exact.add(observer.measure(snapshot, observer.wiring, truth)[0])
            steps.add(snapshot.mask, serves, action, own, taught)
            episode.step(action)
            outcomes.append(meter.measure())

    mask, serves_theta, actions, logits, lessons = steps.tensors()
    earned, hindsight = (
        torch.from_numpy(part).float()
        for part in rewards(outcomes, task.settings.weights, timing.decision_s)
    )
    values = model.value(summaries.tensors()[0], hindsight)
    pace = timing.decision_s / REFERENCE_S
    discount = task.reward.discount**pace
    advantage = advantages(earned, values, discount, task.reward.trace**pace)
    returns = advantage + values[:-1]
    if task.reward.actor_trace is not None:
        advantage = short_advantages(earned, values, discount, task.reward.actor_trace**pace)
    # Congestion hides the effect of one choice; such episodes should teach as much as the others.
    # A choice that stands for longer matters more.
    evened = pace**0.5 * advantage / (advantage.std(correction=0) + _LEAST_SPREAD)
    log_policy = logits.masked_fill(~mask, NEVER).log_softmax(-1)
    lessons = pull * lessons.masked_fill(~mask, NEVER).softmax(-1)
    decisions = Decisions(
        mask,
        serves_theta,
        actions,
        log_policy,
        lessons,
        evened,
        returns,
        hindsight[:-1],
    )
    seen = Observation(*observations.tensors())
    mean_outcome = np.array(outcomes).mean(axis=(0, 2)).tolist()
    means = dict(zip(outcomes[0]._fields, mean_outcome, strict=True))
    known = seen.movements if sees_all else exact.tensors()[0]
    return Experience(observer.graph, seen, decisions, futures(known, timing.decision_s)), means


def _traced(checkpoint: Checkpoint, *outputs: str) -> TracedModel:
    weights = {name: np.asarray(tensor) for name, tensor in checkpoint.tensors.items()}
    return TracedModel(checkpoint.config, weights, outputs)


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


def _hold_at_random(episode: Episode, rng: np.random.Generator) -> None:
    """Now and then give priority to one path, one arm of arrival or one arm of exit."""
    junctions = episode.network.junctions
    chance = episode.settings.timing.decision_s / _HOLD_EVERY_S
    for index in np.flatnonzero(rng.random(len(junctions)) < chance):
        junction = junctions[index]
        movement = junction.movements[rng.integers(len(junction.movements))]
        start, end = movement.from_arm, movement.to_arm
        arms = ((start, end), (start, end), (start, None), (None, end))[rng.integers(4)]
        if not movement.is_crossing:
            episode.priorities.hold(junction.id, junction.edge_pairs(*arms), rng.uniform(*_HOLD_S))
            episode.refresh()
