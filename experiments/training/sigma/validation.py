"""Validate weights on held-out episodes, at a cost that fits the run."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.errors import SigmaError
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.experiments.training.sigma.curriculum import Curriculum
from sigma_net.experiments.training.sigma.episodes import Task, validate
from sigma_net.experiments.workers import Workers

_SHARE_OF_MINUTES = 0.05  # The baselines and the last validation each cost as much again.


class Validation:
    """The same stretches of `episode_s` for every checkpoint.

    It has no more episodes than are trained on between two validations. In a run that is bounded
    by `minutes`, the first starts none after 5% of that time, which settles their number.

    Args:
        config: The run's settings.
        curriculum: Gives the episodes.
        workers: Run them.
        on_progress: Is given a line after each episode.
    """

    def __init__(
        self,
        config: SigmaConfig,
        curriculum: Curriculum,
        workers: Workers,
        on_progress: Callable[[str], None],
    ) -> None:
        self._config, self._curriculum, self._workers = config, curriculum, workers
        self._on_progress = on_progress
        self.count: int | None = None
        """How many episodes it has, once that is settled."""
        self.took_s = 0.0
        """The time that it last took."""

    def delay_s(self, checkpoint: Checkpoint | str) -> float:
        """The geometric mean of the episodes' delays under `checkpoint`, or a named baseline."""
        baseline = checkpoint if isinstance(checkpoint, str) else None
        weights = Checkpoint("", {}, {}) if isinstance(checkpoint, str) else checkpoint
        config, started_s = self._config, time.monotonic()
        trained = config.episodes * min(config.validate_every, config.iterations)
        tasks = self._curriculum.validations(weights)[: self.count or trained]
        limit_s = (
            None if self.count or not config.minutes else 60 * config.minutes * _SHARE_OF_MINUTES
        )
        wave = self._workers.count if limit_s else len(tasks)
        delays_s: list[float] = []
        while len(delays_s) < len(tasks):
            delays_s += self._run(tasks, len(delays_s), wave, baseline)
            if limit_s and time.monotonic() - started_s > limit_s:
                break
        self.count, self.took_s = len(delays_s), time.monotonic() - started_s
        return float(np.expm1(np.log1p(delays_s).mean()))

    def _run(self, tasks: list[Task], first: int, count: int, baseline: str | None) -> list[float]:
        """The delays of `count` of the tasks, from the `first` on."""
        delays_s: dict[int, float] = {}
        self._on_progress(f"validating, {first} of {len(tasks)} episodes done")
        judge = partial(validate, length_s=self._config.episode_s, baseline=baseline)
        with closing(self._workers.each(judge, tasks[first : first + count])) as outcomes:
            for index, outcome in outcomes:
                if isinstance(outcome, SigmaError):
                    raise outcome
                delays_s[index] = outcome
                self._on_progress(
                    f"validating, {first + len(delays_s)} of {len(tasks)} episodes done"
                )
        return [delays_s[index] for index in sorted(delays_s)]
