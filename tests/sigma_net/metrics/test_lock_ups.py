"""Standing traffic: what is a lock-up and what is not, when a run ends, and who was never due."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from odd_networks import ARM_BY_ARM, odd_scenario, program, star, write_scenario

from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.tools import sumo_binary
from sigma_net.settings import Settings

EAST, NORTH = 'from="A0-C" to="C-A2"', 'from="A1-C" to="C-A3"'
QUEUE = f'<flow id="queue" begin="5" end="60" period="10" {EAST}/>'


def timed(*steps):
    phases = "".join(f'<phase duration="{for_s}" state="{state}"/>' for for_s, state in steps)
    return f'<tlLogic id="C" type="static" programID="own" offset="0">{phases}</tlLogic>'


def scenario_in(folder, traffic, plan=None, additional="", **changes):
    config = write_scenario(folder, plan or star(lanes=1), additional=additional)
    (folder / "odd.rou.xml").write_text(f"<routes>{traffic}</routes>")
    return replace(load_scenario(config), **changes)


def row_of(scenario, controller="native", **task):
    return run_episode(EpisodeTask(scenario, controller, 0, **task)).row


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """Cars fill a one-way triangle that nobody leaves, while traffic flows at the light C."""
    plan, folder = star(lanes=1), tmp_path_factory.mktemp("ring")
    for name, x_m, y_m in (("X", 400, 0), ("Y", 460, 0), ("Z", 430, 50)):
        plan.node(name, x_m, y_m)
    for start, end in ("XY", "YZ", "ZX"):
        plan.edge(start, end, 1, 30, name="Ring Road")
    plan.node("F", 340, 0)
    plan.edge("F", "X", 1, 30, priority=9)
    plan.edge("X", "F", 1, 30)
    route = f'<route edges="F-X {"X-Y Y-Z Z-X " * 40}"/>'
    cars = f'<flow id="circling" begin="0" end="28" number="28" departSpeed="max">{route}</flow>'
    flowing = f'<flow id="free" begin="0" end="480" period="12" {EAST}/>'
    scenario_in(folder, cars + flowing, plan)
    return folder / "odd.sumocfg"


@pytest.mark.parametrize(
    "command",
    [
        ("evaluate", "--controller=native,max-pressure", "--workers=1"),
        ("greenwave", "--controller=max-pressure", "--workers=1", "--vehicles=1"),
        ("run", "--controller=max-pressure"),
    ],
    ids=lambda command: command[0],
)
def test_a_partial_lock_up_is_named_and_nobody_wins(cli, ring, command):
    outcome = cli(*command, ring, "--no-replay", "--out=out")
    document, page = json.loads(Path("out/results.json").read_text()), Path("out/report.html")
    for row in document["results"]:
        assert row["stuck"] > 15 and row["arrived"] > 20 and row["lock_up_s"] < 200
        assert set(row["lock_up_roads"]) - {"F-X"} == {"X-Y", "Y-Z", "Z-X"}
    notes = [note for note in document["notes"] if note.startswith("Lock-up")]
    assert len(notes) == len(document["results"]) and "Ring Road" in notes[0]
    assert f"from {document['results'][0]['lock_up_s']:.0f} s" in notes[0]
    text = page.read_text("utf-8")
    assert all(outcome.stdout.count(note) == text.count(note) == 1 for note in notes)
    assert (
        "traffic locked up" in text and "least delay" not in text and "lost " not in outcome.stdout
    )


@pytest.mark.parametrize(
    ("first", "additional"),
    [
        ("", timed((900, ARM_BY_ARM[0]), (30, "G" * 12))),
        ("", timed((470, ARM_BY_ARM[0]), (30, "G" * 12))),
        ('<stop edge="A0-C" endPos="100" duration="2000"/>', ""),
        ('<stop edge="C-A2" endPos="20" triggered="person"/>', ""),
        ('<stop edge="A0-C" endPos="100" parking="true" duration="2000"/>', ""),
    ],
    ids=["long red", "long red that just ended", "bus stop", "taxi past the light", "parked"],
)
def test_an_ordinary_wait_is_no_lock_up(tmp_path, first, additional):
    traffic = f'<trip id="first" depart="0" {EAST}>{first}</trip>{QUEUE}'
    row = row_of(scenario_in(tmp_path, traffic, additional=additional))
    assert row["arrived"] < row["vehicles"] and (row["stuck"], row["lock_up_s"]) == (0, None)


def test_a_side_road_that_finds_no_gap_is_no_lock_up(tmp_path):
    main_road = f'<flow id="main" begin="0" end="480" period="2" departSpeed="max" {NORTH}/>'
    row = row_of(
        scenario_in(
            tmp_path, main_road + QUEUE, additional=program("own", "GGGgggrrrrrr", "GGGgggrrrGrr")
        )
    )
    assert row["amwt"] > 150 and row["stuck"] == 0


def test_a_queue_whose_exit_others_keep_filling_is_no_lock_up():
    row = row_of(replace(load_scenario("grid:2x2:4"), end_s=1200.0))
    assert row["amwt"] > 150 and row["stuck"] == 0


def test_a_light_that_never_turns_green_leaves_vehicles_stuck(tmp_path):
    row = row_of(
        scenario_in(tmp_path, QUEUE, additional=program("own", ARM_BY_ARM[0], ARM_BY_ARM[2]))
    )
    assert (row["stuck"], row["lock_up_roads"]) == (6, ["A0-C"])


@pytest.mark.parametrize(
    ("stop", "others", "ends_s"),
    [
        ('parking="true" triggered="person"', QUEUE, (900, 1100)),
        ('duration="1e8"', QUEUE.replace(EAST, 'from="A1-C" to="C-A3"'), (60, 200)),
        ('duration="1e8"', f'<trip id="late" depart="2000" {NORTH}/>', (2000, 2100)),
        ('duration="1500"', "", (1500, 1600)),
    ],
    ids=["and a standstill", "for years", "with traffic to come", "for a while"],
)
def test_a_run_with_no_end_and_a_parked_car_ends(tmp_path, stop, others, ends_s):
    parked = f'<trip id="p" depart="0" from="C-A0" to="C-A0"><stop edge="C-A0" {stop}/></trip>'
    plan = program("own", ARM_BY_ARM[0], ARM_BY_ARM[2])
    row = row_of(scenario_in(tmp_path, parked + others, additional=plan, end_s=None))
    assert ends_s[0] < row["end_s"] < ends_s[1]


def test_a_vehicle_that_nobody_boards_was_never_due(tmp_path):
    traffic = (
        f'<trip id="taxi" depart="triggered" {EAST}/>'
        f'<trip id="lorry" depart="containerTriggered" {EAST}/>'
        f'<trip id="hired" depart="triggered" {NORTH}/>'
        f'<person id="fare" depart="25210"><ride {NORTH} lines="hired"/></person>'
    )
    row = row_of(scenario_in(tmp_path, traffic, begin_s=25200.0, end_s=25400.0))
    assert (row["vehicles"], row["arrived"]) == (1, 1) and row["delay"] < 60


@pytest.mark.parametrize(("more", "begin_s"), [("", 30), ('<load-state.offset value="10"/>', 20)])
def test_a_saved_state_sets_the_begin(tmp_path, more, begin_s):
    scenario = scenario_in(tmp_path, QUEUE)
    saving = ("--save-state.times=30", "--save-state.files=s.xml.gz", "--end=31")
    command = [sumo_binary("sumo"), "-c", scenario.config_file, *saving]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    config = scenario.config_file.read_text()
    loading = config.replace("<begin", f'<load-state value="s.xml.gz"/>{more}<begin')
    scenario.config_file.write_text(loading)
    loaded = load_scenario(tmp_path)
    row = row_of(replace(loaded, end_s=loaded.begin_s + 20))
    assert (loaded.begin_s, row["end_s"]) == (begin_s, begin_s + 20) and row["aql"] is not None
    scenario.config_file.write_text(loading.replace('"480"', '"15"'))
    with pytest.raises(SigmaError, match="must be after begin"):
        load_scenario(tmp_path)


def test_awt_leaves_out_a_buss_time_at_its_stop(tmp_path):
    def awt(dwell_s):
        stop = '<stop edge="A0-C" endPos="200" duration="{}"/>'
        traffic = (
            f'<trip id="ahead" depart="0" {EAST}>{stop.format(20)}</trip>'
            f'<trip id="bus" depart="3" {EAST}>{stop.format(dwell_s)}</trip>'
        )
        return row_of(
            scenario_in(
                tmp_path, traffic, additional=program("own", "rrrGGGrrrrrr", "rrrGGGGrrrrr")
            )
        )["awt"]

    assert awt(3) > 5 and awt(120) == pytest.approx(awt(3), abs=1.5)


def test_counts_and_warnings_are_sumos_own_and_stay_off_the_terminal(tmp_path, capfd):
    """With no yellow, some cars cannot stop in time. Blind ones crash in the junction."""
    traffic = (
        '<vType id="blind" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99" jmIgnoreJunctionFoeProb="1"/>'
    )
    for name, way in (("e", EAST), ("n", NORTH)):
        traffic += f'<flow id="{name}" type="blind" begin="0" end="400" period="exp(0.3)" {way}/>'
    scenario = scenario_in(
        tmp_path, traffic, additional=timed((20, "GGGgggrrrrrr"), (9, "rrrrrrGGGrrr"))
    )
    statistics, log = tmp_path / "statistics.xml", tmp_path / "own.log"
    options = {
        "statistic-output": statistics,
        "collision.check-junctions": "true",
        "error-log": log,
    }
    settings = Settings(sumo_options=tuple((name, str(value)) for name, value in options.items()))
    capfd.readouterr()
    row = row_of(scenario, settings=settings, folder=tmp_path / "episode")
    safety = ElementTree.parse(statistics).find("safety")
    assert row["emergency_stops"] == int(safety.get("emergencyStops")) > 0
    assert row["collisions"] == int(safety.get("collisions")) > 0
    warnings = (tmp_path / "episode/sumo.log").read_text()
    assert warnings.count("performs emergency stop") == row["emergency_stops"]
    assert log.read_text() == warnings and "Warning" not in capfd.readouterr().err


def test_two_vehicles_that_each_need_the_others_lane_are_a_lock_up():
    scenario = replace(odd_scenario("joined"), end_s=700)
    rows = [run_episode(EpisodeTask(scenario, "native", seed)).row for seed in (6, 8)]
    assert all(row["stuck"] > 0 for row in rows)
