"""The running count behind the policy's inputs, against what is really on the road."""

from dataclasses import replace

import numpy as np
import pytest
from crossroads import two_streets, west_and_its_red

from sigma_net import load_scenario
from sigma_net.agents import make_controller
from sigma_net.agents.sigma.charges import Charges
from sigma_net.agents.sigma.estimate import Estimator
from sigma_net.agents.sigma.rewards import OutcomeMeter
from sigma_net.episode import Episode
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

FIELD = as_timing("field")
TRAM = '<vType id="t" vClass="tram"/><trip id="tram" type="t" depart="0" from="WC" to="CE"/>'


@pytest.mark.parametrize("sensing", ["exact", "camera", "loops"])
def test_a_queue_that_fills_the_view_keeps_growing(tmp_path, sensing):
    scenario = two_streets(tmp_path, west_m=700, west_per_hour=1200, end_s=740)
    settings = Settings(replace(FIELD, max_wait_s=900), sensing=sensing)
    with Episode(scenario, settings) as episode:
        (west, red), estimator = west_and_its_red(episode.topology), Estimator(episode.topology)
        while not episode.done:
            estimate = estimator.update(episode.step([red if episode.time_s > 600 else 1 - red]))
        true, seen = episode.sumo.edge.getLastStepHaltingNumber("WC"), episode.snapshot.readings
    assert true > 1.5 * seen.queue[west]
    assert estimate.readings.queue[west] == pytest.approx(true, rel=0.35)


def test_a_neighbours_departures_tell_a_blind_approach_what_is_coming():
    scenario, controller = (
        replace(load_scenario("arterial"), end_s=600),
        make_controller("fixed-time"),
    )
    with Episode(scenario, Settings(FIELD)) as episode:
        topology = episode.topology
        fed = {road.approach for road in episode.network.roads}
        episode.dead_detectors = blind = np.array([m.approach in fed for m in topology.movements])
        linked, alone, errors = Estimator(topology), Estimator(topology), []
        controller.start(episode)
        while not episode.done:
            snapshot = episode.step(controller.act(episode.snapshot))
            cut = replace(snapshot, links_up=~snapshot.links_up)
            pair, true = (linked.update(snapshot), alone.update(cut)), episode.truth
            errors.append([(near(one.readings) - near(true))[blind] for one in pair])
            assert not pair[1].full_ahead.any() and not pair[1].lanes["announced"].any()
    with_links, without = np.square(errors).mean(axis=(0, 2))
    assert with_links < 0.8 * without


def test_a_blind_queue_that_moves_off_slowly_is_not_taken_to_have_cleared(tmp_path):
    lorries = (
        '<vType id="slow" accel="1.0" tau="2.0" length="9"/>'
        '<flow id="slow" type="slow" from="WC" to="CE" begin="0" end="600" vehsPerHour="450"/>'
    )
    scenario = two_streets(tmp_path, west_per_hour=0, end_s=600, more=lorries)
    with Episode(scenario, Settings(FIELD)) as episode:
        topology, hidden = episode.topology, []
        (west, red), estimator = west_and_its_red(topology), Estimator(topology)
        episode.dead_detectors = np.array([m.approach == "WC" for m in topology.movements])
        while not episode.done:
            snapshot = episode.step([1 - red if episode.time_s % 100 >= 70 else red])
            hidden.append(estimator.update(snapshot).lanes["queue"][topology.stop_lane[west]])
        assert episode.sumo.edge.getLastStepVehicleNumber("WC") > 12
    assert min(hidden[50:]) > 0 and hidden[-1] > 1.5


def near(readings):
    return (readings.halted + readings.moving)[:, :3].sum(axis=1)


@pytest.mark.parametrize(("number", "sensing"), [(1, "exact"), (2, "camera"), (3, "loops")])
def test_estimates_stay_finite_and_never_below_what_is_seen(number, sensing):
    scenario, rng = (
        replace(load_scenario(f"district:{number}"), end_s=200),
        np.random.default_rng(0),
    )
    settings = Settings(FIELD, sensing=sensing, dead_detectors=0.3, link_loss=0.3)
    with Episode(scenario, settings, number) as episode:
        estimator = Estimator(episode.topology)
        while not episode.done:
            snapshot = episode.step(rng.integers(episode.topology.phase_count))
            estimate, seen = estimator.update(snapshot), snapshot.readings
            assert estimator.update(snapshot) is estimate
            for figure in ("halted", "moving", "due"):
                added = getattr(estimate.readings, figure) - getattr(seen, figure)
                assert np.isfinite(added).all() and added.min() >= -1e-9


def test_a_tram_counts_at_its_weight_in_the_inputs_and_the_reward(tmp_path):
    def queue_and_loss(weight):
        scenario = two_streets(tmp_path, west_per_hour=0, south_per_hour=0, more=TRAM)
        with Episode(scenario, Settings(transit_weight=weight)) as episode:
            (west, red), meter = west_and_its_red(episode.topology), OutcomeMeter(episode, 0, 0)
            for _ in range(14):
                snapshot, outcome = episode.step([red]), meter.measure()
            queue = Estimator(episode.topology, weight).update(snapshot).readings.queue[west]
            return snapshot.readings.queue[west], queue, outcome.loss[0]

    assert queue_and_loss(1) == pytest.approx((1, 1, 1))
    assert queue_and_loss(7) == pytest.approx((1, 7, 7))


def test_a_stop_is_charged_once(tmp_path):
    scenario = two_streets(tmp_path, west_per_hour=0, south_per_hour=0, more=TRAM)
    with Episode(scenario, Settings(transit_weight=1)) as episode:
        _, red = west_and_its_red(episode.topology)
        meters, charged_s = [OutcomeMeter(episode, 0, 0, stop_s) for stop_s in (0, 7)], 0
        for _ in range(14):
            episode.step([red])
            free, charged = (meter.measure().loss[0] for meter in meters)
            charged_s += (charged - free) * episode.settings.timing.decision_s
    assert charged_s == pytest.approx(7)


def test_only_a_wait_of_minutes_has_the_overflow_weight(tmp_path):
    scenario = two_streets(tmp_path, west_per_hour=0, south_per_hour=0, more=TRAM, end_s=300)
    timing = Settings().timing.changed(max_wait_s=float("inf"))
    with Episode(scenario, Settings(timing, transit_weight=1)) as episode:
        _, red = west_and_its_red(episode.topology)
        meters, charged = [OutcomeMeter(episode, 0, 0, 0, extra) for extra in (0, 3)], []
        while not episode.done:
            episode.step([red])
            charged.append([meter.measure().loss[0] for meter in meters])
    assert charged[13] == pytest.approx([1, 1]) and charged[-1] == pytest.approx([1, 4])


def test_a_junction_answers_for_traffic_that_its_queue_blocks_before_a_fork():
    for number in range(20):
        topology = topology_of(read_network(load_scenario(f"district:{number}")))
        if before := [n for n, lane in enumerate(topology.lane_ids) if "f-" in lane]:
            break
    assert Charges(topology, 0, 0).total(np.array(before[:1]), np.ones(1)).max() == 1
