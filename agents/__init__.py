"""Signal controllers behind one protocol, and the model that researchers subclass."""

from typing import TYPE_CHECKING, Any

from sigma_net.agents.controller import Controller, ControllerWrapper
from sigma_net.agents.policy import PolicyController
from sigma_net.agents.preemption import Preemption
from sigma_net.agents.registry import make_controller

if TYPE_CHECKING:
    from sigma_net.agents.sigma.model import ActorCritic

__all__ = [
    "ActorCritic",
    "Controller",
    "ControllerWrapper",
    "PolicyController",
    "Preemption",
    "make_controller",
]


def __getattr__(name: str) -> Any:
    """`ActorCritic` loads PyTorch, so it is imported only when it is asked for."""
    if name != "ActorCritic":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sigma_net.agents.sigma.model import ActorCritic

    return ActorCritic
