"""A Gymnasium environment for one junction."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from sigma_net.arrays import Bools, Floats
from sigma_net.env._saved_state import SavedState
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
        self._take_the_light()
        self.render_mode = self.parallel.render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        observations, infos = self.parallel.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self._take_the_light()
        return observations[self.light], infos[self.light]

    def save_state(self) -> SavedState:
        """This moment, for `load_state`. Both are as in the parallel environment."""
        return self.parallel.save_state()

    def load_state(self, state: SavedState, exact: bool = True) -> tuple[Floats, dict[str, Any]]:
        """Go back to `state`, and return its observation and info."""
        observations, infos = self.parallel.load_state(state, exact)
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
        mask = self.parallel.episode.snapshot.mask[0]
        return np.pad(mask, (0, self.parallel._phase_count - len(mask)))

    def render(self) -> Pixels | None:
        return self.parallel.render()

    def close(self) -> None:
        self.parallel.close()

    def _take_the_light(self) -> None:
        agents = self.parallel.possible_agents
        if len(agents) > 1:
            self.parallel.close()
            names = ", ".join(agents[:_NAMED_LIGHTS]) + ", ..." * (len(agents) > _NAMED_LIGHTS)
            raise SigmaError(
                f"{self.parallel.scenario.name} has {len(agents)} lights ({names}):"
                " choose one with light=, or use parallel_env"
            )
        self.light = agents[0]
        self.observation_space = self.parallel.observation_space(self.light)
        self.action_space = self.parallel.action_space(self.light)
