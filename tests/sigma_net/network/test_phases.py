"""The paper's phases are safe and complete on irregular junctions."""

import math
import random
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sigma_net.network.junction import PROTECTED, RED, Movement
from sigma_net.network.phases import sigma_plan, sigma_states
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint


def irregular_stars(path, left_hand, crossings):
    """Four lights, with 3 to 6 arms of uneven bearing and width. One arm is one-way."""
    plan, rng = Blueprint(left_hand=left_hand), random.Random(0)
    for arms in range(3, 7):
        plan.node(f"k{arms}", 500 * arms, 0, light=True)
        for arm in range(arms):
            angle, end = math.tau * (arm + rng.uniform(-0.2, 0.2)) / arms, f"k{arms}a{arm}"
            plan.node(end, 500 * arms + 150 * math.cos(angle), 150 * math.sin(angle))
            add = plan.edge if (arms, arm) == (5, 2) else plan.road
            add(end, f"k{arms}", rng.randint(1, 3), 50)
    options = {"no-turnarounds": False, "sidewalks.guess": crossings, "crossings.guess": crossings}
    return Scenario("stars", plan.build(path, options))


def test_phase_counts():
    assert [len(sigma_plan(arms, left_hand=True)) for arms in range(3, 7)] == [6, 8, 10, 12]


@pytest.mark.parametrize("left_hand", [True, False])
@pytest.mark.parametrize("crossings", [True, False])
def test_real_junctions_get_safe_and_complete_phases(tmp_path, caplog, left_hand, crossings):
    network = read_network(irregular_stars(tmp_path / "s.net.xml", left_hand, crossings), "sigma")
    assert [len(junction.arms) for junction in network.junctions] == [3, 4, 5, 6]
    assert not caplog.records, "no light keeps its own phases"
    for junction in network.junctions:
        walking = np.array([movement.is_crossing for movement in junction.movements])
        straight = np.array([movement.turn == "straight" for movement in junction.movements])
        assert walking.any() == crossings
        assert (junction.service > RED).any(axis=0).all()
        for row in junction.service:
            assert not junction.foes[np.ix_(row == PROTECTED, row == PROTECTED)].any()
            assert not junction.foes[np.ix_(walking & (row > RED), straight & (row > RED))].any()
            assert (row[walking & (row > RED)] == PROTECTED).all()


@given(st.integers(3, 6), st.booleans(), st.integers(0, 10**6))
def test_any_conflicts_are_respected(arms, left_hand, seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(arms, size=(12, 2)).tolist()
    movements = [Movement(n, "", "", "", "", "left", *pair) for n, pair in enumerate(ends)]
    foes = np.triu(rng.random((12, 12)) < 0.3, 1)
    foes |= foes.T
    yields = foes & (rng.random((12, 12)) < 0.5)
    states = sigma_states(arms, movements, foes, yields, left_hand, 13)
    assert len(set(states)) == len(states)
    assert [set(column) == {"r"} for column in zip(*states, strict=True)] == [False] * 12 + [True]
    for state in states:
        for a, b in combinations([n for n, letter in enumerate(state) if letter != "r"], 2):
            if foes[a, b]:
                assert yields[a, b] != yields[b, a]
                assert state[a if yields[a, b] else b] == "g"
