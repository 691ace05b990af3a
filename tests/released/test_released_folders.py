"""What users stored with a release opens whole."""

import json
import shutil
from pathlib import Path

import pytest

FIRST, SECOND = "89bb530", "e874d05"


@pytest.fixture
def stored(tmp_path, request):
    release = Path(__file__).with_name(getattr(request, "param", FIRST))
    return shutil.copytree(release, tmp_path / "stored")


@pytest.mark.parametrize(
    ("stored", "kind"),
    [(release, kind) for release in (FIRST, SECOND) for kind in ("evaluate", "greenwave")]
    + [(SECOND, "run")],
    indirect=["stored"],
)
def test_a_stored_report_is_rebuilt(kind, stored, cli):
    before = (stored / kind / "results.json").read_bytes()
    assert cli("report", stored / kind).status == 0
    page = (stored / kind / "report.html").read_text()
    for mean in json.loads(before)["means"]:
        assert f"{mean['delay']:.1f}" in page
    assert (stored / kind / "results.json").read_bytes() == before


def test_stored_weights_run_a_stored_scenario_as_they_did(stored, cli):
    """`resco` is a fixed protocol, so its results hold, but for corrections to the safety layer.

    The release gave `max-pressure` 19.017: it started a green across a turner who was still slow.
    """
    rows = cli(
        *("evaluate", stored / "scenario", "--controller", f"native,max-pressure,{stored}/train"),
        *("--timing", "resco", "--seeds", "0", "--duration", "600", "--workers", "1", "--json"),
    ).json["results"]
    assert [row["delay"] for row in rows] == pytest.approx([29.758, 18.530, 15.594], abs=1e-3)


@pytest.mark.parametrize("stored", [SECOND], indirect=True)
def test_the_second_releases_weights_give_its_stored_results(stored, cli):
    before = json.loads((stored / "evaluate" / "results.json").read_text())["results"]
    rows = cli(
        *("evaluate", stored / "scenario", "--controller", f"native,{stored}/train"),
        *("--timing", "paper", "--seeds", "0", "--duration", "120", "--workers", "1", "--json"),
    ).json["results"]
    assert [row["delay"] for row in rows] == pytest.approx([row["delay"] for row in before])


@pytest.mark.parametrize("stored", [FIRST, SECOND], indirect=True)
def test_a_stored_training_run_resumes(stored, cli):
    run = stored / "train"
    logged = (run / "metrics.jsonl").read_text()
    outcome = cli("train", "--resume", "--out", run, "--set", "iterations=3", "--workers", "1")
    assert outcome.status == 0, outcome.stderr
    summary = json.loads((run / "run.json").read_text())["summary"]
    assert summary["iterations"] == 3 and summary["decisions"] > 288
    assert (run / "metrics.jsonl").read_text().startswith(logged)


def test_a_stored_study_resumes_with_its_finished_episodes(stored, cli):
    study = stored / "study"
    before = json.loads((study / "results.json").read_text())["results"]
    next(study.glob("parts/*-max-pressure-*")).unlink()
    arguments = ("comparison", "--quick", "--seeds=0", "--workers=1", "--resume", "--json")
    document = cli("study", *arguments, "--out", study).json
    now, then = ({row["case"]: row for row in rows} for rows in (document["results"], before))
    assert now["native"] == then["native"] and now["sigma-paper"] == then["sigma-paper"]
    assert now["dqn"] != then["dqn"]  # Its shipped weights have changed.
    assert now["max-pressure"]["vehicles"] == then["max-pressure"]["vehicles"]
    assert len(list(study.glob("parts/*-native-*"))) == 1
    assert sum("an earlier release" in note for note in document["notes"]) == 1


def test_a_stored_benchmark_resumes_without_running_anything(stored, cli):
    folder = stored / "benchmark"
    before, parts = json.loads((folder / "results.json").read_text()), {*folder.glob("parts/*")}
    arguments = ("--controller=native,max-pressure", "--timing=resco,paper", "--seeds=0", "--json")
    document = cli(
        "benchmark", "table", stored / "scenario", *arguments, "--resume", "--out", folder
    )
    assert document.json["results"] == before["results"] and {*folder.glob("parts/*")} == parts
