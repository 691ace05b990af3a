"""Cameras, loops and dead detectors report what such equipment could, and no more."""

from dataclasses import replace

import numpy as np
import pytest
from crossroads import two_streets, west_and_its_red

from sigma_net import SigmaError, load_scenario, parallel_env
from sigma_net.episode import Episode
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.sensing.kinds import draw_dead
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

FIELD = as_timing("field")


def cycling(episode):
    """Each snapshot under a plain cycle."""
    while not episode.done:
        yield episode.step(int(episode.time_s // 30) % episode.topology.phase_count)


def test_vehicles_that_wait_to_enter_queue_on_the_road_that_is_cut_off(tmp_path):
    with Episode(two_streets(tmp_path, west_m=35, west_per_hour=900)) as episode:
        west, red = west_and_its_red(episode.topology)
        seen = [episode.step([red]) for _ in range(14)][-1].readings
        outside = len(episode.sumo.edge.getPendingVehicles("WC"))
        inside = episode.sumo.edge.getLastStepHaltingNumber("WC")
    assert outside > 5 and seen.queue[west] == inside + outside
    assert seen.on_road.queue[west] == inside and seen.queue_m[west] > 70
    assert not set(seen.entering.ids) & set(seen.vehicles.ids)


@pytest.mark.parametrize("timing", ["field", "resco"])
def test_the_count_at_the_line_is_sumos(tmp_path, timing):
    with Episode(two_streets(tmp_path), Settings(as_timing(timing))) as episode:
        west, _ = west_and_its_red(episode.topology)
        been, counted = set(), 0
        for snapshot in cycling(episode):
            been |= set(episode.sumo.edge.getLastStepVehicleIDs("WC"))
            counted += snapshot.readings.passed[west]
        gone = been - set(episode.sumo.edge.getLastStepVehicleIDs("WC"))
    assert counted == pytest.approx(len(gone), abs=1) and len(gone) > 25


def test_a_camera_sees_sixty_metres_with_misses_and_errors(tmp_path):
    scenario = two_streets(tmp_path, west_per_hour=1000, south_per_hour=1000, end_s=500)
    near = found = 0
    errors_m = []
    with Episode(scenario, Settings(FIELD, sensing="camera")) as episode:
        for snapshot in cycling(episode):
            seen, truth = snapshot.readings, episode.truth
            assert not (seen.halted + seen.moving)[:, 3:].any() and seen.queue_m.max() <= 60
            near += (truth.halted + truth.moving)[:, :2].sum()
            found += (seen.halted + seen.moving)[:, :2].sum()
            places = dict(zip(truth.vehicles.ids, truth.vehicles.position_m, strict=True))
            errors_m += list(seen.vehicles.position_m - [places[v] for v in seen.vehicles.ids])
    assert found / near == pytest.approx(0.95, abs=0.02)
    assert np.std(errors_m) == pytest.approx(2, abs=0.2)


def test_loops_give_a_queue_from_counts_and_show_no_vehicle(tmp_path):
    queues = []
    with Episode(two_streets(tmp_path), Settings(FIELD, sensing="loops")) as episode:
        for snapshot in cycling(episode):
            seen = snapshot.readings
            assert not seen.vehicles.ids and not (seen.halted + seen.moving)[:, 3:].any()
            assert not (seen.exit_moving + seen.exit_halted + seen.inside_moving).any()
            queues.append((seen.queue, episode.truth.queue))
    inferred, true = np.swapaxes(queues, 0, 1)
    assert true.max() >= 4 and np.abs(inferred - true).mean() < 0.5


def test_loops_learn_of_traffic_that_joins_between_them(tmp_path):
    joining = """<flow id="j" from="WC" to="CE" begin="0" end="900" vehsPerHour="500"
        departPos="225"/>"""
    scenario = two_streets(tmp_path, west_per_hour=0, end_s=900, more=joining)
    with Episode(scenario, Settings(FIELD, sensing="loops")) as episode:
        west, _ = west_and_its_red(episode.topology)
        queues = [(s.readings.queue[west], episode.truth.queue[west]) for s in cycling(episode)]
    inferred, true = np.transpose(queues[150:])
    assert true.max() >= 3 and inferred.max() == pytest.approx(true.max(), abs=1.5)
    assert np.abs(inferred - true).mean() < 0.6


def test_loops_know_nothing_of_a_vehicle_that_stops_between_them(tmp_path):
    parked = """<trip id="p" depart="0" from="WC" to="CE" departPos="250">
        <stop lane="WC_0" endPos="260" duration="500"/></trip>"""
    scenario = two_streets(tmp_path, west_per_hour=0, south_per_hour=0, end_s=40, more=parked)
    with Episode(scenario, Settings(FIELD, sensing="loops")) as episode:
        assert not any(snapshot.readings.queue.any() for snapshot in cycling(episode))
        assert episode.truth.queue.any() and episode.truth.at_stops.any()


@pytest.mark.parametrize("seed", range(3))
def test_dead_approaches_follow_the_seed_and_the_share(seed):
    topology = topology_of(read_network(load_scenario("grid:3x3")))
    few, more = (draw_dead(topology, share, seed) for share in (0.25, 0.5))
    assert len(set(topology.approach[few])) == 9 and len(set(topology.approach[more])) == 18
    assert not set(topology.approach[few]) & set(topology.approach[~few]) and more[few].all()
    assert (few != draw_dead(topology, 0.25, seed + 1)).any()
    assert not draw_dead(topology, 0, seed).any() and draw_dead(topology, 1, seed).all()


@pytest.mark.parametrize("sensing", ["exact", "camera", "loops"])
def test_a_blind_approach_reads_empty_and_is_served_within_the_bound(tmp_path, sensing):
    settings = Settings(FIELD, sensing=sensing, dead_detectors=1)
    with Episode(two_streets(tmp_path, end_s=400), settings) as episode:
        west, red = west_and_its_red(episode.topology)
        waits_s = []
        while not episode.done:
            seen = episode.step([red]).readings
            assert seen.is_blind.all() and not (seen.queue + seen.moving.sum(1)).any()
            assert (
                episode.topology.lane_index["WC_0"]
                not in seen.vehicles.lane[seen.vehicles.position_m > 110]
            )
            waits_s.append(episode.truth.stalled_s[west])
    assert 80 < max(waits_s) <= FIELD.max_wait_s


def test_the_wait_does_not_betray_who_is_on_a_blind_approach(tmp_path):
    def waits_s(per_hour):
        scenario = two_streets(tmp_path, west_per_hour=per_hour, end_s=100)
        with Episode(scenario, Settings(FIELD, dead_detectors=1)) as episode:
            return [snapshot.unserved_s.tolist() for snapshot in cycling(episode)]

    assert waits_s(0) == waits_s(300)


def test_the_environment_and_the_commands_take_both_options(cli):
    with parallel_env("grid:2x2", sensing="loops", dead_detectors=0.25) as env:
        env.reset(seed=1)
        readings = env.episode.snapshot.readings
        assert readings.is_blind.any() and not readings.sees_vehicles
    options = "--controller", "max-pressure", "--duration", 120, "--workers", 1, "--json"
    healthy, blind = (
        cli("evaluate", "grid:2x2", *options, "--sensing", "camera", "--dead-detectors", share).json
        for share in (0, 1)
    )
    assert blind["results"][0]["delay"] > healthy["results"][0]["delay"]


@pytest.mark.parametrize(
    ("name", "value"),
    [("dead_detectors", v) for v in (-0.1, 30, np.nan)]
    + [("transit_weight", v) for v in (0, np.inf)],
)
def test_a_value_out_of_range_is_refused(name, value):
    with pytest.raises(SigmaError, match=name.replace("_", " ")):
        replace(Settings(), **{name: value})
