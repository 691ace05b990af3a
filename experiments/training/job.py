"""One training job: choose the trainer and its config, then start or resume its run folder."""

import dataclasses
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sigma_net.agents._models import BUILDERS, OWN, RIVALS, refuse_untrusted
from sigma_net.agents.checkpoint import checkpoint_model
from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.results.folder import (
    RUN_FILE,
    TRAINING_FILES,
    WEIGHTS_FILE,
    file_stem,
    output_folder,
    writing,
)
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import DEFAULT_MODEL, MODELS, Trainer
from sigma_net.experiments.training.config import (
    build_config,
    merged,
    read_values,
    with_stored_keys,
)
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
    "reward": "--reward",
    "sequence": "--sequence",
    "sensing": "--sensing",
    "device": "--device",
}
_MAY_CHANGE = ("minutes", "iterations", "device")


@dataclass(frozen=True)
class Job:
    """A model and a checked config for its trainer."""

    model: str
    config: Any
    resumes: bool = False


def new_job(source: str | None, overrides: Mapping[str, Any], trust_code: bool = False) -> Job:
    """The job that a config file or ready config describes, with `overrides` laid over it.

    `trust_code` lets it start from a checkpoint of a user's own model, whose code must then run.
    """
    layers = [read_values(source) if source else {}, overrides]
    values = merged(*layers)
    model = _model_name({"model": _model_of_start(values, trust_code), **values})
    trainer = _trainer(model)
    if not source and overrides.get("start_from") and model not in RIVALS:
        layers[0] = trainer.fine_tune
    values = merged(*(with_stored_keys(trainer.config, one) for one in layers), {"model": model})
    return _job(merged(trainer.implied(values), values), overrides, source or "--set")


def resumed_job(
    folder: Path, source: str | None, overrides: Mapping[str, Any], trust_code: bool = False
) -> Job:
    """The job stored in `folder`. Settings given again must agree, but for its length and device.

    `trust_code` lets a run of a user's own model or reward go on, whose code must then run.
    """
    if not (folder / RUN_FILE).exists():
        if not source and not overrides:
            raise SigmaError(f"{folder} holds no training run to resume")
        logger.warning("%s holds no training run yet, so a new one starts", folder)
        return new_job(source, overrides, trust_code)
    record = RunFolder(folder).read()
    if not isinstance(record.get("config"), dict) or "model" not in record:
        raise SigmaError(f"{folder / RUN_FILE} does not describe a training run")
    stored = {**record["config"], "model": record["model"]}
    # A key that the run's release did not have keeps its default.
    before = _job(stored, {}, str(folder / RUN_FILE))
    reward = getattr(before.config, "reward", None)
    if before.model not in MODELS or getattr(reward, "is_code", False):
        refuse_untrusted(f"the run in {folder}", trust_code)
    layers = read_values(source) if source else {}, overrides
    values = merged(stored, *(with_stored_keys(type(before.config), one) for one in layers))
    job = _job(values, overrides, source or str(folder / RUN_FILE))
    asked, stored = ({"model": one.model, **plain(one.config)} for one in (job, before))
    for key in stored:
        if key not in _MAY_CHANGE and asked.get(key) != stored[key]:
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
    _trainer(job.model).check(job.config, job.resumes)
    resumes, label = RUN_FILE if job.resumes else None, file_stem(job.model.rpartition(":")[2])
    run = RunFolder(output_folder(out, f"train-{label}", overwrite, resumes=resumes))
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
            ProgressBar(f"Training {label} in {run.path.name}", 1.0) as bar,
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
                tracker.log_artifact(f"{label}-weights", run.weights_path)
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


def _model_of_start(values: Mapping[str, Any], trust_code: bool) -> str:
    """The model that goes on training when only its starting weights are named."""
    start, named = values.get("start_from"), str(values.get("model", OWN)).strip().lower()
    if not isinstance(start, str) or named != OWN:
        return DEFAULT_MODEL
    from sigma_net.experiments.training.sigma._first_model import starting_file

    path = starting_file(start)
    model = checkpoint_model(path) if path.is_file() else DEFAULT_MODEL
    if model == OWN:
        refuse_untrusted(path, trust_code)
    return model if model in BUILDERS else DEFAULT_MODEL


def _model_name(values: Mapping[str, Any]) -> str:
    """A key of `MODELS`; a user's `file.py:Class`; or `OWN`, for that of the starting weights."""
    text = str(values.get("model", DEFAULT_MODEL)).strip()
    model = text.lower()
    if ":" in text or model.endswith(".py"):
        return text
    if model not in MODELS and not (model == OWN and values.get("start_from")):
        raise SigmaError(
            f"unknown model {model!r}{suggestion(model, MODELS)}; choose from {', '.join(MODELS)},"
            " or give file.py:Class"
        )
    return model


def _trainer(model: str) -> Trainer:
    trainer: Trainer = resolve_name(f"{__package__}.{MODELS.get(model, MODELS[DEFAULT_MODEL])}")
    return trainer
