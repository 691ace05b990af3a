"""Results say what was run, why a figure is empty, and what is left of a run that was cut short."""

import hashlib
import json
import shutil
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import pytest

from sigma_net.agents import Controller
from sigma_net.experiments import evaluate
from sigma_net.experiments.evaluation import Evaluation, run_evaluation
from sigma_net.experiments.results.notes import row_notes
from sigma_net.experiments.workers import InlineWorkers
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.config import write_config
from sigma_net.settings import Settings

BRIEF = ("--duration=60", "--no-replay", "--workers=1")
NOTING = """
from sigma_net.agents import Controller

class Noting(Controller):
    def start(self, episode):
        episode.notes.append("A yellow was cut short.")
"""


class FailsOnSeedOne(Controller):
    def start(self, episode):
        assert episode.seed != 1


class Interrupted(InlineWorkers):
    def each(self, function, tasks, timeout_s=None):
        yield from super().each(function, list(tasks)[:5])
        raise KeyboardInterrupt


def test_results_record_files_times_and_every_setting(cli):
    scenario = replace(
        load_scenario("grid:1x1"), begin_s=30.0, options=(("lateral-resolution", "1"),)
    )
    config = write_config(scenario, Path("mine.sumocfg").absolute())
    for command in (("evaluate", *BRIEF), ("run", *BRIEF[:2])):
        document = cli(*command, config, "--controller=native", "--json").json
        settings = document["settings"]
        assert {field.name for field in fields(Settings)} <= settings.keys()
        assert (settings["begin_s"], settings["end_s"], settings["config_file"]) == (
            30,
            90,
            str(config),
        )
        assert settings["config_options"] == {"lateral-resolution": "1"}
        digests = {Path(file["path"]).name: file["sha256"] for file in document["inputs"]}
        assert digests["grid.net.xml"] == hashlib.sha256(scenario.net_file.read_bytes()).hexdigest()
        assert "<dd>grid.rou.xml</dd>" in Path(document["report"]).read_text("utf-8")


def test_an_empty_metric_has_its_reason(cli):
    outcome = cli("evaluate", "single", "--controller=native,random", *BRIEF)
    assert outcome.stdout.count("warm-up of") == 1 and "AWT is empty" not in outcome.stdout
    Path("none.rou.xml").write_text("<routes/>")
    arguments = ("grid:1x1", "--routes=none.rou.xml", "--controller=native", *BRIEF)
    text = cli("evaluate", *arguments).stdout
    assert "Delay is empty, because no vehicle was due." in text and "AEWT is empty" in text


@pytest.mark.parametrize(
    "command",
    [
        ("evaluate", "--seeds=0,1", "--workers=1"),
        ("greenwave", "--vehicles=1", "--workers=1"),
        ("run",),
        ("benchmark", "messages", "--seeds=0", "--workers=1"),
    ],
    ids=lambda command: command[0],
)
def test_an_episodes_note_is_told_once_in_each_place(cli, command):
    Path("own.py").write_text(NOTING)
    outcome = cli(*command, "grid:1x1", "--controller=own.py:Noting", "--duration=40", "--out=out")
    stored = (Path("out", name).read_text("utf-8") for name in ("results.json", "report.html"))
    for text in (outcome.stdout + outcome.stderr, *stored):
        assert text.count("A yellow was cut short.") == 1


def test_an_interruption_leaves_whole_seeds_and_says_where(tmp_path, caplog):
    scenario = replace(load_scenario("grid:1x1"), end_s=60.0)
    evaluation = Evaluation(scenario, {"a": "native", "b": "random"}, range(9), Settings(), False)
    with pytest.raises(KeyboardInterrupt):
        run_evaluation(evaluation, tmp_path, Interrupted())
    stored = json.loads((tmp_path / "results.json").read_text())
    assert [f"{row['controller']}{row['seed']}" for row in stored["results"]] == [
        "a0",
        "a1",
        "b0",
        "b1",
    ]
    assert [row["seed"] for row in stored["unpaired"]] == [2]
    assert f"5 of 18 episodes had finished, and are in {tmp_path}" in caplog.text


def test_means_cover_only_the_seeds_that_every_controller_finished(tmp_path):
    options = {"duration_s": 60, "workers": 1, "replay": False, "keep_going": True}
    found = evaluate("grid:1x1", ["native", FailsOnSeedOne], [0, 1], out=tmp_path, **options)
    first, second, _ = (row["delay"] for row in found.results)
    assert found.means[0]["delay"] == first != second and f"{first:.1f} s" in repr(found)


def test_a_full_disk_is_called_that(tmp_path):
    own_mounts = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "true"]).returncode:
        pytest.skip("a small disk needs Linux namespaces")
    small_disk = ["sh", "-c", 'mount -t tmpfs -o size=40k small "$0" && exec "$@"', tmp_path]
    command = [sys.executable, "-m", "sigma_net.experiments", "evaluate", "grid:1x1", *BRIEF[1:]]
    command += ["--controller=native", "--duration=900", "--out", tmp_path]
    ended = subprocess.run([*own_mounts, *small_disk, *command], capture_output=True, text=True)
    assert ended.returncode == 1 and "the disk is full" in ended.stderr.splitlines()[-1]


@pytest.mark.parametrize(("count", "words"), [(1, "a vehicle once"), (3, "vehicles 3 times")])
def test_teleports_are_announced(count, words):
    rows = evaluate("grid:1x1", ["native"], [0], duration_s=30).results
    assert any(words in note for note in row_notes([{**rows[0], "teleports": count}]))
