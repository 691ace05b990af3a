"""The switches of the safety layer, the limits of a timing, and copies of an episode's state."""

import copy
import json
import math
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from odd_networks import odd_scenario
from signal_log import read_switches, with_signal_log

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.files.documents import to_json
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS, Timing


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("yellow_s", 1e18), ("all_red_s", 1e4), ("min_green_s", math.inf)),
        *(("decision_s", 1e-9), ("max_wait_s", math.nan), ("max_wait_s", 0), ("yellow_s", "3")),
    ],
)
def test_an_absurd_timing_is_refused(name, value):
    with pytest.raises(SigmaError, match=name):
        Timing(**{name: value})


def test_a_wait_bound_that_is_off_survives_json():
    timing = TIMINGS["cityflow"]
    assert Timing(**json.loads(to_json(timing))) == timing
    assert (timing.max_wait_s, timing.long_wait_s) == (math.inf, 120)


def test_cityflow_timing_changes_in_five_seconds_and_bounds_no_wait(tmp_path):
    scenario, log = with_signal_log(replace(load_scenario("grid:1x2"), end_s=400), tmp_path)
    with Episode(scenario, Settings(TIMINGS["cityflow"])) as episode:
        for step in range(26):
            snapshot = episode.step([0, step % 2])
    assert snapshot.unserved_s.max() > 250
    assert any("wait bound is off" in note for note in episode.notes)
    held, changing = (read_switches(log)[junction.id] for junction in episode.network.junctions)
    assert len(held) == 1
    assert [time_s for time_s, _ in changing[:7]] == [0, 15, 18, 20, 30, 33, 35]


@pytest.mark.parametrize(
    ("sensing", "drive", "over_traci"),
    [("exact", True, False), ("loops", True, True), ("camera", False, False)],
)
def test_an_episode_goes_on_from_a_copy_of_its_state(sensing, drive, over_traci):
    scenario = replace(odd_scenario("crossings"), end_s=90)
    road = read_network(scenario).junctions[0].movements[0].approach
    settings = Settings(
        TIMINGS["field"], sensing=sensing, sequence="own", incidents=f"20 30 {road}"
    )

    def play(copies):
        rng, seen = np.random.default_rng(0), []
        with Episode(scenario, settings, drive=drive) as episode:
            while not episode.done:
                snapshot = episode.step(rng.integers(episode.topology.phase_count))
                seen.append([snapshot.phase.tolist(), snapshot.readings.queue.tolist()])
                if copies:
                    kept = ("_simulation", "_cleanup", "priorities")
                    state = {name: one for name, one in vars(episode).items() if name not in kept}
                    vars(episode).update(copy.deepcopy(state, {id(episode.sumo): episode.sumo}))
        return seen

    expected = play(copies=False)
    with ExitStack() as stack:
        if over_traci:
            stack.enter_context(Episode(scenario))
        assert play(copies=True) == expected
