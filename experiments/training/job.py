"""One training job: choose the trainer and its config, then start or resume its run folder."""

import dataclasses
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.results.folder import (
    RUN_FILE,
    TRAINING_FILES,
    WEIGHTS_FILE,
    output_folder,
    writing,
)
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import DEFAULT_MODEL, MODELS, Trainer
from sigma_net.experiments.training.config import build_config, merged, read_values
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.workers import Workers
from sigma_net.files.documents import plain
from sigma_net.scenarios import load_scenario

logger = logging.getLogger(__name__)

_FLAGS = {
    "scenarios": "SCENARIO",
    "start_from": "--from",
    "minutes": "--minutes",
    "seed": "--seed",
    "timing": "--timing",
}
_LENGTHS = ("minutes", "iterations")


@dataclass(frozen=True)
class Job:
    """A model and a checked config for its trainer."""

    model: str
    config: Any
    resumes: bool = False


def new_job(source: str | None, overrides: Mapping[str, Any]) -> Job:
    """The job that a config file or ready config describes, with `overrides` laid over it."""
    values = read_values(source) if source else {}
    if not source and overrides.get("start_from"):
        values = dict(_trainer(_model_name(overrides)).fine_tune)
    values = merged(values, overrides)
    implied = _trainer(_model_name(values)).implied(values)
    return _job(merged(implied, values), overrides, source or "--set")


def resumed_job(folder: Path, source: str | None, overrides: Mapping[str, Any]) -> Job:
    """The job stored in `folder`. Settings given again must agree with it, except its length."""
    if not (folder / RUN_FILE).exists():
        if not source and not overrides:
            raise SigmaError(f"{folder} holds no training run to resume")
        logger.warning("%s holds no training run yet, so a new one starts", folder)
        return new_job(source, overrides)
    record = RunFolder(folder).read()
    if not isinstance(record.get("config"), dict) or "model" not in record:
        raise SigmaError(f"{folder / RUN_FILE} does not describe a training run")
    stored = {**record["config"], "model": record["model"]}
    values = merged(stored, read_values(source) if source else {}, overrides)
    job = _job(values, overrides, source or str(folder / RUN_FILE))
    asked = {**plain(job.config), "model": job.model}
    # A key that the run's release did not have keeps its default.
    stored = {**plain(_job(stored, {}, str(folder / RUN_FILE)).config), "model": record["model"]}
    for key in ("model", *stored):
        if key not in _LENGTHS and asked.get(key) != stored[key]:
            raise SigmaError(
                f"cannot resume {folder} with another {key}: the run has {stored[key]!r}"
            )
    return dataclasses.replace(job, resumes=True)


def run_job(
    job: Job, out: Path | None, workers: Workers, *, overwrite: bool = False, wandb: bool = False
) -> dict[str, Any]:
    """Train, and return the trainer's summary with the paths of the run and its weights.

    Args:
        job: What to train.
        out: The run's folder. None makes a new one under runs/.
        workers: Collect the episodes.
        overwrite: Whether an earlier run in `out` may be replaced.
        wandb: Whether to log to Weights & Biases too.
    """
    for name in getattr(job.config, "scenarios", ()):
        load_scenario(name)  # A bad one is refused before a run folder is made or replaced.
    resumes = RUN_FILE if job.resumes else None
    run = RunFolder(output_folder(out, f"train-{job.model}", overwrite, resumes=resumes))
    settings = {**plain(job.config), "model": job.model}
    start = None if job.resumes else getattr(job.config, "start_from", None)
    inputs = [Path(start), Path(start, WEIGHTS_FILE)] if start else []
    with writing(run.path, TRAINING_FILES, inputs):
        if job.resumes:
            run.resume(job.config)
        else:
            run.begin(job.model, job.config)
        with (
            Tracker(run.path, "train", settings, wandb) as tracker,
            ProgressBar(f"Training {job.model} in {run.path.name}", 1.0) as bar,
        ):
            run.on_progress = bar.update
            try:
                summary = plain(_trainer(job.model).train(job.config, run, workers, tracker) or {})
            except KeyboardInterrupt:
                logger.warning("the run is kept: continue with train --resume --out %s", run.path)
                raise
            run.record(summary=summary)
            if summary:
                tracker.log_table("summary", [summary])
            if run.weights_path.exists():
                tracker.log_artifact(f"{job.model}-weights", run.weights_path)
    weights = {"weights": run.weights_path} if run.weights_path.exists() else {}
    return {"model": job.model, "run": run.path, **summary, **weights}


def _job(values: Mapping[str, Any], overrides: Mapping[str, Any], where: str) -> Job:
    model = _model_name(values)
    kind = _trainer(model).config
    fields = {field.name for field in dataclasses.fields(kind)}
    for key, flag in _FLAGS.items():
        if key in overrides and key not in fields:
            raise SigmaError(f"training {model} takes no {flag}")
    values = {key: value for key, value in values.items() if key != "model"}
    if "model" in fields:
        values["model"] = model
    return Job(model, build_config(kind, values, where))


def _model_name(values: Mapping[str, Any]) -> str:
    model = str(values.get("model", DEFAULT_MODEL)).strip().lower()
    if model not in MODELS:
        raise SigmaError(
            f"unknown model {model!r}{suggestion(model, MODELS)}; choose from {', '.join(MODELS)}"
        )
    return model


def _trainer(model: str) -> Trainer:
    trainer: Trainer = resolve_name(f"{__package__}.{MODELS[model]}")
    return trainer
