"""Whatever is asked of the lights, SUMO's own log shows safe signals and nobody is forgotten."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odd_networks import KINDS, odd_scenario
from signal_log import GREEN, Waits, read_switches, signal_faults, with_signal_log

from sigma_net.episode import Episode
from sigma_net.network.reader import read_network
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS, Timing


def drive(scenario, folder, chosen, seed, whim=0.5, priorities=0.0):
    """Ask for random phases, masked and absurd ones too. Return (faults, longest waits, log)."""
    rng, (scenario, log) = np.random.default_rng(seed), with_signal_log(scenario, folder)
    with Episode(scenario, chosen, seed) as episode:
        waits, junctions = Waits(episode), episode.network.junctions
        actions = np.zeros(len(junctions), int)
        while not episode.done:
            if rng.random() < priorities:
                junction = junctions[rng.integers(len(junctions))]
                pairs = [pair for pair in junction.edge_pairs() if rng.random() < 0.3]
                pairs = pairs or junction.edge_pairs()[:1]
                episode.priorities.hold(junction.id, pairs, rng.uniform(5, 300))
                episode.refresh()
            asked = rng.integers(-1, episode.topology.phase_count + 1)
            actions = np.where(rng.random(len(junctions)) < whim, asked, actions)
            episode.step(actions)
    return signal_faults(log, episode.network, chosen.timing), waits.longest_s, log


@pytest.mark.parametrize("kind", KINDS)
def test_random_actions_are_safe_on_every_kind_of_network(kind, tmp_path):
    faults, longest_s, log = drive(odd_scenario(kind), tmp_path, Settings(), seed=1)
    assert faults == []
    assert 0 < max(longest_s.values()) <= Timing.max_wait_s
    assert max(map(len, read_switches(log).values())) > 15


@settings(max_examples=10)
@given(
    kind=st.sampled_from(["five-arms", "crossings", "joined", "left-hand", "nema", "scramble"]),
    timing=st.sampled_from([*TIMINGS.values(), Timing(2, 5, 4, 1, max_wait_s=100)]),
    phases=st.sampled_from(["program", "sigma"]),
    cyclic=st.booleans(),
    whim=st.sampled_from([0.02, 0.3, 1.0]),
    seed=st.integers(0, 1000),
)
def test_no_action_or_priority_overrides_the_safety_layer(
    tmp_path_factory, kind, timing, phases, cyclic, whim, seed
):
    chosen, folder = Settings(timing, phases, cyclic=cyclic), tmp_path_factory.mktemp("safety")
    faults, longest_s, _ = drive(odd_scenario(kind), folder, chosen, seed, whim, priorities=0.1)
    assert faults == []
    assert max(longest_s.values()) <= timing.max_wait_s + timing.priority_grace_s


@pytest.mark.parametrize(
    ("kind", "who"), [("five-arms", "vehicle"), ("crossings", "walker"), ("pelican", "walker")]
)
def test_a_controller_that_never_changes_is_overruled_in_time(kind, who, tmp_path):
    faults, longest_s, _ = drive(odd_scenario(kind), tmp_path, Settings(), seed=2, whim=0)
    assert faults == []
    assert Timing.max_wait_s / 2 < longest_s[who] <= Timing.max_wait_s


@pytest.mark.parametrize("kind", ["crossings", "pelican", "two-way-crossing"])
def test_walkers_finish_crossing_before_a_conflicting_green(kind):
    shown, caught, late = [], [], []

    def look(episode):
        shown.append(episode.sumo.trafficlight.getRedYellowGreenState("C"))
        for index, crossing in enumerate(junction.movements):
            edge, (old, new) = crossing.to_lane.removesuffix("_0"), [shown[0], *shown][-2:]
            on_red = crossing.is_crossing and new[crossing.link] == "r"
            if on_red and episode.sumo.edge.getLastStepPersonIDs(edge):
                late.append(episode.time_s)
                foes = [junction.movements[foe].link for foe in junction.foes[index].nonzero()[0]]
                caught.extend(n for n in foes if new[n] in GREEN and old[n] not in GREEN)

    with Episode(odd_scenario(kind), Settings(TIMINGS["resco"])) as episode:
        junction = episode.network.junction("C")
        episode.on_second.append(look)
        while not episode.done:
            episode.step((episode.snapshot.phase + 1) % len(junction.phases))
    assert late and not caught


def test_lights_that_are_not_chosen_keep_their_own_program(tmp_path):
    scenario = replace(odd_scenario("actuated"), end_s=120)
    with Episode(scenario, Settings(lights=("L",))) as episode:
        episode.step(None)
        assert [episode.sumo.trafficlight.getProgram(light) for light in "LR"] == ["online", "0"]


@pytest.mark.parametrize(
    ("switches", "fault"),
    [
        ([(0, "Gr"), (11, "yr"), (14, "rr"), (16, "rG")], "green for 11 s"),
        ([(0, "Gr"), (12, "yr"), (14, "rr"), (16, "rG")], "y for 2 s"),
        ([(0, "Gr"), (12, "yr"), (15, "rr"), (16, "rG")], "before the all-red has ended"),
        ([(0, "Gr"), (12, "rr"), (17, "rG")], "without a yellow"),
        ([(0, "Gr"), (12, "gr")], "without a yellow"),
        ([(0, "Gr"), (12, "GG")], "part of no phase"),
    ],
)
def test_the_checker_finds_each_kind_of_fault(switches, fault, tmp_path):
    entries = (
        f'<tlsState time="{time_s}" id="C" state="{(a * 3 + b * 3).ljust(12, "r")}"/>'
        for time_s, (a, b) in switches
    )
    log = tmp_path / "signals.xml"
    log.write_text(f"<tlsStates>{''.join(entries)}</tlsStates>")
    faults = signal_faults(log, read_network(odd_scenario("no-yellows")), Timing())
    assert faults and all(fault in line for line in faults)
