import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import wandb
import wandb_log
from matplotlib.figure import Figure
from PIL import Image

from sigma_net.experiments.findings.frame import Findings, Table
from sigma_net.experiments.results.tracking import Tracker


def local_rows(folder):
    return [json.loads(line) for line in (folder / "metrics.jsonl").read_text().splitlines()]


def announcements(caplog):
    return [record.message for record in caplog.records if record.name.startswith("sigma_net")]


def test_wandb_stores_everything(tmp_path, caplog):
    Image.new("RGB", (4, 4)).save(tmp_path / "figure.png")
    (tmp_path / "weights.safetensors").write_bytes(b"weights")
    with Tracker(tmp_path, "study", {"seeds": (0, 1)}, wandb=True) as tracker:
        for step, loss in [(0, 3.0), (1, 2.0), (1, 1.0)]:
            tracker.log({"loss": loss}, step)
        tracker.log_table("results", [{"name": "a", "delay": 1.5}, {"name": "b"}])
        tracker.log_figure("figure", tmp_path / "figure.png")
        tracker.log_artifact("sigma-weights", tmp_path / "weights.safetensors")

    assert not announcements(caplog)
    assert wandb_log.config(tmp_path)["seeds"] == [0, 1]
    history = wandb_log.history(tmp_path)
    assert [{"step": row["step"], "loss": row["loss"]} for row in history[:3]] == local_rows(
        tmp_path
    )
    assert history[-1]["figure/width"] == 4
    assert wandb_log.table(tmp_path, "results") == [
        {"name": "a", "delay": 1.5},
        {"name": "b", "delay": None},
    ]
    (model,) = [item for item in wandb_log.records(tmp_path, "artifact") if item.type == "model"]
    files = [(entry.path, entry.size) for entry in model.manifest.contents]
    assert (model.name, files) == ("sigma-weights", [("weights.safetensors", 7)])


def test_a_study_sends_its_tables_and_figures(cli, monkeypatch):
    table = Table("Delay", ["controller", "delay"], [["sigma", 1.5]])
    findings = Findings("Title", "Headline.", [table], {"Curve": Figure((1, 1))}, [{"seed": 0}])
    study = SimpleNamespace(run=lambda _: findings)
    monkeypatch.setitem(sys.modules, "sigma_net.experiments.studies.weights", study)
    outcome, out = cli("study", "weights", "--quick", "--wandb", "--out", "out"), Path("out")
    assert outcome.status == 0 and "warning: W&B" not in outcome.stderr
    assert wandb_log.config(out)["study"] == "weights"
    assert wandb_log.table(out, "delay") == [{"controller": "sigma", "delay": 1.5}]
    (picture,) = out.glob("wandb/offline-run-*/files/media/images/figure-curve*")
    assert picture.read_bytes() == (out / "curve.png").read_bytes()


def test_a_failure_of_wandb_does_not_stop_the_run(tmp_path, caplog):
    with Tracker(tmp_path, wandb=True) as tracker:
        tracker.log_artifact("weights", tmp_path / "missing")
        wandb.finish()
        tracker.log({"loss": 1.0})
    assert local_rows(tmp_path) == [{"loss": 1.0}]
    assert "did not take missing" in caplog.text and "did not take metrics" in caplog.text


@pytest.mark.parametrize(("failures", "warning"), [(1, "logs offline"), (2, "only local files")])
def test_a_failure_to_start_is_announced(tmp_path, monkeypatch, caplog, failures, warning):
    real_init, attempts = wandb.init, []

    def init(**arguments):
        attempts.append(arguments)
        if len(attempts) <= failures:
            raise wandb.errors.UsageError("No API key configured")
        return real_init(**arguments)

    monkeypatch.setattr(wandb, "init", init)
    with Tracker(tmp_path, wandb=True) as tracker:
        tracker.log({"loss": 1.0})
    assert warning in announcements(caplog)[-1] and "No API key" in announcements(caplog)[-1]
    assert local_rows(tmp_path) == [{"loss": 1.0}]
    assert bool(list(tmp_path.glob("wandb/offline-run-*"))) == (failures == 1)
