"""With no configuration, the shipped policy serves every kind of network, safely."""

from dataclasses import replace

import pytest
from odd_networks import END_S, KINDS, odd_scenario
from signal_log import signal_faults, with_signal_log

from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.network.reader import read_network
from sigma_net.timing import Timing


@pytest.mark.parametrize("kind", KINDS)
def test_sigma_delivers_what_the_networks_own_plan_does(kind, tmp_path):
    scenario = odd_scenario(kind)
    scenario = replace(scenario, end_s=scenario.begin_s + END_S + 120)
    logged, log = with_signal_log(scenario, tmp_path)
    native = run_episode(EpisodeTask(scenario, "native", 0)).row
    sigma = run_episode(EpisodeTask(logged, "sigma", 0)).row
    assert sigma["arrived"] >= 0.98 * native["arrived"] > 0
    assert sigma["walkers_arrived"] >= native["walkers_arrived"]
    assert signal_faults(log, read_network(scenario), Timing()) == []


@pytest.mark.parametrize("kind", ["railway", "awkward-files"])
def test_a_green_wave_runs_and_leaves_the_users_folder_alone(kind, cli):
    home = odd_scenario(kind).home
    before = sorted(home.iterdir())
    options = ("--vehicles", 2, "--workers", 1, "--no-replay", "--conditions", "green-wave")
    (row,) = cli("greenwave", home, "--controller", "advanced-pressure", *options, "--json").json[
        "results"
    ]
    assert len(row["emergency_ids"]) == 2 and row["emergency_time_loss"] < 60
    assert sorted(home.iterdir()) == before
