"""Turn a name, a SUMO config or a map into a `Scenario`."""

from sigma_net.errors import SigmaError
from sigma_net.scenarios.load import load_scenario
from sigma_net.scenarios.scenario import Scenario

__all__ = ["Scenario", "SigmaError", "load_scenario"]
