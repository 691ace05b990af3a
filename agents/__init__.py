"""Signal controllers behind one protocol."""

from sigma_net.agents.controller import Controller, ControllerWrapper
from sigma_net.agents.policy import PolicyController
from sigma_net.agents.preemption import Preemption
from sigma_net.agents.registry import make_controller

__all__ = ["Controller", "ControllerWrapper", "PolicyController", "Preemption", "make_controller"]
