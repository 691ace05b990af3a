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
    """An environment for one light; SUMO keeps any others. The options are `parallel_env`'s."""
    env = JunctionEnv(scenario, light, **options)
    keywords = {"scenario": scenario, "light": light, **options}
    env.spec = EnvSpec(ENV_ID, _ENTRY_POINT, kwargs=keywords)
    return env


_ENTRY_POINT = f"{__name__}:JunctionEnv"
gymnasium.register(ENV_ID, _ENTRY_POINT)
