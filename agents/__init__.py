"""Signal controllers behind one protocol."""

from sigma_net.agents.controller import Controller
from sigma_net.agents.registry import make_controller

__all__ = ["Controller", "make_controller"]
