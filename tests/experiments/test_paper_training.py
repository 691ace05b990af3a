"""`sigma-net train` for the paper's three models, in SUMO."""

import json

import pytest
import torch

from sigma_net.agents.checkpoint import load_checkpoint, shipped_weights
from sigma_net.agents.registry import make_controller
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training.job import new_job
from sigma_net.experiments.training.paper.online import OnlineTraining
from sigma_net.files.documents import plain
from sigma_net.scenarios import load_scenario

ONLINE = {"episodes": 2, "batch_size": 8}
OFFLINE = {
    "synthetic.episodes": 20,
    "pretraining.updates": 3,
    "fitted_q.iterations": 2,
    "fitted_q.updates": 2,
}


def short(name, folder):
    scenario, path = load_scenario(name), folder / f"{name}.sumocfg"
    path.write_text(
        f'<configuration><net-file value="{scenario.net_file}"/>'
        f'<route-files value="{scenario.route_files[0]}"/><end value="75"/></configuration>'
    )
    return path


def tensors(outcome):
    return load_checkpoint(outcome.json["weights"]).tensors


@pytest.mark.parametrize("model", ["sigma-paper", "dqn", "presslight"])
def test_an_interrupted_run_resumes_to_the_same_weights(cli, tmp_path, monkeypatch, model):
    settings = json.dumps(ONLINE | (OFFLINE if model == "sigma-paper" else {}))
    command = ["train", short("single", tmp_path), "--model", model, "--set", settings, "--json"]
    whole, log = cli(*command, "--out", "whole"), Tracker.log

    def interrupted(self, metrics, step=None):
        if step == 2:
            raise KeyboardInterrupt
        log(self, metrics, step)

    with monkeypatch.context() as patch:
        patch.setattr(Tracker, "log", interrupted)
        assert cli(*command, "--out", "cut").status != 0
    halfway = load_checkpoint(tmp_path / "cut/weights.safetensors").tensors
    resumed = cli("train", "--out", "cut", "--resume", "--json")
    assert any(not torch.equal(halfway[name], value) for name, value in tensors(whole).items())
    torch.testing.assert_close(tensors(resumed), tensors(whole), rtol=0, atol=0)
    assert make_controller(resumed.json["weights"]).model == model


def test_validation_keeps_the_best_weights_and_not_the_last(cli, tmp_path, monkeypatch):
    command = ["train", short("single", tmp_path), "--model", "dqn", "--json", "--set"]
    settings = ONLINE | {"validate_every": 1}
    two = cli(*command, json.dumps(settings))
    assert 0 < two.json["best_delay"] <= two.json["validation_delay"]
    delays_s = iter([9.0, 5.0, 7.0])
    monkeypatch.setattr(OnlineTraining, "_validation_delay_s", lambda _: next(delays_s))
    three = cli(*command, json.dumps(settings | {"episodes": 3}))
    assert (three.json["episodes"], three.json["best_episode"]) == (3, 2)
    torch.testing.assert_close(tensors(three), tensors(cli(*command, json.dumps(ONLINE))))


def test_transfer_starts_from_the_single_junction_and_learns_messages(cli, tmp_path):
    scenarios = [short(name, tmp_path) for name in ("paper-grid", "single")]
    command = ["train", *scenarios, "--config", "sigma-paper-grid", "--json", "--set"]
    single = load_checkpoint(shipped_weights("sigma-paper")).tensors
    torch.testing.assert_close(tensors(cli(*command, "episodes=0")), single)
    assert not single["policy.messages.output"].any()
    assert tensors(cli(*command, json.dumps(ONLINE)))["policy.messages.output"].any()


@pytest.mark.parametrize(
    "name", ["sigma-paper", "sigma-qw", "sigma-paper-grid", "dqn", "presslight"]
)
def test_shipped_weights_come_from_their_ready_config(name):
    notes = load_checkpoint(shipped_weights(name)).notes
    assert {"validate_every": 0} | notes["training"] == plain(new_job(name, {}).config)
    assert notes["episodes"] == notes.get("best_episode", notes["training"]["episodes"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "layout.arms=5"], "use the controller sigma"),
        (["--set", "layout.arms=7"], "from 3 to 6"),
        (["--set", "reward_weights.queue=-1"], "not negative"),
        (["--from", "dqn"], "another model"),
        (["--from", "sigma-paper", "--set", "layout.wait_unit_s=9"], "is fixed"),
    ],
)
def test_bad_settings_are_refused(cli, arguments, cause):
    assert cause in cli("train", "--model", "sigma-paper", *arguments).error


def test_pretraining_serves_other_numbers_of_arms(cli):
    settings = json.dumps({**OFFLINE, "episodes": 0, "layout.arms": 5})
    weights = tensors(cli("train", "--model", "sigma-paper", "--set", settings, "--json"))
    assert weights["policy.first.weight"].shape == (128, 3 * 25 + 5)
    assert weights["critic.action.weight"].shape == (128, 10)
