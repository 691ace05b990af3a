"""Timed instructions, drawn calls, and signals that run on while a model thinks."""

import threading
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest
from odd_networks import odd_scenario

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies.calls import draw_calls
from sigma_net.experiments.live.control_room import ControlRoom
from sigma_net.experiments.live.orders import Orders
from sigma_net.experiments.live.schedule import TimedText, parse_flag, read_schedule
from sigma_net.experiments.live.sources import Timetable
from sigma_net.llm import Planner
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import Timing

MORNING = Scenario("morning", Path("none"), begin_s=25200, end_s=28800)


@pytest.mark.parametrize(
    ("typed", "time_s"),
    [
        ("+120 Go, now", 25320),
        ("7:30:00 Go, now", 27000),
        ("25300s: Go, now", 25300),
        ("Go, now", 25200),
    ],
)
def test_a_time_is_on_the_clock_or_counts_from_the_begin(typed, time_s):
    assert parse_flag(typed, MORNING) == TimedText(time_s, "Go, now")


@pytest.mark.parametrize(
    ("typed", "cause"),
    [("120 Go", "before morning begins"), ("+1,200 Go", "ambiguous"), ("-5 Go", "expected a time")],
)
def test_a_doubtful_time_is_refused(typed, cause):
    with pytest.raises(SigmaError, match=cause):
        parse_flag(typed, MORNING)


@pytest.mark.parametrize(
    "content",
    [
        b"+60 Go, caf\xc3\xa9\r\n",
        '\ufefftime,instruction\n+60,"Go, café"\n'.encode(),
        "Instruction;Time\nGo, café;7:01:00\n".encode("utf-16"),
    ],
)
def test_a_schedule_reads_the_same_however_it_was_saved(content, tmp_path):
    (tmp_path / "calls").write_bytes(content)
    assert read_schedule(tmp_path / "calls", MORNING) == [TimedText(25260, "Go, café")]


@pytest.mark.parametrize("kind", ["three-arms", "joined", "crossings", "railway"])
def test_calls_are_seeded_legal_and_pass_a_light(kind):
    scenario = replace(odd_scenario(kind), end_s=None)
    network = read_network(scenario)
    calls = draw_calls(scenario, network, 6, seed=3)
    signalled = {pair for junction in network.junctions for pair in junction.edge_pairs()}
    assert calls == draw_calls(scenario, network, 6, seed=3) != draw_calls(scenario, network, 6, 4)
    assert len({call.vehicle for call in calls}) == 6
    for call in calls:
        edges = map(network.net.getEdge, call.route)
        assert all(b in a.getAllowedOutgoing("emergency") for a, b in pairwise(edges))
        assert signalled & set(pairwise(call.route))
        assert 0 < call.depart_s < 300


def test_the_simulation_runs_on_while_the_model_thinks():
    class Slow(Planner):
        def plan(self, text):
            assert answered.wait(60)
            return super().plan(text)

    town, answered = load_scenario("town:0.4"), threading.Event()
    schedule = [TimedText(0, "Priority on King Street for 2 minutes")]
    room = ControlRoom(Slow(town, backend="keywords"), Orders("dispatch"), [Timetable(schedule)])
    with Episode(town, Settings(Timing(decision_s=1))) as episode:
        while not episode.refresh().theta.any():
            if episode.time_s == 2:
                answered.set()
            room.before_decision(episode)
            episode.step(None)
    room.close()
    assert room.log[0].read_s >= 2


@pytest.mark.parametrize(
    ("typed", "time_s"),
    [
        ("+2 min", 25320),
        ("+1m30s", 25290),
        ("+0.5 h", 27000),
        ("7:00:20 AM", 25220),
        ("7:00:20\u202fAM", 25220),
        ("7.15 a.m.", 26100),
        ("2025-03-01 07:30", 27000),
    ],
)
def test_a_time_is_read_with_its_unit(typed, time_s):
    assert parse_flag(f"{typed} M4 from A to B", MORNING) == TimedText(time_s, "M4 from A to B")


@pytest.mark.parametrize(
    ("typed", "cause"),
    [("7:01:00 PM", "not before the run ends"), ("+1 200", "ambiguous"), ("0730", "ambiguous")],
)
def test_a_time_is_never_read_in_part(typed, cause):
    with pytest.raises(SigmaError, match=cause):
        parse_flag(f"{typed} Medic 4 from A to B", MORNING)


def test_a_heading_gives_the_unit_and_a_house_is_no_part_of_a_time(tmp_path):
    for heading, cell in (("Time (s)", "+120"), ("time [min]", "+2")):
        (tmp_path / "calls").write_text(f"{heading},Instruction\n{cell},Go")
        assert read_schedule(tmp_path / "calls", MORNING) == [TimedText(25320, "Go")]
    assert parse_flag("+60 905 Elm St to B", MORNING) == TimedText(25260, "905 Elm St to B")
