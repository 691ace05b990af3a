"""The training loop of `sigma`, its rivals and users' models: collect, update and validate."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from sigma_net.agents._model_code import StoredCode
from sigma_net.agents._models import build_model
from sigma_net.agents.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from sigma_net.errors import SigmaError
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import Trainer
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.training.sigma._defaults import FINE_TUNE as FINE_TUNE
from sigma_net.experiments.training.sigma._defaults import implied
from sigma_net.experiments.training.sigma._first_model import first_model, starting_file
from sigma_net.experiments.training.sigma._learner import (
    NOT_FINITE,
    Learner,
    check_device,
    frozen,
    reproducible,
)
from sigma_net.experiments.training.sigma._rollout import DIVERGED
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.experiments.training.sigma.curriculum import Curriculum
from sigma_net.experiments.training.sigma.episodes import collect
from sigma_net.experiments.training.sigma.validation import Validation
from sigma_net.experiments.workers import InlineWorkers, Workers
from sigma_net.files.documents import plain

logger = logging.getLogger(__name__)

_Episodes = list[tuple[Any, dict[str, float]]]


def train(
    config: SigmaConfig, run: RunFolder, workers: Workers, tracker: Tracker
) -> dict[str, Any]:
    """Run or resume, and keep the best-validated weights. The arguments are `Trainer.train`'s."""
    with reproducible(config):
        return _Training(config, run, workers, tracker).finish()


def _check(config: SigmaConfig, resumes: bool) -> None:
    """Find a mistake in the device, the model or the reward before a folder is made."""
    check_device(config.device)
    if resumes:
        return
    with torch.random.fork_rng(devices=[]):
        first_model(config)
    if (code := config.reward.code()) and not callable(code.load()):
        raise SigmaError(f"the reward {code} is not a function")


class _Training:
    def __init__(
        self, config: SigmaConfig, run: RunFolder, workers: Workers, tracker: Tracker
    ) -> None:
        self._config, self._run, self._workers, self._tracker = config, run, workers, tracker
        torch.manual_seed(config.seed)
        state = run.load_state()
        self._learner = self._resumed(state) if state else Learner(first_model(config), config)
        self._tally: dict[str, Any] = state["tally"] if state else {"iterations": 0, "decisions": 0}
        self._best: dict[str, torch.Tensor] = state["best"] if state else {}
        self._acting = frozen(self._learner.model)
        """The behaviour policy of the next iteration."""
        self._last_good = frozen(self._learner.average)
        """The averaged weights from before the last update, which are known to act."""
        if state and config.overlaps and "acting" in state:
            self._acting = replace(self._acting, tensors=state["acting"])
        stored = state and state.get("reward_code")
        self._reward_code = StoredCode.from_json(stored) if stored else config.reward.code()
        start = config.anchor and load_checkpoint(starting_file(str(config.start_from)))
        self._curriculum = Curriculum(config, start or None)
        self._validation = Validation(config, self._curriculum, workers, self._show)
        self._validation.count = self._tally.get("validation_episodes")
        self._coming: Callable[[], _Episodes] | None = None
        self._write_weights()

    def finish(self) -> dict[str, Any]:
        config, tally = self._config, self._tally
        if config.start_from and not self._best:
            tally["start_delay"] = self._validate()
        elif self._best and not self._validation.count:
            # Release 0.1.0 judged whole scenarios, and its figure would not compare with ours.
            kept = replace(self._acting, tensors=self._best)
            tally["best_delay"] = self._validation.delay_s(kept)
        if "baseline_delay" not in tally:
            tally["baseline_delay"] = {b: self._validation.delay_s(b) for b in config.baselines}
        tally["validation_episodes"] = self._validation.count
        try:
            self._loop()
        except SigmaError as error:
            if DIVERGED not in str(error) and NOT_FINITE not in str(error):
                raise
            raise self._diverged(error) from None
        self._announce()
        return {k: v for k, v in tally.items() if k not in ("validated", "validation_delay")}

    def _loop(self) -> None:
        config, tally = self._config, self._tally
        while self._progress() < 1 or not tally["iterations"]:
            metrics = self._iterate()
            if tally["iterations"] % config.validate_every == 0:
                metrics["validation_delay"] = self._validate()
            self._log(metrics)
            self._show(self._delays_text(metrics["episode_delay"]))
        if tally.get("validated") != tally["iterations"]:
            self._log({"validation_delay": self._validate()})

    def _iterate(self) -> dict[str, float]:
        tally, started_s, progress = self._tally, time.monotonic(), min(self._progress(), 1)
        iteration, learner = tally["iterations"], self._learner
        begin = self._begun if self._config.overlaps else lambda collection: collection
        present, self._coming = self._coming or begin(self._collection(iteration)), None
        if self._config.overlaps:
            # The next episodes use the weights from before this update, so they can queue now, and
            # no worker waits for the slowest episode or for the learner.
            self._acting = frozen(learner.model)
            if iteration + 1 < self._config.iterations:
                self._coming = begin(self._collection(iteration + 1))
        data, statistics = zip(*present(), strict=True)
        collected_s = time.monotonic()
        before = frozen(learner.average)
        losses = learner.update(data, progress, self._curriculum.imitates(iteration))
        self._last_good = before
        if not self._config.overlaps:
            self._acting = frozen(learner.model)
        means = {key: float(np.mean([one[key] for one in statistics])) for key in statistics[0]}
        decisions = sum(getattr(one, "decisions", one).action.numel() for one in data)
        tally["iterations"] += 1
        tally["decisions"] += decisions
        return {
            **losses,
            "return": means.pop("return"),
            "episode_delay": means.pop("delay"),
            **{f"outcome/{key}": mean for key, mean in means.items()},
            "decisions": decisions,
            "rollout_s": collected_s - started_s,
            "update_s": time.monotonic() - collected_s,
        }

    def _collection(self, iteration: int) -> Callable[[], _Episodes]:
        """A call that collects the episodes of `iteration` under the behaviour policy."""
        tasks = self._curriculum.rollouts(iteration, self._acting)
        epsilon = self._config.dqn.epsilon(self._progress(iteration))
        extras: dict[str, Any] = {"reward_code": self._reward_code}
        extras["epsilon"] = epsilon if self._config.algorithm == "dqn" else None
        return partial(self._workers.map, collect, [replace(task, **extras) for task in tasks])

    def _begun(self, collection: Callable[[], _Episodes]) -> Callable[[], _Episodes]:
        """Start `collection` now, and return a call that waits for its result."""
        if isinstance(self._workers, InlineWorkers):  # They would share our random numbers.
            return collection
        future: Future[_Episodes] = Future()

        def run() -> None:
            try:
                future.set_result(collection())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future.result

    def _progress(self, iteration: int | None = None) -> float:
        config = self._config
        spent_s = self._run.elapsed_s + self._validation.took_s  # With the last one still to come.
        by_time = spent_s / (60 * config.minutes) if config.minutes else 0
        done = self._tally["iterations"] if iteration is None else iteration
        return float(max(done / config.iterations, by_time))

    def _validate(self) -> float:
        """The geometric mean of delay. Keeps the weights if it is the lowest yet."""
        checkpoint, tally = frozen(self._learner.average), self._tally
        delay = tally["validation_delay"] = self._validation.delay_s(checkpoint)
        tally["validated"] = tally["iterations"]
        tally["validation_episodes"] = self._validation.count
        if delay < tally.get("best_delay", np.inf):
            tally["best_delay"], tally["best_iteration"] = delay, tally["iterations"]
            self._best = checkpoint.tensors
            self._write_weights()
        return delay

    def _write_weights(self) -> None:
        if self._best:
            notes = {key: self._tally[key] for key in ("best_iteration", "best_delay")}
            self._store(replace(self._acting, tensors=self._best), notes)

    def _store(self, checkpoint: Checkpoint, notes: dict[str, Any]) -> None:
        notes = {**checkpoint.notes, "training": plain(self._config), **notes}
        save_checkpoint(self._run.weights_path, replace(checkpoint, notes=notes))

    def _log(self, metrics: dict[str, float]) -> None:
        """Log a row, and save the state that a resumed run goes on from."""
        if "validation_delay" in metrics:
            metrics |= {f"baseline/{k}": v for k, v in self._tally["baseline_delay"].items()}
        self._tracker.log(metrics, self._tally["iterations"])
        model = self._learner.model
        state = {**self._learner.state_dict(), "tally": self._tally, "best": self._best}
        state |= {"identity": model.identity, "stages": model.stages}
        state |= {"reward_code": self._reward_code and vars(self._reward_code)}
        self._run.save_state(
            state | ({"acting": self._acting.tensors} if self._config.overlaps else {})
        )

    def _resumed(self, state: dict[str, Any]) -> Learner:
        with torch.random.fork_rng(devices=[]):
            has_identity = "identity" in state  # Earlier releases did not store it.
            model = build_model(*state["identity"]) if has_identity else first_model(self._config)
        model.stages = state.get("stages", model.stages)
        learner = Learner(model, self._config)
        learner.load_state_dict(state)
        return learner

    def _show(self, note: str) -> None:
        self._run.progress(min(self._progress(), 1), note)

    def _delays_text(self, training_s: float) -> str:
        tally = self._tally
        delays_s = {"policy": tally.get("validation_delay"), **tally["baseline_delay"]}
        shown = ", ".join(f"{name} {s:.1f} s" for name, s in delays_s.items() if s is not None)
        return f"delay {training_s:.1f} s in training" + f"; in validation: {shown}" * bool(shown)

    def _announce(self) -> None:
        """Say what a reader of the summary might otherwise miss."""
        config, tally = self._config, self._tally
        if config.start_from and tally["best_iteration"] == 0:
            logger.warning("validation did not improve, so the starting weights are kept")
        if self._curriculum.imitates(tally["iterations"] - 1):
            logger.warning(
                "this run only imitated a rule: it ended before PPO, which begins after %d"
                " iterations. Train for longer, or start --from sigma",
                config.imitation_iterations,
            )
        for name, delay_s in tally["baseline_delay"].items():
            if delay_s < tally["best_delay"]:
                logger.warning(
                    "%s is still ahead in validation: %.1f s of delay against the policy's %.1f s",
                    *(name, delay_s, tally["best_delay"]),
                )

    def _diverged(self, cause: SigmaError) -> SigmaError:
        if not self._best:
            self._store(self._last_good, {})
        key = "dqn.learning_rate" if self._config.algorithm == "dqn" else "learning.rate"
        return SigmaError(
            f"training diverged at iteration {self._tally['iterations'] + 1}: {cause}. The last"
            f" good weights are kept in {self._run.weights_path}; try a lower {key}"
        )


SIGMA = Trainer(SigmaConfig, train, FINE_TUNE, implied, _check)
