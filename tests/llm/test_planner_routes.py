from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.llm import Planner
from sigma_net.network.reader import read_network

STREETS = ["Harbour Way", "King Street", "College Avenue", "Mill Road", "Canal Road"]
_CUES = "ambulance from to via avoid at on and north left turning n12 , for 5 min"
PIECES = [*STREETS, *_CUES.split()]
LIGHTS = [f"n{x}{y}" for x in range(1, 5) for y in range(1, 4)]


def streets_of(town, plan):
    return [read_network(town).net.getEdge(edge).getName() for edge in plan.route]


def test_a_route_gives_each_light_its_movement_and_time(in_town):
    plan = in_town("Ambulance from edge n02_n12 to edge n22_n23")
    assert (plan.status, plan.kind) == ("ok", "route")
    assert plan.route == ("n02_n12", "n12_n22", "n22_n23")
    assert plan.readback == "Priority from edge n02_n12 to edge n22_n23, through 2 lights."
    first, second = plan.intersections
    assert (first.id, first.movements) == ("n12", (("n02_n12", "n12_n22"),))
    assert (second.id, second.movements) == ("n22", (("n12_n22", "n22_n23"),))
    # Arms run east, north, west, south: west to east is 2·4 + 2, and west to north 2·4 + 3.
    assert (first.theta.index(1), second.theta.index(1)) == (10, 11)
    assert first.eta == pytest.approx(190 / 13.89, abs=1)
    assert second.eta == pytest.approx(420 / 13.89, abs=1)


@pytest.mark.parametrize(
    "text",
    [
        "Ambulance from the corner of Mill Road and King Street to City Hospital",
        "AMB MILL & KING -> HOSP",
        "amb frm King St/Mill Rd to the hospital",
        "Ambulance from Mill Raod at Kign Street to Citty Hospital",
        "Ambulance from junction n12 to the hospital",
        "Ambulance to City Hospital from n12",
        "Ambulance from n12 to the Stadium, sorry, City Hospital",
        "Ambulance\u00a0from n12\u200b to Ｃity Hospital",
    ],
)
def test_many_spellings_give_one_route(in_town, text):
    route = in_town(text).route
    assert route == in_town("Ambulance from n12 to City Hospital").route
    assert route[0].startswith("n12_") and route[-1] == "n43_n53"


@given(
    ends=st.lists(st.sampled_from(LIGHTS), min_size=2, max_size=2, unique=True),
    streets=st.lists(st.sampled_from(STREETS), min_size=3, max_size=3, unique=True),
)
@settings(max_examples=40)
def test_routes_are_legal_and_keep_their_conditions(in_town, town, ends, streets):
    first, second, shunned = streets
    plan = in_town(
        f"Ambulance from {ends[0]} to {ends[1]} via {first} then {second}, avoid {shunned}"
    )
    if plan.status != "ok":
        assert plan.readback.startswith("No legal route") and not plan.intersections
        return
    edges = [read_network(town).net.getEdge(edge) for edge in plan.route]
    assert all(b in a.getOutgoing() for a, b in pairwise(edges))
    assert [edges[0].getFromNode().getID(), edges[-1].getToNode().getID()] == ends
    driven = streets_of(town, plan)
    assert second in driven[driven.index(first) :] and shunned not in driven[1:-1]
    times = [passage.eta for passage in plan.intersections]
    assert times == sorted(times) and all(sum(p.theta) == 1 for p in plan.intersections)


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Ambulance from the Stadium to the airport", 'I do not know "airport"'),
        ("Ambulance from the Stadium to the county hospital", 'I do not know "county hospital"'),
        ("Ambulance from the Stadium to the station", "Central Fire Station or Railway Station"),
        ("Ambulance from Mill Road and Queen St to the Stadium", 'I do not know "Queen St"'),
        ("Ambulance from Mill Road and Canal Road to the Stadium", "do not cross"),
        ("Ambulance from Mill Road to the Stadium", "Where on Mill Road: at College Avenue,"),
        ("Ambulance from the Stadium to the hospital via Hill Road", 'I do not know "Hill Road"'),
        ("Ambulance from the Stadium to the Stadium", "Both ends are Stadium"),
        ("Ambulance to the Stadium", "does the vehicle start from?"),
        ("Ambulance from n11 to n43 via King St, avoid King St", "take King Street or avoid it"),
        ("Ambulance from the north", "At which junction"),
        ("Priority on King Street", "For how long"),
        ("Priority on King Street for 3 hours", "at most 60 minutes"),
    ],
)
def test_doubt_gives_a_question_and_no_priority(in_town, text, question):
    plan = in_town(text)
    assert (plan.status, plan.route, plan.intersections) == ("unresolved", (), ())
    assert question in plan.readback


def test_an_end_on_an_avoided_street_stays_there(in_town):
    trip = "Fire engine from the fire station to the primary school"
    assert in_town(f"{trip}, avoid Market Street").route[-1] == in_town(trip).route[-1]


def test_an_unknown_name_comes_with_the_nearest(in_town):
    assert in_town("Ambulance from n11 to the county hospital").suggestions[0] == "City Hospital"


def test_only_a_stated_departure_delays_a_route(in_town):
    now = in_town("Ambulance from n11 to n43, eta 2 minutes")
    later = in_town("Ambulance leaving n11 in 2 minutes, going to n43")
    assert (now.start_s, later.start_s) == (0, 120)
    assert later.intersections[0].eta == pytest.approx(now.intersections[0].eta + 120)


def test_a_street_is_held_both_ways_or_one(in_town):
    both = in_town("Give King Street priority for five minutes")
    assert (both.kind, both.duration_s) == ("street", 300)
    assert [p.id for p in both.intersections] == ["n12", "n22", "n32", "n42"]
    assert set(both.intersections[0].movements) == {("n02_n12", "n12_n22"), ("n22_n12", "n12_n02")}
    east = in_town("Priority on King Street eastbound for 90 s")
    assert east.intersections[0].movements == (("n02_n12", "n12_n22"),)
    assert east.readback == "Priority on King Street eastbound, at 4 lights, for 90 seconds."


def test_part_of_a_street_is_held(in_town):
    plan = in_town("Priority on King Street from Mill Road to Market Street for 2 minutes")
    assert [p.movements for p in plan.intersections] == [
        (("n12_n22", "n22_n32"),),
        (("n22_n32", "n32_n42"),),
    ]


def test_a_stand_down_ends_the_plans_that_it_names(in_town):
    running = [
        in_town("Ambulance from n11 to City Hospital"),
        in_town("Priority on King Street for 5 minutes"),
        in_town("Fire engine from n11 to the Stadium"),
    ]
    for text, ended in {
        "Stand down the ambulance to the hospital": [0],
        "Cancel the priority on King St": [1],
        "Cancel the priority on Canal Road": [],
        "Cancel that": [2],
        "Stand down": [],
        "All clear": [],
        "Stand down all units": [0, 1, 2],
        "Cancel the fire engine": [2],
        "Cancel the police car": [],
        "Cancel the ambulance from the hospital": [],
        "Cancel the ambulance to the airport": [],
        "The ambulance has arrived at the hospital": [0],
        "The concert at the Stadium is cancelled": [],
        "Nice weather": [],
    }.items():
        plan = in_town(text)
        assert (plan.status, plan.intersections) == ("none", ())
        assert plan.stands_down(running) == ended, text


@given(st.text(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=14).map(" ".join))
@settings(max_examples=300)
def test_any_text_gives_a_valid_plan(in_town, at_crossroads, text):
    for plan in (in_town(text), at_crossroads(text)):
        assert plan.readback and (plan.status == "ok" or not plan.intersections)
        assert all(p.movements and any(p.theta) for p in plan.intersections)


def test_long_text_is_refused(in_town):
    assert in_town("a" * 2000).status == "none"
    with pytest.raises(SigmaError, match="2,001 characters; the limit is 2,000"):
        in_town("a" * 2001)


def test_a_street_with_a_compass_word_is_no_direction(town, tmp_path):
    renamed = tmp_path / "renamed.net.xml"
    text = town.net_file.read_text().replace("King Street", "North Street")
    renamed.write_text(text.replace("Mill Road", "Königstraße"))
    plan = Planner(renamed, backend="keywords").plan
    assert plan("Ambulance from North St and Konigstr to n43").route[0].startswith("n12_")
    assert plan("Priority on North Street for 2 min").intersections[0].id == "n12"


@pytest.mark.parametrize("edge", ["north", "e", "to", "-7", "12#0.5", "a/b(1)", "N12_N22", "n22"])
def test_any_edge_id_can_be_named(town, tmp_path, edge):
    (tmp_path / "ids.net.xml").write_text(town.net_file.read_text().replace("n02_n12", edge))
    plan = Planner(tmp_path / "ids.net.xml", backend="keywords").plan
    assert plan(f"Ambulance from edge {edge} to edge n22_n23").route == (edge, "n12_n22", "n22_n23")
