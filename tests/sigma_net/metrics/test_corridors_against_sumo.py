"""A corridor's travel times and stops, and delay over time, against SUMO's own outputs."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from xml.etree import ElementTree

import numpy as np
import pytest

from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, measured_episodes, run_episode
from sigma_net.experiments.results._corridor_table import corridor_rows, with_main_corridor
from sigma_net.experiments.results.junctions import junction_tables
from sigma_net.metrics._corridor_ways import CorridorWay, corridor_ways
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.span import adjusted
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

WARMUP_S, END_S = 60, 500
LIGHTS = ("r1c1", "r1c2", "r1c3")
ROAD = ("r1c0", *LIGHTS, "r1c4")
EDGES = {
    LIGHTS: [f"{a}-{b}" for a, b in pairwise(ROAD)],
    LIGHTS[::-1]: [f"{a}-{b}" for a, b in pairwise(ROAD[::-1])],
}


@pytest.fixture(scope="module")
def scenario():
    return adjusted(load_scenario("grid:1x3"), duration_s=END_S, warmup_s=WARMUP_S)


@pytest.fixture(scope="module", params=[("native", "field"), ("max-pressure", "resco")], ids=str)
def run(request, scenario, tmp_path_factory):
    folder, (controller, timing) = tmp_path_factory.mktemp("corridor"), request.param
    options = {"fcd-output": folder / "fcd.xml", "fcd-output.attributes": "speed,lane"}
    settings = Settings(
        TIMINGS[timing], sumo_options=tuple((k, str(v)) for k, v in options.items())
    )
    outcome = run_episode(EpisodeTask(scenario, controller, 1, settings, folder, True, ()))
    return outcome, folder, settings.timing.decision_s


def driven(folder, edges):
    """(travel time, stops) of each vehicle that drove `edges`, from where it was each second."""
    tracks, trips = defaultdict(list), ElementTree.parse(folder / "tripinfo.xml").iter("tripinfo")
    due_s = {t.get("id"): float(t.get("depart")) - float(t.get("departDelay")) for t in trips}
    for step in ElementTree.parse(folder / "fcd.xml").iter("timestep"):
        for one in step:
            seen = float(step.get("time")), one.get("lane").rpartition("_")[0], one.get("speed")
            tracks[one.get("id")].append(seen)
    for name, track in tracks.items():
        passed = list(dict.fromkeys(edge for _, edge, _ in track if not edge.startswith(":")))
        if passed == edges and due_s[name] >= WARMUP_S:
            end = next(n for n, (_, edge, _) in enumerate(track) if edge == edges[-1])
            halted = [float(speed) <= 0.1 for _, _, speed in track[1:end]]
            yield track[end][0] - due_s[name], sum(b and not a for a, b in pairwise([0, *halted]))


def test_the_main_corridor_has_the_travel_times_and_stops_of_sumos_trajectories(run):
    outcome, folder, decision_s = run
    rows = corridor_rows(with_main_corridor(measured_episodes([outcome])))
    assert {(row["from"], row["to"]) for row in rows} == {("r1c1", "r1c3"), ("r1c3", "r1c1")}
    for row in rows:
        times_s, stops = zip(
            *driven(folder, EDGES[tuple(sorted(LIGHTS, reverse=row["from"] > row["to"]))]),
            strict=True,
        )
        assert row["vehicles"] == len(times_s) > 5
        assert row["travel_time"] == pytest.approx(fmean(times_s), abs=1 + decision_s / 10)
        assert row["travel_time_p95"] == pytest.approx(np.percentile(times_s, 95), abs=3)
        assert row["stops"] == pytest.approx(fmean(stops), abs=0.05)
        assert row["name"].endswith("eastbound" if row["from"] == "r1c1" else "westbound")


def test_delay_over_time_adds_up_to_the_trip_files(run):
    outcome, folder, _ = run
    trips = ElementTree.parse(folder / "tripinfo.xml").iter("tripinfo")
    total_s = sum(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
    times_s, totals_s = outcome.delay_totals_s.T
    assert totals_s[-1] == pytest.approx(total_s, rel=1e-3) and min(np.diff(totals_s)) >= 0
    rows = junction_tables(measured_episodes([outcome]))["delay_over_time"]
    assert (rows[0]["from_s"], rows[-1]["to_s"]) == (WARMUP_S, END_S)
    after_s = total_s - np.interp(WARMUP_S, times_s, totals_s)
    assert 3600 * sum(row["delay_h"] for row in rows) == pytest.approx(after_s, rel=1e-3)


def test_the_map_of_lost_time_leaves_out_the_warm_up(run):
    outcome, folder, _ = run
    measured_s = sum(
        float(trip.get("timeLoss"))
        for trip in ElementTree.parse(folder / "tripinfo.xml").iter("tripinfo")
        if float(trip.get("depart")) - float(trip.get("departDelay")) >= WARMUP_S
    )
    assert sum(outcome.recording["loss_s"]) == pytest.approx(measured_s, rel=0.02)


def test_any_two_lights_make_a_corridor_even_round_a_corner(scenario):
    network = read_network(load_scenario("grid:2x2"))
    there, back = corridor_ways(network, "r1c1", "r2c2")
    assert (there.lights[::2], back.lights[::2]) == (("r1c1", "r2c2"), ("r2c2", "r1c1"))
    assert corridor_ways(read_network(scenario), "r1c2", "r1c3")[0] == CorridorWay(LIGHTS[1:])
    for ends, cause in ((("r1c1", "r1c1"), "two different"), (("r1c1", "R2C2"), "mean 'r2c2'")):
        with pytest.raises(SigmaError, match=cause):
            corridor_ways(network, *ends)


def test_a_small_grid_has_no_main_corridor():
    task = EpisodeTask(replace(load_scenario("grid:2x2"), end_s=120), "native", 0, corridors=())
    assert corridor_rows(with_main_corridor(measured_episodes([run_episode(task)]))) == []
