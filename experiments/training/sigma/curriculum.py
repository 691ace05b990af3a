"""Which episodes a `sigma` training run learns from, and which it is judged on."""

import numpy as np

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.experiments.training import TRAINING_SEEDS
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.experiments.training.sigma.episodes import Rollout, Task
from sigma_net.objectives import PRESETS, Weights
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import Timing, as_timing

FIRST_TRAINING_NETWORK = 100_000
FIRST_VALIDATION_NETWORK = 50_000
"""Also the first validation seed. Training's seeds lie above, and evaluation's usually below."""

_LINK_LOSSES = (0.25, 0.5, 1.0, 1.0)
_RANDOM_WEIGHTS_SHARE = 0.25
_TEACHER_ITERATIONS = 2


class Curriculum:
    """An iteration's episodes follow from the run's seed and the iteration's number alone."""

    def __init__(self, config: SigmaConfig) -> None:
        self._config = config
        self._own = [load_scenario(name) for name in config.scenarios]

    def rollouts(self, iteration: int, checkpoint: Checkpoint) -> list[Rollout]:
        """The episodes of the numbered `iteration`, under the weights in `checkpoint`."""
        config = self._config
        rng = np.random.default_rng([config.seed, iteration])
        imitates = config.start_from is None and iteration < config.imitation_iterations
        return [
            Rollout(
                scenario=self._scenario(
                    FIRST_TRAINING_NETWORK + int(rng.integers(config.networks))
                ),
                settings=self._settings(rng),
                seed=int(rng.integers(*TRAINING_SEEDS)),
                checkpoint=checkpoint,
                length_s=config.episode_s,
                reward=config.reward,
                holds_priority=rng.random() < config.variety.held_priority,
                imitates=imitates,
                teacher_drives=imitates and iteration < _TEACHER_ITERATIONS,
            )
            for _ in range(config.episodes)
        ]

    def validations(self, checkpoint: Checkpoint) -> list[Task]:
        """The same episodes for every `checkpoint`. Any first few are in training's proportions."""
        count, variety = self._config.validation_episodes, self._config.variety
        tasks = []
        for index in range(count):
            timing = self._timing(_is_due(index, variety.paper_timing))
            phases = "sigma" if _is_due(index, variety.sigma_phases) else "program"
            number = FIRST_VALIDATION_NETWORK + index
            settings = Settings(timing, phases)
            tasks.append(Task(self._scenario(number), settings, number, checkpoint))
        return tasks

    def _scenario(self, number: int) -> Scenario | str:
        """A random network goes by name, so that the workers share the work of making it."""
        return self._own[number % len(self._own)] if self._own else f"random:{number}"

    def _timing(self, is_paper: bool) -> Timing:
        return as_timing(self._config.timing or ("paper" if is_paper else "resco"))

    def _settings(self, rng: np.random.Generator) -> Settings:
        variety = self._config.variety
        weights = Weights()
        if rng.random() < variety.steered:
            weights = list(PRESETS.values())[rng.integers(1, len(PRESETS))]
            if rng.random() < _RANDOM_WEIGHTS_SHARE:
                weights = Weights(*rng.dirichlet(np.ones(5)).tolist())
        return Settings(
            timing=self._timing(rng.random() < variety.paper_timing),
            phases="sigma" if rng.random() < variety.sigma_phases else "program",
            weights=weights,
            link_loss=float(rng.choice(_LINK_LOSSES)) if rng.random() < variety.link_loss else 0.0,
        )


def _is_due(index: int, share: float) -> bool:
    """True for that share of the indices, evenly spread."""
    return int((index + 1) * share + 0.5) > int(index * share + 0.5)
