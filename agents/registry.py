"""Turn a controller's name, a checkpoint's path or a user's own class into a controller."""

import os
from importlib import import_module
from pathlib import Path

from sigma_net.agents.checkpoint import checkpoint_model, load_checkpoint, shipped_weights
from sigma_net.agents.controller import Controller
from sigma_net.agents.own_code import ControllerCode, ControllerObject, as_object, find_code
from sigma_net.errors import SigmaError, suggestion

_RULES = {
    "native": ("baselines", "Native"),
    "random": ("baselines", "RandomPhases"),
    "fixed-time": ("baselines", "FixedTime"),
    "optimised-plan": ("plan.controller", "OptimisedPlan"),
    "actuated": ("actuated", "Actuated"),
    "delay-based": ("actuated", "DelayBased"),
    "paper-actuated": ("paper.rules", "PaperActuated"),
    "max-pressure": ("pressure", "MaxPressure"),
    "advanced-pressure": ("pressure", "AdvancedPressure"),
}
"""Name to (module, class). Imported on use, so that a baseline's run does not load PyTorch."""
_MODELS = ("dqn", "presslight", "sigma-paper", "sigma")
SIGMA_WEIGHTS = ("sigma", "sigma-0.1")
"""Today's weights, and the first release's."""
_SHIPPED = (*_MODELS, *SIGMA_WEIGHTS[1:], "sigma-qw", "sigma-paper-grid")
_RUN_WEIGHTS = "weights.safetensors"

CONTROLLERS = (*_RULES, *_SHIPPED)

Source = str | Path | ControllerCode | ControllerObject
"""What a controller is made from, in any process: a name, a checkpoint or a user's own."""


def resolve_controller(source: Source | Controller | type[Controller]) -> Source:
    """Check `source`, and put it in the form that a worker can be sent. No weights are loaded.

    Args:
        source: One of `CONTROLLERS`; a checkpoint, or the folder of a training run;
            `file.py:Class` or `package.module:Class`; a class or an instance.
            Write `./sigma` for a file with a known name.
    """
    if isinstance(source, ControllerCode | ControllerObject):
        return source
    if not isinstance(source, str | os.PathLike):
        return as_object(source)
    if isinstance(source, str) and (name := source.lower().replace("_", "-")) in CONTROLLERS:
        return name
    path = Path(os.path.expanduser(source)).absolute()  # noqa: PTH111
    if os.path.isfile(path / _RUN_WEIGHTS):  # noqa: PTH113
        path /= _RUN_WEIGHTS
    is_checkpoint = os.path.isfile(path) and path.suffix.lower() != ".py"  # noqa: PTH113
    if not is_checkpoint and (code := find_code(str(source))):
        code.make()  # A fault in it is reported before any folder is made.
        return code
    is_word = isinstance(source, str) and not path.suffix and os.sep not in source
    if "," in str(source) and not os.path.isfile(path):  # noqa: PTH113
        raise SigmaError(f"{source} is no checkpoint file, and only one controller is taken here")
    if is_word and not os.path.isfile(path):  # noqa: PTH113
        raise SigmaError(
            f"unknown controller {source!r}{suggestion(str(source), CONTROLLERS)};"
            f" choose from {', '.join(CONTROLLERS)}, or give a checkpoint or file.py:Class"
        )
    if (model := checkpoint_model(path)) not in _MODELS:
        raise SigmaError(f"{path} holds a {model!r} model, which is not a signal controller")
    return path


def weights_file(resolved: Source) -> Path | None:
    """The checkpoint behind what `resolve_controller` gave, or None for a rule."""
    if isinstance(resolved, Path):
        return resolved
    return shipped_weights(str(resolved)) if resolved in _SHIPPED else None


def is_papers(resolved: Source) -> bool:
    """Whether what `resolve_controller` gave is one of the paper's controllers or models."""
    weights = weights_file(resolved)
    return checkpoint_model(weights) != "sigma" if weights else resolved == "paper-actuated"


def controller_files(resolved: Source) -> tuple[Path, ...]:
    """The files that decide how the controller acts, given what `resolve_controller` gave."""
    if isinstance(resolved, ControllerCode):
        return resolved.files
    return (weights,) if (weights := weights_file(resolved)) else ()


def make_controller(source: Source | Controller | type[Controller]) -> Controller:
    """A new controller from any `source` that `resolve_controller` takes."""
    source = resolve_controller(source)
    if isinstance(source, ControllerCode | ControllerObject):
        return source.make()
    if path := weights_file(source):
        return _from_checkpoint(path)
    module, name = _RULES[str(source)]
    return getattr(import_module(f"{__package__}.{module}"), name)()


def _from_checkpoint(path: Path) -> Controller:
    checkpoint = load_checkpoint(path, as_arrays=checkpoint_model(path) == "sigma")
    try:
        if checkpoint.model == "sigma":
            from sigma_net.agents.sigma.controller import SigmaController

            return SigmaController.from_checkpoint(checkpoint)
        from sigma_net.agents.paper.controllers import from_checkpoint

        return from_checkpoint(checkpoint)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise SigmaError(f"{path} does not fit the {checkpoint.model} model: {cause}") from error
