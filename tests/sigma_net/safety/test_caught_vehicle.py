"""A vehicle that is caught on a through path holds the next green until it has left."""

from dataclasses import replace

import pytest

from sigma_net.episode import Episode
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS


@pytest.mark.parametrize("holds", [True, False])
def test_cross_traffic_waits_though_the_vehicle_has_started_to_move(holds):
    scenario = replace(load_scenario("grid:1x1"), route_files=(), end_s=60)
    timing = TIMINGS["field"].changed(decision_s=1)
    with Episode(scenario, Settings(timing, gridlock_holds=holds)) as episode:
        sumo, [junction] = episode.sumo, episode.network.junctions
        straight = [n for n, m in enumerate(junction.movements) if m.turn == "straight"]
        caught = next(n for n in straight if junction.service[0, n])
        foe = next(n for n in straight if junction.foes[caught, n])
        way, link = junction.movements[caught], junction.movements[foe].link
        turn = next(m for m in junction.movements if m.approach == way.approach and m.inside[1:])
        for name, path, at_m in (("caught", way, 8.0), ("turner", turn, 1.0)):
            sumo.route.add(name, [path.approach, path.exit])
            sumo.vehicle.add(name, name)
            sumo.vehicle.moveTo(name, path.inside[0], at_m)
            sumo.vehicle.setSpeed(name, 0.0)
        while sumo.trafficlight.getRedYellowGreenState(junction.id)[link] == "r":
            episode.step([junction.service[:, foe].argmax()])
            if episode.time_s == 12:  # The yellow ended at 10 s.
                sumo.vehicle.remove("turner")
                sumo.vehicle.setSpeed("caught", 2.5)
        assert (sumo.vehicle.getRoadID("caught") == way.exit) == holds
