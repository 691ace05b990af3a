"""The one registry of the models that the shared trainer trains: ours, the rivals and users'."""

import inspect
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from sigma_net.agents.checkpoint import Checkpoint, stages_of
from sigma_net.agents.own_code import _explained
from sigma_net.errors import SigmaError

if TYPE_CHECKING:
    from sigma_net.agents._policy_model import PolicyModel

STOCK, OWN = "sigma", "custom"
RIVALS = ("idqn", "mplight", "colight")
BUILDERS = {
    STOCK: "sigma.model:_stock_model",
    "idqn": "_rivals.idqn:IDQN",
    "mplight": "_rivals.mplight:MPLight",
    "colight": "_rivals.colight:CoLight",
    OWN: "_own_models:own_model",
}
"""By a checkpoint's `model`: what in this package builds one, with its `config` as keywords."""


def builder(name: str) -> Any:
    """The class or function that `BUILDERS` names."""
    return resolve_name(f"{__package__}.{BUILDERS[name]}")


def build_model(name: str, config: Mapping[str, Any]) -> "PolicyModel":
    """A model with fresh weights. For `OWN`, this runs the code that `config` holds."""
    try:
        inspect.signature(builder(name)).bind(**config)
    except TypeError as error:
        raise SigmaError(f"the settings of the {name} model do not fit it: {error}") from None
    with _explained(f"cannot make the {name} model"):
        model: PolicyModel = builder(name)(**config)
    model.identity = name, dict(config)
    return model


def load_model(checkpoint: Checkpoint) -> "PolicyModel":
    """The model in `checkpoint`. The caller must have asked the user before one that is `OWN`."""
    import torch

    try:
        with torch.random.fork_rng(devices=[]):
            model = build_model(checkpoint.model, checkpoint.config)
        model.load_state_dict({k: torch.as_tensor(v) for k, v in checkpoint.tensors.items()})
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise SigmaError(
            f"the checkpoint's tensors do not fit the {checkpoint.model} model"
        ) from error
    model.stages = stages_of(checkpoint)
    return model


def runnable(checkpoint: Checkpoint) -> "PolicyModel | Checkpoint":
    """What acts for `checkpoint`: itself where the tracer knows the model, or else the model."""
    return checkpoint if checkpoint.model == STOCK else load_model(checkpoint).eval()


def refuse_untrusted(what: object, trust_code: bool) -> None:
    """Raise unless the user has allowed the code that `what` holds or names to run."""
    if not trust_code:
        raise SigmaError(
            f"{what} holds or names its author's own Python code, which would have to run:"
            " add --trust-code (from Python, trust_code=True) if you trust it"
        )
