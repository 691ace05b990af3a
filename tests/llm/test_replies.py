import pytest

from sigma_net.llm import Planner

TRIP = "Medic 4 from Mill Road and King Street to the Railway Station"


@pytest.fixture(scope="module")
def planner(town):
    return Planner(town, backend="keywords")


def answered(planner, first, *replies):
    plan = planner.plan(first)
    for reply in replies:
        assert plan.status == "unresolved"
        plan = planner.answer(plan, planner.plan(reply))
    return plan


@pytest.mark.parametrize(
    ("first", "replies"),
    [
        ("Medic 4 to the Railway Station", ["Mill and King"]),
        ("Medic 4 to the Railway Station", ["They're at Mill Rd / King St, thanks"]),
        ("Medic 4 from Mill Road to the Railway Station", ["King Street"]),
        ("Medic 4 from Mill Road and Queen St to the Railway Station", ["sorry, King St"]),
        ("Medic 4 from Mill Road and King Street to the station", ["railway"]),
        ("Medic 4 from Mill Road and King Street to the station", ["the second one"]),
        ("Medic 4 from Mill Road and King Street to the airport", ["I meant the Railway Station"]),
        ("Medic 4 needs priority", ["from Mill Road and King Street to the Railway Station"]),
        ("Medic 4 needs priority", ["to the Railway Station", "Mill Road", "at King"]),
    ],
)
def test_the_missing_part_completes_the_trip(planner, first, replies):
    plan = answered(planner, first, *replies)
    assert (plan.status, plan.unit, plan.route) == ("ok", "Medic 4", planner.plan(TRIP).route)


def test_a_time_or_a_side_completes_a_hold(planner):
    assert answered(planner, "Priority on King Street", "3 minutes").duration_s == 180
    (light,) = answered(planner, "Ambulance at n22 turning left", "from the south").intersections
    assert light.movements == (("n21_n22", "n22_n12"),)


@pytest.mark.parametrize(
    "other",
    [
        "Thanks",
        "Roadworks at the Stadium from Monday",
        "Engine 7 from the Stadium to City Hospital",
        "Engine 7 at the Stadium",
        "Engine 7 cancelled",
    ],
)
def test_other_talk_is_no_answer(planner, other):
    assert answered(planner, "Medic 4 to the Railway Station", other) is None
