"""Detectors and the topology, on vehicles and walkers put at known places."""

from dataclasses import replace

import numpy as np
import pytest
from odd_networks import odd_scenario, star, write_scenario

from sigma_net.episode import Episode
from sigma_net.network.reader import read_network
from sigma_net.network.topology import FREE, GIVES_WAY, NO_GREEN, REACH_M, SHARED_YIELD, topology_of
from sigma_net.scenarios import load_scenario


def only(scenario, tmp_path, demand):
    (tmp_path / "only.rou.xml").write_text(f"<routes>{demand}</routes>")
    return replace(scenario, route_files=(tmp_path / "only.rou.xml",))


def standing(edges, position_m, lane=0):
    """A car that stays where it is put. A negative position counts back from the lane's end."""
    first = edges.split()[0]
    return (
        f'<vehicle id="{first}{position_m}" depart="0" departLane="{lane}" departPos="stop">'
        f'<route edges="{edges}"/>'
        f'<stop lane="{first}_{lane}" endPos="{position_m}" duration="999"/></vehicle>'
    )


def movement(topology, approach, turn):
    keys = [(m.approach, m.turn) for m in topology.movements]
    return keys.index((approach, turn))


def test_halted_vehicles_are_counted_by_distance_up_to_the_detectors_reach(tmp_path):
    cars = [standing("A0-C C-A2", -metres) for metres in (5, 15, 45, 150, 220)]
    scenario = only(odd_scenario("no-yellows"), tmp_path, "".join([*cars, standing("C-A2", 40)]))
    with Episode(scenario) as episode:
        readings, topology = episode.step(None).readings, episode.topology
    east, north = (movement(topology, approach, "straight") for approach in ("A0-C", "A1-C"))
    assert readings.halted[east].tolist() == [2, 1, 0, 0, 1]
    assert readings.queue_m[east] == pytest.approx(150, abs=0.2)
    assert readings.queue @ topology.lane_part == pytest.approx(4)
    assert (readings.has_demand[east], readings.has_demand[north]) == (True, False)
    assert (readings.exit_halted[east], readings.exit_halted[north]) == (1, 0)
    assert 30 < readings.exit_room_m[east] < 40 < readings.exit_room_m[north]


def test_readings_do_not_depend_on_a_vehicles_route(tmp_path):
    seen = []
    for exit_id in ("C-A1", "C-A3"):
        scenario = only(odd_scenario("no-yellows"), tmp_path, standing(f"A0-C {exit_id}", -10))
        with Episode(scenario) as episode:
            readings = episode.step(None).readings
            seen.append((readings.queue * readings.turn_share).tolist())
    assert seen[0] == seen[1] and sum(seen[0]) == pytest.approx(1)


def test_a_queue_is_followed_upstream_of_a_short_approach(tmp_path):
    plan = star(3, lanes=1)
    plan.node("near", 0, 25)
    plan.node("far", 0, 300)
    plan.road("near", "C", 1, 50)
    plan.road("far", "near", 1, 50)
    scenario = load_scenario(write_scenario(tmp_path, plan))
    with Episode(only(scenario, tmp_path, standing("far-near", -60))) as episode:
        readings = episode.step(None).readings
        index = movement(episode.topology, "near-C", "left")
    assert readings.halted[index].tolist() == [0, 0, 1, 0, 0]
    assert episode.topology.capacity[index] == pytest.approx(REACH_M / 7)


def test_a_vehicle_is_first_moving_and_then_waits_at_a_red(tmp_path):
    car = '<trip id="car" depart="0" departSpeed="max" departPos="50" from="A3-C" to="C-A1"/>'
    with Episode(only(odd_scenario("no-yellows"), tmp_path, car)) as episode:
        index = movement(episode.topology, "A3-C", "straight")
        first, *_, last = [episode.step(None) for _ in range(10)]
        waited_s = episode.sumo.vehicle.getWaitingTime("car")
    assert (first.readings.moving[index].sum(), first.readings.queue[index]) == (1, 0)
    assert last.readings.longest_wait_s[index] == last.readings.stalled_s[index] == waited_s > 20
    assert last.unserved_s[index] == 50


@pytest.mark.parametrize("ends", [("A0-C", "C-A0"), ("C-A0", "A0-C")])
def test_a_walker_on_either_kerb_is_demand_for_the_crossing(ends, tmp_path):
    near = {"A0-C": -5, "C-A0": 5}
    walk = f'<walk from="{ends[0]}" to="{ends[1]}" arrivalPos="{near[ends[1]]}"/>'
    walker = f'<person id="p" depart="0" departPos="{near[ends[0]]}">{walk}</person>'
    with Episode(only(odd_scenario("pelican"), tmp_path, walker)) as episode:
        readings = [episode.step(None) for _ in range(5)][-1].readings
    assert readings.has_demand.tolist() == episode.topology.is_crossing.tolist()
    assert readings.queue.sum() == 1 and readings.longest_wait_s.max() > 10


def test_junctions_lie_end_to_end_and_phases_pool_their_green_movements():
    topology = topology_of(read_network(odd_scenario("actuated")))
    assert topology.first.tolist() == [0, 14, 28]
    assert topology.phase_sums(np.ones(28)).tolist() == [[8, 6], [8, 6]]
    assert topology.lane_sums(topology.lane_part) == pytest.approx(1)


def test_a_green_is_graded_by_what_may_hold_its_lane_up():
    topology = topology_of(read_network(odd_scenario("shared-indices")))
    north = [i for i, m in enumerate(topology.movements) if m.approach == "A1-C"]
    assert topology.grade[north, 0].tolist() == [FREE, FREE, SHARED_YIELD, GIVES_WAY]
    assert (topology.grade[north, 1] == NO_GREEN).all()
    theta = np.arange(len(topology.movements)) == north[0]
    assert topology.theta_fit(theta).tolist() == [[1, 0]]
