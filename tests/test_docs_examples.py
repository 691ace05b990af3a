"""The manual's examples work.

A page's `python` blocks run in order as one script, unless `<!-- not run -->` stands before one.
Every `sigma-net` line in a shell block must parse, and runs if `<!-- run -->` stands before the
block. A `toml` block that names a model must be a valid training config. Links must resolve,
and the reference pages must name the commands, options and keys that exist.
"""

import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import typer

from sigma_net.agents.registry import CONTROLLERS
from sigma_net.experiments.cli.main import COMMANDS, build_app
from sigma_net.experiments.training.job import new_job

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
HOMES = ("", "sigma_net", "experiments/cli")
BLOCK = re.compile(r"(?:<!-- (run|not run) -->\s*)?^```(\w*)\n(.*?)^```", re.M | re.S)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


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


@every_page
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


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def code_words(page):
    """The words that a page sets in backticks."""
    return set(re.findall(r"[\w-]+(?:\.\d+)?", " ".join(re.findall(r"`([^`]*)`", prose(page)))))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def option_names(command):
    own = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
    return own.union(*map(option_names, getattr(command, "commands", {}).values()))


@every_page
def test_links_resolve(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", re.sub("`[^`]*`", "", prose(page)))
    broken = []
    for file, anchor in links:
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_every_page_is_listed():
    listed = prose(ROOT / "README.md") + prose(ROOT / "docs/README.md")
    assert [p.name for p in PAGES if f"{p.name})" not in listed] == []


@pytest.mark.parametrize("package", ["", ".agents", ".experiments", ".llm"])
def test_the_reference_has_every_public_name(package):
    module = import_module(f"sigma_net{package}")
    listed = re.findall(r"^::: (.*)", prose(ROOT / "docs/reference.md"), re.M)
    assert {f"{module.__name__}.{name}" for name in module.__all__} <= set(listed)


def test_the_command_line_page_is_current():
    words = code_words(ROOT / "docs/command-line.md")
    assert set(COMMANDS) <= words
    assert set(CONTROLLERS) <= code_words(ROOT / "docs/controllers.md")
    named = {word for word in words if word.startswith("--")} - {"--help"}
    assert named <= option_names(typer.main.get_command(build_app()))


def test_the_files_that_the_architecture_names_exist():
    for name in re.findall(r"`([\w/]+(?:\.py|/))`", prose(ROOT / "docs/architecture.md")):
        assert any((ROOT / folder / name).exists() for folder in HOMES), name


def test_the_formats_page_names_every_key(cli):
    instruction = "Ambulance from the stadium to City Hospital"
    [plan] = cli("plan", "town", instruction, "--backend", "keywords", "--json").json["plans"]
    run = cli(
        *("run", "town", "-i", f"5 {instruction}", "--backend", "keywords", "--json"),
        *("--controller", "max-pressure", "--duration", 30),
    ).json
    keys = {*plan, *plan["intersections"][0], *run, *run["results"][0]}
    assert keys <= code_words(ROOT / "docs/formats.md")
