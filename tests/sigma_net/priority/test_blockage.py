"""A wave clears what blocks its vehicle, rather than holding a green that nobody can reach."""

import pytest
from sumolib.net import readNet

from sigma_net.episode import Episode
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings
from sigma_net.timing import as_timing


def with_turn_bay(plan):
    """One lane widens to two, 20 m before the light. Left-turners fill the bay and the lane."""
    plan.node("m", -30, 0)
    plan.node("A", 0, 0, light=True)
    plan.node("n", 0, 200)
    for start, end, lanes in (("w", "m", 1), ("m", "A", 2), ("A", "e", 1), ("A", "n", 1)):
        plan.edge(start, end, lanes, 50)
    plan.connect("m-A", "A-e", 0, 0)
    plan.connect("m-A", "A-n", 1, 0)
    return "w-m m-A A-e", "w-m m-A A-n", [{"A-e"}, {"A-n"}]


def with_inner_road(plan):
    """Two nodes share a light. Those bound for the second fill the road between, and wait."""
    for name, x_m in (("A", 0), ("B", 24)):
        plan.node(name, x_m, 0, light=True, tl="A")
    plan.node("n", 0, 200)
    for start, end in ("wA", "AB", "Be", "An"):
        plan.edge(start, end, 1, 50)
    return "w-A A-n", "w-A A-B B-e", [{"A-n", "A-B"}, {"B-e"}]


def trip_s(folder, layout, cars, is_another_due=False):
    """How long a tracked vehicle takes behind `cars` others, if the light changes only for θ."""
    plan = Blueprint()
    plan.node("w", -300, 0)
    plan.node("e", 200, 0)
    own, others, greens = layout(plan)
    net_file = plan.build(folder / "net.net.xml")
    links = sorted(readNet(str(net_file)).getTLS("A").getConnections(), key=lambda link: link[2])
    exits = [to_lane.getEdge().getID() for _, to_lane, _ in links]
    states = ["".join("G" if name in green else "r" for name in exits) for green in greens]
    steps = "".join(f'<phase duration="30" state="{state}"/>' for state in states)
    programs = folder / "net.add.xml"
    programs.write_text(
        f'<additional><tlLogic id="A" programID="own" type="static">{steps}</tlLogic></additional>'
    )
    (folder / "net.rou.xml").write_text(
        f'<routes><flow id="car" begin="0" period="2" number="{cars}" departSpeed="max">'
        f'<route edges="{others}"/></flow><vehicle id="v" depart="20" departSpeed="max">'
        f'<route edges="{own}"/></vehicle></routes>'
    )
    scenario = Scenario("net", net_file, (folder / "net.rou.xml",), (programs,), end_s=400)
    with Episode(scenario, Settings(as_timing("field"))) as episode:
        number = episode.priorities.track("v")
        if is_another_due:
            episode.priorities.expect(own.split(), depart_s=30)
        phases = set()
        while number in episode.priorities.active and not episode.done:
            snapshot = episode.refresh()
            fit = episode.topology.theta_fit(snapshot.theta)[0]
            phases.add(
                int(episode.step([fit.argmax() if fit.any() else snapshot.phase[0]]).phase[0])
            )
        return episode.time_s - 20, phases


@pytest.mark.parametrize("layout", [with_turn_bay, with_inner_road])
def test_those_who_block_the_way_get_their_green_first(tmp_path, layout):
    taken_s, phases = trip_s(tmp_path, layout, cars=5)
    assert phases == {0, 1} and taken_s < 85


@pytest.mark.parametrize("layout", [with_turn_bay, with_inner_road])
def test_those_who_wait_out_of_the_way_go_on_waiting(tmp_path, layout):
    taken_s, phases = trip_s(tmp_path, layout, cars=1)
    assert phases == {0} and taken_s < 55


def test_a_second_request_for_the_same_turn_does_not_put_off_the_clearing(tmp_path):
    alone = trip_s(tmp_path, with_turn_bay, cars=5)
    assert trip_s(tmp_path, with_turn_bay, cars=5, is_another_due=True) == alone
