"""A choice about episodes is declared once, and every command that simulates takes it."""

from dataclasses import fields

import pytest
import typer

from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.cli.main import build_app

FLAGS = {"--" + f.name.removesuffix("_s").replace("_", "-") for f in fields(EpisodeChoices)}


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
