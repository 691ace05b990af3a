"""The programs in examples/ train a real learner through several short episodes."""

import runpy
from pathlib import Path

import pytest
from stable_baselines3 import PPO

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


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
