"""The paper's metrics on cases small enough to work out, and against a look every second."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sigma_net.agents import Controller, make_controller
from sigma_net.episode import Episode
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.metrics.meter import (
    mean_longest_wait_s,
    mean_wait_s,
    phase_change,
    transition_consistency,
)
from sigma_net.metrics.stop_lines import LineCrossing, PassageLog
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

# `single` has 3 lanes an arm. Phase 0 serves the east arm, 4 the north and 5 north and south.
TRAFFIC = """<routes>
  <vType id="car" sigma="0" speedDev="0"/>
  <vType id="van" sigma="0" speedDev="0" vClass="emergency"/>
  <trip id="free" type="car" depart="5" from="E_in" to="W_out" departSpeed="max"/>
  <trip id="first" type="car" depart="10" from="N_in" to="S_out" departPos="-1" departLane="0"/>
  <trip id="urgent" type="van" depart="30" from="N_in" to="S_out" departPos="-1" departLane="1"/>
  <trip id="left" type="car" depart="40" from="W_in" to="E_out" departPos="-1" departLane="0"/>
</routes>"""


class Script(Controller):
    """East until 60 s, then north (green at 65 s), then north and south from 80 s."""

    def act(self, snapshot):
        return np.array([0 if snapshot.time_s < 60 else 4 if snapshot.time_s < 80 else 5])


def scripted(tmp_path, warmup_s):
    routes = tmp_path / "four.rou.xml"
    routes.write_text(TRAFFIC)
    scenario = replace(
        load_scenario("single"),
        route_files=(routes,),
        end_s=100.0,
        warmup_s=warmup_s,
        announces_emergencies=False,
    )
    return run_episode(EpisodeTask(scenario, "script", 0), controller=Script()).row


def test_four_vehicles_worked_out(tmp_path):
    row = scripted(tmp_path, warmup_s=0)
    # Waits: free 0, first 65 − 10, urgent 65 − 30, and left 100 − 40, still queued at the end.
    assert row["awt"] == pytest.approx((0 + 55 + 35 + 60) / 4, abs=1)
    assert row["aewt"] == pytest.approx(35, abs=1)
    assert row["amwt"] == pytest.approx((0 + 55 + 60) / 3, abs=1)  # east, north, west
    # Of the 20 looks, first is halted in 11, urgent in 7 and left in 12. There are 4 approaches.
    assert row["aql"] == pytest.approx((11 + 7 + 12) / 20 / 4)
    # East to north changes 8 movements, and north to north-and-south 4.
    assert row["apc"] == pytest.approx((8 / 8 + 4 / 8) / 20)
    assert row["tc"] == 1 / 2
    assert row["atp"] == 3 / 20
    assert (row["vehicles"], row["teleports"]) == (4, 0)


def test_the_warm_up_is_left_out_of_all_but_delay(tmp_path):
    row = scripted(tmp_path, warmup_s=70)
    assert row["awt"] == row["amwt"] == pytest.approx(60, abs=1)
    assert row["aewt"] is None
    assert (row["aql"], row["apc"], row["tc"], row["atp"]) == (1 / 4, 0.5 / 6, 1, 0)
    assert row["delay"] == scripted(tmp_path, warmup_s=0)["delay"]


def test_an_episode_within_its_warm_up_has_no_metrics(tmp_path):
    row = scripted(tmp_path, warmup_s=100)
    assert {row[key] for key in ("awt", "amwt", "aewt", "aql", "apc", "tc", "atp")} == {None}


def test_longest_waits_are_taken_by_approach_and_window():
    waits = [("a", 10, 5), ("a", 200, 30), ("b", 250, 10), ("a", 400, 8), ("a", 650, 20)]
    passages = [LineCrossing(approach, time_s, wait_s, False) for approach, time_s, wait_s in waits]
    # The 100 s left over belong to the second window.
    assert mean_longest_wait_s(passages, 0, 700) == (30 + 10 + 20) / 3
    assert mean_wait_s(passages) == 73 / 5


def test_phase_change_is_the_papers_on_its_junction():
    (junction,) = read_network(load_scenario("single")).junctions
    served = np.array(
        [
            junction.theta((m.approach, m.exit) for m in np.array(junction.movements)[green > 0])
            for green in junction.service
        ]
    )
    printed = ((served[:, None] - served) ** 2).sum(axis=2) / 8
    assert served.shape == (8, 16)
    assert phase_change(junction) == pytest.approx(printed)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 4)), min_size=1, max_size=20))
def test_holding_never_changes_transition_consistency(steps):
    phases, holds = np.array(steps).T
    count = np.array([4])
    held = transition_consistency(phases.repeat(holds)[:, None], count)
    assert held == transition_consistency(phases[:, None], count)
    assert held is None or 0 <= held <= 1


def watch_every_second(episode):
    """The waits of the vehicles that cross a stop line, from SUMO's state at every second."""
    approaches = {movement.approach for movement in episode.topology.movements}
    seen = SimpleNamespace(waits_s=[], edge={}, halted_at_s={})

    def look(episode):
        vehicle = episode.sumo.vehicle
        for name in vehicle.getIDList():
            edge, before = vehicle.getRoadID(name), seen.edge.get(name)
            if edge != before and before in approaches:
                seen.waits_s.append(episode.time_s - seen.halted_at_s.pop(name, episode.time_s))
            if edge in approaches and vehicle.getWaitingTime(name):
                seen.halted_at_s.setdefault(name, episode.time_s)
            seen.edge[name] = edge

    episode.on_second.append(look)
    return seen.waits_s


@pytest.mark.parametrize(
    ("name", "timing", "options"),
    [
        ("arterial", "paper", ()),
        ("arterial", "resco", ()),
        (
            "grid",
            "resco",
            (("device.rerouting.probability", "1"), ("device.rerouting.period", "7")),
        ),
    ],
)
def test_one_look_a_decision_agrees_with_one_a_second(name, timing, options):
    scenario = replace(load_scenario(name), end_s=300.0, options=options)
    controller = make_controller("max-pressure")
    with Episode(scenario, Settings(TIMINGS[timing])) as episode:
        waits_s = watch_every_second(episode)
        log = PassageLog(episode.sumo, episode.topology, episode.time_s)
        controller.start(episode)
        while not episode.done:
            snapshot = episode.step(controller.act(episode.snapshot))
            log.observe(snapshot.time_s, snapshot.readings.vehicles)
    crossed = [passage for passage in log.passages() if passage.crossed]
    assert len(crossed) == pytest.approx(len(waits_s), rel=0.005) and len(waits_s) > 300
    assert mean_wait_s(crossed) == pytest.approx(np.mean(waits_s), abs=0.5)
