"""`sigma_net.experiments.evaluate` and `greenwave`, from scripts and notebooks."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import sigma_net
from sigma_net.agents import Controller, PolicyController
from sigma_net.experiments import evaluate, greenwave

SHORT = {"duration_s": 100, "replay": False, "workers": 1}
SCRIPT = """
import json
from sigma_net.agents import Controller
from sigma_net.experiments import evaluate

print("started")

class Every(Controller):
    def __init__(self, period=1):
        self.period, self.calls = period, 0

    def act(self, snapshot):
        self.calls += 1
        return (snapshot.phase + (self.calls % self.period == 0)) % self.topology.phase_count

found = evaluate("grid:1x1", [Every, Every(1), Every(7)], [1, 0], duration_s=100, workers=1)
alone = evaluate("grid:1x1", Every(7), 0, duration_s=100, workers=1)
print(json.dumps([found.results, found.means, found.report.is_file(), alone.results]))
"""


class Locked(Controller):
    def __init__(self):
        self.lock, self.calls = threading.Lock(), 0

    def act(self, snapshot):
        self.calls += 1


class Advance(Controller):
    def act(self, snapshot):
        return (snapshot.phase + 1) % self.topology.phase_count


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_classes_and_instances_of_a_main_with_no_guard_and_no_file():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).splitlines()
    assert printed[:-1] == ["started"]
    rows, means, has_report, (alone,) = json.loads(printed[-1])
    assert [mean["controller"] for mean in means] == ["Every", "Every 2", "Every 3"] and has_report
    assert means[0]["delay"] == means[1]["delay"] != means[2]["delay"]
    assert rows[-1]["delay"] == alone["delay"]  # No episode inherits another's state.


def test_what_cannot_be_pickled_runs_here_and_says_so(caplog):
    controller = Locked()
    found = evaluate("grid:1x1", {"mine": controller}, out="out", timing="resco", **SHORT)
    assert controller.calls == 10 and "cannot be pickled" in caplog.text
    assert found.report == Path("out/report.html").absolute() and "under mine" in repr(found)


def test_greenwave_takes_one_controller_or_several():
    options = {"vehicles": 1, "conditions": ["no-priority", "green-wave"], **SHORT}
    both = greenwave("grid:1x2", controllers=[Advance, "max-pressure"], **options)
    assert [mean["controller"] for mean in both.means] == ["Advance"] * 2 + ["max-pressure"] * 2
    assert len({row["tripinfo"] for row in both.results}) == 4
    assert greenwave("grid:1x2", Advance(), **options).means == both.means[:2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"duration": 5}, "did you mean 'duration_s'"),
        ({"controllers": []}, "no controller"),
        ({"controllers": [object()]}, "not a controller"),
        ({"controllers": ["native"], "seeds": [-1]}, "whole number"),
        ({"controllers": ["native"], "workers": 0}, "1 worker or more"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(sigma_net.SigmaError, match=cause):
        evaluate("grid:1x1", **arguments)
    assert not Path("runs").exists()


def test_a_policy_scores_as_it_does_in_its_environment():
    options = {"timing": "resco", "duration_s": 200}
    env = sigma_net.junction_env("grid:1x1", out="episodes", **options)
    vector = VecNormalize(DummyVecEnv([lambda: env]))
    model = PPO("MlpPolicy", vector, n_steps=32, batch_size=32, seed=0, device="cpu").learn(32)
    (seen, _), done = env.reset(seed=3), False
    while not done:
        action, _ = model.predict(vector.normalize_obs(seen), deterministic=True)
        seen, _, _, done, _ = env.step(action)
    expected = sigma_net.read_trips(env.parallel.episode.tripinfo).delay_s()
    (row,) = evaluate("grid:1x1", PolicyController(model), [3], workers=1, **options).results
    assert row["delay"] == expected and row["apc"] > 0
    with pytest.raises(sigma_net.SigmaError, match="observations of"):
        evaluate("single", PolicyController(model), **SHORT)


def test_a_policy_may_be_a_function_or_take_masks():
    class LastAllowed:
        def predict(self, observation, deterministic, action_masks):
            assert len(observation) == len(action_masks) == 2
            return [max(np.flatnonzero(mask)) for mask in action_masks], None

    def second_phase(rows):
        assert rows.shape == (2, 1)
        return [1, 1]

    own = PolicyController(second_phase, observation=lambda episode: [[episode.time_s]] * 2)
    masked, plain = evaluate("grid:1x2", [PolicyController(LastAllowed()), own], **SHORT).results
    assert masked["apc"] > 0 and plain["apc"] > 0


def test_the_package_and_the_commands_load_nothing_heavy():
    code = (
        "import sys; from sigma_net.experiments.cli.main import build_app; build_app();"
        "print(*{'numpy', 'pydantic', 'sumolib', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
