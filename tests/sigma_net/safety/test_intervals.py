"""Each light keeps its own intervals: the right values, on programs of each kind."""

from dataclasses import replace

import numpy as np
import pytest
from odd_networks import WALKING, odd_scenario, pair, star, write_scenario
from signal_log import read_switches, with_signal_log

from sigma_net import load_scenario
from sigma_net.episode import Episode
from sigma_net.network import read_network
from sigma_net.safety.changes import change_steps
from sigma_net.safety.intervals import LightIntervals, yellow_for_s
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

FIELD = TIMINGS["field"]
NS, EW = "GGgrrrGGgrrr", "rrrGGgrrrGGg"
NS_ENDS, EW_ENDS, RED = "yyyrrryyyrrr", "rrryyyrrryyy", "r" * 12
LEAD, LAG = "GGGrrrrrrrrr", "rrGrrrrrGrrr"


def logic(*steps, light="C", name="own", kind="static"):
    """Each step is (state, seconds) or (state, seconds, more attributes)."""
    phases = "".join(
        f'<phase state="{state}" duration="{span_s}" {" ".join(more)}/>'
        for state, span_s, *more in steps
    )
    return f'<tlLogic id="{light}" type="{kind}" programID="{name}" offset="0">{phases}</tlLogic>'


def scenario_with(folder, additional, plan=None, options=None):
    plan = plan or star(lanes=1)
    return load_scenario(write_scenario(folder, plan, options, additional=additional))


def steps_of(scenario, old, new, timing="field"):
    [junction] = read_network(scenario).junctions
    light = LightIntervals(junction, TIMINGS[timing])
    return list(change_steps(light, junction.phases[old], junction.phases[new])[0])


@pytest.mark.parametrize(
    ("km_h", "yellow_s"), [(30, 3), (50, 3), (56, 4), (60, 4), (70, 5), (80, 5), (100, 6), (120, 7)]
)
def test_yellow_grows_with_speed(km_h, yellow_s):
    assert yellow_for_s(round(km_h / 3.6, 2)) == yellow_s


def test_each_change_keeps_its_own_yellow_and_all_red(tmp_path):
    steps = (NS, 30, 'minDur="10"'), (NS_ENDS, 5), (RED, 4), (EW, 30), (EW_ENDS, 2)
    scenario = scenario_with(tmp_path, logic(*steps))
    assert steps_of(scenario, 0, 1) == steps_of(scenario, 0, 1, "paper") == [(NS_ENDS, 5), (RED, 4)]
    assert steps_of(scenario, 1, 0) == [(EW_ENDS, 3)]
    assert steps_of(scenario, 1, 0, "paper") == [(EW_ENDS, 3), (RED, 2)]
    assert steps_of(scenario, 0, 1, "resco") == [(NS_ENDS, 3)]

    def min_greens_s(timing):
        light = LightIntervals(read_network(scenario).junctions[0], timing)
        return [light.min_green_s(phase) for phase in (NS, EW)]

    assert min_greens_s(FIELD) == [10, 7] and min_greens_s(TIMINGS["paper"]) == [12, 12]
    assert min_greens_s(FIELD.changed(min_green_s=5)) == [10, 5]
    assert min_greens_s(FIELD.changed(min_green_s=15)) == [15, 15]


def test_skipping_a_turn_phase_keeps_the_all_red_that_follows_it(tmp_path):
    turns = ("yygrrryygrrr", 3), (LAG, 8), (LAG.replace("G", "y"), 3), (RED, 2)
    scenario = scenario_with(tmp_path, logic((NS, 30), *turns, (EW, 30), (EW_ENDS, 3)))
    assert steps_of(scenario, 0, 1) == [("yygrrryygrrr", 3)]
    assert steps_of(scenario, 0, 2) == [(NS_ENDS, 3), (RED, 2)]


def test_so_does_skipping_to_a_phase_that_has_no_all_red_before_it(tmp_path):
    north, south, east = "GGGrrrrrrrrr", "rrrrrrGGGrrr", "rrrGGGrrrrrr"
    steps = (north, 9), ("yyGrrrrrrrrr", 3), (LAG, 9), (LAG.replace("G", "y"), 3), (RED, 4)
    steps += (east, 9), (east.replace("G", "y"), 3), (south, 9), (south.replace("G", "y"), 3)
    scenario = scenario_with(tmp_path, logic(*steps))
    assert sum(span_s for _, span_s in steps_of(scenario, 0, 3)) == 3 + 4


def test_intervals_follow_next_and_cover_a_timetables_other_programs(tmp_path):
    greens = (NS, 30, 'next="3"'), (EW, 30), (EW_ENDS, 3, 'next="0"'), (NS_ENDS, 6, 'next="1"')
    night = logic((NS, 9), (NS_ENDS, 3), (EW, 9), (EW_ENDS, 4), name="night")
    timetable = '<WAUT id="w" refTime="0" startProg="own"><wautSwitch time="99" to="night"/></WAUT>'
    timetable += '<wautJunction wautID="w" junctionID="C"/>'
    scenario = scenario_with(tmp_path, logic(*greens) + night + timetable)
    assert steps_of(scenario, 0, 1) + steps_of(scenario, 1, 0) == [(NS_ENDS, 6), (EW_ENDS, 4)]


def test_a_dual_ring_program_states_its_intervals(tmp_path):
    def edit(text):
        return text.replace('yellow="3" red="2"', 'yellow="5" red="3"')

    options = {"tls.default-type": "NEMA"}
    scenario = load_scenario(write_scenario(tmp_path, star(lanes=3), options, edit=edit))
    assert [span_s for _, span_s in steps_of(scenario, 0, -1)] == [5, 3]


@pytest.mark.parametrize("timing", TIMINGS)
def test_going_back_to_a_leading_turn_stops_the_oncoming_traffic_too(tmp_path, timing):
    steps = (LEAD, 9), ("GGyrrrrrrrrr", 3), (NS, 30), (NS_ENDS, 3), (EW, 30), (EW_ENDS, 3)
    scenario = scenario_with(tmp_path, logic(*steps))
    (yellow, _), *_, (red, _) = found = steps_of(scenario, 1, 0, timing)
    assert yellow[:2] == "yy" and red[:2] == "rr" and sum(span_s for _, span_s in found) == 5


def test_a_trap_of_the_plans_own_is_left(tmp_path):
    steps = (NS, 30), ("GGgrrryyyrrr", 3), (LEAD, 9), ("yyyrrrrrrrrr", 3), (EW, 30), (EW_ENDS, 3)
    assert steps_of(scenario_with(tmp_path, logic(*steps)), 0, 1) == [("GGgrrryyyrrr", 3)]


def test_walkers_clear_while_the_traffic_beside_them_runs_on(tmp_path):
    scenario = scenario_with(tmp_path, "", star(lanes=3), WALKING)
    [junction] = read_network(scenario).junctions
    assert {round(m.length_m, 1) for m in junction.movements if m.is_crossing} == {19.2}
    (first, _), *_ = steps = steps_of(scenario, 0, -1)
    assert sum(span_s for _, span_s in steps) == 18
    assert all(
        first[link] == junction.phases[0][link] for link in junction.links - junction.crossing_links
    )


def roadworks(folder, *steps):
    plan = Blueprint()
    for name, x_m in (("W", -200), ("L", 0), ("R", 200), ("E", 400)):
        plan.node(name, x_m, 0, **({"light": True, "tl": "T"} if name in "LR" else {}))
    for start, end in ("WL", "LR", "RE"):
        plan.road(start, end, 1, 30)
    return scenario_with(folder, logic(*steps, light="T"), plan)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("drain", ["GrrG", "rrrr"])
def test_a_one_way_section_keeps_its_clearance_under_every_timing(tmp_path, timing, drain):
    east, west = (("GGrG", 9), ("GyrG", 3), (drain, 33)), (("GrGG", 9), ("GryG", 3), (drain, 33))
    scenario = roadworks(tmp_path, *east, *west)
    assert read_network(scenario).junctions[0].phases == ("GGrG", "GrGG")
    assert steps_of(scenario, 0, 1, timing) == [("GyrG", 3), ("GrrG", 33)]


def test_a_two_way_road_inside_a_joined_light_is_no_section(tmp_path):
    [junction] = read_network(scenario_with(tmp_path, "", pair(60, tl="both"))).junctions
    assert junction.sections == ()


def notes_of(scenario, timing=FIELD, drive=True):
    with Episode(scenario, Settings(timing), drive=drive) as episode:
        return " ".join(episode.notes)


def test_cuts_and_values_that_are_outlasted_are_announced(tmp_path):
    scenario = scenario_with(tmp_path, logic((NS, 30), (NS_ENDS, 5), (EW, 30), (EW_ENDS, 5)))
    assert "cuts the light to 3 s" in notes_of(scenario, TIMINGS["resco"])
    assert "up to 5 s are kept" in notes_of(scenario, FIELD.changed(yellow_s=4))
    assert "every 2 s, not 1.5 s" in notes_of(scenario, FIELD.changed(decision_s=1.5))
    assert "can reach 140 s" in notes_of(scenario, FIELD.changed(min_green_s=130))
    assert notes_of(scenario) == notes_of(scenario, TIMINGS["resco"], drive=False) == ""
    assert notes_of(odd_scenario("left-hand"), TIMINGS["resco"]) == ""


def test_replaced_rules_are_announced(tmp_path):
    steps = (
        (NS, 99, 'minDur="9" maxDur="99"'),
        (NS_ENDS, 3, 'earlyTarget="1"'),
        (EW, 9),
        (EW_ENDS, 3),
    )
    scenario = scenario_with(tmp_path, logic(*steps, kind="actuated"))
    assert "switching conditions" in notes_of(scenario)
    assert "timetable of light C" in notes_of(odd_scenario("timetable"))
    assert notes_of(scenario, drive=False) == notes_of(odd_scenario("actuated")) == ""


def test_a_green_waits_within_its_bound_for_the_body_of_a_bus(tmp_path):
    scenario = scenario_with(tmp_path, "")
    scenario.route_files[0].write_text(
        '<routes><vType id="b" vClass="bus" length="18"/>'
        '<trip id="bus" type="b" depart="0" from="A1-C" to="C-A3" departPos="200">'
        '<stop lane="C-A3_0" endPos="3" duration="100"/></trip></routes>'
    )
    scenario, log = with_signal_log(replace(scenario, end_s=60), tmp_path)
    with Episode(scenario, Settings(FIELD)) as episode:
        while not episode.done:
            episode.step(np.array([episode.time_s >= 30]))
    assert read_switches(log)["C"][-1] == (30 + 3 + FIELD.max_clearance_s, EW)


def test_a_saved_state_is_taken_over_without_cutting_its_green(tmp_path):
    scenario, state = scenario_with(tmp_path, ""), tmp_path / "state.xml"
    with Episode(replace(scenario, end_s=60), drive=False) as episode:
        while not episode.done:
            episode.step(None)
        episode.sumo.simulation.saveState(str(state))
    later = replace(scenario, begin_s=60, end_s=90, options=(("load-state", str(state)),))
    later, log = with_signal_log(later, tmp_path)
    with Episode(later, Settings(FIELD)) as episode:
        while not episode.done:
            episode.step(np.array([0]))
    assert [state for _, state in read_switches(log)["C"]] == [EW, EW_ENDS, NS]
