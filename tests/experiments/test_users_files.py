"""No command replaces a file that sigma-net did not write, or one of its own inputs."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

from sigma_net.experiments import workers

RELEASE = Path(__file__).parents[1] / "released/89bb530"
BRIEF = ("grid:1x1", "--controller=random", "--duration=40")
TINY = ("iterations=1", "episodes=1", "episode_s=20", "validation_episodes=1")
COMMANDS = {
    "evaluate": ("evaluate", *BRIEF, "--no-replay"),
    "greenwave": ("greenwave", *BRIEF, "--vehicles=1"),
    "run": ("run", *BRIEF),
    "demo": ("demo", "--backend=keywords"),
    "train": ("train", "grid:1x1", *(f"--set={one}" for one in TINY)),
    "study": ("study", "comparison", "--quick"),
    "benchmark": ("benchmark", "messages", *BRIEF, "--seeds=0"),
    "scenario": ("scenario", "grid:1x1"),
}
CLASHES = {
    "evaluate": "results.csv results.json metrics.jsonl replay.json.gz .lock"
    " episodes/random/seed-0/tripinfo.xml",
    "greenwave": "results.csv report.html episodes/green-wave/seed-0/emergency.add.xml",
    "run": "report.html episodes/no-priority/sumo.log",
    "demo": "report.html",
    "train": "weights.safetensors metrics.jsonl state.safetensors run.json",
    "study": "results.csv statistics.csv study.json",
    "benchmark": "report.html delay.csv",
    "scenario": "grid.net.xml grid.sumocfg",
}


@pytest.fixture(autouse=True)
def no_processes(monkeypatch):
    for home in ("workers", "api"):
        target = f"sigma_net.experiments.{home}.open_workers"
        monkeypatch.setattr(target, lambda *_: nullcontext(workers.InlineWorkers()))


def mine(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("mine")
    return Path(name)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "name"), [(one, name) for one, names in CLASHES.items() for name in names.split()]
)
def test_a_users_file_or_link_survives(cli, command, name):
    file, kept = mine(f"out/{name}"), mine("elsewhere/kept")
    assert cli(*COMMANDS[command], "--out=out").status == 1
    assert "not written by sigma-net" in cli(*COMMANDS[command], "--out=out", "--overwrite").error
    assert file.read_text() == "mine"
    file.unlink()
    file.symlink_to(kept.absolute())
    assert "not written by sigma-net" in cli(*COMMANDS[command], "--out=out", "--overwrite").error
    assert file.is_symlink() and kept.read_text() == "mine"


@pytest.mark.parametrize("command", ["evaluate", "run", "benchmark", "scenario"])
def test_our_own_files_are_replaced_on_request_beside_the_users(cli, command):
    files = [mine(f"out/{name}") for name in ("notes.txt", "episodes/a", "models/b", "parts/c")]
    assert cli(*COMMANDS[command], "--out=out").status == 0
    Path("out").rename("moved")
    Path("out").symlink_to("moved")
    assert "--overwrite" in cli(*COMMANDS[command], "--out=out").error
    assert cli(*COMMANDS[command], "--out=out", "--overwrite").status == 0
    assert all(file.read_text() == "mine" for file in files)


def test_a_name_that_was_once_ours_or_only_planned_is_not_ours_for_ever(cli):
    command = (*COMMANDS["evaluate"], "--out=out", "--overwrite")
    assert cli(*command).status == 0
    mine("out/replay.json.gz")
    assert "replay.json.gz was not written" in cli(*command).error
    for path in Path("out").glob("[!.e]*"):
        path.unlink()
    mine("out/results.csv")
    assert "results.csv was not written" in cli(*command).error


def test_sumo_never_writes_through_a_link(cli):
    command, kept = (*COMMANDS["evaluate"], "--out=out", "--overwrite"), mine("kept")
    assert cli(*command).status == 0
    Path("out/episodes/random/seed-0/sumo.log").unlink()
    Path("out/episodes/random/seed-0/sumo.log").symlink_to(kept.absolute())
    assert "sumo.log was not written" in cli(*command).error and kept.read_text() == "mine"


@pytest.mark.parametrize("command", ["evaluate", "greenwave", "train", "benchmark", "scenario"])
def test_a_folder_of_the_first_release_is_ours(cli, command):
    shutil.copytree(RELEASE / command, "out")
    if command in ("evaluate", "greenwave"):
        mine("out/episodes/random/seed-0/sumo.log")
    assert cli(*COMMANDS[command], "--out=out", "--overwrite").status == 0


@pytest.mark.parametrize("source", ["x", "x/grid.sumocfg", "x/grid.net.xml", "link"])
def test_a_scenario_never_replaces_its_source(cli, source):
    assert cli("scenario", "grid:1x1", "--out=x").status == 0
    Path("link").symlink_to("x")
    before = contents("x")
    outcome = cli("scenario", source, "--vehicles-per-hour=50", "--out=x", "--overwrite")
    assert "is an input" in outcome.error and contents("x") == before


@pytest.mark.parametrize("start", ["out", "out/weights.safetensors"])
def test_training_never_replaces_the_weights_that_it_starts_from(cli, start):
    before = contents(shutil.copytree(RELEASE / "train", "out"))
    outcome = cli(*COMMANDS["train"], "--from", start, "--out=out", "--overwrite")
    assert "is an input" in outcome.error and contents("out") == before


def test_report_leaves_a_users_page_alone(cli):
    shutil.copytree(RELEASE / "evaluate", "out")
    assert cli("report", "out").status == cli("report", "out").status == 0
    page = mine("out/report.html")
    assert "not written by sigma-net" in cli("report", "out").error and page.read_text() == "mine"


@pytest.mark.parametrize("name", ["map.png", "map.svg", "map.pdf", "turns.csv"])
def test_inspect_replaces_only_its_own_drawing_or_blank_sheet(cli, name):
    command = ("inspect", "grid:1x1", "--turns" if "csv" in name else "--draw", name, "--overwrite")
    assert cli(*command).status == cli(*command).status == 0
    changed = Path(name).read_bytes().replace(b",,", b",120,", 1) if "csv" in name else b"mine"
    Path(name).write_bytes(changed)
    assert "not written by sigma-net" in cli(*command).error and Path(name).read_bytes() == changed
