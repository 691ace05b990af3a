import numpy as np
import pytest

from sigma_net.errors import SigmaError
from sigma_net.network import symmetry
from sigma_net.network.phases import sigma_plan

E, N, W, S = range(4)
every_k = pytest.mark.parametrize("k", range(3, 7))
both_sides = pytest.mark.parametrize("left_hand", [True, False])


def phases_of(k, left_hand=True):
    return symmetry.phase_matrix(sigma_plan(k, left_hand), k)


def test_operators_are_the_printed_ones():
    assert list(symmetry.arm_rotation(4) @ [10, 11, 12, 13]) == [11, 12, 13, 10]
    printed = np.block([[np.zeros((12, 4)), np.eye(12)], [np.eye(4), np.zeros((4, 12))]])
    assert (symmetry.movement_rotation(4) == printed).all()
    group_order = [0, 4, 3, 7, 5, 1, 6, 2]
    in_groups = symmetry.phase_rotation(phases_of(4))[np.ix_(group_order, group_order)]
    assert list(in_groups.argmax(axis=1)) == [1, 2, 3, 0, 5, 4, 7, 6]


def test_first_rows_of_a_tr_are_the_printed_ones():
    absolute = symmetry.to_absolute(phases_of(4)).reshape(8, 16)
    rows = ["".join(str(int(bit)) for bit in row) for row in absolute]
    assert rows[:3] == ["1111000000000000", "0011000011000000", "1100000000110000"]
    assert set(sigma_plan(4, True)[5]) == {(N, S), (N, E), (S, N), (S, W)}


@every_k
def test_layouts_convert_and_rotate_together(k):
    matrix = np.arange(k * k, dtype=np.float32).reshape(k, k)
    vector, turn = symmetry.to_relative(matrix), symmetry.arm_rotation(k)
    printed = [np.linalg.matrix_power(turn, i) @ row for i, row in enumerate(matrix)]
    assert (vector == np.concatenate(printed)).all()
    assert (symmetry.to_absolute(vector) == matrix).all()
    turned = symmetry.to_relative(turn @ matrix @ turn.T)
    assert (symmetry.movement_rotation(k) @ vector == turned).all()


@every_k
@both_sides
def test_phases_are_safe_and_commute_with_rotation(k, left_hand):
    phases = phases_of(k, left_hand)
    symmetry.check_phases(phases, left_hand)
    rho_a, rho = symmetry.phase_rotation(phases), symmetry.movement_rotation(k)
    assert (phases.T @ rho_a == rho @ phases.T).all()
    assert (np.linalg.matrix_power(rho_a, k) == np.eye(len(phases))).all()


@every_k
@both_sides
def test_conflicts_do_not_depend_on_orientation(k, left_hand):
    graph, rho = symmetry.conflict_graph(k, left_hand), symmetry.movement_rotation(k)
    assert (rho @ graph @ rho.T == graph).all()


def test_known_conflicts_in_left_hand_traffic():
    graph = symmetry.conflict_graph(4, left_hand=True)

    def conflict(first, second):
        return graph[symmetry.movement_index(*first, 4), symmetry.movement_index(*second, 4)]

    assert conflict((E, W), (N, S))
    assert conflict((E, N), (W, E)), "a right turn crosses the oncoming stream"
    assert conflict((E, S), (N, S)), "a merge"
    assert not conflict((E, S), (W, E))
    assert not conflict((E, N), (W, S))


def test_unsound_plans_are_refused():
    with pytest.raises(SigmaError, match="phase 1 serves movements that conflict"):
        symmetry.check_phases(phases_of(4), left_hand=False)
    with pytest.raises(SigmaError, match="not closed"):
        symmetry.check_phases(np.delete(phases_of(4), 1, axis=0), left_hand=True)
    with pytest.raises(SigmaError, match="no phase"):
        symmetry.check_phases(phases_of(4)[[1, 5]], left_hand=True)


def test_cycle_matrix():
    cycle = symmetry.cycle_matrix(8, smoothing=0.08)
    assert cycle[7] == pytest.approx([0.93] + [0.01] * 7)
    assert cycle.sum(axis=1) == pytest.approx(np.ones(8))
