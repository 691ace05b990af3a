"""Lights, phases, conflicts and neighbours, read from networks of every kind."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from odd_networks import (
    ARM_BY_ARM,
    KINDS,
    SCRAMBLE,
    odd_scenario,
    pair,
    program,
    star,
    write_scenario,
)

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.network.junction import service_of
from sigma_net.network.programs import Program, green_phases
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario


def light(kind):
    return read_network(odd_scenario(kind)).junctions[0]


def with_additional(tmp_path, text, kind="left-hand"):
    (tmp_path / "own.add.xml").write_text(f"<additional>{text}</additional>")
    return replace(odd_scenario(kind), additional_files=(tmp_path / "own.add.xml",))


@pytest.mark.parametrize("kind", KINDS)
def test_movements_are_the_links_that_sumo_controls_and_each_gets_a_green(kind):
    with Episode(odd_scenario(kind), drive=False) as episode:
        for junction in episode.network.junctions:
            links = episode.sumo.trafficlight.getControlledLinks(junction.id)
            theirs = [(link, start) for link, group in enumerate(links) for start, _, _ in group]
            assert sorted((m.link, m.from_lane) for m in junction.movements) == sorted(theirs)
            assert junction.service.any(axis=0).all()


@pytest.mark.parametrize(
    ("kind", "arms", "phases"),
    [
        *[("three-arms", 3, 2), ("five-arms", 5, 5), ("six-arms", 6, 3), ("pelican", 2, 2)],
        *[("crossings", 4, 2), ("unused-indices", 4, 2), ("shared-indices", 4, 2)],
    ],
)
def test_arms_and_phases_are_counted(kind, arms, phases):
    assert (len(light(kind).arms), len(light(kind).phases)) == (arms, phases)


@pytest.mark.parametrize(("kind", "across"), [("left-hand", "right"), ("shared-indices", "left")])
def test_the_turn_across_oncoming_traffic_depends_on_the_driving_side(kind, across):
    junction = light(kind)
    index = {(m.approach, m.turn): i for i, m in enumerate(junction.movements)}
    assert [arm.approaches for arm in junction.arms] == [(f"A{n}-C",) for n in range(4)]
    assert junction.movements[index["A3-C", "left"]].exit == "C-A2"
    assert junction.foes[index["A3-C", across], index["A1-C", "straight"]]
    assert not junction.foes[index["A3-C", "straight"], index["A1-C", "straight"]]
    assert read_network(odd_scenario(kind)).left_hand == (kind == "left-hand")


def test_a_crossing_conflicts_with_the_traffic_of_the_arm_that_it_crosses():
    junction = light("crossings")
    crossed = []
    for index, crossing in enumerate(junction.movements):
        if crossing.is_crossing:
            foes = [junction.movements[foe] for foe in junction.foes[index].nonzero()[0]]
            crossed += set.intersection(*({foe.from_arm, foe.to_arm} for foe in foes))
            assert crossing.length_m == pytest.approx(12.8)
    assert sorted(crossed) == [0, 1, 2, 3]


def test_phases_come_from_the_active_program():
    assert light("no-yellows").phases == ARM_BY_ARM
    assert light("scramble").phases == SCRAMBLE
    assert light("nema").phases == ("GGGGgrrrrrGGGGgrrrrr", "rrrrrGGGGgrrrrrGGGGg")
    assert light("right-on-red").phases == ("GGGgsrrrGGGgsrrr", "srrrGGGgsrrrGGGg")


@pytest.mark.parametrize(("begin_s", "running", "phases"), [(0, "0", 2), (150, "night", 4)])
def test_a_timetable_gives_the_program_that_sumo_starts_with(begin_s, running, phases):
    with Episode(replace(odd_scenario("timetable"), begin_s=begin_s), drive=False) as episode:
        assert episode.sumo.trafficlight.getProgram("C") == running
        assert len(episode.network.junction("C").phases) == phases


def test_a_program_in_an_included_file_counts(tmp_path):
    (tmp_path / "inner.xml").write_text(
        f"<additional>{program('own', *ARM_BY_ARM[:3])}</additional>"
    )
    scenario = with_additional(tmp_path, '<include href="inner.xml"/>', "timetable")
    assert read_network(scenario).junction("C").phases == ARM_BY_ARM[:3]


def test_a_dual_ring_program_gives_every_pair_on_one_side_of_the_barrier():
    states = tuple(("r" * n + "G").ljust(8, "r") for n in range(8))
    rings = {
        "ring1": "1,2,3,4",
        "ring2": "5,6,7,8",
        "barrierPhases": "4,8",
        "barrier2Phases": "2,6",
    }
    phases = green_phases(
        Program("NEMA", states, (9,) * 8, tuple("12345678"), rings), {*range(8)}, {*()}
    )
    pairs = ["".join(str(n + 1) for n, c in enumerate(phase) if c == "G") for phase in phases]
    assert pairs == ["15", "16", "25", "26", "37", "38", "47", "48"]


@given(
    st.lists(st.tuples(st.text("Ggrysu", min_size=4, max_size=4), st.integers(1, 30)), min_size=1)
)
def test_every_link_that_a_program_serves_keeps_a_green_and_no_phase_has_a_yellow(steps):
    states, durations_s = zip(*steps, strict=True)
    phases = green_phases(Program("static", states, durations_s, (), {}), {0, 1, 2, 3}, {3})

    def served(some):
        return {link for state in some for link in range(4) if service_of(state[link])}

    assert served(phases) == served(states)
    assert len(set(phases)) == len(phases) and not set("".join(phases)) & set("yu")


def test_neighbours_are_joined_by_the_roads_between_them():
    network = read_network(odd_scenario("actuated"))
    assert [(r.source, r.target, r.exit, r.approach) for r in network.roads] == [
        (0, 1, "L-R", "L-R"),
        (1, 0, "R-L", "R-L"),
    ]
    assert network.roads[0].length_m == network.net.getEdge("L-R").getLength()


def test_neighbours_are_found_across_a_light_that_is_left_to_sumo(tmp_path):
    plan = pair()
    plan.node("F", 600, 0, light=True)
    for name, at in (("FN", (600, 200)), ("FE", (800, 0))):
        plan.node(name, *at)
        plan.road(name, "F", 1, 50)
    plan.road("E", "F", 2, 50)
    network = read_network(load_scenario(write_scenario(tmp_path, plan)), lights=["F", "L"])
    assert network.skipped == {"R": "not chosen"}
    assert {(r.exit, r.approach) for r in network.roads} == {("L-R", "E-F"), ("F-E", "R-L")}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (program("own", "G" * 16, "y" * 16, "r" * 16), "fewer than two green phases"),
        ('<tlLogic id="C" type="static" programID="off"/>', "switched off"),
    ],
)
def test_a_network_with_nothing_to_control_says_why(text, reason, tmp_path):
    network = read_network(with_additional(tmp_path, text))
    assert network.skipped == {"C": reason}
    with pytest.raises(SigmaError, match=reason):
        network.require_junctions("mine")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (program("own", "GGrr", "rrGG"), "fewer than 16 signals"),
        (program("own", "G" * 16).replace('"25"', '"soon"'), "bad duration, 'soon'"),
        ('<include href="own.add.xml"/>', "includes itself"),
        ('<include href="gone.xml"/>', "cannot read .*gone.xml"),
    ],
)
def test_a_broken_program_is_refused(text, cause, tmp_path):
    with pytest.raises(SigmaError, match=cause):
        read_network(with_additional(tmp_path, text))


@pytest.mark.parametrize(("name", "cause"), [("X", "rail crossing"), ("CC", "nearest are C")])
def test_choosing_a_light_that_cannot_be_controlled_says_why(name, cause):
    with pytest.raises(SigmaError, match=cause):
        read_network(odd_scenario("railway"), lights=[name])


def test_an_edited_network_is_read_again(tmp_path):
    for arms in (3, 4):
        scenario = load_scenario(write_scenario(tmp_path, star(arms)))
        assert len(read_network(scenario).junction("C").arms) == arms


@pytest.mark.parametrize(
    ("gap_m", "together"),
    [
        (15, [{"E-R"}, {"NL-L"}, {"NR-R"}, {"SL-L"}, {"SR-R"}, {"W-L"}]),
        (22, [{"E-R"}, {"NL-L"}, {"NR-R"}, {"SL-L"}, {"SR-R"}, {"W-L"}]),
        (36, [{"E-R", "W-L"}, {"NL-L", "SL-L"}, {"NR-R", "SR-R"}]),
    ],
)
def test_approaches_take_turns_where_they_would_jam_a_joined_light(gap_m, together, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path, pair(gap_m, tl="both")))
    junction = read_network(scenario).junction("both")
    going = [
        {m.approach for m in junction.movements if service_of(state[m.link])} - {"L-R", "R-L"}
        for state in junction.phases
    ]
    assert sorted(going, key=sorted) == together
    assert junction.is_split == (gap_m < 30)
