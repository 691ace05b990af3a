"""Incidents block lanes without entering any figure, and a starved lane is noticed."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios._incidents import Incident, parse_incident
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS


def arterial(end_s):
    return replace(load_scenario("arterial"), end_s=end_s)


def leavers(episode, lanes):
    """Fills with (time, lane) of each vehicle that drives off the end of one of these lanes."""
    found, before, sumo = [], {}, episode.sumo

    def look(_episode):
        for name in sumo.vehicle.getIDList():
            was, before[name] = before.get(name, ""), sumo.vehicle.getLaneID(name)
            if was in lanes and sumo.vehicle.getRoadID(name) != was.rpartition("_")[0]:
                found.append((episode.time_s, was))

    episode.on_second.append(look)
    return found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("+600 300 a_0", Incident(600, 300, ("a_0",), from_begin=True)),
        (" 7:30:00  90s -12#3_1, b ", Incident(27000, 90, ("-12#3_1", "b"))),
        ("120 s 60 s 7", Incident(120, 60, ("7",))),
    ],
)
def test_an_incident_is_read_as_typed(text, expected):
    assert parse_incident(text) == expected
    assert Settings(incidents=text) == Settings(incidents=[expected])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("100 J1-J2", "TIME SECONDS LANE"),
        ("100 0 J1-J2", "more than 0 s"),
        ("100 nan J1-J2", "TIME SECONDS LANE"),
        ("1,000 60 J1-J2", "ambiguous"),
        ("100 60 J1-J2_7", "no lane or edge 'J1-J2_7'"),
        ("900 60 J1-J2", "not before the run ends"),
    ],
)
def test_a_bad_incident_is_refused(text, cause):
    with pytest.raises(SigmaError, match=cause):
        Episode(arterial(300), Settings(incidents=[text]))


def test_one_lane_is_blocked_for_its_time_and_leaves_no_trace(tmp_path):
    settings = Settings(incidents=["+100 150 J2-J3_1"])
    with Episode(arterial(400), settings, folder=tmp_path, drive=False) as episode:
        left = leavers(episode, {"J2-J3_0", "J2-J3_1"})
        while not episode.done:
            assert not any("incident" in name for name in episode.step(None).readings.vehicles.ids)
    assert {lane for time_s, lane in left if 110 < time_s <= 250} == {"J2-J3_0"}
    assert any(lane == "J2-J3_1" for time_s, lane in left if time_s > 250)
    assert episode.notes[0] == "An incident blocks J2-J3_1 from 100 s to 250 s."
    trips = ElementTree.parse(episode.tripinfo).iter("tripinfo")
    assert not any("incident" in trip.get("id") for trip in trips)
    assert "incident" not in (tmp_path / "sumo.log").read_text()


def test_a_road_blocked_in_a_live_episode_starves_the_lanes_that_feed_it():
    with Episode(arterial(460), Settings(TIMINGS["field"])) as episode:
        left, most_s = leavers(episode, {"J1-J2_0", "J1-J2_1"}), {}
        feeder = episode.topology.lane_movement[episode.topology.stop_lanes.index("west-J1_0")]
        while not episode.done:
            if episode.time_s == 60:
                assert episode.block("0 300 J1-J2").end_s == 360
            snapshot = episode.step([int(episode.time_s // 30) % 2] * 6)
            most_s[episode.time_s] = snapshot.starved_s[feeder]
    assert not [time_s for time_s, _ in left if 70 < time_s <= 360]
    assert most_s[60] == most_s[460] == 0 and most_s[360] > 120
    assert episode.starved_lanes["west-J1_0"] == max(most_s.values())
    assert "Starved lanes" in episode.notes[-1]
