"""Which timing a command runs with."""

import pytest

from sigma_net import parallel_env
from sigma_net.timing import TIMINGS

SHORT = ("--duration", "20", "--workers", "1", "--no-replay", "--json")


def timing_of(outcome):
    timing = outcome.json["settings"]["timing"]
    return tuple(timing[key] for key in ("decision_s", "min_green_s", "yellow_s", "all_red_s"))


@pytest.mark.parametrize(
    ("arguments", "timing"),
    [
        ("grid:2x2 --controller random", (2, 7, 3, 0)),
        ("single --controller random", (5, 12, 3, 2)),
        ("single --controller random --timing field", (2, 7, 3, 0)),
        ("grid:2x2 --controller random --timing resco --decision 2", (2, 7, 3, 0)),
        ("grid:2x2 --controller random --min-green 9 --yellow 4 --all-red 1", (2, 9, 4, 1)),
    ],
)
def test_a_command_runs_with_the_timing_that_is_documented(cli, arguments, timing):
    assert timing_of(cli("evaluate", *arguments.split(), *SHORT)) == timing


def test_a_model_of_the_paper_brings_its_timing_and_says_so(cli):
    outcome = cli("evaluate", "grid:2x2", "--controller", "random,paper-actuated", *SHORT)
    assert timing_of(outcome) == (5, 12, 3, 2) and "paper timing" in outcome.stderr


def test_the_environments_keep_the_papers_timing():
    assert parallel_env("grid:2x2").settings.timing == TIMINGS["paper"]


@pytest.mark.parametrize(
    "flag", ["--decision=0", "--min-green=nan", "--yellow=inf", "--all-red=-1"]
)
def test_a_bad_value_is_refused_by_its_flag(cli, flag):
    assert flag.partition("=")[0] in cli("evaluate", "grid:2x2", flag).error


def test_inspect_shows_each_lights_intervals(cli):
    [light] = cli("inspect", "single", "--json").json["junctions"]
    assert set(light["min_green_s"]) == {12}
    assert {(m["yellow_s"], m["all_red_s"]) for m in light["movements"]} == {(3, 2)}
    shown = cli("inspect", "grid:2x2", "--detail", "--min-green", "9").stdout
    assert "yellow 3 s, then all-red 0 s" in shown and "Minimum green of each phase: 9 s" in shown
