"""Turn a controller's name, or a checkpoint's path, into a controller."""

import os
from importlib import import_module
from pathlib import Path

from sigma_net.agents.checkpoint import checkpoint_model, load_checkpoint, shipped_weights
from sigma_net.agents.controller import Controller
from sigma_net.errors import SigmaError, suggestion

_RULES = {
    "native": ("baselines", "Native"),
    "random": ("baselines", "RandomPhases"),
    "fixed-time": ("baselines", "FixedTime"),
    "actuated": ("actuated", "Actuated"),
    "paper-actuated": ("paper.rules", "PaperActuated"),
    "max-pressure": ("pressure", "MaxPressure"),
    "advanced-pressure": ("pressure", "AdvancedPressure"),
}
"""Name to (module, class). Imported on use, so that a baseline's run does not load PyTorch."""
_MODELS = ("dqn", "presslight", "sigma-paper", "sigma")
_SHIPPED = (*_MODELS, "sigma-qw", "sigma-paper-grid")
_RUN_WEIGHTS = "weights.safetensors"

CONTROLLERS = (*_RULES, *_SHIPPED)


def resolve_controller(source: str | Path) -> str | Path:
    """A known name, or a checkpoint's absolute path. Refuses anything else, loading no weights.

    A training run's folder stands for its weights. Write `./sigma` for a file with a known name.
    """
    if isinstance(source, str) and (name := source.lower().replace("_", "-")) in CONTROLLERS:
        return name
    path = Path(os.path.expanduser(source)).absolute()  # noqa: PTH111
    if os.path.isfile(path / _RUN_WEIGHTS):  # noqa: PTH113
        path /= _RUN_WEIGHTS
    is_word = isinstance(source, str) and not path.suffix and os.sep not in source
    if "," in str(source) and not os.path.isfile(path):  # noqa: PTH113
        raise SigmaError(f"{source} is no checkpoint file, and only one controller is taken here")
    if is_word and not os.path.isfile(path):  # noqa: PTH113
        raise SigmaError(
            f"unknown controller {source!r}{suggestion(str(source), CONTROLLERS)};"
            f" choose from {', '.join(CONTROLLERS)}, or give a checkpoint file"
        )
    if (model := checkpoint_model(path)) not in _MODELS:
        raise SigmaError(f"{path} holds a {model!r} model, which is not a signal controller")
    return path


def weights_file(resolved: str | Path) -> Path | None:
    """The checkpoint behind what `resolve_controller` gave, or None for a rule."""
    if isinstance(resolved, Path):
        return resolved
    return shipped_weights(resolved) if resolved in _SHIPPED else None


def make_controller(source: str | Path) -> Controller:
    """A new controller from one of `CONTROLLERS`, or from a checkpoint."""
    source = resolve_controller(source)
    if path := weights_file(source):
        return _from_checkpoint(path)
    module, name = _RULES[str(source)]
    return getattr(import_module(f"{__package__}.{module}"), name)()


def _from_checkpoint(path: Path) -> Controller:
    checkpoint = load_checkpoint(path)
    try:
        if checkpoint.model == "sigma":
            from sigma_net.agents.sigma.controller import SigmaController

            return SigmaController.from_checkpoint(checkpoint)
        from sigma_net.agents.paper.controllers import from_checkpoint

        return from_checkpoint(checkpoint)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise SigmaError(f"{path} does not fit the {checkpoint.model} model: {cause}") from error
