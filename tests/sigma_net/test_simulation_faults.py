"""SUMO's failures become one clear line, and no SUMO outlives its episode."""

import sys
from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest
from odd_networks import odd_scenario

from sigma_net import simulation
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.settings import Settings

EARLY = "".join(f'<trip id="{t}" depart="{t}" from="A0-C" to="C-A1"/>' for t in (0, 210, 220))


def sumo_processes():
    return [child for child in psutil.Process().children(True) if "sumo" in child.name()]


def play(scenario, **options):
    with Episode(scenario, **options) as episode:
        while not episode.done:
            episode.step(None)
    return episode


@pytest.fixture(params=["libsumo", "traci"])
def either_interface(request):
    with ExitStack() as stack:
        if request.param == "traci":
            stack.enter_context(Episode(odd_scenario("three-arms")))
        yield
    assert sumo_processes() == []


@pytest.mark.parametrize(
    ("late", "words"),
    [
        ('<vehicle id="v" depart="300"><route edges="A0-C gone"/></vehicle>', "'gone'.*not known"),
        ('<vehicle id="v" depart="300"><route edges="C-A0 C-A1"/></vehicle>', "no valid route"),
        ('<trip id="v" type="tank" depart="300" from="A0-C" to="C-A1"/>', "'tank'.*not known"),
    ],
)
def test_a_late_route_error_names_its_file(either_interface, late, words, tmp_path, capfd):
    bad, scenario = tmp_path / "second.rou.xml", odd_scenario("three-arms")
    bad.write_text(f"<routes>{EARLY}{late}</routes>")
    with pytest.raises(SigmaError, match=f"second.rou.xml: .*{words}") as caught:
        play(replace(scenario, route_files=(*scenario.route_files, bad)))
    assert "\n" not in str(caught.value) and capfd.readouterr() == ("", "")


def test_a_failed_start_names_its_cause_and_the_next_start_works(either_interface, tmp_path):
    bad, scenario = tmp_path / "loops.add.xml", odd_scenario("three-arms")
    bad.write_text('<add><inductionLoop id="d" lane="gone_0" pos="1" file="NUL"/></add>')
    with pytest.raises(SigmaError, match=r"loops.add.xml: .*'gone_0' is not known"):
        Episode(replace(scenario, additional_files=(bad,)))
    assert play(replace(scenario, end_s=10)).time_s == 10


def test_a_second_live_episode_equals_the_first_and_leaves_it_alone():
    scenario = odd_scenario("three-arms")
    with Episode(scenario, seed=3) as first, Episode(scenario, seed=3) as second:
        assert len(sumo_processes()) == 1
        for _ in range(12):
            a, b = (episode.step(None).readings.vehicles for episode in (first, second))
    assert a.ids and (a.ids, a.position_m.tolist()) == (b.ids, b.position_m.tolist())
    assert sumo_processes() == []


def test_ctrl_c_ends_sumo(either_interface):
    with pytest.raises(KeyboardInterrupt), Episode(odd_scenario("three-arms")):
        raise KeyboardInterrupt
    assert sumo_processes() == []


def test_a_sumo_that_dies_is_reported():
    with Episode(odd_scenario("three-arms")), Episode(odd_scenario("three-arms")) as second:
        (process,) = sumo_processes()
        process.kill()
        with pytest.raises(SigmaError, match="SUMO stopped"):
            second.step(None)


def test_a_scenario_without_an_end_stops_after_the_last_arrival():
    episode = play(odd_scenario("awkward-files"), drive=False)
    assert 27300 < episode.time_s < 27600 and episode.snapshot.readings.vehicles.ids == ()


@pytest.mark.skipif(sys.platform != "linux", reason="only X11 needs DISPLAY")
def test_the_gui_without_a_display_says_what_to_set(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(SigmaError, match="set DISPLAY"):
        Episode(odd_scenario("three-arms"), Settings(gui=True))


@pytest.mark.parametrize(
    ("complaint", "advice"),
    [
        ("libGL.so.1: cannot open shared object file", "libGL.so.1: run `apt install libgl1"),
        ("FXApp::openDisplay: unable to open display :9", "cannot open :9: set DISPLAY"),
    ],
)
def test_a_gui_that_cannot_start_says_what_to_do(complaint, advice, monkeypatch, tmp_path):
    broken = tmp_path / "gui"
    broken.write_text(f"#!/bin/sh\necho '{complaint}' >&2\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setattr(simulation, "sumo_binary", lambda name: broken)
    monkeypatch.setenv("DISPLAY", ":9")
    with pytest.raises(SigmaError, match=advice):
        Episode(odd_scenario("three-arms"), Settings(gui=True))
