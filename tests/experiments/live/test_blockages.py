"""Units and blocked roads, against real incidents."""

import pytest

from sigma_net.llm import Planner

RUN = ("run", "town:0.1", "--controller", "max-pressure", "--backend", "keywords", "--no-replay")
MEDIC = "Medic 4 from the Stadium to City Hospital"


@pytest.fixture(scope="module")
def usual():
    return Planner("town", backend="keywords").plan(MEDIC).route


def test_a_unit_goes_round_an_incident_with_and_without_priority(cli, usual):
    flags = ("-i", f"0 {MEDIC}", "--incident", f"12 900 {usual[3]}", "--duration", 330)
    document = cli(*RUN, *flags, "--json").json
    assert [call["arrived"] for call in document["calls"]] == [True, True]
    assert "Medic 4 takes another way" in document["instructions"][0]["outcome"]


def test_the_operator_is_told_once_of_a_unit_that_is_stuck(cli, usual):
    flags = ("-i", f"0 {MEDIC}", "-i", f"0 !incident 900 {usual[0]}", "--duration", 200)
    assert cli(*RUN, *flags, "--no-compare").stdout.count("Medic 4 is stuck on ") == 1


def test_a_closure_holds_for_its_stretch_until_it_is_reopened(cli):
    trip = "from junction D2 to junction A2"
    lines = (
        f"Medic 1 {trip}",
        "King Street is blocked between Bridge Street and Abbey Road",
        f"Medic 2 {trip}",
        "King Street is open again",
        f"Medic 3 {trip}",
    )
    flags = [word for n, line in enumerate(lines) for word in ("-i", f"{4 * n} {line}")]
    document = cli(*RUN, *flags, "--duration", 30, "--no-compare", "--json").json
    first, closure, round_it, _, last = document["instructions"]
    assert set(closure["edges"]) == {"A2-B2", "B2-A2"}
    assert "B2-A2" in first["route"] and "B2-A2" not in round_it["route"]
    assert last["route"] == first["route"]
    assert "takes another way, as King Street between" in first["outcome"]
