"""The programs in examples/ train a real learner through several short episodes."""

import csv
import json
import runpy
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pytest
from stable_baselines3 import PPO

from sigma_net.experiments import workers
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.config import write_config

YARDSTICK = Path(__file__).parents[1] / "examples" / "sumo_rl_yardstick.py"
EXAMPLES = sorted(YARDSTICK.parent.glob("s*_*.py"))
EXAMPLES.remove(YARDSTICK)


@pytest.mark.filterwarnings("ignore:The `render_mode` attribute")
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_trains(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    update, updates = PPO.train, []

    def watched_update(model):
        before = model.policy.parameters_to_vector()
        update(model)
        updates.append((model.rollout_buffer, model.policy.parameters_to_vector() - before))

    monkeypatch.setattr(PPO, "train", watched_update)
    halted = runpy.run_path(str(path))["main"](steps=256, duration_s=200)
    ((rollout, change),) = updates
    assert rollout.episode_starts.sum(axis=0).min() >= 3
    assert rollout.rewards.std() > 0 and 0 < abs(change).max() < 1
    assert min(halted) > 0


def test_a_users_own_loop_trains_over_several_processes():
    command = [sys.executable, YARDSTICK.with_name("own_gnn_loop.py"), "2", "2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    queues = [float(line.split()[2]) for line in done.stdout.splitlines()]
    assert len(queues) == 2 and min(queues) > 0


def test_the_yardstick_measures_sumo_rls_agents_and_sigma_alike(tmp_path):
    """In a process of its own, since sumo-rl is set up through the environment."""
    write_config(replace(load_scenario("grid:1x1"), end_s=100.0), tmp_path / "one.sumocfg")
    program = (
        "import json, runpy, sys; example = runpy.run_path(sys.argv[1]);"
        "example['LEARNERS']['PPO'][1].update(n_steps=20, batch_size=20);"
        "print(json.dumps(example['main']('one.sumocfg', rounds=2, steps=20, seeds=1)))"
    )
    command = [sys.executable, "-c", program, YARDSTICK]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    delays_s = json.loads(done.stdout.splitlines()[-1])
    assert list(delays_s) == ["DQN", "PPO", "sigma"] and done.stderr.count("round") == 4
    assert all(1 < delay_s < 100 for delay_s in delays_s.values())


def test_the_rivals_table_trains_until_flat_and_resumes(tmp_path, cli, capfd, monkeypatch):
    """The script's commands run in this process, which saves starting one for each."""
    monkeypatch.setattr(workers, "open_workers", lambda *_: nullcontext(workers.InlineWorkers()))
    script = runpy.run_path(str(YARDSTICK.with_name("rivals_table.py")))["main"].__globals__
    config, commands = tmp_path / "one.sumocfg", []
    write_config(replace(load_scenario("grid:1x1"), end_s=100.0), config)

    def run(*words):
        commands.append(words[0])
        done = cli(*words)
        assert done.status == 0, done

    script.update(
        sigma_net=run,
        NETWORKS=[script["Network"]("One", str(config), "cityflow")],
        CANDIDATES={"MPLight": script["CANDIDATES"]["MPLight"]},
        RULES=["max-pressure"],
        TRAINING_SEEDS=(1, 2),
        TEST_SEEDS="0",
        FINE_TUNING=["iterations=1", "episodes=1", "validation_episodes=1"],
        TRIAL_ITERATIONS=1,
        CLOSE=0.0,
        LEAST_ITERATIONS=1,
        MORE_ITERATIONS=1,
        MOST_ITERATIONS=2,
    )
    script["main"](tmp_path / "out", 1)
    table = capfd.readouterr().out
    assert all(f"| {name} |" in table for name in ("sigma", "MPLight", "sigma-fine-tuned"))
    rows = list(csv.DictReader((tmp_path / "out" / "training.csv").open()))
    lengths = sorted((row["chosen"], row["episodes"]) for row in rows)
    assert lengths == [("False", "2"), ("True", "1"), ("True", "4"), ("True", "4")]
    assert (tmp_path / "out" / "curves.png").stat().st_size > 5000
    times = list(csv.DictReader((tmp_path / "out" / "approach_times.csv").open()))
    assert len(times) == 4 and all(5 < float(row["s"]) < 100 for row in times)
    commands.clear()
    script["main"](tmp_path / "out", 1)
    assert commands == ["benchmark"] and capfd.readouterr().out == table


def test_a_rival_that_narrowly_loses_its_trial_trains_on_and_can_win(tmp_path):
    script = runpy.run_path(str(YARDSTICK.with_name("rivals_table.py")))["main"].__globals__
    delays_s = {"quick": [100, 60], "close": [105, 50], "far": [150]}
    for name, own in delays_s.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "run.json").write_text(json.dumps({"config": {"episodes": 2}}))
        rows = [{"step": step, "validation_delay": s} for step, s in enumerate(own, 1)]
        (tmp_path / name / "metrics.jsonl").write_text("\n".join(map(json.dumps, rows)))
    lengthened = []
    script.update(
        CANDIDATES={"rival": delays_s},
        TRIAL_ITERATIONS=1,
        trial=lambda out, _network, _rival, candidate, _seed: out / candidate,
        lengthen=lambda run: lengthened.append(run.name) or run,
    )
    assert script["tune"](tmp_path, None, "rival") == "close"
    assert lengthened == ["quick", "close"]
