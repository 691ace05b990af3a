"""The baselines that SUMO runs, judged by SUMO's own signal log."""

import csv
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from odd_networks import ARM_BY_ARM, SCRAMBLE, odd_scenario
from signal_log import read_switches, signal_faults, with_signal_log

from sigma_net.agents import make_controller
from sigma_net.agents.plan.offsets import Stretch, common_cycles
from sigma_net.agents.preemption import Preemption
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

BY_SUMO = ("actuated", "delay-based", "optimised-plan")


def play(scenario, controller, folder, hold_s=None):
    """The closed episode, SUMO's signal log, and how many travellers were left at the end."""
    scenario, log = with_signal_log(scenario, folder)
    with Episode(scenario, folder=folder, drive=False) as episode:
        controller.start(episode)
        junction = episode.network.junctions[0]
        while not episode.done:
            if hold_s and episode.time_s == hold_s[0]:
                episode.priorities.hold(junction.id, junction.edge_pairs(1), hold_s[1] - hold_s[0])
            episode.step(controller.act(episode.refresh()))
        left = episode.sumo.vehicle.getIDCount() + episode.sumo.person.getIDCount()
    return episode, log, left


def programs_in(log, from_s=0):
    entries = ElementTree.parse(log).getroot()
    return {one.get("programID") for one in entries if float(one.get("time")) >= from_s}


def with_flows(kind, folder, periods_s):
    """A star whose only traffic is a car every so often, straight across from each given arm."""
    scenario = odd_scenario(kind)
    with Episode(scenario, drive=False) as episode:
        movements = episode.network.junctions[0].movements
    flows = []
    for arm, period_s in periods_s.items():
        way = next(m for m in movements if (m.from_arm, m.to_arm) == (arm, (arm + 2) % 4))
        trip = f'from="{way.approach}" to="{way.exit}"'
        flows.append(f'<flow id="{arm}" end="400" period="{period_s}" {trip}/>')
    (folder / "own.rou.xml").write_text(f"<routes>{''.join(flows)}</routes>")
    links = {m.from_arm: m.link for m in movements if not m.is_crossing}
    return replace(scenario, route_files=(folder / "own.rou.xml",)), links


@pytest.mark.parametrize("name", BY_SUMO)
@pytest.mark.parametrize("kind", ["scramble", "five-arms", "joined", "timetable"])
def test_everyone_is_served_by_one_safe_program(kind, name, tmp_path):
    scenario = replace(odd_scenario(kind), end_s=700)
    episode, log, left = play(scenario, make_controller(name), tmp_path)
    assert left == 0
    assert signal_faults(log, episode.network, episode.settings.timing) == []
    assert programs_in(log) == set(episode.loaded_programs.values()) != set()
    assert any("keeps the timetable" in note for note in episode.notes) == (kind == "timetable")


def test_actuated_skips_a_walkers_phase_that_nobody_calls(tmp_path):
    scenario, _ = with_flows("scramble", tmp_path, {0: 8, 1: 8})
    _, log, _ = play(scenario, make_controller("actuated"), tmp_path)
    shown = Counter(state for _, state in read_switches(log)["C"])
    assert min(shown[SCRAMBLE[0]], shown[SCRAMBLE[1]]) > 5 and shown[SCRAMBLE[2]] == 0


def test_actuated_rests_on_the_only_road_with_traffic(tmp_path):
    scenario, links = with_flows("scramble", tmp_path, {1: 8})
    _, log, _ = play(scenario, make_controller("actuated"), tmp_path)
    time_s, state = read_switches(log)["C"][-1]
    assert time_s < 60 and state[links[1]] in "Gg"


@pytest.mark.parametrize("name", ["delay-based", "optimised-plan"])
def test_the_busier_road_gets_more_green(name, tmp_path):
    scenario, links = with_flows("scramble", tmp_path, {0: 40, 1: 4})
    _, log, _ = play(scenario, make_controller(name), tmp_path)
    spells = list(pairwise(read_switches(log)["C"]))
    quiet_s, busy_s = (
        sum(end - start for (start, state), (end, _) in spells if state[links[arm]] in "Gg")
        for arm in (0, 1)
    )
    assert busy_s > 1.5 * quiet_s > 0


def test_the_kept_plan_has_offsets_and_gives_the_same_delay_as_a_users_own_program(tmp_path):
    scenario = replace(load_scenario("grid:1x3"), end_s=300.0)
    planned = run_episode(EpisodeTask(scenario, "optimised-plan", 0, folder=tmp_path))
    kept = tmp_path / "optimised-plan.add.xml"
    offsets = [logic.get("offset") for logic in ElementTree.parse(kept).getroot()]
    assert len(offsets) == 3 and len(set(offsets)) > 1
    own = replace(scenario, additional_files=(*scenario.additional_files, kept))
    assert run_episode(EpisodeTask(own, "native", 0)).row["delay"] == planned.row["delay"]


def test_a_plan_says_which_lights_it_leaves_alone(tmp_path):
    scenario, _ = with_flows("scramble", tmp_path, {})
    episode, log, _ = play(replace(scenario, end_s=20), make_controller("optimised-plan"), tmp_path)
    assert programs_in(log) == {"own"}
    assert "`optimised-plan` leaves light C unchanged: no vehicle passes." in episode.notes


@pytest.mark.parametrize("name", BY_SUMO)
def test_a_saved_state_is_led_over_to_the_new_program(name, tmp_path):
    scenario, state = odd_scenario("three-arms"), tmp_path / "state.xml"
    with Episode(replace(scenario, end_s=60), drive=False) as episode:
        while not episode.done:
            episode.step(None)
        episode.sumo.simulation.saveState(str(state))
    later = replace(scenario, begin_s=60, options=(("load-state", str(state)),))
    episode, log, left = play(later, make_controller(name), tmp_path)
    assert left == 0 and programs_in(log, from_s=200) == {episode.loaded_programs["C"]}
    is_told = any("under the lights' own programs" in note for note in episode.notes)
    assert is_told == (name == "optimised-plan")


def test_only_neighbours_with_like_cycles_share_one():
    stretches = Counter([Stretch("a", "b", ()), Stretch("b", "c", ())])
    cycles_s = common_cycles({"a": 90, "b": 75, "c": 40, "far": 80}, stretches, 1.3)
    assert cycles_s == {"a": 90, "b": 90, "c": 40, "far": 80}


@pytest.mark.parametrize(
    ("name", "program"), [("native", "night"), ("actuated", "sigma-net-actuated")]
)
def test_a_priority_keeps_its_light_across_a_timetables_switch(name, program, tmp_path):
    controller = Preemption(make_controller(name))
    episode, log, _ = play(odd_scenario("timetable"), controller, tmp_path, hold_s=(60, 130))
    switches = read_switches(log)["C"]
    assert [time_s for time_s, _ in switches if 90 < time_s < 130] == []
    assert programs_in(log, from_s=220) == {program}
    later = {state for time_s, state in switches if time_s > 220}
    assert later >= set(ARM_BY_ARM if name == "native" else episode.network.junctions[0].phases)


def test_programs_cannot_be_replaced_once_the_episode_runs():
    with Episode(odd_scenario("three-arms"), drive=False) as episode:
        episode.step(None)
        with pytest.raises(SigmaError, match="only before an episode's first step"):
            make_controller("actuated").start(episode)


@pytest.mark.parametrize("name", ["corridor:2", "grid:1x3"])
def test_the_timing_sheet_is_the_plan_that_sumo_runs(name, tmp_path):
    scenario = replace(load_scenario(name), end_s=400.0)
    logged, log = with_signal_log(scenario, tmp_path)
    with Episode(logged, Settings(TIMINGS["field"]), folder=tmp_path, drive=False) as episode:
        make_controller("optimised-plan").start(episode)
        while not episode.done:
            episode.step(None)
    with (tmp_path / "optimised-plan.timing.csv").open(encoding="utf-8-sig") as file:
        sheet = list(csv.DictReader(file))
    for junction in episode.network.junctions:
        rows = [row for row in sheet if row["light"] == junction.id and row["ring"] == "1"]
        cycle_s, plan = float(rows[0]["cycle_s"]), junction.own.ring_plan
        assert sum(float(row["split_s"]) for row in rows) == cycle_s
        if plan:
            assert [row["phase"] for row in rows] == [n for n in plan.rings[0] if n != "0"]
        row = next(row for row in rows if row["coordinated"] == "True")
        link = (plan.phases[row["phase"]].state if plan else junction.phases[0]).index("G")
        end_s = sum(float(row[key]) for key in ("offset_s", "start_s", "green_s")) % cycle_s
        shown = pairwise(read_switches(log)[junction.id])
        assert end_s in {t % cycle_s for (_, a), (t, b) in shown if a[link] + b[link] == "Gy"}
