"""`--sequence own`, and `--cyclic` on rings, by SUMO's own signal log."""

import itertools
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from sequence_trials import CONTROLS, trial
from signal_log import read_switches, with_signal_log

from sigma_net.agents import make_controller
from sigma_net.agents.controller import Controller
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

FIELD = TIMINGS["field"]
OWN = Settings(FIELD, sequence="own")


def with_programs(name, folder, change):
    """A built-in corridor, after `change` has edited each of its `tlLogic` elements."""
    scenario = load_scenario(name)
    programs = ElementTree.parse(scenario.additional_files[0])
    for logic in programs.iter("tlLogic"):
        change(logic)
    programs.write(path := folder / "changed.add.xml")
    return replace(scenario, additional_files=(path,))


def set_parameters(logic, **values):
    for key, value in values.items():
        logic.find(f"param[@key='{key.replace('_', '-')}']").set("value", value)


@pytest.mark.parametrize("seed", range(3))
def test_no_control_breaches_the_rings(seed, tmp_path):
    breaches, seen = trial(f"corridor:{(2, 7, 6)[seed]}", seed, tmp_path, 300)
    assert breaches == []
    assert min(seen["skips"], seen["greens near their maximum"]) > 0


def test_the_same_check_finds_every_kind_of_breach_in_a_free_sequence(tmp_path):
    breaches, _ = trial("corridor:2", 0, tmp_path, 300, sequence="free")
    assert {rule for rule, _ in breaches} >= {"order", "recall", "maximum"}


def test_maximum_recalls_run_to_their_maximum(tmp_path):
    def recall(logic):
        set_parameters(logic, maxRecall="1,3,4,5,7,8")

    breaches, seen = trial(with_programs("corridor:2", tmp_path, recall), 1, tmp_path, 300)
    assert breaches == [] and seen["skips"] == 0 < seen["greens"]


def test_a_light_that_runs_free_keeps_the_main_streets_maximum(tmp_path):
    def run_free(logic):
        set_parameters(logic, coordinate_mode="false", minRecall="2,4,6,8")

    scenario = with_programs("corridor:2", tmp_path, run_free)
    assert trial(scenario, 0, tmp_path, 300, CONTROLS[2])[0] == []


def test_a_cycle_follows_the_rings_and_skips_nothing(tmp_path):
    breaches, seen = trial("corridor:2", 0, tmp_path, 300, sequence="free", cyclic=True)
    assert {rule for rule, _ in breaches} <= {"maximum"}
    assert seen["skips"] == 0 < seen["greens"]


def test_coordinated_phases_rest_and_free_says_what_it_sets_aside():
    scenario = replace(load_scenario("corridor:5"), route_files=(), end_s=200)
    with Episode(scenario, OWN) as episode:
        while not episode.done:
            snapshot = episode.step(None)
    assert snapshot.green_s.max() > 150 and snapshot.sequence.max_left_s.max() == np.inf
    assert episode.notes == []
    with Episode(scenario, Settings(FIELD)) as episode:
        [note] = episode.notes
    assert "ring order, recalls and maximum greens of lights J1, J2, J3" in note


def test_a_better_phase_further_on_draws_a_controller_through_those_between():
    with Episode(replace(load_scenario("corridor:2"), end_s=120), OWN) as episode:
        controller, last = Controller(), episode.topology.phase_count - 1
        controller.start(episode)
        scores, reached = np.arange(episode.snapshot.mask.shape[1]) == last[:, None], set()
        while not episode.done:
            asked = controller.best_phases(scores, episode.snapshot)
            assert episode.snapshot.mask[np.arange(len(last)), asked].all()
            reached |= set(np.flatnonzero(episode.step(asked).phase == last))
    assert len(reached) == len(last)


@pytest.mark.parametrize("holds", [False, True])
def test_another_program_keeps_its_order_and_its_max_dur(holds, tmp_path):
    """The cycle shows its first phase twice, with a different maximum each time."""
    scenario = replace(load_scenario("single"), end_s=400)
    [junction] = read_network(scenario).junctions
    cycle = [(junction.phases[n], most_s) for n, most_s in ((0, 21), (1, 9), (0, 12), (2, 15))]
    steps = "".join(
        f'<phase duration="8" minDur="6" maxDur="{most_s}" state="{state}"/>'
        f'<phase duration="3" state="{state.replace("G", "y").replace("g", "y")}"/>'
        for state, most_s in cycle
    )
    (path := tmp_path / "twice.add.xml").write_text(
        f'<additional><tlLogic id="{junction.id}" type="actuated" programID="twice">{steps}'
        "</tlLogic></additional>"
    )
    scenario, log = with_signal_log(replace(scenario, additional_files=(path,)), tmp_path)
    rng = np.random.default_rng(0)
    with Episode(scenario, OWN) as episode:
        while not episode.done:
            episode.step(None if holds else rng.integers(3, size=1))
    switches = itertools.pairwise(read_switches(log)[junction.id])
    shown = [
        (state, end[0] - start_s) for (start_s, state), end in switches if state in dict(cycle)
    ]
    assert Counter(state for state, _ in shown)[cycle[1][0]] > 3
    for (state, green_s), (expected, most_s) in zip(shown, itertools.cycle(cycle)):
        assert state == expected and (most_s - 2 if holds else 6) <= green_s <= most_s


def test_a_timing_that_overrules_a_maximum_says_so():
    with Episode(load_scenario("corridor:2"), Settings(sequence="own")) as episode:
        assert any("overrules" in note for note in episode.notes)


def test_an_unknown_sequence_is_refused():
    with pytest.raises(SigmaError, match="choose from free, own"):
        Settings(sequence="owm")


@pytest.mark.parametrize("name", ["actuated", "delay-based"])
def test_sumos_responsive_baselines_are_bound_too(name, tmp_path):
    breaches, seen = trial("corridor:2", 0, tmp_path, 300, "none", make_controller(name))
    assert breaches == [] and seen["skips"] > 0


def test_a_priority_takes_a_light_from_its_program_and_gives_it_back_in_order(tmp_path):
    breaches, _ = trial("corridor:2", 1, tmp_path, 600, "θ", make_controller("native"))
    # SUMO's own controller lets a phase wait at the barrier in green, past its maximum.
    assert {rule for rule, _ in breaches} <= {"maximum"}
    entries = ElementTree.parse(tmp_path / "signals.xml").getroot()
    programs = (one.get("programID") for one in entries if one.get("id") == "J2")
    assert len(list(itertools.groupby(programs))) > 3


def test_a_lagging_turn_that_is_also_permitted_keeps_the_order_and_its_minimum(tmp_path):
    def lag(logic):
        ring = logic.find("param[@key='ring1']").get("value").split(",")
        set_parameters(logic, ring1=",".join([*sorted(ring[:2], reverse=True), *ring[2:]]))

    scenario = with_programs("corridor:5", tmp_path, lag)
    assert trial(scenario, 1, tmp_path, 400)[0] == []
    with Episode(scenario, OWN) as episode:
        assert any("yellow trap" in note for note in episode.notes)
