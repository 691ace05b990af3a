"""Register the one-junction environment with Gymnasium."""

from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from sigma_net.env.single import JunctionEnv
from sigma_net.scenarios import Scenario

ENV_ID = "SigmaJunction-v0"


def junction_env(
    scenario: str | Path | Scenario = "single", light: str | None = None, **options: Any
) -> JunctionEnv:
    """A Gymnasium environment for one light. SUMO keeps any others.

    Args:
        scenario: A built-in name, a path or a `Scenario`.
        light: The id of the light, which is needed if there are several.
        options: Those of `parallel_env`.
    """
    env = JunctionEnv(scenario, light, **options)
    keywords = {"scenario": scenario, "light": light, **options}
    env.spec = EnvSpec(ENV_ID, _ENTRY_POINT, kwargs=keywords)
    return env


_ENTRY_POINT = f"{__name__}:JunctionEnv"
gymnasium.register(ENV_ID, _ENTRY_POINT)
