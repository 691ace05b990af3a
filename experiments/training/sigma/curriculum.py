"""Which episodes a run trains on, and which it is validated on."""

from dataclasses import replace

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
_USUAL_DEAD = 0.3
_DEAD_SHARES = (0.15, _USUAL_DEAD, _USUAL_DEAD, 0.5)
_USUAL_TRANSIT = 4.0  # A heavier bus would drown the rewards of the cars around it.
_TRANSIT_WEIGHTS = (1.0, 2.0, 10.0, 20.0)
# Multiples of an irrational number spread evenly over 0 to 1, and those of two do not keep step.
_STRIDES = np.sqrt([2, 3, 7, 11, 13]) % 1
_RANDOM_WEIGHTS_SHARE = 0.25
_TEACHER_ITERATIONS = 2
_KIND_STRIDE = (5**0.5 - 1) / 2
_OVERLOADS, _BURN_IN_S = (1.1, 1.5), (120.0, 240.0)
_OWN_ELSEWHERE = 0.2  # A sequence binds little where a light has two or three phases.


class Curriculum:
    """An iteration's episodes follow from the run's seed and the iteration's number alone.

    Args:
        config: The run's settings.
        start: The weights that it began with, if they are its reference policy.
    """

    def __init__(self, config: SigmaConfig, start: Checkpoint | None = None) -> None:
        self._config = config
        self._anchor = (start, config.anchor) if start and config.anchor else None
        self._own = [load_scenario(name) for name in config.scenarios]

    def imitates(self, iteration: int) -> bool:
        """Whether the numbered `iteration` imitates the teacher, as PPO's warm start."""
        config = self._config
        is_fresh = config.start_from is None and config.algorithm == "ppo"
        return is_fresh and iteration < config.imitation_iterations

    def rollouts(self, iteration: int, checkpoint: Checkpoint) -> list[Rollout]:
        """The episodes of the numbered `iteration`, under the weights in `checkpoint`."""
        rng = np.random.default_rng([self._config.seed, iteration])
        return [self._rollout(iteration, checkpoint, rng) for _ in range(self._config.episodes)]

    def validations(self, checkpoint: Checkpoint) -> list[Task]:
        """The same episodes for every `checkpoint`. Any first few are in training's proportions."""
        variety, tasks = self._config.variety, []
        for index in range(self._config.validation_episodes):
            number = FIRST_VALIDATION_NETWORK + index
            draws = (index + 0.5) * _STRIDES % 1
            timing_draw, phases_draw, sensing_draw, dead_draw, sequence_draw = draws
            settings = Settings(
                self._timing(timing_draw),
                "sigma" if phases_draw < variety.sigma_phases else "program",
                sensing=self._sensing(sensing_draw),
                dead_detectors=_USUAL_DEAD * (dead_draw < variety.dead_detectors),
            )
            settings = self._sequenced(settings, self._scenario(number), sequence_draw)
            tasks.append(Task(self._scenario(number), settings, number, checkpoint))
        return tasks

    def _rollout(self, iteration: int, checkpoint: Checkpoint, rng: np.random.Generator) -> Rollout:
        config, variety, imitates = self._config, self._config.variety, self.imitates(iteration)

        def happens(share: float) -> bool:
            """A condition that is off draws nothing, so older configs keep their episodes."""
            return bool(share) and rng.random() < share

        scenario = self._scenario(FIRST_TRAINING_NETWORK + int(rng.integers(config.networks)))
        settings, seed = self._settings(rng), int(rng.integers(*TRAINING_SEEDS))
        holds_priority = rng.random() < variety.held_priority
        is_taught = config.algorithm == "ppo" and config.learning.teacher_weight > 0
        pull = config.balanced_teacher if settings.weights == Weights() else 1.0
        crowded = config.crowded_teacher * max(1 - iteration / config.iterations, 0) ** 2
        return Rollout(
            scenario=scenario,
            settings=self._sequenced(
                settings, scenario, rng.random() if variety.own_sequence else 1
            ),
            seed=seed,
            checkpoint=checkpoint,
            length_s=config.episode_s,
            reward=config.reward,
            holds_priority=holds_priority,
            imitates=imitates,
            teacher_drives=imitates and iteration < _TEACHER_ITERATIONS,
            anchor=self._anchor,
            teacher_weight=1.0 if imitates else pull * is_taught,
            crowded_teacher=crowded * (is_taught and not imitates),
            scale=rng.uniform(*_OVERLOADS) if happens(variety.overload) else 1.0,
            burn_in_s=rng.uniform(*_BURN_IN_S) if happens(variety.congested_start) else 0.0,
            has_incident=happens(variety.incidents),
        )

    def _scenario(self, number: int) -> Scenario | str:
        """A generated network goes by name, so that the workers share the work of making it."""
        if self._own:
            return self._own[number % len(self._own)]
        variety, draw = self._config.variety, number * _KIND_STRIDE % 1
        if draw < variety.corridors + variety.quarters:
            return f"{'corridor' if draw < variety.corridors else 'quarter'}:{number}"
        return f"{'district' if _is_due(number, variety.districts) else 'random'}:{number}"

    def _timing(self, draw: float) -> Timing:
        variety, field = self._config.variety, as_timing("field")
        if self._config.timing or draw < variety.paper_timing:
            return as_timing(self._config.timing or "paper")
        draw = (draw - variety.paper_timing) / (1 - variety.paper_timing)
        if draw < variety.field_timing:
            return field
        is_quick = (draw - variety.field_timing) / (1 - variety.field_timing) < variety.quick_clock
        return as_timing("resco").changed(decision_s=field.decision_s if is_quick else None)

    def _sensing(self, draw: float) -> str:
        variety = self._config.variety
        return self._config.sensing or (
            "camera" if draw < variety.camera else "loops" if 1 - draw < variety.loops else "exact"
        )

    def _settings(self, rng: np.random.Generator) -> Settings:
        variety = self._config.variety

        def sometimes(share: float, values: tuple[float, ...], usual: float) -> float:
            return float(rng.choice(values)) if rng.random() < share else usual

        weights = Weights()
        if rng.random() < variety.steered:
            weights = list(PRESETS.values())[rng.integers(1, len(PRESETS))]
            if rng.random() < _RANDOM_WEIGHTS_SHARE:
                weights = Weights(*rng.dirichlet(np.ones(5)).tolist())
        return Settings(
            timing=self._timing(rng.random()),
            phases="sigma" if rng.random() < variety.sigma_phases else "program",
            weights=weights,
            link_loss=sometimes(variety.link_loss, _LINK_LOSSES, 0.0),
            sensing=self._sensing(rng.random()),
            dead_detectors=sometimes(variety.dead_detectors, _DEAD_SHARES, 0.0),
            transit_weight=sometimes(variety.transit_weights, _TRANSIT_WEIGHTS, _USUAL_TRANSIT),
        )

    def _sequenced(self, settings: Settings, scenario: Scenario | str, draw: float) -> Settings:
        """`settings` with the run's sequence. Only a program's own phases have one."""
        config = self._config
        is_corridor = isinstance(scenario, str) and scenario.startswith("corridor:")
        share = config.variety.own_sequence * (1 if is_corridor or self._own else _OWN_ELSEWHERE)
        is_own = settings.timing.keeps_min_green and draw < share
        if (config.sequence or ("own" if is_own else "free")).lower() == "own":
            return replace(settings, sequence="own", phases="program")
        return settings


def _is_due(index: int, share: float) -> bool:
    """True for that share of the indices, evenly spread."""
    return int((index + 1) * share + 0.5) > int(index * share + 0.5)
