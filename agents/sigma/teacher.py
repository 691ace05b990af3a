"""The rule that the policy imitates before it learns from outcomes."""

import numpy as np

from sigma_net.agents.pressure import AdvancedPressure
from sigma_net.agents.sigma.features import emphasis, theta_phases
from sigma_net.arrays import Floats
from sigma_net.snapshot import Snapshot

_HOLD_BONUS = 0.1
_PRIORITY_BONUS = 10.0
_SHARPNESS = 6.0


class Teacher(AdvancedPressure):
    """Scores a phase on the paper's five utilities, with advanced pressure for the queue."""

    def __init__(self) -> None:
        super().__init__(lesser_green=0.6, exit_weight=0.5, hold=2.0, arrivals=0.5)

    def scores(self, snapshot: Snapshot) -> Floats:
        topology = self.topology
        _, fairness, _, cycle, stability = emphasis(snapshot.weights)
        waits = topology.phase_sums((snapshot.unserved_s / 30) ** 2 * topology.lane_part)
        scores = np.log1p(super().scores(snapshot) + 6 * fairness * waits)
        rows = np.arange(len(scores))
        scores[rows, snapshot.phase] += _HOLD_BONUS + 4 * stability + 2 * cycle
        scores[rows, (snapshot.phase + 1) % topology.phase_count] += 2 * cycle
        scores += _PRIORITY_BONUS * theta_phases(topology.theta_fit(snapshot.theta))
        return np.asarray(_SHARPNESS * scores)
