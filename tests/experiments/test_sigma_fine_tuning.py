import pytest
import torch
from tiny_training import write_files

from sigma_net.agents.checkpoint import load_checkpoint, shipped_weights
from sigma_net.experiments.training.job import new_job, run_job
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.experiments.training.sigma.curriculum import Curriculum
from sigma_net.experiments.workers import InlineWorkers


def train(folder, **overrides):
    job = new_job(write_files(folder, iterations=3), overrides)
    return run_job(job, folder / "run", InlineWorkers())


def test_fine_tuning_that_does_harm_keeps_the_starting_weights(tmp_path, caplog):
    harmful = {"learning": {"rate": 5.0}, "averaged_iterations": 1}
    summary = train(tmp_path, start_from="sigma", **harmful)
    kept, shipped = (
        load_checkpoint(p).tensors for p in (summary["weights"], shipped_weights("sigma"))
    )
    assert summary["best_iteration"] == 0
    assert all(torch.equal(kept[name], shipped[name]) for name in shipped)
    assert "starting weights are kept" in caplog.text


def test_training_and_validation_share_no_network_or_seed():
    curriculum = Curriculum(SigmaConfig())
    learned = [task for iteration in range(50) for task in curriculum.rollouts(iteration, None)]
    judged = curriculum.validations(None)
    for field in ("scenario", "seed"):
        assert not {getattr(t, field) for t in learned} & {getattr(t, field) for t in judged}
    assert all(task.scenario.startswith("random:") for task in learned)


@pytest.mark.parametrize("setting", ["episodes=0", "reward.discount=2", "size.units=0"])
def test_impossible_settings_are_refused(cli, setting):
    assert "must be" in cli("train", "--set", setting).error
