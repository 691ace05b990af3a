"""What the environment's agents see: one flat row each, all of one length."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.network.junction import PROTECTED
from sigma_net.network.reader import read_network
from sigma_net.network.topology import Topology, topology_of
from sigma_net.objectives import Weights
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.settings import Settings
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

Observation = Callable[[Episode], Floats | Sequence[ArrayLike]]
"""A vector for each junction, in the network's order. Their lengths may differ."""

MOVEMENT_FEATURES = ("green", "halted", "moving", "longest wait", "exit halted", "theta")
_LONG_GREEN_S = 60.0


def default_observation(episode: Episode, padding: tuple[int, int] | None = None) -> Floats:
    """[J, `default_size`], from 0 to 1: what the detectors of `episode` report now.

    In order: the phase, one-hot; the green's age and the minimum green left; the five weights;
    `MOVEMENT_FEATURES` averaged over each phase's green movements; the same for each movement.
    `padding` is the phases and the movements to make room for, if more than the network's most.
    """
    return _layout(episode.topology, episode.settings.timing, padding).rows(episode.snapshot)


def true_state(episode: Episode, padding: tuple[int, int] | None = None) -> Floats:
    """The rows of `default_observation` end to end, as exact detectors would give them."""
    exact = replace(episode.snapshot, readings=episode.truth)
    return _layout(episode.topology, episode.settings.timing, padding).rows(exact).ravel()


def default_size(topology: Topology, padding: tuple[int, int] | None = None) -> int:
    """The length of each row of `default_observation`."""
    phases, movements = padding or _largest([topology])
    return phases + 2 + len(Weights().values) + (phases + movements) * len(MOVEMENT_FEATURES)


def _largest(topologies: Sequence[Topology]) -> tuple[int, int]:
    """The most phases, and the most movements, that any of their junctions has."""
    phases = max(int(one.phase_count.max()) for one in topologies)
    return phases, max(int(np.diff(one.first).max()) for one in topologies)


def _padding_for(scenarios: Any, settings: Settings) -> tuple[int, int]:
    """`_largest` of one scenario or a list of them, with the phases of `settings`."""
    listed = [scenarios] if isinstance(scenarios, str | Path | Scenario) else scenarios
    loaded = [load_scenario(one) for one in listed]
    networks = [read_network(one, settings.phases, settings.lights) for one in loaded]
    for scenario, network in zip(loaded, networks, strict=True):
        network.require_junctions(scenario.name)
    return _largest([topology_of(network) for network in networks])


def _check_padding(scenario: Scenario, settings: Settings, padding: tuple[int, int]) -> None:
    needed = _padding_for(scenario, settings)
    if needed[0] > padding[0] or needed[1] > padding[1]:
        raise SigmaError(
            f"{scenario.name} has lights of up to {needed[0]} phases and {needed[1]} movements, but"
            f" there is room for {padding[0]} and {padding[1]}: add it to pad_for"
        )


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
    """What turns a snapshot into rows, for one network."""

    def __init__(self, topology: Topology, timing: Timing, padding: tuple[int, int] | None) -> None:
        self._shape = len(topology.phase_count), default_size(topology, padding)
        lacking = padding[0] - topology.service.shape[1] if padding else 0
        green = np.pad(topology.service / PROTECTED, ((0, 0), (0, lacking)))
        self._fixed = (
            *(topology.first, green, topology.capacity),
            *(topology.exit_capacity, float(timing.min_green_s), float(timing.long_wait_s)),
        )

    def rows(self, snapshot: Snapshot) -> Floats:
        rows = np.zeros(self._shape, np.float32)
        _write_rows(
            *(rows, *self._fixed, snapshot.readings.table, snapshot.phase, snapshot.green_s),
            *(snapshot.lock_s, snapshot.theta, _weights_array(snapshot.weights)),
        )
        return rows


_layout = lru_cache(maxsize=4)(_RowTables)


@lru_cache(maxsize=16)
def _weights_array(weights: Weights) -> Floats:
    return np.array(weights.values, float)


@compiled
def _write_rows(
    rows: Floats,
    first: Ints,
    green: Floats,
    capacity: Floats,
    exit_capacity: Floats,
    min_green_s: float,
    max_wait_s: float,
    readings: Records,
    phase: Ints,
    green_s: Floats,
    lock_s: Floats,
    theta: Bools,
    weights: Floats,
) -> None:
    """`green` is [M, P]: 1 where a phase protects a movement, and a half where it gives way."""
    phases, width = green.shape[1], len(MOVEMENT_FEATURES)
    means_at = phases + 2 + len(weights)
    movements_at = means_at + phases * width
    sums, counts = np.empty((phases, width)), np.empty(phases)
    for j in range(len(phase)):
        row = rows[j]
        row[phase[j]] = 1
        row[phases] = min(max(green_s[j] / _LONG_GREEN_S, 0.0), 1.0)
        row[phases + 1] = min(lock_s[j] / min_green_s, 1.0)
        for n in range(len(weights)):
            row[phases + 2 + n] = weights[n]
        sums.fill(0.0)
        counts.fill(0.0)
        for m in range(first[j], first[j + 1]):
            seen, moving = readings[m], 0.0
            for vehicles in seen.moving:
                moving += vehicles
            features = (
                green[m, phase[j]],
                min(seen.queue / capacity[m], 1.0),
                min(moving / capacity[m], 1.0),
                min(seen.longest_wait_s / max_wait_s, 1.0),
                min(seen.exit_halted / exit_capacity[m], 1.0),
                1.0 * theta[m],
            )
            for n in range(width):
                row[movements_at + (m - first[j]) * width + n] = features[n]
            for p in range(phases):
                if green[m, p] > 0:
                    counts[p] += 1
                    for n in range(width):
                        sums[p, n] += features[n]
        for p in range(phases):
            for n in range(width):
                row[means_at + p * width + n] = sums[p, n] / max(counts[p], 1.0)
