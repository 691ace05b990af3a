"""The teacher: the pressure rule that imitation copies, and that the fallback uses."""

import math

import numpy as np

from sigma_net.agents.pressure import AdvancedPressure
from sigma_net.agents.sigma.features import emphasis, theta_phases
from sigma_net.arrays import Floats
from sigma_net.snapshot import Snapshot

# Bonuses are added to the log of a phase's pressure, so 0.1 is worth a tenth more traffic.
_HOLD_BONUS = 0.1  # A change costs yellow time, so a near tie keeps the green.
_STABILITY_BONUS = 4.0  # For holding, times the emphasis on stability.
_CYCLE_BONUS = 2.0  # For holding or advancing in order, times the emphasis on the cycle.
_QUEUE_BONUS = 3.0  # For serving the longest queue, times the emphasis on queues.
_SHORT_QUEUE = 6.0  # A shorter one earns only part of that.
_PRIORITY_BONUS = 10.0  # More than any queue can outweigh.
_LONG_WAIT_S = 30.0  # Waits count by their square in this unit, so the longest one decides.
_LONG_WAIT_VEHICLES = 6.0  # The pressure that such a wait is worth, times the emphasis on fairness.
_SHARPNESS = 6.0  # From scores to logits: the teacher is nearly sure, but shows its second choice.


class Teacher(AdvancedPressure):
    """Scores a phase on the paper's five utilities, with advanced pressure for the queue.

    `most_queue_emphasis` limits how far the objective weights make it follow the longest queue.
    """

    def __init__(self, most_queue_emphasis: float = math.inf) -> None:
        super().__init__(lesser_green=0.6, exit_weight=0.5, hold=2.0, arrivals=0.5)
        self._most_queue_emphasis = most_queue_emphasis

    def scores(self, snapshot: Snapshot) -> Floats:
        topology = self.topology
        _, fairness, queue, cycle, stability = emphasis(snapshot.weights)
        queue = min(queue, self._most_queue_emphasis)
        waits = topology.phase_sums((snapshot.unserved_s / _LONG_WAIT_S) ** 2 * topology.lane_part)
        scores = np.log1p(super().scores(snapshot) + _LONG_WAIT_VEHICLES * fairness * waits)
        scores += _QUEUE_BONUS * queue * self._longest_share(snapshot)
        rows = np.arange(len(scores))
        scores[rows, snapshot.phase] += (
            _HOLD_BONUS + _STABILITY_BONUS * stability + _CYCLE_BONUS * cycle
        )
        scores[rows, (snapshot.phase + 1) % topology.phase_count] += _CYCLE_BONUS * cycle
        if snapshot.theta.any():
            scores += _PRIORITY_BONUS * theta_phases(topology.theta_fit(snapshot.theta))
        return np.asarray(_SHARPNESS * scores)

    def _longest_share(self, snapshot: Snapshot) -> Floats:
        """[J, P]: the longest queue that each phase serves, over its junction's longest."""
        served = snapshot.readings.queue[:, None] * self._worth
        longest = np.maximum.reduceat(served, self.topology.first[:-1])
        return np.asarray(longest / np.maximum(longest.max(axis=1, keepdims=True), _SHORT_QUEUE))
