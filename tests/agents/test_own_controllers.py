"""`--controller file.py:Class` and `package.module:Class`, on real SUMO and real workers."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from sigma_net.agents import make_controller
from sigma_net.agents.registry import controller_files, resolve_controller
from sigma_net.errors import SigmaError
from sigma_net.experiments.benchmarks.episodes import measure
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.findings.frame import Study
from sigma_net.experiments.workers import InlineWorkers
from sigma_net.scenarios import load_scenario

SHORT = ("grid:1x2", "--duration=100", "--no-replay", "--json")
CYCLE = """
from sigma_net.agents import Controller

class Cycle(Controller):
    def act(self, snapshot):
        from {home} import STEP
        return (snapshot.phase + STEP) % self.topology.phase_count
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def cycle(folder, step, name="mine.py", home="helpers"):
    write(f"{folder}/helpers.py", f"STEP = {step}")
    write(f"{folder}/{name}", CYCLE.format(home=home))
    return f"{folder}/{name}:Cycle"


def task(source):
    return EpisodeTask(replace(load_scenario("grid:1x2"), end_s=60.0), source, 0)


def test_files_and_modules_run_in_one_worker_each_with_its_own_siblings(cli):
    cycle("lab", 1, home=".helpers")
    write("lab/__init__.py", "")
    typed = [cycle("my work/é", 1, "queue.py"), cycle("other", 0), "lab.mine:Cycle"]
    typed += ["lab\\mine.py:Cycle", "sigma_net.agents.pressure:MaxPressure", "max-pressure"]
    rows = cli("evaluate", *SHORT, "--workers=1", "--controller", ",".join(typed)).json["results"]
    assert [row["controller"] for row in rows] == typed
    moves, holds, module, inside, ours, named = (row["delay"] for row in rows)
    assert moves == module == inside != holds and ours == named


def test_greenwave_run_and_benchmarks_take_a_file(cli):
    chosen = ("--controller", cycle("a,b", 1))
    wave = cli("greenwave", *SHORT, *chosen, "--vehicles=1", "--workers=1").json
    assert [row["controller"] for row in wave["results"]] == [chosen[1]] * 3
    assert cli("run", *SHORT, *chosen).json["results"][0]["tc"] == 1
    timed = cli("benchmark", "scaling", "grid:1x2", "--duration=20", *chosen, "--json").json
    assert timed["settings"]["controller"] == chosen[1]


def test_an_edited_file_or_sibling_is_run_again(tmp_path):
    study = Study(tmp_path, False, (0,), InlineWorkers())

    def changes(step):
        source = cycle("lab", step)
        os.utime("lab/helpers.py", (0, 0))  # The same size and time: only the contents tell.
        return measure(study, [task(resolve_controller(source))])[0]["apc"]

    first, edited, restored = map(changes, (1, 0, 1))
    assert first == restored > edited and len(list(tmp_path.glob("parts/*"))) == 2


def test_a_file_that_the_code_names_belongs_to_it():
    source = cycle("lab", "len(open(__file__.replace('helpers.py', 'gains.txt')).read())")
    write("lab/gains.txt", "1")
    write("lab/unused.py", "")
    names = {file.name for file in controller_files(resolve_controller(source))}
    assert names == {"mine.py", "helpers.py", "gains.txt"}


def test_an_edit_in_mid_run_is_not_mixed_in():
    source = resolve_controller(cycle("lab", 1))
    cycle("lab", 0)
    with pytest.raises(SigmaError, match="edited during the run"):
        make_controller(source)


@pytest.mark.parametrize(
    ("typed", "code", "cause"),
    [
        ("mine.py:Cycel", CYCLE, "no controller class 'Cycel' (did you mean 'Cycle'?)"),
        ("mine.py:", CYCLE, "it defines Cycle"),
        ("mine.py", CYCLE, "mine.py:MyClass"),
        ("mien.py:Cycle", CYCLE, "no such file: mien.py (did you mean 'mine.py'?)"),
        ("C:\\my work\\mine.py:Cycle", CYCLE, "no such file: C:\\my work\\mine.py"),
        ("C:\\runs\\weights.safetensors", "", "cannot read the checkpoint"),
        ("gone.mine:Cycle", "", "no module 'gone.mine'"),
        ("mine.py:A", "\nclass A(:", "mine.py, line 2"),
        ("mine:A", "import lost_library", "No module named 'lost_library'"),
        ("mine.py:A", "raise SystemExit(3)", "SystemExit: 3"),
        ("mine.py:A", "class A: pass", "subclass sigma_net.agents.Controller"),
        ("mine.py:Cycle", CYCLE + "    def __init__(self, gain): pass", "no arguments"),
    ],
)
def test_a_fault_in_the_file_is_one_line_and_leaves_nothing(cli, typed, code, cause):
    write("mine.py", code.format(home="helpers"))
    assert cause in cli("evaluate", "grid:1x2", "--controller", typed).error
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    "action", ["[0]", "[0, 99]", "[-1, 0]", "[0.5, 0]", "[float('nan')] * 2", "{'a': 0}", "'go'"]
)
def test_a_bad_action_is_named(action):
    write("mine.py", CYCLE.partition("        from")[0] + f"        return {action}")
    with pytest.raises(SigmaError, match=r"Cycle.act returned .* at 0 s: .* \(2 here\)"):
        run_episode(task("mine.py:Cycle"))


def test_an_exception_in_act_names_its_line_and_spares_the_other_episodes(cli):
    source = cycle("lab", "1 // 0")
    outcome = cli("evaluate", *SHORT, "--workers=1", f"--controller={source},native", "--out=out")
    assert "Cycle.act failed at 0 s: ZeroDivisionError" in outcome.error
    assert "helpers.py, line 1" in outcome.error and "native" in Path("out/results.csv").read_text()
