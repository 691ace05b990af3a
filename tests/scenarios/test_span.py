"""`--begin`, `--warmup` and `--scale`, on the command line and from Python."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from odd_networks import odd_scenario

from sigma_net import SigmaError, load_scenario, parallel_env
from sigma_net.experiments import evaluate
from sigma_net.scenarios.span import adjusted
from sigma_net.scenarios.tools import run_tool

RUN = ("--controller", "native", "--seeds", 0, "--workers", 1, "--no-replay", "--json")


@pytest.fixture
def jammed(tmp_path):
    """A vehicle is due every second, which is more than can get in. Its id says when."""
    route = '<route id="r" edges="A0-C C-A2"/>'
    vehicles = "".join(f'<vehicle id="{n}" depart="{n}" route="r"/>' for n in range(600))
    (tmp_path / "jam.rou.xml").write_text(f"<routes>{route}{vehicles}</routes>")
    return f"{odd_scenario('left-hand').net_file},{tmp_path / 'jam.rou.xml'}"


def delays(row):
    trips = ElementTree.parse(row["tripinfo"]).iter("tripinfo")
    return {t.get("id"): float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips}


def test_only_those_due_after_the_warm_up_count_even_if_they_never_got_in(cli, jammed):
    found = cli(
        "evaluate", jammed, *RUN, "--begin", "0:01", "--duration", 300, "--warmup", 200
    ).json
    (row,) = found["results"]
    every = delays(row)
    assert min(map(int, every)) == 60 and "first 200 s are left out" in str(found["notes"])
    kept = [delay_s for name, delay_s in every.items() if int(name) >= 260]
    assert row["vehicles"] == len(kept) >= 100 and row["arrived"] == 0
    assert row["delay"] == pytest.approx(sum(kept) / len(kept))


@pytest.mark.parametrize("scale", [0.5, 2])
def test_scale_multiplies_the_vehicles(jammed, scale, tmp_path):
    options = {"duration_s": 200, "scale": scale, "workers": 1, "replay": False}
    (row,) = evaluate(jammed, ["native"], [0], out=tmp_path / "out", **options).results
    assert row["vehicles"] == pytest.approx(200 * scale, abs=2)


def test_emergency_vehicles_come_after_the_warm_up_and_are_not_scaled(cli):
    options = ("--duration", 500, "--warmup", 250, "--scale", 0.3, "--vehicles", 3)
    outcome = cli("greenwave", "grid:2x2", *RUN, *options, "--conditions", "green-wave")
    (row,) = outcome.json["results"]
    departs_s = {
        trip.get("id"): float(trip.get("depart")) - float(trip.get("departDelay"))
        for trip in ElementTree.parse(row["tripinfo"]).iter("tripinfo")
    }
    sent_s = [departs_s.pop(name) for name in row["emergency_ids"]]
    assert len(sent_s) == 3 and min(sent_s) > 250
    kept = [delays(row)[name] for name, due_s in departs_s.items() if due_s >= 250]
    assert row["delay"] == pytest.approx(sum(kept) / len(kept))


def test_a_made_scenario_keeps_all_three_and_runs_in_plain_sumo(cli):
    options = ("--begin", "7:30 am", "--duration", 100, "--warmup", 40, "--scale", 1.5)
    made = cli("scenario", "grid:1x2", "--vehicles-per-hour", 3600, *options, "--json").json
    scenario = load_scenario(made["config"])
    assert (scenario.begin_s, scenario.measured_from_s, scenario.end_s) == (27000, 27040, 27100)
    assert adjusted(scenario, scale=2).scale == 3
    run_tool("sumo", {"configuration-file": made["config"], "statistic-output": "all.xml"}, Path())
    loaded = ElementTree.parse("all.xml").find("vehicles").get("loaded")
    assert int(loaded) == pytest.approx(150, rel=0.3)


def test_an_environment_starts_in_traffic():
    with parallel_env("grid:2x2", begin_s=100, warmup_s=90, duration_s=120, scale=2) as env:
        _, infos = env.reset(seed=0)
        assert env.episode.time_s == 190 and all(info["vehicles"] for info in infos.values())
        assert env.episode.sumo.simulation.getScale() == 2


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"begin_s": "soon"}, "or a time like 7:30"),
        ({"begin_s": -5}, "0 or more"),
        ({"begin_s": "0730"}, "write 07:30 or 730"),
        ({"begin_s": "2:00"}, "too late: grid:2x2 runs from 0 s to 3600 s"),
        ({"warmup_s": 60, "duration_s": 60}, "nothing to measure"),
        ({"warmup_s": float("nan")}, "--warmup must be"),
        ({"scale": 0}, "--scale must be above 0"),
    ],
)
def test_bad_values(choices, cause):
    with pytest.raises(SigmaError, match=cause):
        adjusted(load_scenario("grid:2x2"), **choices)
