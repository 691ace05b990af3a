"""Train `sigma`: imitate a rule, then improve on measured outcomes with PPO."""

import copy
import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sigma_net.agents.checkpoint import load_checkpoint, save_checkpoint, shipped_weights
from sigma_net.agents.registry import SIGMA_WEIGHTS
from sigma_net.agents.sigma.learning import update
from sigma_net.agents.sigma.model import ActorCritic, widened
from sigma_net.experiments.choices import USUAL_TIMING
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import Trainer
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.experiments.training.sigma.curriculum import Curriculum
from sigma_net.experiments.training.sigma.episodes import collect
from sigma_net.experiments.training.sigma.validation import Validation
from sigma_net.experiments.workers import Workers
from sigma_net.files.documents import plain
from sigma_net.scenarios import load_scenario

logger = logging.getLogger(__name__)

FINE_TUNE = {
    "minutes": 10,
    "iterations": 100_000,
    "episodes": 8,
    "validation_episodes": 6,
    "validate_every": 25,
    "averaged_iterations": 10,
    "learning": {"rate": 2e-4, "final_rate": 2e-5, "entropy": 0.002, "teacher_weight": 0.005},
    "variety": {"sigma_phases": 0.0},
}


def train(
    config: SigmaConfig, run: RunFolder, workers: Workers, tracker: Tracker
) -> dict[str, Any]:
    """Run or resume, and keep the best-validated weights. The arguments are `Trainer.train`'s."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # The result must not depend on the machine's cores.
    try:
        return _Training(config, run, workers, tracker).finish()
    finally:
        torch.set_num_threads(threads)


class _Training:
    def __init__(
        self, config: SigmaConfig, run: RunFolder, workers: Workers, tracker: Tracker
    ) -> None:
        self._config, self._run, self._workers, self._tracker = config, run, workers, tracker
        torch.manual_seed(config.seed)
        self._model = _first_model(config)
        self._curriculum = Curriculum(config, copy.deepcopy(self._model).to_checkpoint({}))
        self._validation = Validation(config, self._curriculum, workers, self._show)
        self._optimiser = torch.optim.Adam(self._model.parameters(), betas=(0.9, 0.99), fused=True)
        self._average = copy.deepcopy(self._model)
        self._tally: dict[str, Any] = {"iterations": 0, "decisions": 0}
        self._best: dict[str, torch.Tensor] = {}
        if state := run.load_state():
            self._model.load_state_dict(state["model"])
            self._average.load_state_dict(state["average"])
            self._optimiser.load_state_dict(state["optimiser"])
            for weights, moments in self._optimiser.state.items():
                moments.update({name: widened(kept, weights) for name, kept in moments.items()})
            self._tally, self._best = state["tally"], state["best"]
            self._validation.count = self._tally.get("validation_episodes")
            self._write_weights()

    def finish(self) -> dict[str, Any]:
        config, tally = self._config, self._tally
        if config.start_from and not self._best:
            tally["start_delay"] = self._validate()
        elif self._best and not self._validation.count:
            # Release 0.1.0 judged whole scenarios, and its figure would not compare with ours.
            kept = replace(self._average.to_checkpoint({}), tensors=self._best)
            tally["best_delay"] = self._validation.delay_s(kept)
            tally["validation_episodes"] = self._validation.count
        while self._progress() < 1 or not tally["iterations"]:
            metrics = self._iterate()
            if tally["iterations"] % config.validate_every == 0:
                metrics["validation_delay"] = self._validate()
            self._tracker.log(metrics, tally["iterations"])
            self._save()
            self._show(f"{tally['decisions']:,} decisions")
        if tally.get("validated") != tally["iterations"]:
            self._tracker.log({"validation_delay": self._validate()}, tally["iterations"])
            self._save()
        if config.start_from and tally["best_iteration"] == 0:
            logger.warning("validation did not improve, so the starting weights are kept")
        return {key: value for key, value in tally.items() if key != "validated"}

    def _progress(self) -> float:
        config = self._config
        spent_s = self._run.elapsed_s + self._validation.took_s  # With the last one still to come.
        by_time = spent_s / (60 * config.minutes) if config.minutes else 0
        return float(max(self._tally["iterations"] / config.iterations, by_time))

    def _show(self, note: str) -> None:
        self._run.progress(min(self._progress(), 1), note)

    def _iterate(self) -> dict[str, float]:
        started_s, progress = time.monotonic(), self._progress()
        tasks = self._curriculum.rollouts(self._tally["iterations"], self._model.to_checkpoint({}))
        experiences, outcomes = zip(*self._workers.map(collect, tasks), strict=True)
        collected_s = time.monotonic()
        losses = update(
            self._model,
            self._optimiser,
            experiences,
            self._config.learning,
            min(progress, 1),
            imitates=tasks[0].imitates,
        )
        self._blend(1.0 if tasks[0].imitates else 1 / self._config.averaged_iterations)
        decisions = sum(experience.decisions.action.numel() for experience in experiences)
        self._tally["iterations"] += 1
        self._tally["decisions"] += decisions
        return {
            **losses,
            **{f"outcome/{key}": float(np.mean([o[key] for o in outcomes])) for key in outcomes[0]},
            "decisions": decisions,
            "rollout_s": collected_s - started_s,
            "update_s": time.monotonic() - collected_s,
        }

    @torch.no_grad()
    def _blend(self, share: float) -> None:
        for mean, latest in zip(self._average.parameters(), self._model.parameters(), strict=True):
            mean.lerp_(latest, share)

    def _validate(self) -> float:
        """The geometric mean of delay. Keeps the weights if it is the lowest yet."""
        delay, tally = self._validation.delay_s(self._average.to_checkpoint({})), self._tally
        tally["validated"] = tally["iterations"]
        tally["validation_episodes"] = self._validation.count
        if delay < tally.get("best_delay", np.inf):
            tally["best_delay"], tally["best_iteration"] = delay, tally["iterations"]
            self._best = copy.deepcopy(dict(self._average.state_dict()))
            self._write_weights()
        return delay

    def _write_weights(self) -> None:
        if not self._best:
            return
        notes = {key: self._tally[key] for key in ("best_iteration", "best_delay")}
        checkpoint = self._model.to_checkpoint({"training": plain(self._config), **notes})
        checkpoint.tensors.update(self._best)
        save_checkpoint(self._run.weights_path, checkpoint)

    def _save(self) -> None:
        learner = {"model": self._model.state_dict(), "optimiser": self._optimiser.state_dict()}
        self._run.save_state(
            {
                **learner,
                "average": self._average.state_dict(),
                "tally": self._tally,
                "best": self._best,
            }
        )


def _first_model(config: SigmaConfig) -> ActorCritic:
    if config.start_from is None:
        return ActorCritic(config.size)
    name = config.start_from.lower()
    path = shipped_weights(name) if name in SIGMA_WEIGHTS else Path(config.start_from)
    return ActorCritic.from_checkpoint(load_checkpoint(path))


def _implied(values: Mapping[str, Any]) -> dict[str, Any]:
    """A user's own scenarios are trained on with the timing that they are evaluated with."""
    scenarios, variety = values.get("scenarios"), values.get("variety")
    if not isinstance(scenarios, list) or (
        isinstance(variety, Mapping) and "paper_timing" in variety
    ):
        return {}
    papers = {load_scenario(name).is_papers for name in scenarios if isinstance(name, str)}
    return {"timing": "paper" if all(papers) else USUAL_TIMING} if papers else {}


SIGMA = Trainer(SigmaConfig, train, FINE_TUNE, _implied)
