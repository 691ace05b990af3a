"""Call signs, stand-downs, arrivals, diversions, stops and answers, end to end in `run`."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

from sigma_net.episode import Episode
from sigma_net.experiments.emergencies.vehicles import with_vehicle_type
from sigma_net.experiments.live.control_room import ControlRoom
from sigma_net.experiments.live.orders import Orders
from sigma_net.llm import Planner
from sigma_net.scenarios import load_scenario

RUN = ("run", "town:0.1", "--controller", "max-pressure", "--backend", "keywords", "--no-replay")
ENGINE = "Engine 7 from the Fire Station to the Police Station"
MEDIC = "Medic 4 from the Stadium to City Hospital"


@pytest.fixture
def run(cli, tmp_path):
    """Gives the lines ten seconds apart, and returns the results."""

    def run(*lines, flags=("--no-compare",), after_s=20):
        (tmp_path / "calls.txt").write_text("".join(f"{10 * n} {x}\n" for n, x in enumerate(lines)))
        duration = ("--duration", 10 * len(lines) + after_s)
        return cli(*RUN, *duration, "--file", "calls.txt", *flags, "--json").json

    return run


def trips(row):
    found = ElementTree.parse(row["tripinfo"]).iter("tripinfo")
    return {trip.get("id"): trip.attrib for trip in found if "dispatched" in trip.get("id")}


def test_a_stand_down_ends_its_own_unit_or_asks(run):
    lines = {
        ENGINE: [],
        MEDIC: [],
        "Medic 5 and Medic 6 from the Shopping Centre to the Fire Station": [],
        "Engine 9, stand down": "?",
        "Medic 2 has arrived at City Hospital": "?",
        "Stand down": "?",
        "medic five": ["Medic 5"],
        "E07 cancelled": ["Engine 7"],
        "Engine 7 cancelled": [],
        "Cancel all except Medic 6": ["Medic 4"],
    }
    orders = run(*lines)["instructions"]
    assert [o["ended"] or ("?" if o["status"] == "unresolved" else []) for o in orders] == [
        *lines.values()
    ]
    assert [o["unit"] for o in orders[:4]] == ["Engine 7", "Medic 4", "Medic 5", "Engine 9"]
    assert "Engine 7 (to Police Station)" in orders[3]["readback"]


def test_an_arrival_ends_a_wave_only_at_the_destination(run):
    orders = run(
        "Medic 4 from the Stadium to the Town Hall, then on to City Hospital",
        ENGINE,
        "Medic 4 on scene",
        "Medic 4 has passed King Street and Abbey Road",
        "M4 has arrived at the hospital",
    )["instructions"]
    assert orders[0]["stops"] == ["Town Hall"]
    assert [order["ended"] for order in orders] == [[], [], [], [], ["Medic 4"]]


def test_a_diversion_reroutes_the_vehicle_in_both_runs_and_trips_end_at_their_places(run):
    document = run(
        MEDIC,
        "Engine 7 from the Fire Station to the University, then on to the Town Hall",
        "Medic 9 diverting to the Railway Station",
        "medic four",
        flags=(),
        after_s=260,
    )
    unknown, diverted = document["instructions"][2:]
    assert unknown["status"] == "unresolved"
    assert diverted["vehicle"] == "dispatched-1" and "where it is on" in diverted["readback"]
    for row in document["results"]:
        medic, engine = trips(row).values() if row["emergency_unfinished"] == 0 else ()
        if medic["id"] != "dispatched-1":
            medic, engine = engine, medic
        assert medic["arrivalLane"].startswith("B1-southB")
        # The stadium lies 90 m along its road, and the town hall 120 m.
        assert float(medic["departPos"]) == pytest.approx(90, abs=5)
        assert float(engine["arrivalPos"]) == pytest.approx(120, abs=15)
        assert float(engine["stopTime"]) == 20


@pytest.mark.parametrize("source", ["estimate", "existing"])
def test_an_unseen_vehicle_is_diverted_from_where_it_should_be(run, source):
    flags = ("--no-compare", "--vehicle", source)
    lines = (MEDIC, "hello", "hello", "Medic 4 diverting to the Railway Station", "Cancel M4")
    sent, _, _, diverted, ended = run(*lines, flags=flags)["instructions"]
    assert diverted["route"][0] == sent["route"][1] and diverted["route"][-1] == "B1-southB"
    assert ended["ended"] == ["Medic 4"]


def test_a_question_takes_just_the_missing_part(run):
    asked, remark, answered, _, dropped = run(
        "Medic 4 to City Hospital",
        "Nice weather today",
        "the stadium",
        "Engine 7 from the Fire Station",
        "cancel that",
    )["instructions"]
    assert (asked["status"], remark["status"]) == ("unresolved", "none")
    assert (answered["unit"], answered["vehicle"]) == ("Medic 4", "dispatched-1")
    assert dropped["ended"] == [] and "Stood down" not in answered["outcome"]


def test_the_room_lists_units_stands_one_down_and_routes_round_a_slow_road(tmp_path):
    town = with_vehicle_type(replace(load_scenario("town:0.1"), end_s=60), tmp_path, False)
    planner = Planner(town, backend="keywords")
    usual, room = planner.plan(MEDIC).route, ControlRoom(planner, Orders("dispatch"))
    with Episode(town) as episode:

        def steps(count):
            for _ in range(count):
                room.before_decision(episode)
                episode.step(None)

        room.start(episode)
        episode.sumo.edge.setMaxSpeed(usual[2], 0.5)
        room.submit(MEDIC)
        room.submit("Priority on King Street for 2 minutes")
        steps(2)
        medic, hold = room.units(episode)
        assert usual[2] not in medic.route and medic.route[-1] == usual[-1]
        assert (medic.unit, medic.next_light, medic.destination) == (
            "Medic 4",
            "A1",
            "City Hospital",
        )
        assert 0 < medic.next_light_s < 12 < medic.arrival_s
        assert (hold.unit, hold.arrival_s) == ("request 1", 115)
        room.stand_down(hold.unit)
        steps(2)
        assert [one.unit for one in room.units(episode)] == ["Medic 4"]
    room.close()
    assert planner.plan(room.log[-1].text).units == ("request 1",)
