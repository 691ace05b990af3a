"""A rule that serves θ on top of any controller."""

from dataclasses import replace

import numpy as np

from sigma_net.agents.controller import Controller, ControllerWrapper
from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.episode import Episode
from sigma_net.safety.takeover import BorrowedLights
from sigma_net.snapshot import Snapshot

_TIE_BREAK = 1e-4
_WAITED_S = 40.0
"""Those who have stood this long when a priority ends go next, whatever the controller wants."""
_RECOVERY_S = 30.0
"""They keep the light until their queue moves, but no longer than this after the priority."""


def serving_priority(controller: Controller) -> Controller:
    """The controller itself if it obeys θ, or else the controller under the rule."""
    return controller if controller.obeys_priority else Preemption(controller)


class Preemption(ControllerWrapper):
    """A junction with θ takes the allowed phase that serves it best. The controller sees no θ.

    Afterwards the junction first serves those whom the priority kept waiting.
    """

    obeys_priority = True

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._borrowed = None if episode.drives else BorrowedLights(episode)
        self._theta_until_s = np.full(len(episode.network.junctions), -np.inf)

    def act(self, snapshot: Snapshot) -> Ints | None:
        actions = super().act(replace(snapshot, theta=np.zeros_like(snapshot.theta)))
        snapshot = replace(snapshot, theta=snapshot.theta | self._owed(snapshot))
        if self._borrowed:
            snapshot = self._borrowed.view(snapshot)
            self._borrowed.show(self._choose(snapshot, snapshot.phase), self._has_theta(snapshot))
        elif snapshot.theta.any():
            wanted = snapshot.phase if actions is None else np.asarray(actions)
            return np.where(self._has_theta(snapshot), self._choose(snapshot, wanted), wanted)
        return actions

    def _owed(self, snapshot: Snapshot) -> Bools:
        """At each junction whose priority has just ended, the movement with the longest wait."""
        has_theta, owed = self._has_theta(snapshot), np.zeros_like(snapshot.theta)
        self._theta_until_s[has_theta] = snapshot.time_s
        is_recent = snapshot.time_s - self._theta_until_s <= _RECOVERY_S
        for junction in np.flatnonzero(is_recent & ~has_theta):
            span = self.topology.span(int(junction))
            waits_s = snapshot.readings.longest_wait_s[span] * (snapshot.readings.queue[span] > 0.5)
            owed[span][waits_s.argmax()] = waits_s.max() >= _WAITED_S
        return owed

    def _has_theta(self, snapshot: Snapshot) -> Bools:
        return self.topology.junction_any(snapshot.theta)

    def _choose(self, snapshot: Snapshot, wanted: Ints) -> Ints:
        """Of phases that serve θ equally, hold the one shown, or else take the one wanted."""
        fit: Floats = self.topology.theta_fit(snapshot.theta)
        phases = np.arange(fit.shape[1])
        holds = (phases == snapshot.phase[:, None]) & (fit > 0)
        scores = fit + _TIE_BREAK * (2 * holds + (phases == wanted[:, None]))
        return self.best_phases(scores, snapshot)
