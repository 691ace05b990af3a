"""Baselines that look at no traffic: the network's own plan, random phases and a fixed cycle."""

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.arrays import Ints
from sigma_net.episode import Episode
from sigma_net.network.junction import PROTECTED
from sigma_net.network.topology import GIVES_WAY
from sigma_net.snapshot import SequenceView, Snapshot


class Native(Controller):
    """Leaves the network's own programs untouched."""

    drives = False


class RandomPhases(Controller):
    """Draws one of the allowed phases at each decision, from the episode's seed."""

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._rng = np.random.default_rng([episode.seed, 1])

    def act(self, snapshot: Snapshot) -> Ints:
        draws = self._rng.random(snapshot.mask.shape)
        return np.where(snapshot.mask, draws, -1).argmax(axis=1)


class FixedTime(Controller):
    """Shows the phases in order, sharing a cycle among them by the lanes that each serves.

    Greens are rounded to the decision interval, and none is below the minimum.
    """

    def __init__(self, cycle_s: float = 50.0) -> None:
        self._cycle_s = cycle_s

    def start(self, episode: Episode) -> None:
        super().start(episode)
        topology = self.topology
        flows = (topology.grade >= GIVES_WAY) & ~topology.is_crossing[:, None]
        lanes = topology.junction_sums(topology.lane_part[:, None] * flows)
        total = lanes.sum(axis=1, keepdims=True)
        shares = lanes / np.where(total > 0, total, 1)
        self._green_s = shares * self._cycle_s - episode.intervals.leave_s

    def act(self, snapshot: Snapshot) -> Ints:
        planned_s = self._green_s[np.arange(len(snapshot.phase)), snapshot.phase]
        shown_s = snapshot.green_s + snapshot.lock_s
        is_due = shown_s + self.settings.timing.decision_s / 2 > planned_s
        if snapshot.sequence:
            return np.where(
                is_due, self._next_phases(snapshot.phase, snapshot.sequence), snapshot.phase
            )
        return (snapshot.phase + is_due) % self.topology.phase_count

    def _next_phases(self, phase: Ints, sequence: SequenceView) -> Ints:
        """[J]: the way to the nearest phase that ends all it can, so that both rings advance."""
        topology, rows = self.topology, np.arange(len(phase))
        protected = topology.service == PROTECTED
        kept = topology.junction_sums(
            1.0 * (protected & topology.in_phase(protected, phase)[:, None])
        )
        kept[~topology.has_phase], kept[rows, phase] = np.inf, np.inf
        reach_s = np.where(kept == kept.min(axis=1, keepdims=True), sequence.reach_s, np.inf)
        return np.asarray(sequence.toward[rows, reach_s.argmin(axis=1)])
