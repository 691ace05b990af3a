"""The oversaturation fallback: a pressure rule for junctions with very long queues.

There a wasted green is paid for many minutes later, beyond the horizon of the policy's rewards.
Left alone, it can favour a wide road while a side road's queue blocks other streets.
"""

from dataclasses import replace

import numpy as np

from sigma_net.agents.sigma.estimate import Belief
from sigma_net.agents.sigma.features import emphasis
from sigma_net.agents.sigma.teacher import Teacher
from sigma_net.arrays import Floats
from sigma_net.episode import Episode
from sigma_net.network.topology import Topology
from sigma_net.objectives import Weights
from sigma_net.snapshot import Snapshot

QUEUES = (15.0, 30.0)
"""Vehicles in one lane at which the rule begins to count, and counts in full. 27 fill the view."""
_FULL_WEIGHT = 10.0  # Enough to decide, unless the rule finds two phases alike.
_NOTE = (
    f"Where a lane's queue was estimated at over {QUEUES[0]:g} vehicles, a pressure rule"
    " overruled some of the sigma policy's choices: see the model card."
)


def _crowding(topology: Topology, belief: Belief, most: float) -> Floats:
    """[J]: from 0 to `most`, as each junction's longest queue grows through `QUEUES`."""
    longest = np.maximum.reduceat(belief.vehicles_halted, topology.first[:-1])
    return np.asarray(np.interp(longest, QUEUES, (0, most)))


class OversaturationFallback:
    """The teacher's scores, weighted by each junction's longest queue, for one `episode`."""

    def __init__(self, episode: Episode) -> None:
        # Among long queues, following the longest changes phase so often that all of them grow.
        _, _, even_emphasis, _, _ = emphasis(Weights())
        self._teacher, self._notes = Teacher(even_emphasis), episode.notes
        self._teacher.start(episode)

    def joined(self, scores: Floats, snapshot: Snapshot, belief: Belief) -> Floats:
        """The policy's `scores` [J, P] plus the rule's, which reads the traffic in `belief`."""
        believed, teacher = belief.readings, self._teacher
        if belief.vehicles_halted.max(initial=0) <= QUEUES[0]:
            return scores
        weight = _crowding(teacher.topology, belief, _FULL_WEIGHT)
        joined = scores + weight[:, None] * teacher.scores(replace(snapshot, readings=believed))
        if _NOTE not in self._notes:
            alone, together = (teacher.best_phases(one, snapshot) for one in (scores, joined))
            if (alone != together).any():
                self._notes.append(_NOTE)
        return joined


CrowdRule = OversaturationFallback  # Its name in earlier releases.
