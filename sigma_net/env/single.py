"""A Gymnasium environment for one junction."""

from pathlib import Path
from typing import Any

import gymnasium

from sigma_net.arrays import Bools, Floats
from sigma_net.env.factory import parallel_env
from sigma_net.env.parallel import SignalEnv
from sigma_net.env.picture import Pixels
from sigma_net.errors import SigmaError
from sigma_net.scenarios import Scenario

_NAMED_LIGHTS = 5


class JunctionEnv(gymnasium.Env):
    """One agent of `parallel`, the PettingZoo environment underneath."""

    metadata = {key: SignalEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012

    def __init__(
        self, scenario: str | Path | Scenario = "single", light: str | None = None, **options: Any
    ) -> None:
        chosen: dict[str, Any] = {} if light is None else {"lights": light}
        self.parallel: SignalEnv = parallel_env(scenario, **options | chosen)
        agents = self.parallel.possible_agents
        if len(agents) > 1:
            names = ", ".join(agents[:_NAMED_LIGHTS]) + ", ..." * (len(agents) > _NAMED_LIGHTS)
            raise SigmaError(
                f"{self.parallel.scenario.name} has {len(agents)} lights ({names}):"
                " choose one with light=, or use parallel_env"
            )
        self.light = agents[0]
        self.observation_space = self.parallel.observation_space(self.light)
        self.action_space = self.parallel.action_space(self.light)
        self.render_mode = self.parallel.render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        observations, infos = self.parallel.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return observations[self.light], infos[self.light]

    def step(self, action: int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self.parallel.step(
            {self.light: action}
        )
        light = self.light
        return (
            observations[light],
            rewards[light],
            terminated[light],
            truncated[light],
            infos[light],
        )

    def action_masks(self) -> Bools:
        """The phases that are allowed now, under the name that maskable learners look for."""
        return self.parallel.episode.snapshot.mask[0].copy()

    def render(self) -> Pixels | None:
        return self.parallel.render()

    def close(self) -> None:
        self.parallel.close()
