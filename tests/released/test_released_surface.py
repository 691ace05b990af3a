"""A program written against a release keeps working: its names, arguments, flags and JSON keys."""

import json
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import pytest
import typer
from surface import COMMANDS, describe, key_paths

from sigma_net.experiments.cli.main import build_app

RELEASES = ("89bb530", "e874d05")


def pinned(kind):
    """For each module or command, what every release that had it promised."""
    found = defaultdict(list)
    for release in RELEASES:
        path = Path(__file__).with_name(release) / f"{kind}.json"
        for key, promised in json.loads(path.read_text()).items():
            found[key].append(promised)
    return found


NAMES, FLAGS, KEYS = map(pinned, ("names", "flags", "keys"))


def accepts(now, released):
    """Whether every call that fitted the released parameters fits the present ones."""
    if released is None:
        return True
    if now is None:
        return False
    old, new = (text.partition("*,")[0].split() for text in (released, now))
    old, new = ([word.rstrip("=") for word in words if word[:2] != "**"] for words in (old, new))
    words = now.split()
    kept = all(word in words or f"{word}=" in words for word in released.split() if word != "*,")
    optional = all(word in released.split() for word in words if word[-1] != "=" and word[0] != "*")
    return new[: len(old)] == old and kept and optional


@pytest.mark.parametrize(
    ("now", "released", "fits"),
    [
        ("a b=", "a", True),
        ("a= *, b= c=", "a *, b=", True),
        ("a b", "a", False),
        ("b a", "a b", False),
        ("a b", "a b=", False),
        ("a *, b=", "a b=", False),
    ],
)
def test_the_check_tells_a_break_from_an_addition(now, released, fits):
    assert accepts(now, released) == fits


@pytest.mark.parametrize("module", NAMES)
def test_every_name_imports_and_takes_its_arguments(module):
    imported, breaks = import_module(module), []
    for name, released in (pair for names in NAMES[module] for pair in names.items()):
        now = describe(getattr(imported, name))
        if not isinstance(released, dict):
            # Typer calls a command, and its flags are checked below.
            is_command = ".cli." in module and "as_json" in (released or "")
            breaks += [] if is_command or accepts(now, released) else [name]
            continue
        for member, parameters in released.items():
            if member not in now or not accepts(now[member], parameters):
                breaks.append(f"{name}.{member}")
    assert breaks == []


@pytest.mark.parametrize("words", FLAGS)
def test_every_flag_is_still_taken(words):
    command = typer.main.get_command(build_app())
    for word in words.split():
        command = command.commands[word]
    flags = {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}
    assert set().union(*FLAGS[words]) - {"--help"} <= flags


@pytest.mark.parametrize("name", KEYS)
def test_every_json_key_is_still_printed(name, cli):
    assert set().union(*KEYS[name]) - key_paths(cli(*COMMANDS[name], "--json").json) == set()
