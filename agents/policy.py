"""Run a policy that was trained on one of our environments as a controller."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.scenarios import Scenario
from sigma_net.snapshot import Snapshot


class PolicyController(Controller):
    """Shows a policy each light's observation, as the environments do, and takes its action.

    Args:
        policy: A Stable-Baselines3 model, whose `VecNormalize` is applied if it has one; or a
            function from the [lights, size] observations to a phase for each light.
        observation: The environment's `observation`, if the policy was trained with its own.
        phases: The environment's `phases`, if the policy needs those whatever the run asks for.
        pad_for: The environment's scenario and its `pad_for`, if it had that.
    """

    def __init__(
        self,
        policy: Any,
        observation: Callable[[Episode], Any] | None = None,
        phases: str | None = None,
        pad_for: Sequence[str | Path | Scenario] | None = None,
    ) -> None:
        if not (callable(policy) or hasattr(policy, "predict")):
            raise SigmaError(f"a policy is a function or has predict(), unlike {policy!r}")
        self._normaliser = getattr(policy, "get_vec_normalize_env", lambda: None)()
        # A model holds its environment and its log files, which no worker needs.
        self._policy = getattr(policy, "policy", policy)
        self._observation, self.phases, self._pad_for = observation, phases, pad_for

    def start(self, episode: Episode) -> None:
        from sigma_net.env.observations import _check_padding, _padding_for

        super().start(episode)
        self._episode = episode
        self._padding = _padding_for(self._pad_for, self.settings) if self._pad_for else None
        if self._padding:
            _check_padding(episode.scenario, self.settings, self._padding)

    def act(self, snapshot: Snapshot) -> Ints:
        rows = self._rows(len(snapshot.phase))
        if not hasattr(self._policy, "predict"):
            return self._policy(rows)
        if self._normaliser is not None:
            rows = self._normaliser.normalize_obs(rows)
        # A maskable learner was trained to choose among the allowed phases only.
        is_maskable = "action_masks" in inspect.signature(self._policy.predict).parameters
        lacking = self._padding[0] - snapshot.mask.shape[1] if self._padding else 0
        masks = (
            {"action_masks": np.pad(snapshot.mask, ((0, 0), (0, lacking)))} if is_maskable else {}
        )
        actions, _ = self._policy.predict(rows, deterministic=True, **masks)
        # As in the environments, a phase that a light lacks holds the one that it shows.
        return np.where(actions < self.topology.phase_count, actions, snapshot.phase)

    def _rows(self, count: int) -> Floats:
        from sigma_net.env.observations import default_observation, padded

        space = getattr(self._policy, "observation_space", None)
        size = space.shape[0] if space is not None and space.shape else None
        if self._observation is not None:
            return padded(self._observation(self._episode), count, size)
        rows = default_observation(self._episode, self._padding)
        if size not in (None, rows.shape[1]):
            raise SigmaError(
                f"the policy takes observations of {size} numbers, but the lights of"
                f" {self._episode.scenario.name} give {rows.shape[1]}: use the network, lights,"
                " phases and observation that it was trained with"
            )
        return rows
