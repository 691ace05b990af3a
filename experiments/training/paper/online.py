"""Online learning in SUMO, shared by the trainers of `sigma-paper`, `dqn` and `presslight`."""

import logging
import math
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, TypeVar

import numpy as np
import torch

from sigma_net.agents.checkpoint import save_checkpoint
from sigma_net.agents.paper.controllers import PaperController
from sigma_net.agents.paper.dqn import QLearner
from sigma_net.agents.paper.observer import PaperObserver, neighbour_roads
from sigma_net.agents.paper.online import ActorCriticLearner
from sigma_net.agents.paper.replay import Batch, Replay, Reward
from sigma_net.agents.paper.state import Layout
from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, episode_delay_s
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import TRAINING_SEEDS
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.files.documents import plain
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.settings import Settings

logger = logging.getLogger(__name__)

_VALIDATION_SEEDS = range(50_000, 50_003)
_BEST = {"best_delay", "best_episode"}

Trained = TypeVar("Trained", bound=PaperController)


@dataclass(frozen=True)
class OnlineConfig:
    """The settings that the three trainers share."""

    scenarios: tuple[str, ...] = ("single",)
    """Episodes take these in turn."""
    episodes: int = 4
    """More can lengthen waits: the paper's reward never sees the delay that an action causes."""
    minutes: float | None = None
    """Stop early, after the episode in which this much training time has passed."""
    seed: int = 0
    start_from: str | None = None
    layout: Layout = field(default_factory=Layout)
    discount: float = 0.5
    """The paper has 0.95, at which waits grow faster as online learning goes on."""
    batch_size: int = 128
    replay_size: int = 50_000
    link_loss: float = 0.0
    validate_every: int = field(default=0, kw_only=True)
    """Episodes between two validations. The best weights are then kept, rather than the last."""

    def __post_init__(self) -> None:
        if self.episodes < 0 or (self.episodes and not self.scenarios):
            raise SigmaError("episodes cannot be negative, and need at least one scenario")
        if self.validate_every < 0:
            raise SigmaError("validate_every must be 0 or more")
        if self.minutes is not None and not self.minutes > 0:
            raise SigmaError("minutes must be above zero")
        if not 0 <= self.seed < 2**32:
            raise SigmaError("seed must be from 0 to 4,294,967,295")
        if not 0 <= self.discount < 1:
            raise SigmaError("discount must be at least 0 and below 1")
        if not 1 <= self.batch_size <= self.replay_size:
            raise SigmaError("batch_size must be from 1 to replay_size")
        Settings(link_loss=self.link_loss)


def initial_controller(kind: type[Trained], config: OnlineConfig) -> Trained:
    """New weights, or those of `start_from`, which bring their own layout."""
    torch.manual_seed(config.seed)
    if config.start_from is None:
        return kind(config.layout)  # type: ignore[call-arg]
    controller = make_controller(config.start_from)
    if not isinstance(controller, kind):
        raise SigmaError(f"cannot train {kind.model} from {config.start_from}: it is another model")
    if config.layout not in (Layout(), controller.layout):
        raise SigmaError(f"the layout of {config.start_from} is fixed: remove the layout settings")
    return controller


class OnlineTraining:
    """One learner and one replay buffer for every junction of every scenario.

    Each step needs the weights of the step before, so the episodes run in this process.
    """

    def __init__(
        self,
        config: OnlineConfig,
        controller: PaperController,
        reward: Reward,
        run: RunFolder,
        tracker: Tracker,
    ) -> None:
        self.config, self.controller, self.reward = config, controller, reward
        self.run, self.tracker = run, tracker
        self.settings = Settings(phases="sigma", link_loss=config.link_loss)
        self.scenarios = [load_scenario(name) for name in config.scenarios if config.episodes]
        self.slots = max(map(self._neighbour_count, self.scenarios), default=0)
        self.replay = Replay(config.replay_size)
        self.stored = run.load_state()

    def learn(self, learner: ActorCriticLearner | QLearner) -> dict[str, Any]:
        """Run the remaining episodes, storing the weights after each. Returns a summary."""
        summary: dict[str, Any] = {"episodes": 0}
        if self.stored:
            learner.load_state_dict(self.stored["learner"])
            learner.optimiser.load_state_dict(self.stored["optimiser"])
            self.replay.restore(self.stored["replay"], self.stored["added"])
            summary = self.stored["summary"]
        self._store(learner, summary)
        limit_s = 60 * (self.config.minutes or math.inf)
        for number in range(summary["episodes"], self.config.episodes):
            if self.run.elapsed_s >= limit_s:
                logger.warning("time is up after %d of %d episodes", number, self.config.episodes)
                break
            measured = self._episode(learner, number)
            every, best = (
                self.config.validate_every,
                {k: summary[k] for k in _BEST & summary.keys()},
            )
            if every and (number + 1) % every == 0:
                delay_s = measured["validation_delay"] = self._validation_delay_s()
                if delay_s < best.get("best_delay", math.inf):
                    best = {"best_delay": delay_s, "best_episode": number + 1}
            self.tracker.log(measured, number + 1)
            summary = {"episodes": number + 1, **measured, **best}
            self._store(learner, summary)
            self.run.progress((number + 1) / self.config.episodes, f"episode {number + 1}")
        return summary

    def _neighbour_count(self, scenario: Scenario) -> int:
        """Also refuses a scenario that does not fit, before any time is spent."""
        network = read_network(scenario, self.settings.phases)
        network.require_junctions(scenario.name)
        PaperObserver(topology_of(network), self.controller.layout.arms)
        return max(map(len, neighbour_roads(network)))

    def _episode(
        self, learner: ActorCriticLearner | QLearner, number: int
    ) -> dict[str, float | None]:
        scenario = self.scenarios[number % len(self.scenarios)]
        seed = int(np.random.default_rng([self.config.seed, number]).integers(*TRAINING_SEEDS))
        progress = number / max(self.config.episodes - 1, 1)
        series: dict[str, list[float]] = {"reward": [], "value_loss": [], "queue": []}
        rewards, losses, queues = series.values()
        with Episode(scenario, self.settings, seed) as episode:
            observer = PaperObserver(episode.topology, self.controller.layout.arms, self.slots)
            view = self.controller.observe(observer, episode.snapshot)
            while not episode.done:
                actions = learner.explore(view, progress)
                snapshot = episode.step(observer.actions(actions))
                after = self.controller.observe(observer, snapshot)
                earned = self.reward(view, actions, after)
                self.replay.add(Batch(view, actions, earned, after))
                if len(self.replay) >= self.config.batch_size:
                    losses.append(learner.learn(self.replay.sample(self.config.batch_size)))
                rewards.append(earned.mean().item())
                halted = float(episode.truth.queue @ episode.topology.lane_part)
                queues.append(halted / len(earned))
                view = after
        return {name: fmean(values) if values else None for name, values in series.items()}

    def _validation_delay_s(self) -> float:
        """The mean delay under the best choices, on seeds that neither training nor studies use."""
        tasks = [
            EpisodeTask(scenario, self.controller.model, seed, self.settings)
            for scenario in self.scenarios
            for seed in _VALIDATION_SEEDS
        ]
        return fmean(episode_delay_s(task, self.controller) or 0.0 for task in tasks)

    def _store(self, learner: ActorCriticLearner | QLearner, summary: dict[str, Any]) -> None:
        if not all(weights.isfinite().all() for weights in learner.parameters()):
            raise SigmaError("training diverged; lower the learning rate and start again")
        if summary.get("best_episode", summary["episodes"]) == summary["episodes"]:
            notes = {"training": plain(self.config), **summary}
            save_checkpoint(self.run.weights_path, self.controller.checkpoint(notes))
        self.run.save_state(
            {
                "learner": learner.state_dict(),
                "optimiser": learner.optimiser.state_dict(),
                "replay": self.replay.filled(),
                "added": self.replay.added,
                "summary": summary,
            }
        )
