"""Train the `dqn` baseline on SIGMA's state and reward."""

from dataclasses import dataclass, field
from typing import Any

from sigma_net.agents.paper.controllers import Dqn
from sigma_net.agents.paper.dqn import QLearner, QLearning
from sigma_net.agents.paper.utilities import UtilityWeights, utility_reward
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training.paper.online import (
    OnlineConfig,
    OnlineTraining,
    initial_controller,
)
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.workers import Workers


@dataclass(frozen=True)
class Config(OnlineConfig):
    """SIGMA's reward weights, and the update of Q-learning."""

    episodes: int = 10
    reward_weights: UtilityWeights = field(default_factory=UtilityWeights)
    q_learning: QLearning = field(default_factory=QLearning)


def train(config: Config, run: RunFolder, workers: Workers, tracker: Tracker) -> dict[str, Any]:
    """Train, or continue from the run's last finished episode."""
    controller = initial_controller(Dqn, config)
    reward = utility_reward(controller.layout, config.reward_weights)
    training = OnlineTraining(config, controller, reward, run, tracker)
    return training.learn(
        QLearner(controller.networks["policy"], config.discount, config.q_learning)
    )
