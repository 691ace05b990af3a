"""Train the `presslight` baseline on measured pressure."""

from dataclasses import dataclass, field
from typing import Any

from torch import Tensor

from sigma_net.agents.paper.controllers import PressLight
from sigma_net.agents.paper.dqn import QLearner, QLearning
from sigma_net.agents.paper.networks import View
from sigma_net.agents.paper.presslight import presslight_reward
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training.paper.online import (
    OnlineConfig,
    OnlineTraining,
    initial_controller,
)
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.workers import Workers

FINE_TUNE = {"q_learning": {"first_epsilon": 0.1}}


@dataclass(frozen=True)
class Config(OnlineConfig):
    """The paper's discount and its falling ε."""

    episodes: int = 10
    discount: float = 0.95
    q_learning: QLearning = field(
        default_factory=lambda: QLearning(first_epsilon=1.0, last_epsilon=0.01)
    )


def train(config: Config, run: RunFolder, workers: Workers, tracker: Tracker) -> dict[str, Any]:
    """Train, or continue from the run's last finished episode."""
    controller = initial_controller(PressLight, config)

    def reward(view: View, actions: Tensor, after: View) -> Tensor:
        return presslight_reward(controller.layout, after.states)

    training = OnlineTraining(config, controller, reward, run, tracker)
    return training.learn(
        QLearner(controller.networks["policy"], config.discount, config.q_learning)
    )
