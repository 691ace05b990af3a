import pytest

from sigma_net.llm import Planner


def moves(plan):
    (passage,) = plan.intersections
    return {approach[0] + exit_[0] for approach, exit_ in passage.movements}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ambulance from the north to the east", "NE"),
        ("Ambulance northbound, turning left", "SW"),
        ("Fire engine from the west going straight", "WE"),
        ("Police from the east turning right", "EN"),
        ("Ambulance from the south making a u-turn", "SS"),
        ("Ambulance from the west heading north", "WN"),
        ("Ambulance turning left to the north", "WN"),
        ("Ambulance from the east, sorry, the west, leaving south", "WS"),
        ("Ambulance northbound, sorry, southbound, turning left", "NE"),
        ("Ambulance from the north", "NN NE NS NW"),
        ("Ambulance eastbound", "WN WE WS WW"),
        ("Ambulance from the north to the hospital", "NN NE NS NW"),
        ("Ambulance needs the west exit", "NW EW SW WW"),
    ],
)
def test_the_three_forms(at_crossroads, text, expected):
    plan = at_crossroads(text)
    assert moves(plan) == set(expected.split())
    assert sum(plan.intersections[0].theta) == len(expected.split())


@pytest.mark.parametrize(
    "text",
    [
        "Ambulance turning left",
        "Ambulance from the north turning left to the west",
        "Ambulance from the northeast",
        "Northbound ambulance from the north",
        "Ambulance from the north and a fire engine from the east",
        "Ambulance coming",
    ],
)
def test_missing_or_contradictory_directions_give_a_question(at_crossroads, text):
    plan = at_crossroads(text)
    assert (plan.status, plan.intersections) == ("unresolved", ())
    assert plan.readback.endswith("?")


def test_the_hold_spans_a_stated_arrival(at_crossroads):
    plan = at_crossroads("Ambulance from the north in 2 minutes")
    assert (plan.start_s, plan.intersections[0].eta, plan.duration_s) == (90, 120, 90)
    assert plan.readback == (
        "Priority at junction C from the north to any side, for 90 seconds, starting in 90 seconds."
    )


@pytest.mark.parametrize("where", ["junction n22", "King Street and Station Road"])
def test_one_junction_of_a_network(in_town, where):
    (passage,) = in_town(f"Ambulance at {where}, northbound, turning left").intersections
    assert (passage.id, passage.movements) == ("n22", (("n21_n22", "n22_n12"),))


def test_streets_name_the_arms_of_a_lone_junction(crossroads, tmp_path):
    text = crossroads.net_file.read_text()
    for arm, name in zip("NESW", ["South Parade", "High St", "Quay Lane", "High St"], strict=True):
        for edge in (f"{arm}_in", f"{arm}_out"):
            text = text.replace(f'<edge id="{edge}"', f'<edge id="{edge}" name="{name}"')
    (tmp_path / "named.net.xml").write_text(text)
    plan = Planner(tmp_path / "named.net.xml", backend="keywords").plan
    assert moves(plan("Ambulance from South Parade to Quay Lane")) == {"NS"}
    assert moves(plan("Ambulance on High Street eastbound turning left")) == {"WN"}
    assert plan("Ambulance from High Street to Quay Lane").suggestions == ("east", "west")


def test_a_detector_that_is_not_responding_is_no_unit(at_crossroads):
    assert at_crossroads("Detector on the north approach is not responding").status == "none"
    assert at_crossroads("Brush truck responding from the north").status == "ok"
