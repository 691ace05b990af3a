"""A choice about episodes is declared once, and every command that simulates takes it."""

from dataclasses import fields

import pytest
import typer

from sigma_net.experiments._finished import episode_key
from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.cli.main import build_app
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings.keys import EpisodeKeys
from sigma_net.scenarios import load_scenario

SPELLED = {"incidents": "incident", "gridlock_holds": "holds"}
NAMES = (SPELLED.get(field.name, field.name) for field in fields(EpisodeChoices))
FLAGS = {"--" + name.removesuffix("_s").replace("_", "-") for name in NAMES}


@pytest.mark.parametrize("words", ["evaluate", "greenwave", "run", "benchmark workers"])
def test_a_command_takes_every_choice(words):
    command = typer.main.get_command(build_app())
    for word in words.split():
        command = command.commands[word]
    assert {flag for one in command.params for flag in one.opts} >= FLAGS


def test_the_choices_reach_the_settings(cli):
    flags = ("--cyclic", "--teleport", 40, "--link-loss", 0.5, "--timing", "resco")
    arguments = ("grid:1x1", "--controller=random", "--duration=20", "--no-compare", "--json")
    settings = cli("run", *arguments, *flags).json["settings"]
    assert (settings["cyclic"], settings["teleport_s"], settings["link_loss"]) == (True, 40, 0.5)
    assert settings["timing"]["decision_s"] == 10


def test_a_stored_episode_is_not_reused_once_a_choice_has_changed(tmp_path):
    changes = {
        "sequence": "own",
        "incidents": ["+5 9 a"],
        "max_wait_s": "off",
        "gridlock_holds": False,
    }
    chosen = [EpisodeChoices(), *(EpisodeChoices(**{name: one}) for name, one in changes.items())]
    tasks = [EpisodeTask(load_scenario("grid:1x1"), "random", 0, one.settings()) for one in chosen]
    assert len(set(map(EpisodeKeys().of, tasks))) == len(tasks)
    assert len({episode_key(task, tmp_path, None) for task in tasks}) == len(tasks)
