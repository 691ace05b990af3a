"""`greenwave`, `run` and `demo`, as a user calls them."""

import json
import subprocess
import sys
from pathlib import Path
from statistics import mean
from xml.etree import ElementTree

import pytest
from odd_networks import odd_scenario
from wandb_log import records

from sigma_net.llm import Planner
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.config import write_config

GREENWAVE = ("--workers", 1, "--no-replay", "--json")
RUN = ("--controller", "max-pressure", "--backend", "keywords", "--no-replay", "--json")
TOWN = ("run", "town:0.4", "--duration", 240, *RUN)
AMBULANCE = "Ambulance from the Stadium to City Hospital"


def trips(row):
    return {trip.get("id"): trip for trip in ElementTree.parse(row["tripinfo"]).iter("tripinfo")}


def by_condition(document):
    return {row["condition"]: row for row in document["results"]}


@pytest.fixture
def town_with_medic(tmp_path):
    """The town, empty but for two emergency vehicles of its own. `medic` leaves at 40 s."""
    town = load_scenario("town:0.4")
    planner = Planner(town, backend="keywords")
    other = planner.plan("Fire engine from the Fire Station to the University").route
    (tmp_path / "own.rou.xml").write_text(
        '<routes><vType id="ev" vClass="emergency"/>'
        f'<vehicle id="other" type="ev" depart="20"><route edges="{" ".join(other)}"/></vehicle>'
        '<vehicle id="medic" type="ev" depart="40">'
        f'<route edges="{" ".join(planner.plan(AMBULANCE).route)}"/></vehicle></routes>'
    )
    return f"{town.net_file},{tmp_path / 'own.rou.xml'},{town.additional_files[0]}"


def test_greenwave_compares_conditions_on_identical_traffic(cli):
    arguments = ("--controller", "native", "--vehicles", 3, "--duration", 400, "--seeds", 1)
    document = cli("greenwave", "arterial", *arguments, "--conditions", "all", *GREENWAVE).json
    rows, demands = by_condition(document), []
    for row in rows.values():
        found, ours = trips(row), row["emergency_ids"]
        others = [trip for name, trip in found.items() if name not in ours]
        delay_s = mean(float(t.get("timeLoss")) + float(t.get("departDelay")) for t in others)
        assert row["delay"] == pytest.approx(delay_s)
        assert row["emergency_time_loss"] == pytest.approx(
            mean(float(found[name].get("timeLoss")) for name in ours)
        )
        assert len(ours) == 3 and row["seed"] == 1
        demands.append({name: trip.get("vType") for name, trip in found.items()})
    assert all(demand == demands[0] for demand in demands)
    loss_s = {condition: row["emergency_time_loss"] for condition, row in rows.items()}
    assert loss_s["green-wave"] < loss_s["local-preemption"] < loss_s["no-priority"]
    assert loss_s["estimated-wave"] < loss_s["no-priority"]
    assert loss_s["planner-down"] == loss_s["green-wave"]
    assert Path(document["report"]).is_file()


@pytest.mark.parametrize("name", ["arterial", "timetable"])
def test_the_empty_road_gives_the_least_that_the_same_trips_can_lose(cli, name, tmp_path):
    if name == "timetable":
        write_config(odd_scenario(name), name := tmp_path / "timetable.sumocfg")
    arguments = ("--controller", "native", "--vehicles", 3, "--duration", 400, "--seeds", 1)
    conditions = ("--conditions", "empty-road,green-wave,no-priority")
    document = cli("greenwave", name, *arguments, *conditions, *GREENWAVE).json
    plain, _, empty = document["results"]
    assert empty["condition"] == "empty-road" and empty["delay"] is None
    assert set(trips(empty)) == set(plain["emergency_ids"])
    for vehicle, trip in trips(empty).items():
        assert trip.get("waitingCount") == "0"
        assert trip.get("departLane")[:-1] == trips(plain)[vehicle].get("departLane")[:-1]
    most_s, wave_s, least_s = (row["emergency_time_loss"] for row in document["results"])
    removed = [mean["removed"] for mean in document["means"]]
    assert removed == [0, pytest.approx((most_s - wave_s) / (most_s - least_s)), 1]
    assert f"removed {removed[1]:.0%} of the time loss" in document["notes"][-1]


def test_a_planner_that_is_down_with_no_fallback_gives_no_priority(cli, tmp_path):
    config = write_config(odd_scenario("left-hand"), tmp_path / "odd.sumocfg")
    arguments = ("--conditions", "no-priority,planner-down", "--fallback", "none", "--wandb")
    document = cli("greenwave", config, "--controller", "random", *arguments, *GREENWAVE).json
    plain, down = document["results"]
    assert (down["emergency_time_loss"], down["delay"]) == (
        plain["emergency_time_loss"],
        plain["delay"],
    )
    assert any("0 of 12 calls got priority" in note for note in document["notes"])

    (run,) = records(Path(document["report"]).parent, "run")
    assert run.job_type == "greenwave"


def test_notice_readies_the_first_junction_without_moving_the_departures(cli, tmp_path):
    config = write_config(odd_scenario("five-arms"), tmp_path / "odd.sumocfg")
    arguments = ("--controller", "native", "--conditions", "green-wave", "--vehicles", 3)
    sudden, warned = (
        cli("greenwave", config, *arguments, "--notice", notice_s, *GREENWAVE).json["results"][0]
        for notice_s in (0, 30)
    )
    due_s = [
        [
            float(trip.get("depart")) - float(trip.get("departDelay"))
            for trip in map(trips(row).get, row["emergency_ids"])
        ]
        for row in (sudden, warned)
    ]
    assert due_s[0] == due_s[1]
    assert warned["emergency_time_loss"] < sudden["emergency_time_loss"]


def test_greenwave_measures_the_vehicles_of_the_route_file(cli, town_with_medic):
    arguments = ("--controller", "native", "--existing", *GREENWAVE)
    rows = by_condition(cli("greenwave", town_with_medic, *arguments).json)
    assert list(rows) == ["no-priority", "local-preemption", "green-wave"]
    assert all(row["emergency_ids"] == ["other", "medic"] for row in rows.values())
    assert rows["green-wave"]["emergency_time_loss"] < rows["no-priority"]["emergency_time_loss"]


def test_run_carries_out_timed_instructions(cli, tmp_path):
    (tmp_path / "calls.txt").write_text(
        "# The morning\n+100 Priority on King Street for 2 minutes\n"
        "0:02:10 Stand down on King Street\n150 Ambulance from Atlantis to City Hospital\n"
    )
    document = cli(*TOWN, "--timing=paper", "-i", f"+12 {AMBULANCE}", "--file", "calls.txt").json
    sent, held, ended, unknown = document["instructions"]
    assert (sent["status"], sent["read_s"], sent["vehicle"]) == ("ok", 15, "dispatched-1")
    assert held["outcome"] == "Held from 105 s for 120 s. Stood down at 135 s."
    assert (ended["outcome"], unknown["status"]) == ("Ended 1 priority.", "unresolved")
    without, wave = document["results"]
    assert [trips(row)["dispatched-1"].get("depart") for row in (without, wave)] == ["15.00"] * 2
    assert wave["emergency_time_loss"] < without["emergency_time_loss"] / 2
    assert "Atlantis" in Path(document["report"]).read_text()


@pytest.mark.parametrize(
    ("arguments", "ids", "said"),
    [
        (("-i", f"10 {AMBULANCE}", "--vehicle", "existing"), ["medic"], "medic was found"),
        (("-i", f"10 {AMBULANCE}", "--vehicle", "estimate"), [], "arrival estimates"),
        (("-i", f"260 {AMBULANCE}", "--vehicle", "existing"), [], "No vehicle came"),
        (("--track", "medic,ghost"), ["medic"], "ghost never appeared"),
        (("--track", "all"), ["other", "medic"], ""),
    ],
)
def test_run_follows_vehicles_of_the_route_file(cli, town_with_medic, arguments, ids, said):
    document = cli("run", town_with_medic, *RUN, "--duration", 400, "--no-compare", *arguments).json
    assert [row["emergency_ids"] for row in document["results"]] == [ids]
    assert said in json.dumps(document)


def test_run_takes_typed_lines_and_survives_a_bad_one(tmp_path):
    command = [sys.executable, "-m", "sigma_net.experiments", *map(str, TOWN), "--live"]
    typed = f"{'x' * 2001}\n\n{AMBULANCE}\nquit\nnever read\n"
    done = subprocess.run(
        [*command, "--no-compare"], input=typed, text=True, capture_output=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    refused, sent = json.loads(done.stdout)["instructions"]
    assert "the limit is 2,000" in refused["outcome"]
    assert (sent["text"], sent["vehicle"]) == (AMBULANCE, "dispatched-1")


def test_the_demo_says_when_it_used_the_keyword_reader(cli):
    outcome = cli("demo", "--backend", "off", "--out", "demo")
    assert "The keyword reader was used" in outcome.stdout, outcome.stderr
    city, sigma = json.loads(Path("demo/results.json").read_text())["results"]
    assert (city["controller"], sigma["controller"]) == ("native", "sigma")
    assert sigma["emergency_unfinished"] == city["emergency_unfinished"] == 0
    assert sigma["emergency_time_loss"] < city["emergency_time_loss"] / 2
    assert sigma["delay"] < city["delay"]
    assert "City Hospital" in Path("demo/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("greenwave", "town:0.4", "--conditions", "green"), "unknown condition 'green'"),
        (("greenwave", "town:0.4", "--existing", "--vehicles", 2), "--existing sends no vehicles"),
        (("greenwave", "town:0.4", "--existing", "--conditions", "empty-road"), "are sent"),
        (("greenwave", "town:0.4", "--duration", 10), "too short"),
        (("greenwave", "town:0.4", "--fallback", "x"), "unknown fallback"),
        ((*TOWN, "-i", "999 Ambulance"), "not before the run ends"),
        ((*TOWN, "-i", "x" * 2001), "the limit is 2,000"),
        ((*TOWN, "--file", "missing.txt"), "missing.txt"),
        ((*TOWN, "--vehicle", "bus"), "unknown --vehicle"),
        ((*TOWN, "--speed", 0), "--speed"),
    ],
)
def test_bad_input_gives_one_line_and_leaves_nothing(cli, arguments, cause):
    assert cause in cli(*arguments).error
    assert not any(Path().iterdir())
