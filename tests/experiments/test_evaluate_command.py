"""`sigma-net evaluate`, on real SUMO."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

import psutil
import pytest

from sigma_net.agents.checkpoint import shipped_weights
from sigma_net.scenarios import load_scenario

KEYS = {"controller", "seed", "delay", "vehicles", "arrived", "teleports", "tripinfo"}
KEYS |= {"awt", "amwt", "aewt", "aql", "apc", "tc", "atp"}
QUICK = ("--workers", 1, "--no-replay", "--duration", 200)


def figures(row):
    return {key: value for key, value in row.items() if key not in ("controller", "tripinfo")}


def test_each_delay_is_the_one_in_sumos_trip_file(cli, tmp_path):
    arguments = ("--controller", "native,max-pressure", "--seeds", "3,4", "--duration", 200)
    document = cli("evaluate", "grid:1x1:5", *arguments, "--out", "out", "--json").json
    rows = document["results"]
    assert [(row["controller"], row["seed"]) for row in rows] == [
        (name, seed) for name in ("native", "max-pressure") for seed in (3, 4)
    ]
    for row in rows:
        trips = ElementTree.parse(row["tripinfo"]).findall("tripinfo")
        assert row.keys() >= KEYS and Path(row["tripinfo"]).is_relative_to(tmp_path / "out")
        assert any(float(trip.get("depart")) < 0 for trip in trips)
        assert row["vehicles"] == len(trips)
        assert row["arrived"] == sum(float(trip.get("arrival")) >= 0 for trip in trips)
        assert row["delay"] == pytest.approx(
            fmean(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
        )
    assert len({row["delay"] for row in rows}) == 4
    assert json.loads(Path("out/results.json").read_text())["results"] == rows
    stored = list(csv.DictReader(Path("out/results.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["delay"]) for row in stored] == [row["delay"] for row in rows]
    assert "max-pressure" in Path("out/report.html").read_text("utf-8")
    assert "already holds results" in cli("evaluate", "grid:1x1", "--out", "out").error

    alone = cli("evaluate", "grid:1x1:5", "--controller=max-pressure", "--seed=4", *QUICK, "--json")
    assert figures(alone.json["results"][0]) == figures(rows[-1])


def test_a_checkpoint_runs_as_its_name_does_and_is_tracked(cli):
    weights = shipped_weights("sigma")
    arguments = ("--controller", f"sigma,{weights}", "--out", "out", "--wandb", "--json")
    named, filed = cli("evaluate", "grid:1x2", *arguments, *QUICK).json["results"]
    assert filed["controller"] == str(weights) and figures(filed) == figures(named)
    (log,) = Path("out/wandb").glob("offline-run-*/*.wandb")
    assert b"sigma/delay" in log.read_bytes()
    tables = Path("out/wandb").glob("offline-run-*/files/media/table/results*.json")
    assert named["delay"] in json.loads(next(tables).read_text())["data"][0]


def test_options_reach_the_episode(cli):
    def row(*options):
        arguments = ("--controller", "random", *QUICK, "--json", *options)
        return cli("evaluate", "grid:1x2", *arguments).json["results"][0]

    usual = row("--phases", "sigma")
    assert usual["tc"] < 1 and usual["teleports"] == 0
    limited = row("--phases", "sigma", "--cyclic", "--teleport", 5)
    assert limited["tc"] == 1 and limited["teleports"] > 0
    assert row("--timing", "resco", "--lights", "r1c1")["delay"] != usual["delay"]


def test_a_network_and_routes_need_no_config(cli):
    scenario = load_scenario("grid:1x1")
    Path("one.rou.xml").write_text(
        '<routes><trip id="a" depart="7:00:00" from="r1c0-r1c1" to="r1c1-r1c2"/></routes>'
    )
    arguments = ("--routes", "one.rou.xml", "--controller", "actuated", "--workers", 1)
    outcome = cli("evaluate", scenario.net_file, *arguments)
    assert outcome.status == 0 and "grid.rou.xml" not in outcome.stderr
    assert outcome.stdout.splitlines()[3].split()[2:] == ["1", "1", "0"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--controller", "max-presure"), "did you mean 'max-pressure'"),
        (("--controller", "gone.safetensors"), "No such file"),
        (("--timing", "fast"), "unknown timing"),
        (("--phases", "mine"), "unknown phases"),
        (("--lights", "r1c9"), "no light 'r1c9'"),
        (("--weights", "1,2"), "five numbers"),
        (("--link-loss", "25"), "from 0 to 1"),
        (("--teleport", "0"), "above 0"),
        (("--duration", "nan"), "--duration"),
        (("--seeds", "-1"), "--seeds"),
        (("--routes", "gone.rou.xml"), "gone.rou.xml"),
        (("--gui", "--ray", "auto"), "--gui"),
    ],
)
def test_bad_options_give_one_line_and_leave_nothing(cli, options, cause):
    assert cause in cli("evaluate", "grid:1x1", *options).error
    assert not Path("runs").exists()


def test_finished_episodes_outlive_a_route_error(cli):
    """The seed draws one of two routes, of which one has a gap."""
    Path("late.rou.xml").write_text(
        """<routes><routeDistribution id="either">
          <route id="whole" edges="r1c0-r1c1 r1c1-r1c2" probability="1"/>
          <route id="broken" edges="r1c0-r1c1 r1c2-r1c1" probability="1"/>
        </routeDistribution><vehicle id="lost" depart="50" route="either"/></routes>"""
    )
    source = f"{load_scenario('grid:1x1').net_file},late.rou.xml"
    outcome = cli("evaluate", source, "--controller=native", "--seeds=0-7", "--out=out", *QUICK)
    assert "late.rou.xml" in outcome.error and "'lost'" in outcome.error
    stored = json.loads(Path("out/results.json").read_text())
    assert stored["results"] and len(stored["results"]) + len(stored["failures"]) == 8
    assert "episodes finished" in Path("out/report.html").read_text("utf-8")


def test_ctrl_c_keeps_finished_episodes_and_leaves_no_process(tmp_path):
    arguments = ["evaluate", "grid:1x1", "--controller=native", "--seeds=0-9999", *map(str, QUICK)]
    process = subprocess.Popen(
        [sys.executable, "-m", "sigma_net.experiments", *arguments, f"--out={tmp_path}"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while process.poll() is None and not (tmp_path / "results.csv").exists():
            time.sleep(0.1)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        _, stderr = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 130 and "Traceback" not in stderr
    assert children and not any(child.is_running() for child in children)
    assert json.loads((tmp_path / "results.json").read_text())["results"][0]["seed"] == 0
