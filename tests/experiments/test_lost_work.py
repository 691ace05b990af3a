"""However a comparison ends, its finished episodes can be reported and resumed."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from sigma_net.agents.registry import resolve_controller
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.evaluation import Evaluation, run_evaluation
from sigma_net.experiments.results._replacing import set_aside
from sigma_net.experiments.workers import InlineWorkers, Limits, open_workers
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings

OWN = """
import os, pathlib, time
from sigma_net.agents import Controller

class WaitsOnSeedOne(Controller):
    def start(self, episode):
        while episode.seed == 1 and "WAIT" in os.environ:
            pathlib.Path("waiting").touch()
            time.sleep(0.1)

class NeverAnswers(Controller):
    def act(self, snapshot):
        while True:
            try:
                time.sleep(600)
            except Exception:
                pass

class CrashesSumo(Controller):
    def start(self, episode):
        self.sumo = episode.sumo

    def act(self, snapshot):
        os.system(f"(sleep 0.3; kill -ABRT {os.getpid()}) &")
        self.sumo.simulation.step(10**8)
"""
COMMAND = [sys.executable, "-m", "sigma_net.experiments"]


class Counting(InlineWorkers):
    """Stops after `most` tasks, as Ctrl-C would."""

    def __init__(self, most=None):
        self.most, self.ran = most, 0

    def each(self, function, tasks, timeout_s=None):
        for found in super().each(function, list(tasks)[: self.most]):
            self.ran += 1
            yield found
        if self.most is not None:
            raise KeyboardInterrupt


def evaluation(seeds=(0, 1), end_s=150.0, **controllers):
    scenario = replace(load_scenario("grid:1x3"), end_s=end_s)
    return Evaluation(scenario, controllers or {"a": "native", "b": "random"}, seeds, Settings())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.05)


def test_a_resumed_comparison_is_the_same_as_one_that_ran_through(tmp_path):
    whole, first, moved = (tmp_path / name for name in ("whole", "first", "moved"))
    for folder in (whole, first):
        folder.mkdir()
    run_evaluation(evaluation(), whole, InlineWorkers())
    with pytest.raises(KeyboardInterrupt):
        run_evaluation(evaluation(), first, Counting(3))
    first.rename(moved)
    before = contents(moved)
    with pytest.raises(SigmaError, match="ran with other settings"):
        run_evaluation(evaluation(end_s=100.0), moved, InlineWorkers(), resume=True)
    assert contents(moved) == before
    run_evaluation(evaluation(), moved, workers := Counting(), resume=True)
    assert workers.ran == 1
    for name in ("results.json", "corridors.csv", "approaches.csv", "report.html"):
        assert contents(moved)[name] == contents(whole)[name].replace(b"/whole/", b"/moved/")


def test_old_results_are_replaced_whole_or_not_at_all(cli, tmp_path):
    run_evaluation(evaluation(end_s=30.0), tmp_path, InlineWorkers())
    (tmp_path / "episodes/random/seed-1/mine.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run_evaluation(evaluation(end_s=40.0), tmp_path, Counting(0))
    assert contents(tmp_path) == before
    set_aside(tmp_path, [tmp_path / "results.json"])  # As a kill at that moment leaves it.
    assert "already holds" in cli("evaluate", "grid:1x1", "--out", tmp_path).error
    assert cli("report", tmp_path).status == 0 and contents(tmp_path) == before
    run_evaluation(evaluation([0], 40.0, a="native"), tmp_path, InlineWorkers())
    left = {name.rpartition("/")[0] for name in contents(tmp_path) if not name.endswith("mine.txt")}
    assert left == {"", "episodes/native/seed-0"}
    assert (tmp_path / "episodes/random/seed-1/mine.txt").exists()


@pytest.mark.parametrize("ending", ["terminal closed", "killed"])
def test_finished_episodes_outlive_the_command(cli, tmp_path, ending):
    Path("own.py").write_text(OWN)
    arguments = ["evaluate", "grid:1x1", "--controller=own.py:WaitsOnSeedOne", "--seeds=0,1"]
    arguments += ["--duration=30", "--workers=1", "--out=out"]
    ours, its = pty.openpty()
    options = {"stdout": its, "stderr": its, "env": {**os.environ, "WAIT": "1"}}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Undo `nohup`.
    with subprocess.Popen(COMMAND + arguments, **options) as process:
        try:
            wait_for(tmp_path / "waiting", process)
            wait_for(tmp_path / "out/corridors.csv", process)
            os.close(ours)
            process.send_signal(signal.SIGKILL if ending == "killed" else signal.SIGHUP)
            assert process.wait(60) == (-signal.SIGKILL if ending == "killed" else 130)
        finally:
            process.kill()
            os.close(its)
    Path("waiting").unlink()  # The code names it, so it would count among its inputs.
    assert cli("report", "out").status == 0
    assert "Only 1 of 2 episodes finished" in Path("out/report.html").read_text("utf-8")
    [kept] = json.loads(Path("out/results.json").read_text())["results"]
    assert "--resume" in cli(*arguments).error
    if ending == "killed":
        stamp = Path(kept["tripinfo"]).stat().st_mtime_ns
        first, second = cli(*arguments, "--resume", "--json").json["results"]
        assert (first, second["seed"]) == (kept, 1)
        assert Path(kept["tripinfo"]).stat().st_mtime_ns == stamp


def test_ctrl_c_while_libraries_load_gives_no_traceback():
    program = (
        "import os, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'typer'"
        " and os.kill(os.getpid(), signal.SIGINT))\n"
        "from sigma_net.experiments.cli.main import run\n"
        "run()"
    )
    ended = subprocess.run([sys.executable, "-c", program, "demo"], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "error: interrupted\n")


@pytest.mark.parametrize(
    ("name", "call"), [("NeverAnswers", "act at 0 s"), ("WaitsOnSeedOne", "start")]
)
def test_a_controller_that_waits_for_ever_is_named(name, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WAIT", "1")
    monkeypatch.setenv("SIGMA_NET_DECISION_LIMIT", "0.5")
    Path("own.py").write_text(OWN)
    task = EpisodeTask(load_scenario("grid:1x1"), resolve_controller(f"own.py:{name}"), 1)
    with pytest.raises(
        SigmaError, match=rf"{name}.{call} gave no answer in 0.5 s \(.*own.py, line"
    ):
        run_episode(task)


def test_a_crash_of_sumo_is_called_that_with_its_log(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    crashing = evaluation([0], mine=resolve_controller(f"{tmp_path}/own.py:CrashesSumo"))
    with open_workers(1, limits=Limits(attempts=1)) as workers:
        [failure] = run_evaluation(crashing, tmp_path, workers)["failures"]
    assert "SUMO itself crashed (aborted) under mine" in failure["error"]
    assert f"{tmp_path}/episodes/1-CrashesSumo/seed-0/sumo.log" in failure["error"]


def test_so_is_one_inside_the_command_itself(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    arguments = ["run", "grid:1x1", "--controller=own.py:CrashesSumo", "--no-compare", "--out=out"]
    ended = subprocess.run(COMMAND + arguments, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode and f"SUMO itself crashed. Its log is {tmp_path}/out/" in ended.stderr
