"""Train `sigma-paper`: synthetic data, the actor, the critic, then online learning in SUMO."""

from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import numpy as np

from sigma_net.agents.paper.controllers import SigmaPaper
from sigma_net.agents.paper.dataset import augment
from sigma_net.agents.paper.fitted_q import FittedQ, critic_transitions, fitted_q_iteration
from sigma_net.agents.paper.online import ActorCriticLearner, Online
from sigma_net.agents.paper.pretraining import Pretraining, pretrain_actor
from sigma_net.agents.paper.synthetic import Synthetic, generate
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

_LAST_UPDATES = 100


@dataclass(frozen=True)
class SigmaPaperConfig(OnlineConfig):
    """The offline and online stages. Starting from weights skips the offline part."""

    rotation: bool = True
    loss_weights: UtilityWeights = field(default_factory=lambda: UtilityWeights(stability=0.5))
    """λ."""
    reward_weights: UtilityWeights = field(default_factory=UtilityWeights)
    """α."""
    synthetic: Synthetic = field(default_factory=Synthetic)
    pretraining: Pretraining = field(default_factory=Pretraining)
    fitted_q: FittedQ = field(default_factory=FittedQ)
    online: Online = field(default_factory=Online)


def train(
    config: SigmaPaperConfig, run: RunFolder, workers: Workers, tracker: Tracker
) -> dict[str, Any]:
    """Train, or continue from the last finished episode. The arguments are `Trainer.train`'s."""
    controller = initial_controller(SigmaPaper, config)
    reward = utility_reward(controller.layout, config.reward_weights)
    training = OnlineTraining(config, controller, reward, run, tracker)
    if training.stored is None and config.start_from is None:
        run.progress(0, "pretraining")
        tracker.log(_pretrain(controller, config), 0)
    return training.learn(
        ActorCriticLearner(controller.actor, controller.critic, config.discount, config.online)
    )


def _pretrain(controller: SigmaPaper, config: SigmaPaperConfig) -> dict[str, float | None]:
    layout, alpha = controller.layout, config.reward_weights.tensor
    data = generate(layout, config.synthetic, alpha, np.random.default_rng(config.seed))
    if config.rotation:
        data = augment(data, layout)
    losses = pretrain_actor(
        controller.actor, data, layout, config.loss_weights.tensor, config.pretraining
    )
    transitions = critic_transitions(data, layout, alpha, config.fitted_q)
    changes = fitted_q_iteration(controller.critic, transitions, config.discount, config.fitted_q)
    return {
        "actor_loss": fmean(losses[-_LAST_UPDATES:]) if losses else None,
        "fitted_q_change": changes[-1] if changes else None,
    }


SIGMA_PAPER = Trainer(SigmaPaperConfig, train)
