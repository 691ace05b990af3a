"""A recording agrees with SUMO's own files."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from recorded_trip import AMBULANCE, DEPART_S, END_S, recorded, small_grid

from sigma_net.experiments.report.replay import traffic


@pytest.fixture(scope="module", params=[False, True], ids=["native", "wave"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    logger = folder / "log.add.xml"
    logger.write_text(
        '<additional><timedEvent type="SaveTLSSwitchStates" dest="signals.xml"/></additional>'
    )
    scenario = replace(small_grid(), additional_files=(logger,))
    outcome = recorded(scenario, wave=request.param, folder=folder)
    return outcome, folder, request.param


def trips_in(folder):
    return {trip.get("id"): trip for trip in ElementTree.parse(folder / "tripinfo.xml").getroot()}


def test_signals_change_when_sumo_says(run):
    outcome, folder, _ = run
    [log] = folder.rglob("*signals.xml")
    switches = ElementTree.parse(log).getroot()
    lights = outcome.recording["map"]["lights"]
    assert len(lights) == 4
    for light, signal in zip(lights, outcome.recording["signals"], strict=True):
        logged = [
            (float(s.get("time")), s.get("state")) for s in switches if s.get("id") == light["id"]
        ]
        states = [signal["states"][index] for index in signal["shown"]]
        seen = [pair for pair in zip(signal["times_s"], states, strict=True) if pair[0] < END_S]
        assert len(seen) > 4
        assert seen == logged


def test_time_lost_on_the_roads_adds_up_to_sumos(run):
    outcome, folder, _ = run
    total_s = sum(float(trip.get("timeLoss")) for trip in trips_in(folder).values())
    assert sum(outcome.recording["loss_s"]) == pytest.approx(total_s, rel=0.03)


def test_the_ambulance_is_followed_past_its_lights(run):
    outcome, folder, _ = run
    [track], trip = outcome.recording["tracks"], trips_in(folder)[AMBULANCE]
    lights = outcome.recording["map"]["lights"]
    assert track["arrived"]
    assert [lights[stop["light"]]["id"] for stop in track["stops"]] == ["r1c1", "r1c2"]
    assert track["times_s"][-1] == pytest.approx(float(trip.get("arrival")), abs=1)
    assert track["distance_m"][-1] == pytest.approx(float(trip.get("routeLength")), abs=25)
    assert track["halts"] == int(trip.get("waitingCount"))


def test_priority_is_shown_on_the_route_alone(run):
    outcome, _, wave = run
    recording = outcome.recording
    held = {
        light["id"]: signal["priority_s"]
        for light, signal in zip(recording["map"]["lights"], recording["signals"], strict=True)
        if signal["priority_s"]
    }
    assert sorted(held) == (["r1c1", "r1c2"] if wave else [])
    for [(_, until_s)] in held.values():
        assert DEPART_S < until_s < recording["tracks"][0]["times_s"][-1]


def test_recording_changes_nothing(run):
    outcome, _, wave = run
    unrecorded = recorded(small_grid(), wave=wave, record=False)
    assert unrecorded.row == {**outcome.row, "tripinfo": None}
    assert json.loads(json.dumps(outcome.recording)) == outcome.recording


def test_a_long_recording_is_thinned(monkeypatch):
    whole = recorded(small_grid(), wave=False).recording
    monkeypatch.setattr(traffic, "MAX_QUEUE_ENTRIES", 300)
    monkeypatch.setattr(traffic, "MAX_POSITIONS", 300)
    thinned = recorded(small_grid(), wave=False).recording
    assert whole["trips_until_s"] is None and thinned["trips_until_s"] < whole["end_s"]
    kept = [roads for _, roads, _ in thinned["trips"]]
    assert 300 <= sum(map(len, kept)) < 400
    for roads, (_, every_road, _) in zip(kept, whole["trips"], strict=False):
        assert roads == every_road[: len(roads)]
    assert thinned["loss_s"] == whole["loss_s"]
    stride = round((thinned["frames_s"][1] - thinned["frames_s"][0]) / traffic.FRAME_S)
    assert stride > 1
    assert thinned["frames_s"] == whole["frames_s"][::stride]
    assert thinned["queues"] == whole["queues"][::stride]


@pytest.mark.parametrize("step_s", [0.3, 0.5])
def test_frames_keep_time_with_short_steps(step_s):
    recording = recorded(replace(small_grid(), step_s=step_s, end_s=90), wave=True).recording
    first_s, frame_s = recording["frames_s"][0], recording["trip_step_s"]
    expected = [first_s + index * frame_s for index in range(len(recording["frames_s"]))]
    assert recording["frames_s"] == pytest.approx(expected, abs=1.3)
