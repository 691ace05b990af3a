"""The trainers behind `sigma-net train`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

MODELS = {
    **dict.fromkeys(("sigma", "idqn", "mplight", "colight"), "sigma.trainer:SIGMA"),
    "sigma-paper": "paper.trainer:SIGMA_PAPER",
    "dqn": "paper.baselines:DQN",
    "presslight": "paper.baselines:PRESSLIGHT",
    "language": "language:LANGUAGE",
}
"""Where each model's `Trainer` is in this package. It is imported only when it is needed."""

DEFAULT_MODEL = "sigma"

TRAINING_SEEDS = (10**6, 2**31)
"""SUMO seeds are drawn from this range, well clear of those used to evaluate."""


@dataclass(frozen=True)
class Trainer:
    """How one model is trained."""

    config: Any
    """The frozen dataclass of its settings."""
    train: Callable[..., dict[str, Any]]
    """Takes the `config`, the `run` folder to write or resume, the `workers` that may run
    episodes, and the `tracker` that logs progress. Returns a summary."""
    fine_tune: Mapping[str, Any] = field(default_factory=dict)
    """Replaces defaults when starting from weights."""
    implied: Callable[[Mapping[str, Any]], Mapping[str, Any]] = lambda _values: {}
    """Gives a new run the defaults that depend on its other values."""
    check: Callable[[Any, bool], None] = lambda _config, _resumes: None
    """Raises for a config that cannot run here, before a folder is made or changed."""
