"""Anyone's model, reward or rival goes through the one trainer, to a report beside `sigma`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from tiny_training import metrics

from sigma_net import SigmaError, parallel_env
from sigma_net.agents import make_controller
from sigma_net.agents.checkpoint import load_checkpoint
from sigma_net.experiments.training._curves import write_curves
from sigma_net.experiments.training.job import new_job, resumed_job, run_job
from sigma_net.experiments.training.sigma import trainer
from sigma_net.experiments.workers import InlineWorkers

OWN = Path(__file__).with_name("own_models.py")
EXAMPLES = Path(__file__).parents[2] / "examples" / "own_layers.py"
TINY = {
    "scenarios": ["grid:1x2"],
    "iterations": 3,
    "imitation_iterations": 1,
    "episodes": 2,
    "episode_s": 80,
    "validation_episodes": 1,
    "validate_every": 3,
    "baselines": [],
}


def train(folder, **values):
    return run_job(new_job(None, TINY | values), folder, InlineWorkers())


def actions(controller, scenario="grid:1x2"):
    with parallel_env(scenario, "field", duration_s=80) as env:
        env.reset(seed=0)
        taken = []
        while env.agents:
            taken.append(env.actions_of(controller))
            env.step(taken[-1])
    return taken


def same_state(one, other):
    stored = [load_checkpoint(run / "weights.safetensors").tensors for run in (one, other)]
    is_same = all(torch.equal(stored[0][name], stored[1][name]) for name in stored[0])
    return is_same and metrics(one) == metrics(other)


@pytest.mark.parametrize(
    "values",
    [
        {"model": f"{EXAMPLES}:Attention", "model_args": {"heads": 2}},
        {"model": f"{EXAMPLES}:Recurrent", "overlap": True},
        {"model": f"{OWN}:Regularised", "reward": {"name": f"{OWN}:standing"}},
        {"model": f"{OWN}:Plain", "reward": {"name": "pressure"}},
        {"model": "idqn", "dqn": {"target_update_interval": 5, "buffer_size": 100}},
        {"model": "mplight", "model_args": {"advanced": True}, "overlap": True},
        {"model": "colight"},
        {"algorithm": "dqn"},
    ],
    ids=lambda values: values.get("model", "sigma-dqn").rpartition(":")[2],
)
def test_a_model_trains_resumes_exactly_and_acts(values, tmp_path, monkeypatch):
    def log_and_stop(self, row):
        log(self, row)
        raise KeyboardInterrupt

    whole, broken, log = tmp_path / "whole", tmp_path / "broken", trainer._Training._log
    train(whole, **values)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer._Training, "_log", log_and_stop)
        train(broken, **values)
    run_job(resumed_job(broken, None, {}, trust_code=True), broken, InlineWorkers())
    assert same_state(whole, broken)
    assert {"return", "explained_variance", "episode_delay"} <= metrics(whole)[-1].keys()
    controller = make_controller(whole, trust_code=True)
    assert actions(controller) == actions(controller)


def test_stored_code_runs_only_when_trusted_and_outlives_its_file(cli, tmp_path, monkeypatch):
    shutil.copy(OWN, "mine.py")
    settings = json.dumps(TINY | {"overlap": True})
    command = (
        "train",
        "--model",
        "mine.py:Plain",
        "--set",
        settings,
        "--workers",
        2,
        "--out",
        "run",
    )
    assert cli(*command).status == 0
    train(tmp_path / "inline", model=f"{tmp_path}/mine.py:Plain", overlap=True)
    assert same_state(tmp_path / "run", tmp_path / "inline")

    Path("mine.py").write_text("raise SystemExit('edited since')")
    monkeypatch.setenv("OWN_MODELS_MARK", "imported")
    compare = (
        "evaluate",
        "grid:1x2",
        "--controller",
        "sigma,run",
        "--duration",
        40,
        "--workers",
        1,
    )
    resume = ("train", "--resume", "--out", "run", "--set", "iterations=4", "--workers", 1)
    for refused in (compare, resume, ("train", "grid:1x2", "--from", "run")):
        assert "--trust-code" in cli(*refused).error
    assert not Path("imported").exists()
    rows = cli(*compare, "--trust-code", "--json").json["results"]
    assert [row["controller"] for row in rows] == ["sigma", "run"] and Path("imported").exists()
    assert cli(*resume, "--trust-code", "--json").json["iterations"] == 4


def test_a_changed_architecture_keeps_the_starting_weights_that_fit(tmp_path, caplog):
    summary = train(tmp_path, model=f"{EXAMPLES}:Attention", start_from="sigma", iterations=1)
    assert "no weights for messages" in caplog.text
    kept = load_checkpoint(summary["weights"]).tensors["actor.0.weight"]
    assert torch.allclose(kept, make_controller("sigma").model.actor[0].weight, atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--model", f"{OWN}:Plane"), "did you mean 'Plain'"),
        (("--model", f"{OWN}:WrongShape"), "a score for each row of data.phase_x"),
        (("--model", f"{OWN}:Broken"), "ZeroDivisionError: division by zero"),
        (("--model", f"{OWN}:standing"), "cannot make"),
        (("--model", str(OWN)), "needs the name"),
        (("--model", "idqn"), "name the scenarios"),
        (("grid:1x2", "grid:2x2", "--model", "idqn"), "must share them"),
        (("--model", "mplight", "--set", "model_args.advance=true"), "'advance'"),
        (("--model", "colite"), "did you mean 'colight'"),
        (("--reward", "queues"), "did you mean 'queue'"),
        (("--reward", f"{OWN}:sitting"), "has no 'sitting'"),
        (("--device", "abacus"), "cannot train on the device 'abacus'"),
        (("--set", "stages=['estimater']"), "did you mean 'estimator'"),
        (("--set", "learning.rate=1", "--set", "learning.learning_rate=2"), "given twice"),
    ],
)
def test_a_mistake_is_named_before_a_folder_is_made(arguments, words, cli):
    assert words in cli("train", *arguments).error
    assert not Path("runs").exists()


def test_a_reward_of_the_wrong_shape_is_named(tmp_path):
    with pytest.raises(SigmaError, match="one finite number for each junction"):
        train(tmp_path, reward={"name": f"{OWN}:one_number"})


def test_the_fields_usual_names_set_the_stored_keys():
    given = {"start_from": "sigma", "learning": {"learning_rate": 0.1}, "reward": {"gamma": 0.5}}
    config = new_job(None, given).config
    assert (config.learning.rate, config.reward.discount) == (0.1, 0.5)


def test_a_rival_refuses_a_network_that_it_does_not_fit(tmp_path):
    for model in ("idqn", "mplight"):
        train(tmp_path / model, model=model, iterations=1)
    assert len(actions(make_controller(tmp_path / "mplight"), "random:3")) == 40
    with pytest.raises(SigmaError, match="only with the same network"):
        actions(make_controller(tmp_path / "idqn"), "grid:2x2")


def test_divergence_stops_the_run_and_keeps_weights_that_act(tmp_path):
    with pytest.raises(SigmaError, match=r"diverged at iteration .* lower learning\.rate"):
        train(tmp_path, learning={"rate": 1e9}, iterations=6, validate_every=6)
    controller = make_controller(tmp_path)
    assert len(actions(controller)) == 40


def test_a_run_says_what_it_did_and_draws_its_curves(tmp_path, caplog):
    summary = train(tmp_path, iterations=1, baselines=["max-pressure", "random"])
    assert "only imitated a rule" in caplog.text
    ahead = [n for n, s in summary["baseline_delay"].items() if s < summary["best_delay"]]
    assert ahead and all(f"{name} is still ahead" in caplog.text for name in ahead)
    page = write_curves(tmp_path).read_text()
    assert page.count("<img") > 10 and "explained variance" in page and "max-pressure" in page


def test_ppo_from_scratch_with_no_teacher_learns_in_sumo(tmp_path):
    """With the advantage negated, the delay rises to several times that of random phases."""
    summary = train(
        tmp_path,
        **{"timing": "resco", "iterations": 10, "validate_every": 10, "episode_s": 400},
        **{"imitation_iterations": 0, "averaged_iterations": 1, "baselines": ["random"]},
        learning={"teacher_weight": 0, "forecast_weight": 0, "rate": 4e-3, "batch_decisions": 80},
        reward={"actor_trace": 0.35},
        variety=dict.fromkeys(("sigma_phases", "link_loss", "steered", "held_priority"), 0),
        size={"units": 16, "message_units": 4},
    )
    delays_s = [row["episode_delay"] for row in metrics(tmp_path)]
    assert np.mean(delays_s[-3:]) < 0.8 * np.mean(delays_s[:2])
    assert summary["best_delay"] < 0.7 * summary["baseline_delay"]["random"]
