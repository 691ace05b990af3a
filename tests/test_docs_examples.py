"""The manual's examples work.

A page's `python` blocks run in order as one script, unless `<!-- not run -->` stands before one.
Every `sigma-net` line in a shell block must parse, and runs if `<!-- run -->` stands before the
block. A `toml` block that names a model must be a valid training config. Links must resolve.
"""

import re
import shlex
from pathlib import Path

import pytest
import typer

from sigma_net.experiments.cli.main import build_app
from sigma_net.experiments.training.job import new_job

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:<!-- (run|not run) -->\s*)?^```(\w*)\n(.*?)^```", re.M | re.S)

pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def command_lines(code):
    for line in code.replace("\\\n", " ").splitlines():
        if match := re.match(r"(?:\$ )?(?:\w+=\S+ )*(?:\.venv/bin/)?sigma-net (.*)", line):
            words = shlex.split(match[1], comments=True)
            ends = [index for index, word in enumerate(words) if word in ("|", ">", "<", "&&")]
            yield words[: min(ends, default=None)]


def check_parses(words):
    command = typer.main.get_command(build_app())
    while hasattr(command, "commands") and not words[0].startswith("-"):
        command, words = command.commands[words[0]], words[1:]
    if not {"--help", "--version"} & set(words):
        command.make_context("sigma-net", list(words)).close()


def test_examples_work(page, cli):
    script = {"__name__": "__main__"}
    for mark, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            program = compile(code, page.name, "exec")
            if mark != "not run":
                exec(program, script)
        elif language in ("sh", "bash", "console"):
            for words in command_lines(code):
                check_parses(words)
                if mark == "run":
                    outcome = cli(*words)
                    assert outcome.status == 0, f"{words}: {outcome.stderr}"
        elif language == "toml" and re.search(r"^model = ", code, re.M):
            Path("example.toml").write_text(code, encoding="utf-8")
            assert new_job("example.toml", {}).model in code


def test_links_resolve(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", re.sub(r"`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []
