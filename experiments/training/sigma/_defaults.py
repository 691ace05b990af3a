"""The defaults that depend on the model, its scenarios and its starting weights."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sigma_net.experiments.choices import USUAL_TIMING
from sigma_net.experiments.training.config import merged
from sigma_net.experiments.training.sigma.config import DomainRandomisation
from sigma_net.scenarios import load_scenario

# The policy is past its teacher by now, and a short actor trace leaves out the noise of arrivals.
FINE_TUNE = {
    "minutes": 10,
    "iterations": 100_000,
    "episodes": 6,
    "validation_episodes": 6,
    "validate_every": 25,
    "averaged_iterations": 8,
    "balanced_teacher": 0.0,
    "learning": {
        "rate": 5e-4,
        "final_rate": 2e-5,
        "epochs": 2,
        "entropy": 0.002,
        "teacher_weight": 0.005,
    },
    "reward": {"actor_trace": 0.35},
    "variety": {"sigma_phases": 0.0, "steered": 0.1},
}

# As in their papers, the rivals learn from whole episodes of one task, with no teacher.
_RIVAL = {
    "algorithm": "dqn",
    "iterations": 50,
    "episodes": 2,
    "episode_s": 3600.0,
    "validation_episodes": 2,
    "validate_every": 5,
    "averaged_iterations": 1,
    "variety": {f.name: 0.0 for f in fields(DomainRandomisation) if f.name != "paper_timing"},
}
_RIVALS: dict[str, dict[str, Any]] = {
    # RESCO divides a junction's seconds of waiting by 224, and clips the result at 4.
    "idqn": {
        "reward": {"name": "total-waiting-time", "discount": 0.99},
        "dqn": {"reward_scale": 100 / 224, "reward_clip": 4.0, "exploration_fraction": 0.8},
    },
    "mplight": {
        "reward": {"name": "queue-pressure", "discount": 0.8},
        "dqn": {"reward_scale": 0.25},
    },
    "colight": {"reward": {"name": "queue", "discount": 0.8}, "dqn": {"reward_scale": 0.25}},
}


def implied(values: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of a new run with these `values`."""
    own = _RIVALS.get(str(values.get("model")))
    return merged(merged(_RIVAL, own) if own else {}, _evaluated_timing(values))


def _evaluated_timing(values: Mapping[str, Any]) -> dict[str, Any]:
    """A user's own scenarios are trained on with the timing that they are evaluated with."""
    scenarios, variety = values.get("scenarios"), values.get("variety")
    if not isinstance(scenarios, list) or (
        isinstance(variety, Mapping) and "paper_timing" in variety
    ):
        return {}
    papers = {load_scenario(name).is_papers for name in scenarios if isinstance(name, str)}
    return {"timing": "paper" if all(papers) else USUAL_TIMING} if papers else {}
