"""What the environment's agents see: one flat row each, all of one length."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sigma_net.arrays import Floats
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.network.junction import PROTECTED, RED
from sigma_net.network.topology import Topology
from sigma_net.objectives import Weights
from sigma_net.sensing.readings import ZONES_M
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

Observation = Callable[[Episode], Floats | Sequence[ArrayLike]]
"""A vector for each junction, in the network's order. Their lengths may differ."""

MOVEMENT_FEATURES = ("green", "halted", "moving", "longest wait", "exit halted", "theta")
_LONG_GREEN_S = 60.0


def default_observation(episode: Episode) -> Floats:
    """[J, `default_size`], from 0 to 1: what the detectors of `episode` report now.

    In order: the phase, one-hot; the green's age and the minimum green left; the five weights;
    `MOVEMENT_FEATURES` averaged over each phase's green movements; the same for each movement.
    """
    return _layout(episode.topology, episode.settings.timing).rows(episode.snapshot)


def true_state(episode: Episode) -> Floats:
    """The rows of `default_observation` end to end, as exact detectors would give them."""
    exact = replace(episode.snapshot, readings=episode.truth)
    return _layout(episode.topology, episode.settings.timing).rows(exact).ravel()


def default_size(topology: Topology) -> int:
    """The length of each row of `default_observation`."""
    phases, movements = int(topology.phase_count.max()), int(np.diff(topology.first).max())
    return phases + 2 + len(Weights().values) + (phases + movements) * len(MOVEMENT_FEATURES)


def padded(rows: Floats | Sequence[ArrayLike], count: int, size: int | None = None) -> Floats:
    """A user's `rows` as a new [`count`, `size`] array. `size` defaults to the longest."""
    if len(rows) != count:
        raise SigmaError(f"the observation has {len(rows)} rows, but there are {count} agents")
    if isinstance(rows, np.ndarray) and rows.shape == (count, size):
        return rows.astype(np.float32)
    vectors = [np.ravel(row) for row in rows]
    longest = max(map(len, vectors))
    if size is not None and longest > size:
        raise SigmaError(f"the observation grew from {size} numbers to {longest}: keep one length")
    table = np.zeros((count, longest if size is None else size), np.float32)
    for row, vector in zip(table, vectors, strict=True):
        row[: len(vector)] = vector
    return table


class _RowTables:
    """The tables that turn a snapshot into rows in a few array operations."""

    def __init__(self, topology: Topology, timing: Timing) -> None:
        self._topology = topology
        sizes = np.diff(topology.first)
        places = np.arange(sizes.max())
        self._present = (places < sizes[:, None])[:, :, None]
        self._slots = np.minimum(topology.first[:-1, None] + places, len(topology.movements) - 1)
        green = ((topology.service > RED)[self._slots] & self._present).swapaxes(1, 2)
        self._phase_means = green / np.maximum(green.sum(axis=2, keepdims=True), 1)
        self._one_hot = np.eye(topology.phase_count.max())
        capacity, exit_capacity = topology.capacity, topology.exit_capacity
        full = (PROTECTED, capacity, capacity, timing.max_wait_s, exit_capacity, 1)
        self._scale = 1 / np.array(np.broadcast_arrays(*full))
        self._clock_scale = 1 / np.array([_LONG_GREEN_S, timing.min_green_s])
        self._all_zones = np.ones(len(ZONES_M))
        self._column = np.ones((len(sizes), 1))

    def rows(self, snapshot: Snapshot) -> Floats:
        topology, readings, count = self._topology, snapshot.readings, len(snapshot.phase)
        features = self._scale * (
            topology.in_phase(topology.service, snapshot.phase),
            readings.queue,
            readings.moving @ self._all_zones,
            readings.longest_wait_s,
            readings.exit_halted,
            snapshot.theta,
        )
        movements = np.minimum(features, 1).T.take(self._slots, axis=0) * self._present
        parts = (
            self._one_hot.take(snapshot.phase, axis=0),
            np.array((snapshot.green_s, snapshot.lock_s)).T * self._clock_scale,
            self._column * snapshot.weights.values,
            (self._phase_means @ movements).reshape(count, -1),
            movements.reshape(count, -1),
        )
        rows = np.concatenate(parts, axis=1, dtype=np.float32)
        return np.minimum(np.maximum(rows, 0, out=rows), 1, out=rows)


_layout = lru_cache(maxsize=4)(_RowTables)
