import json
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import toy_trainer
from hypothesis import given, settings
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.experiments.results.folder import exclusive
from sigma_net.experiments.training import MODELS
from sigma_net.experiments.training.config import ready_configs
from sigma_net.experiments.training.job import new_job
from sigma_net.experiments.training.state import read_state, write_state

TOY = ("train", "--model", "toy")
CONFIG = '# Café\nmodel = "toy"\nsteps = 3\n\n[optimiser]\nrate = 0.05\nnesterov = true\n'


@pytest.fixture(autouse=True)
def toy_model(monkeypatch):
    monkeypatch.setitem(MODELS, "toy", "toy:TOY")
    monkeypatch.setitem(sys.modules, "sigma_net.experiments.training.toy", toy_trainer)


@pytest.mark.parametrize("name", ready_configs())
def test_every_ready_config_is_valid(name):
    assert new_job(name, {}).model in MODELS


@pytest.mark.parametrize(
    "content",
    [
        CONFIG.encode(),
        CONFIG.encode("utf-8-sig"),
        CONFIG.replace("\n", "\r\n").encode("utf-16"),
        CONFIG.encode("cp1252"),
        CONFIG.upper().encode(),
        CONFIG.replace(" = ", "\u00a0=\u00a0").replace("3\n", "3\u00a0\n").encode(),
        f'format_version = "1"\n{CONFIG}'.encode(),
        CONFIG.replace("0.05", "0,05").encode(),
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(content, tmp_path):
    (tmp_path / "c.toml").write_bytes(content)
    optimiser = toy_trainer.Optimiser(rate=0.05, betas=(0.8, 0.9), nesterov=True)
    config = new_job(str(tmp_path / "c.toml"), {}).config
    assert config == toy_trainer.Config(steps=3, optimiser=optimiser)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("stepps = 3", "unknown key 'stepps' (did you mean 'steps'?)"),
        ("rate = 3", "did you mean 'optimiser.rate'?"),
        ("[optimiser]\nrat = 3", "unknown key 'optimiser.rat' (did you mean 'rate'?)"),
        ("steps = 'many'", "steps = 'many': should be a valid integer"),
        ("steps = 1,000", "line 2"),
        ("steps = 0", "at least 1"),
        ("minutes = nan", "minutes is not a finite number"),
        ("minutes = inf", "minutes is not a finite number"),
        ("format_version = 2", "upgrade"),
        ("scenarios = ['nowhere.sumocfg']", "nowhere.sumocfg"),
    ],
)
def test_a_bad_config_is_refused_before_anything_is_written(cli, text, complaint):
    Path("c.toml").write_text(f"model = 'toy'\n{text}\n")
    assert complaint in cli("train", "--config", "c.toml", "--out", "run").error
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("train", "--model", "sigmaa"), "did you mean 'sigma'"),
        (("train", "--config", "missing.toml"), "neither a file nor a ready config"),
        ((*TOY, "--seed", "1"), "takes no --seed"),
        ((*TOY, "--minutes", "-1"), "above zero"),
        ((*TOY, "--set", "steps"), "KEY=VALUE"),
        ((*TOY, "--resume"), "--out"),
        (("train", "--resume", "--out", "nothing"), "no training run"),
    ],
)
def test_bad_flags(cli, arguments, complaint):
    assert complaint in cli(*arguments).error


def test_flags_win_over_the_config_and_are_recorded(cli):
    Path("c.toml").write_text(CONFIG)
    changes = ("--set", "optimiser.rate=0.5", "--set", '{"steps": 2}', "--minutes", "3")
    result = cli("train", "--config", "c.toml", *changes, "--json").json
    record = json.loads(Path(result["run"], "run.json").read_text())
    assert (record["config"]["optimiser"]["rate"], record["config"]["minutes"]) == (0.5, 3)
    assert record["summary"] == {"steps": 2}
    assert record["versions"]["torch"] == torch.__version__
    assert Path(result["weights"]).is_file()


def test_fine_tuning_has_its_own_defaults():
    assert new_job(None, {"model": "toy", "start_from": "toy"}).config.optimiser.rate == 0.001


@pytest.mark.parametrize("fail_at", [0, 3])
def test_a_resumed_run_equals_an_unbroken_one(cli, monkeypatch, fail_at):
    assert cli(*TOY, "--out", "whole").status == 0
    with monkeypatch.context() as patch:
        patch.setattr(toy_trainer, "fail_at", fail_at)
        assert cli(*TOY, "--out", "broken").status == 130
    assert cli("train", "--resume", "--out", "broken").status == 0
    for name in ("weights.safetensors", "metrics.jsonl"):
        assert Path("broken", name).read_bytes() == Path("whole", name).read_bytes()


def test_an_existing_run_is_protected(cli):
    assert cli(*TOY, "--out", "run").status == 0
    before = Path("run/metrics.jsonl").read_text()
    assert "--resume" in cli(*TOY, "--out", "run").error
    assert "another steps" in cli(*TOY, "--out", "run", "--resume", "--set", "steps=2").error
    with exclusive(Path("run")):
        assert "in use" in cli(*TOY, "--out", "run", "--overwrite").error
    assert Path("run/metrics.jsonl").read_text() == before
    assert cli(*TOY, "--out", "run", "--overwrite", "--set", "steps=1").status == 0
    assert len(Path("run/metrics.jsonl").read_text().splitlines()) == 1


def test_a_damaged_state_is_refused(cli):
    cli(*TOY, "--out", "run")
    state = Path("run/state.safetensors")
    state.write_bytes(state.read_bytes()[:-9])
    assert "damaged" in cli("train", "--resume", "--out", "run").error


keys = st.integers() | st.text(max_size=3) | st.sampled_from(["tensor", "dict", "tuple"])
states = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False) | keys,
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(keys, inner),
    max_leaves=8,
)


@settings(max_examples=30)
@given(state=states)
def test_any_state_survives_storage(tmp_path_factory, state):
    path = tmp_path_factory.getbasetemp() / "state.safetensors"
    write_state(path, state)
    assert repr(read_state(path)) == repr(state)


def test_arrays_keep_their_type_and_shape(tmp_path):
    grid = np.arange(6, dtype=np.uint32).reshape(2, 3)
    tensor = torch.ones(2)
    state = [grid.T, grid > 2, np.zeros((0, 4)), np.array(1.5), tensor, tensor]
    write_state(tmp_path / "state", state)
    assert repr(read_state(tmp_path / "state")) == repr(state)
    with pytest.raises(SigmaError, match="damaged"):
        read_state(tmp_path / "missing")
