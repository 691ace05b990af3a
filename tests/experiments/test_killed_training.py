"""A real `sigma` run, tracked by the real W&B client, and the same run killed and resumed."""

import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import tiny_training
import torch
import wandb_log
import yaml
from wandb.sdk.launch.sweeps.utils import create_sweep_command_args
from worker_tasks import is_running, wait_until

from sigma_net import configs
from sigma_net.experiments.training.config import parse_setting
from sigma_net.experiments.training.job import new_job, resumed_job, run_job
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.training.state import read_state
from sigma_net.experiments.workers import InlineWorkers

ITERATIONS = 8


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    job = new_job(tiny_training.write_files(folder, ITERATIONS), {})
    return run_job(job, folder / "whole", InlineWorkers(), wandb=True)["run"]


def test_a_killed_run_resumes_to_the_same_result(whole):
    run = whole.with_name("killed")
    command = ["train", "--config", whole.with_name("tiny.toml"), "--workers", "1", "--out", run]

    def has_begun_ppo():
        assert learner.poll() is None
        log = run / "metrics.jsonl"
        return log.exists() and log.read_text().count("\n") >= 3

    with subprocess.Popen([sys.executable, "-m", "sigma_net.experiments", *command]) as learner:
        try:
            wait_until(has_begun_ppo, 600)
            family = psutil.Process(learner.pid).children(recursive=True)
        finally:
            learner.kill()
    wait_until(lambda: not any(is_running(process.pid) for process in family))
    assert 2 <= read_state(run / "state.safetensors")["trainer"]["tally"]["iterations"] < ITERATIONS
    # What a kill in the middle of a write leaves:
    (run / ".0123456789ab.safetensors").write_bytes(b"half")
    with (run / "metrics.jsonl").open("a") as log:
        log.write('{"step": ')

    run_job(resumed_job(run, None, {}), run, InlineWorkers())

    ours, theirs = (read_state(folder / "state.safetensors") for folder in (run, whole))
    for part in ("model", "best"):
        torch.testing.assert_close(ours["trainer"][part], theirs["trainer"][part], rtol=0, atol=0)
    moments = [state["trainer"]["optimiser"]["state"] for state in (ours, theirs)]
    torch.testing.assert_close(*moments, rtol=0, atol=0)
    assert torch.equal(ours["random"]["torch"], theirs["random"]["torch"])
    assert tiny_training.metrics(run) == tiny_training.metrics(whole)
    assert not list(run.glob(".*.safetensors"))


def test_wandb_holds_the_config_the_curves_and_the_weights(whole):
    config, history = wandb_log.config(whole), wandb_log.history(whole)
    assert (config["model"], config["iterations"]) == ("sigma", ITERATIONS)
    local = tiny_training.metrics(whole)
    assert any(key.startswith("outcome/") for key in local[0])
    for row, sent in zip(local, history[: len(local)], strict=True):
        known = {key: value for key, value in row.items() if value is not None}
        assert {key: sent[key] for key in known} == known
    assert wandb_log.table(whole, "summary")[0]["iterations"] == ITERATIONS
    (model,) = [item for item in wandb_log.records(whole, "artifact") if item.type == "model"]
    size = (whole / "weights.safetensors").stat().st_size
    assert [entry.size for entry in model.manifest.contents] == [size]


@pytest.mark.parametrize("end", [min, max])
def test_the_sweep_asks_for_real_settings_and_a_logged_metric(whole, end):
    sweep = yaml.safe_load((Path(configs.__file__).parent / "sweep.yaml").read_text())
    assert sweep["metric"]["name"] in tiny_training.metrics(whole)[-1]
    drawn = {
        key: {"value": end(choice.get("values") or (choice["min"], choice["max"]))}
        for key, choice in sweep["parameters"].items()
    }
    words = sweep["command"]
    assert words[:2] == ["sigma-net", "train"] and words[-2:] == ["--set", "${args_json}"]
    (setting,) = create_sweep_command_args({"args": drawn})["args_json"]
    config = new_job(words[words.index("--config") + 1], parse_setting(setting)).config
    assert config.learning.rate == drawn["learning.rate"]["value"]


def test_a_lengthened_run_is_not_taken_for_finished(tmp_path):
    run = RunFolder(tmp_path)
    run.begin("sigma", {"iterations": 1})
    run.record(summary={"iterations": 1})
    run.resume({"iterations": 2})
    assert run.read()["summary"] is None and run.read()["config"] == {"iterations": 2}
