import json

import pytest
import torch
from safetensors.torch import save

from sigma_net.agents import make_controller
from sigma_net.agents.checkpoint import (
    Checkpoint,
    load_checkpoint,
    save_checkpoint,
    shipped_weights,
)
from sigma_net.agents.registry import CONTROLLERS, resolve_controller
from sigma_net.errors import SigmaError

TENSORS = {"weight": torch.arange(6.0).reshape(2, 3).T}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "weights.safetensors"
    save_checkpoint(path, Checkpoint("sigma", {"width": 3}, TENSORS, {"made": "θ"}))
    return path


def described(**description):
    return save({"weight": torch.ones(1)}, {"sigma_net": json.dumps(description)})


def test_a_checkpoint_comes_back_as_it_was_saved(path):
    loaded = load_checkpoint(path)
    assert (loaded.model, loaded.config, loaded.notes) == ("sigma", {"width": 3}, {"made": "θ"})
    assert torch.equal(loaded.tensors["weight"], TENSORS["weight"])


def test_a_cut_at_any_byte_is_called_truncated(path):
    content = path.read_bytes()
    for size in range(1, len(content)):
        path.write_bytes(content[:size])
        with pytest.raises(SigmaError, match="is truncated"):
            load_checkpoint(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<routes>no weights</routes>", "not a safetensors file"),
        (b"PK\x03\x04 as torch.save writes", "a pickle, which is never loaded"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (save({"weight": torch.ones(1)}), "not a sigma-net checkpoint"),
        (described(format_version=99), "format_version 99.*upgrade"),
        (described(format_version="one"), "not a sigma-net checkpoint"),
        (described(format_version=1, model="sigma"), "has no config"),
        (described(format_version=1, model="sigma", config={}, notes={}) + b"more", "is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name_and_cause(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(SigmaError, match=f"{path.name}.*{cause}"):
        load_checkpoint(path)


def test_weights_that_are_not_numbers_are_refused(path):
    save_checkpoint(path, Checkpoint("sigma", {}, {"bias": torch.tensor([torch.nan])}))
    with pytest.raises(SigmaError, match="bias holds values that are not finite"):
        load_checkpoint(path)


def test_tensors_of_another_shape_are_refused_in_one_line(path):
    shipped = load_checkpoint(shipped_weights("sigma"))
    save_checkpoint(path, Checkpoint("sigma", shipped.config, TENSORS))
    with pytest.raises(SigmaError, match="fit") as caught:
        make_controller(path)
    assert "\n" not in str(caught.value)


def test_another_kind_of_model_is_no_controller(path):
    save_checkpoint(path, Checkpoint("language", {}, TENSORS))
    with pytest.raises(SigmaError, match="'language' model, which is not a signal controller"):
        resolve_controller(path)


def test_names_files_and_run_folders_resolve(path):
    assert resolve_controller("Max_Pressure") == "max-pressure"
    assert resolve_controller(str(path)) == resolve_controller(str(path.parent)) == path
    with pytest.raises(SigmaError, match=r"unknown controller 'sigm' \(did you mean 'sigma'"):
        resolve_controller("sigm")
    with pytest.raises(SigmaError, match="only one controller"):
        resolve_controller("native,sigma")
    with pytest.raises(SigmaError, match=r"gone\.safetensors: No such file"):
        resolve_controller("gone.safetensors")


@pytest.mark.parametrize("name", CONTROLLERS)
def test_every_named_controller_can_be_made(name):
    by_sumo = ("native", "optimised-plan", "actuated", "delay-based")
    assert make_controller(name).drives == (name not in by_sumo)
