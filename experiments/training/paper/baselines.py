"""Train the paper's Q-learning baselines: `dqn` on SIGMA's reward, and `presslight` on pressure."""

from dataclasses import dataclass, field
from typing import Any

from torch import Tensor

from sigma_net.agents.paper.controllers import Dqn, PressLight
from sigma_net.agents.paper.dqn import QLearner, QLearning
from sigma_net.agents.paper.networks import View
from sigma_net.agents.paper.presslight import presslight_reward
from sigma_net.agents.paper.utilities import UtilityWeights, utility_reward
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import Trainer
from sigma_net.experiments.training.paper.online import (
    OnlineConfig,
    OnlineTraining,
    initial_controller,
)
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.workers import Workers

PRESSLIGHT_FINE_TUNE = {"q_learning": {"first_epsilon": 0.1}}


@dataclass(frozen=True)
class DqnConfig(OnlineConfig):
    """SIGMA's reward weights, and the update of Q-learning."""

    episodes: int = 10
    reward_weights: UtilityWeights = field(default_factory=UtilityWeights)
    q_learning: QLearning = field(default_factory=QLearning)


@dataclass(frozen=True)
class PressLightConfig(OnlineConfig):
    """The paper's discount and its falling ε."""

    episodes: int = 10
    discount: float = 0.95
    q_learning: QLearning = field(
        default_factory=lambda: QLearning(first_epsilon=1.0, last_epsilon=0.01)
    )


def train_dqn(
    config: DqnConfig, run: RunFolder, workers: Workers, tracker: Tracker
) -> dict[str, Any]:
    """Train, or continue from the last finished episode. The arguments are `Trainer.train`'s."""
    controller = initial_controller(Dqn, config)
    reward = utility_reward(controller.layout, config.reward_weights)
    return _learn(OnlineTraining(config, controller, reward, run, tracker), config.q_learning)


def train_presslight(
    config: PressLightConfig, run: RunFolder, workers: Workers, tracker: Tracker
) -> dict[str, Any]:
    """The same for `presslight`."""
    controller = initial_controller(PressLight, config)

    def reward(view: View, actions: Tensor, after: View) -> Tensor:
        return presslight_reward(controller.layout, after.states)

    return _learn(OnlineTraining(config, controller, reward, run, tracker), config.q_learning)


def _learn(training: OnlineTraining, q_learning: QLearning) -> dict[str, Any]:
    network = training.controller.networks["policy"]
    return training.learn(QLearner(network, training.config.discount, q_learning))


DQN = Trainer(DqnConfig, train_dqn)
PRESSLIGHT = Trainer(PressLightConfig, train_presslight, PRESSLIGHT_FINE_TUNE)
