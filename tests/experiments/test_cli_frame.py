import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sigma_net.errors import SigmaError
from sigma_net.experiments.cli import output
from sigma_net.experiments.cli.main import COMMANDS
from sigma_net.experiments.cli.options import parse_seeds
from sigma_net.experiments.results.folder import output_folder


def test_help_and_import_load_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "sigma_net.experiments", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "sigma_net" in loaded and "evaluate" in finished.stdout
    assert not loaded & {"torch", "transformers", "wandb", "ray", "matplotlib", "libsumo"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(cli, name):
    outcome = cli(name, "--help")
    assert outcome.status == 0 and outcome.stdout.startswith(f"Usage: sigma-net {name}")


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("evaluate", "SCENARIO"),
        ("plan", "SCENARIO [TEXT]"),
        ("train", "[SCENARIO]..."),
        ("benchmark speed", "[SCENARIO]..."),
    ],
)
def test_help_shows_arguments_plainly(cli, command, arguments):
    shown = cli(*command.split(), "--help").stdout
    assert shown.startswith(f"Usage: sigma-net {command} [OPTIONS] {arguments}\n")
    assert "<str>" not in shown and "<list" not in shown


@pytest.mark.parametrize("group", [(), ("benchmark",)])
def test_summaries_are_not_cut_short(cli, group):
    assert "..." not in cli(*group, "--help").stdout.partition("Commands:\n")[2]


def test_usage_errors_are_one_line(cli):
    assert "Did you mean 'evaluate'" in cli("evalute").error
    assert "--minutes" in cli("train", "--minuts", "3").error
    assert cli("train", "--workers", "0").status == 2


def test_json_is_alone_on_stdout(capfd):
    with output.stdout_for_json():
        print("python")
        os.write(1, b"native\n")
        output.print_json({"delay": float("nan"), "seeds": np.arange(2), "file": Path("a")})
        subprocess.run([sys.executable, "-c", "print('child')"], check=True)
    out, err = capfd.readouterr()
    assert json.loads(out) == {"delay": None, "seeds": [0, 1], "file": "a"}
    assert err.split() == ["python", "native", "child"]


def test_text_is_not_terminal_markup(capfd):
    output.print_table(["[b]name"], [["[/red]:smile:\x1b[2J"]])
    out = capfd.readouterr().out
    assert "[b]name" in out and "[/red]:smile:\\x1b[2J" in out


def test_seeds():
    assert parse_seeds("3, 0-2,1,") == (3, 0, 1, 2)
    for text in ("", "x", "-1", "2-1", "1.5", "2147483648", "0-2000000000"):
        with pytest.raises(SigmaError, match="--seeds"):
            parse_seeds(text)


def test_output_folders_never_collide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = output_folder(None, "../grid:3x3"), output_folder(None, "../grid:3x3")
    assert first != second and first.parent == second.parent == tmp_path / "runs"
    (first / "results.json").touch()
    with pytest.raises(SigmaError, match="--overwrite"):
        output_folder(first, "again")
    with pytest.raises(SigmaError, match="it is a file"):
        output_folder(first / "results.json", "again")


def test_only_the_command_line_prints_results():
    root = Path(__file__).parents[2]
    folders = ("agents", "experiments", "llm", "scenarios", "sigma_net")
    for file in (file for name in folders for file in (root / name).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())) if "cli" not in file.parts else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print":
                assert "sys.stderr" in ast.unparse(node), f"{file}:{node.lineno}"
