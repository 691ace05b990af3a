"""What every controller offers."""

import numpy as np

from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.snapshot import Snapshot

_TIE = 1e-6


class Controller:
    """Chooses a phase for every junction. Subclass it and write `act`."""

    drives = True
    """False leaves the lights to SUMO's own programs."""
    obeys_priority = False
    """Whether it serves θ by itself."""
    phases: str | None = None
    """The source of phases that it needs, if it needs one."""

    def start(self, episode: Episode) -> None:
        """Get ready for an episode."""
        self.topology, self.settings = episode.topology, episode.settings

    def act(self, snapshot: Snapshot) -> Ints | None:
        """[J]: the phase wanted at each junction, or None to hold them all."""
        return None

    def best_phases(self, scores: Floats, snapshot: Snapshot) -> Ints:
        """The allowed phase with the highest of the [J, P] scores. A tie holds.

        In a cycle, a better phase anywhere ahead is a reason to advance.
        """
        rows = np.arange(len(scores))
        allowed = self.topology.has_phase if self.settings.cyclic else snapshot.mask
        scores = np.where(allowed, scores, -np.inf)
        best = scores.argmax(axis=1)
        holds = scores[rows, snapshot.phase] >= scores[rows, best] - _TIE
        if self.settings.cyclic:
            best = (snapshot.phase + 1) % self.topology.phase_count
        return np.where(holds, snapshot.phase, best)
