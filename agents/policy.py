"""Run a policy that was trained on one of our environments as a controller."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.snapshot import Snapshot


class PolicyController(Controller):
    """Shows a policy each light's observation, as the environments do, and takes its action.

    Args:
        policy: A Stable-Baselines3 model, whose `VecNormalize` is applied if it has one; or a
            function from the [lights, size] observations to a phase for each light.
        observation: The environment's `observation`, if the policy was trained with its own.
        phases: The environment's `phases`, if the policy needs those whatever the run asks for.
    """

    def __init__(
        self,
        policy: Any,
        observation: Callable[[Episode], Any] | None = None,
        phases: str | None = None,
    ) -> None:
        if not (callable(policy) or hasattr(policy, "predict")):
            raise SigmaError(f"a policy is a function or has predict(), unlike {policy!r}")
        self._normaliser = getattr(policy, "get_vec_normalize_env", lambda: None)()
        # A model holds its environment and its log files, which no worker needs.
        self._policy = getattr(policy, "policy", policy)
        self._observation, self.phases = observation, phases

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._episode = episode

    def act(self, snapshot: Snapshot) -> Ints:
        rows = self._rows(len(snapshot.phase))
        if not hasattr(self._policy, "predict"):
            return self._policy(rows)
        if self._normaliser is not None:
            rows = self._normaliser.normalize_obs(rows)
        # A maskable learner was trained to choose among the allowed phases only.
        is_maskable = "action_masks" in inspect.signature(self._policy.predict).parameters
        masks = {"action_masks": snapshot.mask} if is_maskable else {}
        actions, _ = self._policy.predict(rows, deterministic=True, **masks)
        # As in the environments, a phase that a light lacks holds the one that it shows.
        return np.where(actions < self.topology.phase_count, actions, snapshot.phase)

    def _rows(self, count: int) -> Floats:
        from sigma_net.env.observations import default_observation, padded

        space = getattr(self._policy, "observation_space", None)
        size = space.shape[0] if space is not None and space.shape else None
        if self._observation is not None:
            return padded(self._observation(self._episode), count, size)
        rows = default_observation(self._episode)
        if size not in (None, rows.shape[1]):
            raise SigmaError(
                f"the policy takes observations of {size} numbers, but the lights of"
                f" {self._episode.scenario.name} give {rows.shape[1]}: use the network, lights,"
                " phases and observation that it was trained with"
            )
        return rows
