"""The paper's rotation group C_k, acting on arms, movements and phases.

Arms are numbered anticlockwise from east. A movement vector has k² entries in the relative
layout: the movement from arm i to arm j sits in block i at offset (j - i) mod k.
"""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from sigma_net.errors import SigmaError

Matrix = NDArray[np.float32]
ArmPair = tuple[int, int]


def movement_index(from_arm: int, to_arm: int, arms: int) -> int:
    """Where a movement sits in a movement vector."""
    return from_arm * arms + (to_arm - from_arm) % arms


def to_relative(matrix: Matrix) -> Matrix:
    """RT: [..., from arm, to arm] -> [..., k²], each row turned to start at its own arm."""
    arms = matrix.shape[-1]
    origin, offset = np.divmod(np.arange(arms * arms), arms)
    return matrix[..., origin, (origin + offset) % arms]


def to_absolute(vector: Matrix) -> Matrix:
    """The inverse of RT: [..., k²] -> [..., from arm, to arm]."""
    arms = round(vector.shape[-1] ** 0.5)
    places = [[movement_index(i, j, arms) for j in range(arms)] for i in range(arms)]
    return vector[..., places]


def arm_rotation(arms: int) -> Matrix:
    """ρ' [k, k]: maps (y₀, y₁, …) to (y₁, …, y₀)."""
    return np.roll(np.eye(arms, dtype=np.float32), 1, axis=1)


def movement_rotation(arms: int) -> Matrix:
    """ρ = ρ' ⊗ I [k², k²]: moves whole blocks, since a turn is the same turn on any arm."""
    return np.kron(arm_rotation(arms), np.eye(arms)).astype(np.float32)


def phase_matrix(plan: Sequence[Collection[ArmPair]], arms: int) -> Matrix:
    """A_TR [phases, k²]: each row marks the movements that one phase serves."""
    matrix = np.zeros((len(plan), arms * arms), dtype=np.float32)
    for row, phase in zip(matrix, plan, strict=True):
        row[[movement_index(i, j, arms) for i, j in phase]] = 1
    return matrix


def phase_rotation(phases: Matrix) -> Matrix:
    """ρ_a [phases, phases], derived from A_TR so that (ρ_a a) A_TR = ρ (a A_TR)."""
    turned = phases @ movement_rotation(round(phases.shape[1] ** 0.5)).T
    rotation = np.asarray((phases[:, None] == turned[None]).all(axis=-1), dtype=np.float32)
    if not (rotation.sum(axis=0) == 1).all():
        raise SigmaError("the phases are not closed under rotation")
    return rotation


def cycle_matrix(phase_count: int, smoothing: float = 0.0) -> Matrix:
    """Q = (1 - ε) Q_p + ε / m, where Q_p sends each phase to the next in the cycle."""
    successor = np.roll(np.eye(phase_count), 1, axis=1)
    return ((1 - smoothing) * successor + smoothing / phase_count).astype(np.float32)


def conflict_graph(arms: int, left_hand: bool) -> NDArray[np.bool_]:
    """[k², k²]: whether two movements from different arms cross or merge.

    Entries and exits alternate around a circle, and two chords cross when their ends interleave.
    """
    entry_side, exit_side = (0, 1) if left_hand else (1, 0)
    graph = np.zeros((arms * arms, arms * arms), dtype=np.bool_)
    pairs = [(i, j) for i in range(arms) for j in range(arms)]
    for (i, j), (u, v) in combinations(pairs, 2):
        low, high = sorted((2 * i + entry_side, 2 * j + exit_side))
        crosses = (low < 2 * u + entry_side < high) != (low < 2 * v + exit_side < high)
        first, second = movement_index(i, j, arms), movement_index(u, v, arms)
        graph[first, second] = graph[second, first] = i != u and (j == v or crosses)
    return graph


def check_phases(phases: Matrix, left_hand: bool) -> None:
    """Refuse an A_TR with a conflict inside a phase, an unserved movement or no C_k symmetry."""
    graph = conflict_graph(round(phases.shape[1] ** 0.5), left_hand)
    for number, served in enumerate(phases.astype(np.bool_)):
        if graph[np.ix_(served, served)].any():
            raise SigmaError(f"phase {number} serves movements that conflict")
    if not phases.any(axis=0).all():
        raise SigmaError("some movement is served by no phase")
    phase_rotation(phases)
