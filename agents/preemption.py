"""A rule that serves θ on top of any controller."""

from dataclasses import replace

import numpy as np

from sigma_net.agents.controller import Controller, ControllerWrapper
from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.episode import Episode
from sigma_net.safety.takeover import BorrowedLights
from sigma_net.snapshot import Snapshot

_TIE_BREAK = 1e-4


def serving_priority(controller: Controller) -> Controller:
    """The controller itself if it obeys θ, or else the controller under the rule."""
    return controller if controller.obeys_priority else Preemption(controller)


class Preemption(ControllerWrapper):
    """A junction with θ takes the allowed phase that serves it best. The controller sees no θ."""

    obeys_priority = True

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._borrowed = None if self.drives else BorrowedLights(episode)

    def act(self, snapshot: Snapshot) -> Ints | None:
        actions = super().act(replace(snapshot, theta=np.zeros_like(snapshot.theta)))
        if self._borrowed:
            snapshot = self._borrowed.view(snapshot)
            self._borrowed.show(self._choose(snapshot, snapshot.phase), self._has_theta(snapshot))
        elif snapshot.theta.any():
            wanted = snapshot.phase if actions is None else np.asarray(actions)
            return np.where(self._has_theta(snapshot), self._choose(snapshot, wanted), wanted)
        return actions

    def _has_theta(self, snapshot: Snapshot) -> Bools:
        return self.topology.junction_any(snapshot.theta)

    def _choose(self, snapshot: Snapshot, wanted: Ints) -> Ints:
        """Of phases that serve θ equally, hold the one shown, or else take the one wanted."""
        fit: Floats = self.topology.theta_fit(snapshot.theta)
        phases = np.arange(fit.shape[1])
        holds = (phases == snapshot.phase[:, None]) & (fit > 0)
        scores = fit + _TIE_BREAK * (2 * holds + (phases == wanted[:, None]))
        return self.best_phases(scores, snapshot)
