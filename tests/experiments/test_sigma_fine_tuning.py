import pytest
import torch
from tiny_training import write_files

from sigma_net.agents.checkpoint import load_checkpoint, shipped_weights
from sigma_net.agents.sigma.model import widened
from sigma_net.experiments.training.job import new_job, run_job
from sigma_net.experiments.training.sigma import episodes
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.experiments.training.sigma.curriculum import Curriculum
from sigma_net.experiments.training.sigma.validation import Validation
from sigma_net.experiments.workers import InlineWorkers
from sigma_net.timing import TIMINGS


def train(folder, **overrides):
    job = new_job(write_files(folder, iterations=3), overrides)
    return run_job(job, folder / "run", InlineWorkers())


def test_fine_tuning_that_does_harm_keeps_the_starting_weights(tmp_path, caplog):
    harmful = {"learning": {"rate": 0.05}, "averaged_iterations": 1}
    summary = train(tmp_path, start_from="sigma", **harmful)
    kept, shipped = (
        load_checkpoint(p).tensors for p in (summary["weights"], shipped_weights("sigma"))
    )
    assert summary["best_iteration"] == 0
    assert all(torch.equal(kept[name], widened(shipped[name], kept[name])) for name in shipped)
    assert "starting weights are kept" in caplog.text


@pytest.mark.parametrize(("timing", "pull"), [("resco", 7), ("field", 1)])
def test_the_starting_weights_teach_only_at_the_slowest_clock(timing, pull):
    start = load_checkpoint(shipped_weights("sigma"))
    config = SigmaConfig(("grid:1x2",), "sigma", episodes=1, episode_s=100, timing=timing, anchor=7)
    (task,) = Curriculum(config, start).rollouts(0, start)
    taken = episodes.collect(task)[0].decisions
    torch.testing.assert_close(taken.taught.sum(-1), torch.full(taken.action.shape, float(pull)))
    is_own = torch.allclose(taken.taught / pull, taken.log_probability.exp(), atol=1e-5)
    assert is_own == (timing == "resco")


def test_training_and_validation_share_no_network_or_seed():
    curriculum = Curriculum(SigmaConfig())
    learned = [task for iteration in range(50) for task in curriculum.rollouts(iteration, None)]
    judged = curriculum.validations(None)
    for field in ("scenario", "seed"):
        assert not {getattr(t, field) for t in learned} & {getattr(t, field) for t in judged}
    assert all(task.scenario.startswith("random:") for task in learned)


@pytest.mark.parametrize(
    "setting", ["episodes=0", "reward.discount=2", "size.units=0", "anchor=-1"]
)
def test_impossible_settings_are_refused(cli, setting):
    assert "must be" in cli("train", "--set", setting).error


@pytest.mark.parametrize(
    ("overrides", "timing"),
    [
        ({}, None),
        ({"scenarios": ["grid:1x2"]}, "field"),
        ({"scenarios": ["grid:1x2"], "start_from": "sigma"}, "field"),
        ({"scenarios": ["single"]}, "paper"),
        ({"scenarios": ["single"], "timing": "resco"}, "resco"),
        ({"scenarios": ["grid:1x2"], "variety": {"paper_timing": 0.3}}, None),
    ],
)
def test_a_run_trains_with_the_timing_that_it_will_be_evaluated_with(overrides, timing):
    config = new_job(None, overrides).config
    curriculum = Curriculum(config)
    used = {
        t.settings.timing for t in (*curriculum.rollouts(0, None), *curriculum.validations(None))
    }
    assert used == {TIMINGS[name] for name in ([timing] if timing else ["paper", "resco"])}


def test_an_unknown_timing_is_refused(cli):
    assert "did you mean 'field'" in cli("train", "--timing", "feild").error


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"iterations": 1, "episodes": 2}, 2),
        ({"validation_episodes": 3}, 3),
        ({"minutes": 1e-6}, 1),
    ],
)
def test_validation_fits_the_run_and_shows_its_progress(settings, count, monkeypatch):
    def episode_delay_s(task, controller):
        spans_s.append(task.scenario.end_s - task.scenario.begin_s)
        return real(task, controller=controller)

    spans_s, lines, real = [], [], episodes.episode_delay_s
    monkeypatch.setattr(episodes, "episode_delay_s", episode_delay_s)
    config = SigmaConfig(scenarios=("grid:1x2",), episode_s=60, **settings)
    validation = Validation(config, Curriculum(config), InlineWorkers(), lines.append)
    weights = load_checkpoint(shipped_weights("sigma"))
    assert validation.delay_s(weights) == validation.delay_s(weights) > 0
    assert spans_s == [60] * 2 * count
    assert lines[-1] == f"validating, {count} of {count} episodes done"
