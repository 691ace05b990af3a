"""Turn a controller's name, a checkpoint's path or a user's own class into a controller."""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from sigma_net.agents._models import BUILDERS, OWN, RIVALS, STOCK, refuse_untrusted, runnable
from sigma_net.agents._stage_names import (
    HISTORY,
    HOLDS,
    LEARNED_MESSAGES,
    SWITCHES,
    plain_name,
    split_switches,
    switched,
)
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
_PAPER_MODELS = ("dqn", "presslight", "sigma-paper")
SIGMA_WEIGHTS = ("sigma", "sigma-0.1", "sigma-0.2")
"""Today's weights, and those of each earlier release."""
_SHIPPED = (*_PAPER_MODELS, *SIGMA_WEIGHTS, "sigma-qw", "sigma-paper-grid")
_RUN_WEIGHTS = "weights.safetensors"

CONTROLLERS = (*_RULES, *_SHIPPED)


@dataclass(frozen=True)
class _Variant:
    """A controller with some stages switched, or a checkpoint whose code the user trusts."""

    label: str
    base: str | Path | ControllerCode
    switches: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.label


Source = str | Path | ControllerCode | ControllerObject | _Variant
"""What a controller is made from, in any process: a name, a checkpoint or a user's own."""


def resolve_controller(
    source: Source | Controller | type[Controller], trust_code: bool = False
) -> Source:
    """Check `source`, and put it in the form that a worker can be sent.

    Args:
        source: One of `CONTROLLERS`; a checkpoint, or the folder of a training run;
            `file.py:Class` or `package.module:Class`; a class or an instance. Text may end in
            switches such as `+estimator` or `+no-fallback`. Write `./sigma` for a file with a
            known name.
        trust_code: Whether a checkpoint of a user's own model may run the code that it holds.
    """
    if isinstance(source, ControllerCode | ControllerObject | _Variant):
        return source
    if not isinstance(source, str | os.PathLike):
        return as_object(source)
    text, switches = source, tuple[str, ...]()
    if isinstance(source, str) and not os.path.exists(os.path.expanduser(source)):  # noqa: PTH110, PTH111
        text, switches = split_switches(source)
    base = _resolve_text(text)
    is_own = isinstance(base, Path) and checkpoint_model(base) == OWN
    if is_own:
        refuse_untrusted(base, trust_code)
    if not is_own and not switches:
        return base
    variant = _Variant(str(source), base, switches)
    make_controller(variant)  # A fault is reported before any folder is made.
    return variant


def weights_file(resolved: Source) -> Path | None:
    """The checkpoint behind what `resolve_controller` gave, or None for a rule."""
    base = _base(resolved)
    if isinstance(base, Path):
        return base
    return shipped_weights(str(base)) if base in _SHIPPED else None


def is_papers(resolved: Source) -> bool:
    """Whether what `resolve_controller` gave is one of the paper's controllers or models."""
    if weights := weights_file(resolved):
        return checkpoint_model(weights) in _PAPER_MODELS
    return _base(resolved) == "paper-actuated"


def controller_files(resolved: Source) -> tuple[Path, ...]:
    """The files that decide how the controller acts, given what `resolve_controller` gave."""
    if isinstance(base := _base(resolved), ControllerCode):
        return base.files
    return (weights,) if (weights := weights_file(resolved)) else ()


def make_controller(
    source: Source | Controller | type[Controller], trust_code: bool = False
) -> Controller:
    """A new controller, from any `source` and `trust_code` that `resolve_controller` takes."""
    source = resolve_controller(source, trust_code)
    base = _base(source)
    if isinstance(base, ControllerCode | ControllerObject):
        controller = base.make()
    elif path := weights_file(base):
        controller = _from_checkpoint(path)
    else:
        module, name = _RULES[str(base)]
        controller = getattr(import_module(f"{__package__}.{module}"), name)()
    if isinstance(source, _Variant) and source.switches:
        return _with_switches(controller, source)
    return controller


def _base(resolved: Source) -> Source:
    return resolved.base if isinstance(resolved, _Variant) else resolved


def _resolve_text(source: str | os.PathLike[str]) -> str | Path | ControllerCode:
    if isinstance(source, str) and (name := source.lower().replace("_", "-")) in CONTROLLERS:
        return name
    path = Path(os.path.expanduser(source)).absolute()  # noqa: PTH111
    if os.path.isfile(path / _RUN_WEIGHTS):  # noqa: PTH113
        path /= _RUN_WEIGHTS
    is_file = os.path.isfile(path)  # noqa: PTH113
    if not is_file and isinstance(source, str) and (last := re.search(r"\+([\w -]*)$", source)):
        hint = suggestion(plain_name(last[1]), SWITCHES) or f"; choose from {', '.join(SWITCHES)}"
        raise SigmaError(f"{source} is no checkpoint, and {last[1]!r} is no stage{hint}")
    if not (is_file and path.suffix.lower() != ".py") and (code := find_code(str(source))):
        code.make()  # A fault in it is reported before any folder is made.
        return code
    is_word = isinstance(source, str) and not path.suffix and os.sep not in source
    if "," in str(source) and not is_file:
        raise SigmaError(f"{source} is no checkpoint file, and only one controller is taken here")
    if is_word and not is_file and plain_name(str(source)) in RIVALS:
        raise SigmaError(
            f"{source} has no shipped weights: run `sigma-net train SCENARIO --model {source}`,"
            " and give the run's folder"
        )
    if is_word and not is_file:
        raise SigmaError(
            f"unknown controller {source!r}{suggestion(str(source), CONTROLLERS)};"
            f" choose from {', '.join(CONTROLLERS)}, or give a checkpoint or file.py:Class"
        )
    if (model := checkpoint_model(path)) not in (*_PAPER_MODELS, *BUILDERS):
        raise SigmaError(f"{path} holds a {model!r} model, which is not a signal controller")
    return path


def _from_checkpoint(path: Path) -> Controller:
    checkpoint = load_checkpoint(path, as_arrays=checkpoint_model(path) == STOCK)
    try:
        if checkpoint.model in BUILDERS:
            from sigma_net.agents.sigma.controller import SigmaController

            return SigmaController(runnable(checkpoint))
        from sigma_net.agents.paper.controllers import from_checkpoint

        return from_checkpoint(checkpoint)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise SigmaError(f"{path} does not fit the {checkpoint.model} model: {cause}") from error


def _with_switches(controller: Controller, variant: _Variant) -> Controller:
    from sigma_net.agents._stages import StagedRule
    from sigma_net.agents.sigma.controller import SigmaController

    if not controller.drives:
        raise SigmaError(f"{variant}: SUMO itself runs {variant.base}, so it has no stages")
    if isinstance(controller, SigmaController):
        controller.stages = switched(controller.stages, variant.switches)
    elif unread := sorted({LEARNED_MESSAGES, HISTORY}.intersection(variant.switches)):
        raise SigmaError(f"{variant}: only a model can use {unread[0]}")
    elif stages := switched((), variant.switches):
        controller = StagedRule(controller, stages)
    if f"no-{HOLDS}" in variant.switches:
        controller.gridlock_holds = False
    return controller
