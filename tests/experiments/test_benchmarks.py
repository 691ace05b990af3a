"""`sigma-net benchmark`, on episodes too short for its figures to mean anything."""

import csv
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sigma_net.agents import Controller
from sigma_net.agents.checkpoint import load_checkpoint, save_checkpoint, shipped_weights
from sigma_net.errors import SigmaError
from sigma_net.experiments.benchmarks import messages, steering, table
from sigma_net.experiments.benchmarks.episodes import measure
from sigma_net.experiments.benchmarks.floor import SignalLog, _CpuTime, replay
from sigma_net.experiments.benchmarks.speed import with_ratios
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.findings.frame import Study
from sigma_net.experiments.results.statistics import t_interval
from sigma_net.experiments.results.summary import rows_by
from sigma_net.experiments.workers import InlineWorkers
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.config import write_config

RULE = ("--controller", "max-pressure", "--duration", 60, "--json")


def short(name, end_s=100.0):
    return replace(load_scenario(name), end_s=end_s, warmup_s=0.0)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path, False, (0, 1), InlineWorkers())


def test_the_table_worked_out():
    delays = {"rule": {"a": (9, 10, 11), "b": (30, 30, 60)}, "net": {"a": (5,) * 3, "b": (20,) * 3}}
    rows = [
        {"timing": "paper", "network": network, "controller": name, "seed": seed, "delay": delay}
        for name, networks in delays.items()
        for network, values in networks.items()
        for seed, delay in enumerate(values)
    ]
    findings = table.summarise(rows, learned=["net"])
    means, worst = findings.tables
    assert means.rows[0] == ["rule", "10.0 ± 2.5", "40.0 ± 43.0", pytest.approx(20)]  # t = 4.303
    assert worst.rows[0] == ["rule", "11.0 (1.10)", "60.0 (2.00)"]
    assert "10.0 s, 50.0% below the best baseline's (rule, 20.0 s)" in findings.headline


def test_losses_to_the_plan_are_counted_by_network_and_lock_ups_by_episode():
    def episodes(name, network, *delays, stuck=()):
        faults = {"emergency_stops": name == "net", "collisions": 0}
        shared = {"timing": "field", "network": network, "controller": name, **faults}
        return [
            {**shared, "seed": n, "delay": s, "stuck": n in stuck} for n, s in enumerate(delays)
        ]

    rows = episodes("native", "a", 90, 110, stuck=[0]) + episodes("native", "b", 10, 10)
    rows += episodes("net", "a", 101, 101, stuck=[0, 1]) + episodes("net", "b", 9, 13)
    plan, net = table.summarise(rows, learned=["net"]).tables[-1].rows
    assert plan == ["native", 0, None, None, 1, 0, 0, 0]
    assert net == ["net", 1, pytest.approx(1.1), "b", 2, 1, 4, 0]


def test_a_table_takes_folders_configs_and_built_in_names(tmp_path):
    for name in ("data/one.sumocfg", "data/deep/two.sumocfg", "three.sumocfg"):
        write_config(short("grid:1x1"), tmp_path / name)
    found = table.gather_scenarios([f"{tmp_path}/data", f"{tmp_path}/three.sumocfg", "grid:1x2"])
    assert [one.name for one in found] == ["two", "one", "three", "grid:1x2"]


def test_a_controller_can_be_added_to_a_table_later(cli):
    for folder, name in (("one", "grid:1x1"), ("two", "grid:1x2")):
        write_config(short(name), Path("data", folder, "run.sumocfg").absolute())
    arguments = ("benchmark", "table", "data", "--seeds=0", "--workers=1", "--out=out", "--json")
    first = cli(*arguments, "--controller=native").json
    stored = {path: path.stat().st_mtime_ns for path in Path("out/parts").iterdir()}
    assert len(stored) == 2 and len({row["network"] for row in first["results"]}) == 2
    assert "--resume" in cli(*arguments, "--controller=random").error

    both = cli(*arguments, "--controller=native,random", "--resume").json
    assert {path: path.stat().st_mtime_ns for path in stored} == stored
    assert [row for row in both["results"] if row["controller"] == "native"] == first["results"]
    assert len(both["results"]) == 12 and Path("out/delay-resco-timing.csv").exists()
    assert cli(*arguments, "--controller=native", "--timing=paper", "--resume").status == 0
    assert [path.name for path in Path("out").glob("delay-*")] == ["delay-paper-timing.csv"]


def test_a_table_of_any_metric_with_checkpoints_by_network_and_training_seed(cli):
    write_config(short("grid:1x1", 60.0), Path("data/a_b/run.sumocfg").absolute())
    for run, weights in {"a_b/1": "sigma", "a_b/2": "sigma-0.1", "R&D/1": "sigma"}.items():
        Path("runs", run).mkdir(parents=True)
        shutil.copy(shipped_weights(weights), Path("runs", run, "weights.safetensors"))
    document = cli(
        *(
            "benchmark",
            "table",
            "data/a_b",
            "R&D=grid:1x2",
            "--metric=stops,arrived",
            "--seeds=0,1",
        ),
        *("--controller", "Plan|1=native,Mine=runs/{network}/*,Few=runs/{network}/2"),
        *("--timing=field", "--duration=60", "--workers=1", "--out=out", "--json"),
    ).json
    assert document["tables"][0]["columns"] == ["Controller", "a_b", "R&D", "Geometric mean"]
    runs = rows_by([row for row in document["results"] if "training_run" in row], "training_run")
    interval = t_interval(np.mean([row["stops"] for row in own]) for own in runs.values())
    with Path("out/table.csv").open(encoding="utf-8-sig") as file:
        rows = {(row["metric"], row["controller"]): row for row in csv.DictReader(file)}
    mine, few = rows["stops", "Mine"], rows["arrived", "Few"]
    assert interval.count == 2 and float(mine["a_b"]) == pytest.approx(interval.mean)
    assert float(mine["a_b high"]) == pytest.approx(interval.high)
    assert few["R&D"] == few["geometric_mean"] == "" and "Few has no checkpoint for R&D" in str(
        document["notes"]
    )
    assert "| Plan\\|1 |" in Path("out/table.md").read_text("utf-8")
    assert r"Controller & a\_b & R\&D & Geometric mean \\" in Path("out/table.tex").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("option", "cause"),
    [("--metric=stop", "did you mean 'stops'"), ("--controller=x={network}/*", "no grid:1x1/*")],
)
def test_a_table_refuses_an_unknown_metric_or_a_pattern_that_finds_nothing(cli, option, cause):
    assert cause in cli("benchmark", "table", "grid:1x1", option).error


def test_a_folder_without_configs_is_refused(cli):
    assert "holds no SUMO config" in cli("benchmark", "table", ".").error
    assert "not a folder" in cli("benchmark", "table", "gone").error


def test_stored_episodes_are_not_reused_for_other_weights(study):
    path = Path(shutil.copy(shipped_weights("sigma"), study.folder))
    tasks = [EpisodeTask(short("grid:1x1"), path, 0)]
    before, checkpoint = measure(study, tasks), load_checkpoint(path)
    zeros = {name: 0 * tensor for name, tensor in checkpoint.tensors.items()}
    save_checkpoint(path, replace(checkpoint, tensors=zeros))
    assert measure(study, tasks)[0]["delay"] > before[0]["delay"]


def test_link_loss_changes_nothing_for_a_controller_without_messages(study):
    findings = messages.run(study, [EpisodeTask(short("grid:1x2"), "advanced-pressure", 0)])
    connected, isolated = findings.statistics
    assert (connected["reference"], connected["ratio"]) == (messages.ISOLATED, 1)
    assert isolated["reference"] == "max-pressure" and isolated["ratio"] != 1
    assert len(findings.results) == 5 * 2


def test_messages_are_tested_over_all_scenarios_together(study):
    tasks = [EpisodeTask(short(name), "advanced-pressure", 0) for name in ("grid:1x2", "grid:1x1")]
    findings = messages.run(study, tasks, partial_losses=False)
    up = [row for row in findings.results if row["case"] == messages.CONNECTED]
    by_seed = np.array([row["delay"] for row in up]).reshape(2, 2).prod(axis=0) ** 0.5
    overall = findings.statistics[-2]
    assert (overall["group"], overall["seeds"], overall["ratio"]) == (messages.OVERALL, 2, 1)
    assert overall["mean"] == pytest.approx(by_seed.mean())
    assert len(findings.results) == 2 * 3 * 2


def test_presets_change_nothing_for_a_controller_without_weights(study):
    findings = steering.run(study, [EpisodeTask(short("grid:1x1"), "max-pressure", 0)])
    ratios = {row["metric"]: row["ratio"] for row in findings.statistics}
    assert ratios == {"aewt": None, "aql": 1, "amwt": 1, "apc": 1, "longest_queue_m": 1}
    assert "in 0 of 5 cases" in findings.headline


@pytest.mark.parametrize(("sign", "part_served"), [(1, 1), (-1, 0)])
def test_obedience_tells_serving_from_refusing(sign, part_served):
    class ByTheta(Controller):
        def act(self, snapshot):
            scores = sign * self.topology.theta_fit(snapshot.theta)
            return np.where(snapshot.mask, scores, -2).argmax(axis=1)

    counter = steering.Obedience(ByTheta())
    run_episode(EpisodeTask(short("grid:1x2", 300.0), "theta", 0), controller=counter)
    assert counter.decisions > 5 and counter.served == part_served * counter.decisions


def test_speed_replays_both_libraries_exactly(cli):
    document = cli("benchmark", "speed", "grid:1x2", "--repeats=3", "--timing=field", *RULE).json
    (row,) = document["results"]
    assert document["notes"] == []  # So sumo-rl too decided every 2 s.
    for paced, unpaced in zip(row["rounds"], row["unpaced"], strict=True):
        assert {key for key in paced if paced[key] == unpaced.get(key)} - {"overhead"} == {
            "floor_s",
            "sumo_rl_floor_s",
        }
    low, middle, high = sorted(one["env_s"] / one["floor_s"] for one in row["rounds"])
    assert (row["env"], row["ranges"]["env"]) == (middle, [low, high])
    assert min(row[key] for key in ("env", "evaluation", "sumo_rl")) > 0


def test_sumo_rl_is_timed_on_libsumo_after_our_own_episodes():
    script = """
import subprocess
from sigma_net.experiments.benchmarks import speed
from sigma_net.scenarios import load_scenario

task = speed.EpisodeTask(speed.replace(load_scenario("grid:1x1"), end_s=30.0), "max-pressure", 0)
speed._our_runs(task)
subprocess.Popen.__init__ = None  # Over a socket, SUMO would be another process.
print(speed._sumo_rl_runs(task)[1])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["6"]


def test_a_run_on_a_machine_at_half_speed_is_not_charged_for_it():
    floor = _CpuTime(whole_s=1.1, stepping_s=1.0)
    assert _CpuTime(whole_s=3.0, stepping_s=2.0).at_pace_of(floor) == 1.5
    assert floor.at_pace_of(floor) == 1.1


def test_a_replay_that_gives_other_traffic_is_no_floor():
    with pytest.raises(SigmaError, match="different traffic"):
        replay(short("grid:1x1"), 0, SignalLog([], end_s=60.0))


def test_overheads_are_compared_above_each_librarys_own_floor():
    seconds = {"floor_s": 2, "env_s": 2.5, "evaluation_s": 3, "sumo_rl_floor_s": 4, "sumo_rl_s": 8}
    row = with_ratios(seconds)
    assert (row["env"], row["evaluation"], row["sumo_rl"], row["overhead"]) == (1.25, 1.5, 2, 0.25)


def test_scaling_measures_each_size(cli):
    rows = cli("benchmark", "scaling", "grid:1x2", "grid", *RULE).json["results"]
    assert [row["junctions"] for row in rows] == [2, 9]
    assert all(0 < row["decision_ms"] < row["step_ms"] and row["memory_mb"] > 0 for row in rows)


def test_workers_are_compared_with_one(cli):
    one, two = cli("benchmark", "workers", "grid:1x1", "--episodes=4", *RULE).json["results"]
    assert (one["workers"], one["speed_up"], two["workers"]) == (1, 1, 2)
    assert two["speed_up"] == two["episodes_per_s"] / one["episodes_per_s"]
