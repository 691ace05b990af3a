"""The worst-approach stage: under a raised queue weight, the longest queues count for more.

The policy has no memory, so it cannot tell which approach has the longest queues over time.
"""

import math

import numpy as np

from sigma_net.agents.sigma.estimate import Belief
from sigma_net.network.topology import Topology
from sigma_net.objectives import EVEN_WEIGHT
from sigma_net.snapshot import Snapshot

_EXTRA_CARS = 5.0  # For each vehicle, times the queue weight above an even share.
_MEMORY_S = 600.0
_POWER = 4  # Of a queue, before it is averaged, so that the peaks decide.
_TRAFFIC = ("halted", "moving", "speeds", "due")


class WorstApproach:
    """Each approach's recent queues, in one episode. Show it every snapshot, in order."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._peaks = np.zeros(topology.approach.max(initial=-1) + 1)
        self._looks, self._time_s = 0.0, -math.inf

    def update(self, snapshot: Snapshot, belief: Belief) -> None:
        """Note the queues in `belief`. A second call for the same moment changes nothing."""
        if snapshot.time_s <= self._time_s or not _extra_cars(snapshot):
            return
        longest = np.zeros(len(self._peaks))
        np.maximum.at(longest, self._topology.approach, belief.vehicles_halted)
        kept = math.exp((self._time_s - snapshot.time_s) / _MEMORY_S)
        self._peaks = kept * self._peaks + longest**_POWER
        self._looks, self._time_s = kept * self._looks + 1, snapshot.time_s

    def weighted(self, snapshot: Snapshot, belief: Belief) -> Belief:
        """`belief` with each approach's traffic weighted by how near it is to being the worst."""
        extra_cars, topology = _extra_cars(snapshot), self._topology
        if not extra_cars:
            return belief
        peaks = self._peaks[topology.approach] / max(self._looks, 1.0)
        worst = np.maximum(np.maximum.reduceat(peaks, topology.first[:-1]), 1.0)
        worst[topology.junction_any(snapshot.theta)] = math.inf  # No queue outweighs an ambulance.
        weight = 1 + extra_cars * peaks / worst[topology.junction]
        readings = belief.readings.revised()
        readings.table["queue"] *= weight
        for name in _TRAFFIC:
            readings.table[name] *= weight[:, None]
        return belief._replace(readings=readings)


def _extra_cars(snapshot: Snapshot) -> float:
    return _EXTRA_CARS * max(snapshot.weights.queue - EVEN_WEIGHT, 0.0)
