"""The baselines, judged by the states that SUMO shows."""

from dataclasses import replace
from itertools import groupby, pairwise

import pytest

from sigma_net.agents import make_controller
from sigma_net.agents.actuated import Actuated
from sigma_net.episode import Episode
from sigma_net.network.junction import service_of
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS


def shown(controller, name="grid:1x1", timing="paper", seed=0):
    """The first junction, and its state at every second."""
    scenario = replace(load_scenario(name), end_s=400.0)
    settings, states = Settings(TIMINGS[timing]), []
    with Episode(scenario, settings, seed, drive=controller.drives) as episode:
        junction, lights = episode.network.junctions[0], episode.sumo.trafficlight
        episode.on_second.append(
            lambda _: states.append(lights.getRedYellowGreenState(junction.id))
        )
        controller.start(episode)
        while not episode.done:
            episode.step(controller.act(episode.snapshot))
    return junction, states


def spells(values):
    """Each run of one value with its length, without the last, which was cut short."""
    return [(value, len(list(run))) for value, run in groupby(values)][:-1]


def greens(junction, states):
    return [
        (junction.phases.index(s), length) for s, length in spells(states) if s in junction.phases
    ]


def test_native_keeps_the_networks_own_program():
    junction, states = shown(make_controller("native"), "single")
    assert greens(junction, states)[:9] == [(phase % 8, 30) for phase in range(9)]


def test_random_follows_the_seed():
    first, again, other = (shown(make_controller("random"), seed=seed)[1] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("timing", TIMINGS)
def test_fixed_time_keeps_its_order_and_takes_no_notice_of_traffic(timing):
    orders = []
    for name in ("grid:1x1:0.1", "grid:1x1"):
        junction, states = shown(make_controller("fixed-time"), name, timing)
        orders.append([phase for phase, _ in groupby(p for p, _ in greens(junction, states))])
    assert orders[0] == orders[1] and len(orders[0]) > 10
    assert all(b == (a + 1) % len(junction.phases) for a, b in pairwise(orders[0]))


@pytest.mark.parametrize("timing", TIMINGS)
def test_actuated_has_the_same_phases_and_timing(timing):
    junction, states = shown(make_controller("actuated"), "single", timing)
    limits = TIMINGS[timing]
    lengths_s = [length for _, length in greens(junction, states)]
    assert min(lengths_s) == limits.min_green_s and len(lengths_s) > 10
    for movement in junction.movements:
        letters = spells(state[movement.link] for state in states)
        assert {length for letter, length in letters if letter == "y"} <= {limits.yellow_s}
        assert all(
            b == "y" for (a, _), (b, _) in pairwise(letters) if service_of(a) > service_of(b)
        )
    for (before, _), (state, length) in pairwise(spells(states)):
        if "y" in before and limits.all_red_s:
            assert state not in junction.phases and length == limits.all_red_s


def test_a_longer_gap_holds_actuated_greens_longer():
    short, long = (greens(*shown(Actuated(max_gap_s=gap_s), timing="resco")) for gap_s in (1, 8))
    assert len(long) < 0.7 * len(short)
    assert max(length for _, length in long) <= 45
