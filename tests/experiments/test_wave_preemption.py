"""The preemption rule, judged by SUMO's own signal log."""

from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from odd_networks import odd_scenario
from signal_log import GREEN, Waits, read_switches, with_signal_log

from sigma_net.agents.controller import Controller
from sigma_net.agents.preemption import Preemption, serving_priority
from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode
from sigma_net.settings import Settings
from sigma_net.timing import Timing


def play(kind, name, folder, holds, settings=None):
    """`holds` is (time, arm, duration). Return the first light's switches, junction and waits."""
    controller = Preemption(make_controller(name))
    scenario, log = with_signal_log(replace(odd_scenario(kind), end_s=420), folder)
    with Episode(scenario, settings, drive=controller.drives) as episode:
        junction, waits = episode.network.junctions[0], Waits(episode)
        controller.start(episode)
        while not episode.done:
            for time_s, arm, duration_s in holds:
                if time_s == episode.time_s:
                    episode.priorities.hold(junction.id, junction.edge_pairs(arm), duration_s)
            episode.step(controller.act(episode.refresh()))
    return read_switches(log)[junction.id], junction, waits.longest_s


def state_at(switches, time_s):
    return switches[bisect_right(switches, time_s, key=lambda switch: switch[0]) - 1][1]


def spans(switches, link):
    """(colour, seconds) of each finished interval of a link."""
    starts = []
    for time_s, state in switches:
        colour = "G" if state[link] in GREEN else state[link]
        if not starts or starts[-1][0] != colour:
            starts.append((colour, time_s))
    return [(a[0], b[1] - a[1]) for a, b in pairwise(starts)]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *(("left-hand", name) for name in ("native", "actuated", "fixed-time", "max-pressure")),
        *((kind, "native") for kind in ("five-arms", "crossings", "nema", "actuated")),
    ],
)
def test_any_controller_serves_a_hold_with_safe_signals(kind, name, tmp_path):
    holds = [(20, 0, 45), (115, 1, 45), (160, 2, 45), (260, 0, 5)]
    switches, junction, _ = play(kind, name, tmp_path, holds)
    own, _, _ = play(kind, name, tmp_path / "own", [])
    for time_s, arm, _ in holds[:3]:
        links = [m.link for m in junction.movements if m.from_arm == arm]
        for later_s in (36, 44):
            assert any(state_at(switches, time_s + later_s)[link] in GREEN for link in links)
    for link in {m.link for m in junction.movements if not m.is_crossing}:
        intervals = spans(switches, link)
        greens_s = [span_s for colour, span_s in spans(own, link) if colour == "G"]
        least_s = {"G": min([Timing.min_green_s, *greens_s]), "y": Timing.yellow_s}
        assert all(span_s >= least_s.get(colour, 0) for colour, span_s in intervals), intervals
        assert "Gr" not in "".join(colour for colour, _ in intervals)
    assert len([time_s for time_s, _ in switches if time_s > 300]) >= 3


def test_a_light_goes_back_to_a_program_of_phases_that_are_not_its_own(tmp_path):
    switches, _, _ = play(
        "left-hand", "actuated", tmp_path, [(20, 1, 30)], Settings(phases="sigma")
    )
    assert len([time_s for time_s, _ in switches if 120 < time_s < 300]) > 6


def test_a_fixed_plan_is_back_in_step_after_a_priority(tmp_path):
    switches, _, _ = play("left-hand", "native", tmp_path, [(20, 0, 40), (60, 1, 70)])
    own, _, _ = play("left-hand", "native", tmp_path / "own", [])
    differs = [t for t in range(420) if state_at(switches, t) != state_at(own, t)]
    assert differs and differs[0] >= 20 and differs[-1] < 220


@pytest.mark.parametrize("name", ["native", "max-pressure"])
def test_an_endless_hold_does_not_starve_cross_traffic(name, tmp_path):
    _, _, longest_s = play("left-hand", name, tmp_path, [(20, 0, 9999)])
    assert Timing.max_wait_s < longest_s["vehicle"] <= Timing.max_wait_s + Timing.priority_grace_s


def test_the_rule_hides_theta_and_is_left_off_a_controller_that_obeys_it():
    class Spy(Controller):
        def act(self, snapshot):
            seen.append(snapshot.theta.any())

    seen, spy = [], Spy()
    with Episode(odd_scenario("left-hand")) as episode:
        junction, ruled = episode.network.junctions[0], serving_priority(spy)
        ruled.start(episode)
        episode.priorities.hold(junction.id, junction.edge_pairs(0), 60)
        assert isinstance(ruled.act(episode.refresh()), np.ndarray)
    assert seen == [False]
    spy.obeys_priority = True
    assert serving_priority(spy) is spy
