"""A rollout: one training episode under the behaviour policy, recorded step by step."""

import dataclasses
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from sigma_net.agents._models import runnable
from sigma_net.agents._policy_model import NEVER
from sigma_net.agents._stages import StagePipeline
from sigma_net.agents.checkpoint import stages_of
from sigma_net.agents.sigma._inference import Inference, Measured, as_array, choices
from sigma_net.agents.sigma.crowding import _crowding
from sigma_net.agents.sigma.estimate import Belief, unaided
from sigma_net.agents.sigma.features import Observation, theta_phases
from sigma_net.agents.sigma.graph import Graph
from sigma_net.agents.sigma.rewards import REFERENCE_S, Outcome, OutcomeMeter
from sigma_net.agents.sigma.teacher import Teacher
from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.env.rewards import as_reward
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.training.sigma.config import TIME_LOSS
from sigma_net.experiments.training.sigma.steps import Steps
from sigma_net.metrics.trips import read_trips
from sigma_net.scenarios import Scenario
from sigma_net.snapshot import Snapshot

if TYPE_CHECKING:
    from sigma_net.experiments.training.sigma.episodes import Rollout

_HOLD_EVERY_S = 250.0
_HOLD_S = (15.0, 50.0)  # About as long as an emergency vehicle takes to come through.
_INCIDENT_S = (60.0, 240.0)
DIVERGED = "the model's scores are not finite"


@dataclass(frozen=True)
class Trajectory:
    """What happened in T steps. What the model saw or gave has one more, for bootstrapping."""

    graph: Graph
    observations: Observation
    mask: Tensor
    scores: Tensor
    summaries: Tensor
    states: Tensor | None
    """A recurrent model's state before each step."""
    actions: Tensor
    serves_theta: Tensor
    teacher_scores: Tensor
    teacher_weight: Tensor
    true_movements: Tensor
    """[T, M, feature]: the inputs as exact detectors would give them."""
    outcomes: list[Outcome]
    rewards: Floats | None
    """[T, J], for any reward but the time loss, which is made from `outcomes`."""
    delay_s: float | None


def roll_out(task: "Rollout", scenario: Scenario, rng: np.random.Generator) -> Trajectory:
    """Run `task` on `scenario`, exploring with `rng`."""
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as folder, torch.random.fork_rng([]):
        torch.default_generator.manual_seed(task.seed)  # A user's model may draw numbers.
        with Episode(scenario, task.settings, task.seed, Path(folder)) as episode:
            recorder = _RolloutRecorder(task, episode, rng)
            recorder.prepare()
            while recorder.step():
                pass
        return recorder.trajectory(read_trips(episode.tripinfo).delay_s())


class _RolloutRecorder:
    def __init__(self, task: "Rollout", episode: Episode, rng: np.random.Generator) -> None:
        self._task, self._episode, self._rng = task, episode, rng
        settings, stages = task.settings, stages_of(task.checkpoint)
        self._pipeline = StagePipeline(episode, stages)
        self._policy = Inference(runnable(task.checkpoint), episode, stages, ("scores", "summary"))
        self._teacher, self._teacher_weight = Teacher(), task.teacher_weight
        self._teacher.start(episode)
        self._sees_all = settings.sensing == "exact" and not settings.dead_detectors
        self._reference = None
        if task.anchor and self._sees_all and settings.timing.decision_s >= REFERENCE_S:
            self._reference = Inference(runnable(task.anchor[0]), episode, stages)
            self._teacher_weight = task.anchor[1]
        self._meter = self._new_meter()
        self._reward = None
        if task.reward.name != TIME_LOSS:
            self._reward = task.reward_code.load() if task.reward_code else task.reward.name
        most = math.ceil(task.length_s / settings.timing.decision_s) + 2
        self._seen, self._taken, self._truth, self._states = (Steps(most) for _ in range(4))
        self._outcomes: list[Outcome] = []
        self._rewards: list[Floats] = []

    def prepare(self) -> None:
        """Plan the episode's incident, and run its burn-in, which leaves queues to clear."""
        episode, task, rng = self._episode, self._task, self._rng
        length_s = (episode.scenario.end_s or math.inf) - episode.time_s
        exits = [m.to_lane for m in episode.topology.movements if not m.is_crossing]
        if task.has_incident and exits:
            after_s, lasts_s = rng.uniform(0, length_s / 2), rng.uniform(*_INCIDENT_S)
            episode.block(f"+{after_s:.0f} {lasts_s:.0f} {exits[rng.integers(len(exits))]}")
        until_s = episode.time_s + min(task.burn_in_s, length_s / 2)
        while episode.time_s < until_s and not episode.done:
            self._pipeline.belief(snapshot := episode.snapshot)
            episode.step(np.where(snapshot.mask, rng.random(snapshot.mask.shape), -1).argmax(1))
        if task.burn_in_s:
            self._meter = self._new_meter()

    def step(self) -> bool:
        """Record the present decision and, unless the episode is over, take it."""
        episode, task, policy = self._episode, self._task, self._policy
        if task.holds_priority:
            _hold_at_random(episode, self._rng)
        snapshot = episode.snapshot
        belief = self._pipeline.belief(snapshot)
        measured = policy.observe(snapshot, belief)
        scores, summary = policy(snapshot, measured)
        mask = choices(snapshot, episode.topology)
        if not np.isfinite(scores[mask]).all():
            raise SigmaError(DIVERGED)
        self._seen.add(*measured, mask, scores, summary)
        if episode.done:
            return False
        if policy.state is not None:
            self._states.add(as_array(policy.state))
        crowded = 0.0 if self._reference else task.crowded_teacher
        pull = self._teacher_weight + _crowding(episode.topology, belief, crowded)
        taught = self._teacher_scores(snapshot, belief, measured, scores) if pull.any() else scores
        action = self._explore(taught if task.teacher_drives else scores, mask)
        serves = np.zeros_like(snapshot.mask)
        if snapshot.theta.any():
            serves = theta_phases(episode.topology.theta_fit(snapshot.theta))
        self._taken.add(action, serves, taught, pull.astype(np.float32))
        if not self._sees_all:
            self._truth.add(policy.observe(snapshot, unaided(episode.topology, episode.truth))[0])
        episode.step(
            snapshot.sequence.toward[np.arange(len(action)), action]
            if snapshot.sequence
            else action
        )
        self._outcomes.append(self._meter.measure())
        if self._reward is not None:
            self._rewards.append(_checked_reward(self._reward, episode, snapshot))
        return True

    def trajectory(self, delay_s: float | None) -> Trajectory:
        if not self._outcomes:
            raise SigmaError(f"{self._episode.scenario.name} has no traffic, or ends as it begins")
        movements, phases, channels_up, mask, scores, summaries = self._seen.tensors()
        actions, serves_theta, teacher_scores, teacher_weight = self._taken.tensors()
        return Trajectory(
            graph=self._policy.extractor.graph,
            observations=Observation(movements, phases, channels_up),
            mask=mask,
            scores=scores,
            summaries=summaries,
            states=next(iter(self._states.tensors()), None),
            actions=actions,
            serves_theta=serves_theta,
            teacher_scores=teacher_scores,
            teacher_weight=teacher_weight,
            true_movements=next(iter(self._truth.tensors()), movements[:-1]),
            outcomes=self._outcomes,
            rewards=np.array(self._rewards) if self._rewards else None,
            delay_s=delay_s,
        )

    def _new_meter(self) -> OutcomeMeter:
        reward = self._task.reward
        shares = reward.exit_share, reward.neighbour_share
        return OutcomeMeter(self._episode, *shares, reward.stop_s, reward.overflow_weight)

    def _teacher_scores(
        self, snapshot: Snapshot, belief: Belief, measured: Measured, own: Floats
    ) -> Floats:
        has_choice = np.count_nonzero(snapshot.mask) > len(snapshot.mask)
        if not has_choice:
            return own
        if self._reference:
            return self._reference(snapshot, measured)[0]
        believed = dataclasses.replace(snapshot, readings=belief.readings)
        return self._teacher.scores(believed).astype(np.float32)

    def _explore(self, scores: Floats, mask: Bools) -> Ints:
        """A draw from the softmax of `scores`, or with an ε, an ε-greedy choice."""
        noise, epsilon = self._rng.gumbel(size=scores.shape), self._task.epsilon
        if epsilon is None:
            return (np.where(mask, scores, NEVER) + noise).argmax(axis=1)
        is_random = self._rng.random((len(scores), 1)) < epsilon
        return np.where(mask, np.where(is_random, noise, scores), -np.inf).argmax(axis=1)


def _checked_reward(reward: Any, episode: Episode, before: Snapshot) -> Floats:
    earned = np.asarray(as_reward(reward)(episode, before), float)
    if earned.shape != before.phase.shape or not np.isfinite(earned).all():
        raise SigmaError(
            f"the reward must be one finite number for each junction ({len(before.phase)} here),"
            f" but at {episode.time_s:g} s it is {np.array2string(earned, threshold=6)}"
        )
    return earned.copy()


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
