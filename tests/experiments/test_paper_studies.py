"""Each of the paper's studies, at the smallest size that still measures something."""

import csv
from contextlib import nullcontext
from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from sigma_net.experiments import workers
from sigma_net.experiments.findings import frame
from sigma_net.experiments.findings.paired import METRICS, Summary
from sigma_net.experiments.studies import cases
from sigma_net.scenarios import load_scenario

TINY = cases.StudySize(
    seeds=1,
    episode_s=60,
    training={
        "episodes": 0,
        "synthetic": {"episodes": 20},
        "pretraining": {"updates": 2},
        "fitted_q": {"iterations": 1, "updates": 1},
    },
)
CASE_COUNTS = {
    "ablation": 5,
    "rotation": 8,
    "weights": 18,
    "sites": 16,
    "transfer": 6,
    "reliability": 18,
}


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    monkeypatch.setattr(cases, "QUICK", TINY)
    monkeypatch.setattr(
        cases, "load_scenario", lambda name: replace(load_scenario(name), warmup_s=0)
    )
    monkeypatch.setattr(workers, "open_workers", lambda *_: nullcontext(workers.InlineWorkers()))


@pytest.mark.parametrize("name", CASE_COUNTS)
def test_every_case_is_measured(cli, monkeypatch, name):
    monkeypatch.setattr(Summary, "figure", lambda self: Figure((1, 1)))
    results = cli("study", name, "--quick", "--json").json["results"]
    assert len({(row["group"], row["case"]) for row in results}) == CASE_COUNTS[name]
    assert all(row["awt"] is not None and row["vehicles"] > 0 for row in results)


def test_comparison_writes_its_files_and_resumes(cli, tmp_path, monkeypatch):
    command = ["study", "comparison", "--quick", "--seeds", "3,4", "--out", "out"]
    first = cli(*command, "--json").json
    assert first["tables"][0]["rows"][0][:3] == ["AWT", "fixed-time", "0.72"]
    assert "Table 3" in first["notes"][0] and "shipped for presslight (" in first["notes"][1]
    assert (tmp_path / "out/metrics.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "out/statistics.csv").open(encoding="utf-8-sig") as file:
        rows = {(row["case"], row["metric"]): row for row in csv.DictReader(file)}
    waits = [row["awt"] for row in first["results"] if row["case"] == "sigma-paper"]
    assert float(rows["sigma-paper", "awt"]["mean"]) == pytest.approx(sum(waits) / 2)
    assert "--resume" in cli(*command).error

    runs, run = [], frame.run_episode
    monkeypatch.setattr(frame, "run_episode", lambda task: runs.append(task) or run(task))
    next((tmp_path / "out/parts").iterdir()).write_text("{")
    assert cli(*command, "--resume", "--json").json["results"] == first["results"]
    assert len(runs) == 1
    assert "another study" in cli("study", "sites", "--quick", "--out", "out", "--resume").error


def test_summary_pairs_cases_by_seed():
    waits = {"old": [10, 20, 30], "new": [9, 18, 27]}
    summary = Summary(
        [
            {"group": "", "case": case, **dict.fromkeys(METRICS, value), "aewt": None}
            for case, values in waits.items()
            for value in values
        ]
    )
    assert summary.change("", "new", "awt") == "lowers AWT by 10% (p = 0.074)"
    assert summary.change("", "new", "aewt") == "leaves AEWT unmeasured"


def test_unknown_study(cli):
    assert "did you mean 'rotation'" in cli("study", "rotaton").error


def test_a_headline_names_the_rivals_that_did_better():
    waits = {"weak": [40, 50, 60], "strong": [10, 20, 31], "ours": [20, 30, 40]}
    summary = Summary(
        [
            {"group": "", "case": case, **dict.fromkeys(METRICS), "awt": value}
            for case, values in waits.items()
            for value in values
        ]
    )
    lost = " But ours loses in AWT to strong (48% longer, p = 0.001)."
    assert summary._losses("", "ours", ["weak", "strong"]) == lost
    assert summary._losses("", "ours", ["weak"]) == ""
