"""Who is named as worse off than under the network's own plan."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from odd_networks import WALKING, star, write_scenario

from sigma_net.experiments.episodes import EpisodeTask, measured_episodes, run_episode
from sigma_net.experiments.results.losers import is_loss, who_lost
from sigma_net.scenarios import load_scenario

STARVING = """
from sigma_net.agents import Controller


class Hold(Controller):
    def act(self, snapshot):
        return None
"""


@pytest.mark.parametrize(
    ("count", "ours_s", "lost"),
    [
        (200, [40, 42, 41], True),
        (200, [20, 21, 19], False),  # A gain.
        (2, [40, 42, 41], False),  # Too few to tell.
        (200, [70, 20, 25], False),  # One unlucky seed.
        (10**6, [30.3, 30.3, 30.3], False),  # Sure, but too small to feel.
    ],
)
def test_only_a_clear_loss_counts(count, ours_s, lost):
    mean_s = np.array([ours_s, [30] * 3], float)[..., None]
    found = is_loss(np.full_like(mean_s, count), mean_s, np.full_like(mean_s, 100))
    assert found.tolist() == [lost]


def test_starved_approaches_are_named_in_the_json_the_sheets_and_the_report(cli, tmp_path):
    (tmp_path / "starving.py").write_text(STARVING)
    found = cli(
        *("evaluate", "grid:1x1", "--controller", "native,starving.py:Hold", "--seeds", 0),
        *("--duration", 300, "--workers", 1, "--out", "out", "--json"),
    ).json
    lost = [row for row in found["losers"] if row["kind"] == "approach"]
    delays_s = {(row["controller"], row["approach"]): row["delay"] for row in found["approaches"]}
    assert lost and {row["controller"] for row in lost} == {"starving.py:Hold"}
    for row in lost:
        assert row["delay"] == pytest.approx(delays_s[row["controller"], row["approach"]])
        assert (
            row["delay"] > row["native_delay"] == pytest.approx(delays_s["native", row["approach"]])
        )
    assert f"{lost[0]['name']} from the {lost[0]['side']}" in found["who_lost"][0]
    for table in ("junctions", "approaches", "phases", "losers"):
        with (tmp_path / "out" / f"{table}.csv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        assert [set(row) for row in rows] == [set(row) for row in found[table]]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.count('<button type="button" class="link" data-junction=') == len(lost)
    assert "Simulated 00:00:00 to 00:05:00 (300 s) on 1 seed" in page


def test_walkers_and_a_class_that_lose_are_named(cli, tmp_path):
    (tmp_path / "starving.py").write_text(STARVING)
    config = write_scenario(tmp_path, star(), WALKING)
    found = cli(
        *("evaluate", config, "--controller", "native,starving.py:Hold", "--seeds", "0-4"),
        *("--workers", 1, "--no-replay", "--out", "out", "--json"),
    ).json
    native, held = found["means"]
    lost = {row["name"]: row for row in found["losers"] if row["kind"] != "approach"}
    assert lost["walkers"]["extra_delay"] == pytest.approx(
        held["walker_delay"] - native["walker_delay"], rel=0.1
    )
    assert lost["passenger"]["delay"] == pytest.approx(held["by_class"]["passenger"]["delay"])
    assert "walkers (" in found["who_lost"][0] and "cars (" in found["who_lost"][0]


def test_a_large_loss_on_one_seed_alone_is_mentioned_but_not_listed():
    outcome = run_episode(EpisodeTask(replace(load_scenario("grid:1x1"), end_s=120), "native", 0))
    [measured] = measured_episodes([outcome])

    def episode(controller, seed, bus_delay_s):
        classes = {"by_class": {"bus": {"vehicles": 20, "delay": bus_delay_s}}}
        row = {**measured.row, "controller": controller, "seed": seed, **classes}
        return replace(measured, row=row, spreads_s={"bus": 10.0})

    delays_s = {"native": (30, 30, 30), "mine": (120, 25, 35)}
    episodes = [episode(name, n, s) for name, own in delays_s.items() for n, s in enumerate(own)]
    found = who_lost(episodes, "native")
    assert found["losers"] == [] and "left out as uncertain" in found["who_lost"][0]
    assert "buses (60.0 s against 30.0 s)" in found["who_lost"][0]
