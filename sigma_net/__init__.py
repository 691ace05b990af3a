"""SIGMA-Net: traffic-signal control for any SUMO network.

Each name is imported when it is first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sigma_net._moved import serve_old_paths

if TYPE_CHECKING:
    from sigma_net.env.factory import parallel_env
    from sigma_net.errors import SigmaError
    from sigma_net.gym_env import junction_env
    from sigma_net.metrics.trips import read_trips
    from sigma_net.objectives import Weights
    from sigma_net.scenarios import Scenario, load_scenario
    from sigma_net.timing import Timing

__all__ = [
    "Scenario",
    "SigmaError",
    "Timing",
    "Weights",
    "junction_env",
    "load_scenario",
    "parallel_env",
    "read_trips",
]

_HOMES = {
    "Scenario": "scenarios",
    "SigmaError": "errors",
    "Timing": "timing",
    "Weights": "objectives",
    "junction_env": "gym_env",
    "load_scenario": "scenarios",
    "parallel_env": "env",
    "read_trips": "metrics.trips",
}

serve_old_paths()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sigma-net")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
