"""Each of the engineers' figures, against SUMO's own detectors and outputs."""

import subprocess
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from sumolib import checkBinary

from sigma_net.agents import make_controller
from sigma_net.experiments.episodes import (
    EpisodeTask,
    episode_delay_s,
    measured_episodes,
    run_episode,
)
from sigma_net.experiments.results.junctions import junction_tables
from sigma_net.experiments.results.notes import routine_notes
from sigma_net.metrics import emissions
from sigma_net.metrics.junction_figures import level_of_service
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings

END_S, DEMAND_S = 900, 700
ENTRY_M, EXIT_M = 10, 35
FLOWS = {  # Where each approach's traffic goes, its type, and its vehicles a second.
    "E_in": ("W_out", "car", 0.2),
    "W_in": ("E_out", "car", 0.12),
    "N_in": ("S_out", "car", 0.15),
    "S_in": ("N_out", "lorry", 0.06),
}


def rows_of(file, tag):
    return [element.attrib for element in ElementTree.parse(file).iter(tag)]


def mean_of(rows, *keys):
    return fmean(sum(float(row[key]) for key in keys) for row in rows)


def detectors(folder, net):
    """A zone through the junction for each approach, and a loop where each of its lanes begins."""
    parts = [
        f'<edgeData id="edges" file="{folder}/edges.xml"/>',
        f'<timedEvent type="SaveTLSStates" dest="{folder}/states.xml"/>',
    ]
    for edge, (onward, _, _) in FLOWS.items():
        ins, outs = ([one.getID() for one in net.getEdge(e).getLanes()] for e in (edge, onward))
        parts += [
            f'<entryExitDetector id="{edge}" period="{END_S}" file="{folder}/zones.xml">',
            *(f'<detEntry lane="{lane}" pos="{ENTRY_M}"/>' for lane in ins),
            *(f'<detExit lane="{lane}" pos="{EXIT_M}"/>' for lane in outs),
            "</entryExitDetector>",
            *(
                f'<instantInductionLoop id="{lane}" lane="{lane}" pos="{ENTRY_M}"'
                f' file="{folder}/loops.xml"/>'
                for lane in ins
            ),
        ]
    return f"<additional>{''.join(parts)}</additional>"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    routes = tmp_path_factory.mktemp("demand") / "flows.rou.xml"
    flows = "".join(
        f'<flow id="{edge}" type="{kind}" from="{edge}" to="{onward}" end="{DEMAND_S}"'
        f' probability="{rate}" departSpeed="max" departLane="best"/>'
        for edge, (onward, kind, rate) in FLOWS.items()
    )
    types = '<vType id="car"/><vType id="lorry" vClass="truck"/>'
    routes.write_text(f"<routes>{types}{flows}</routes>")
    single = load_scenario("single")
    return replace(
        single, route_files=(routes,), end_s=END_S, warmup_s=0.0, announces_emergencies=False
    )


@pytest.fixture(scope="module", params=["native", "max-pressure"])
def run(request, scenario, tmp_path_factory):
    folder, net = tmp_path_factory.mktemp("detected"), read_network(scenario).net
    added = folder / "detectors.add.xml"
    added.write_text(detectors(folder, net))
    scenario = replace(scenario, additional_files=(*scenario.additional_files, added))
    options = ("queue-output", str(folder / "queues.xml")), ("device.emissions.probability", "1")
    task = EpisodeTask(scenario, request.param, 0, Settings(sumo_options=options), folder)
    outcome = run_episode(task)
    tables = junction_tables(measured_episodes([outcome]))
    approaches = {row["approach"]: row for row in tables["approaches"]}
    assert approaches.keys() == FLOWS.keys()
    states = [row["state"] for row in rows_of(folder / "states.xml", "tlsState")]
    return SimpleNamespace(
        folder=folder, net=net, row=outcome.row, tables=tables, approaches=approaches, states=states
    )


def test_volumes_are_those_of_the_edge_data(run):
    left = {row["id"]: int(row["left"]) for row in rows_of(run.folder / "edges.xml", "edge")}
    for edge, row in run.approaches.items():
        assert row["vehicles"] == left[edge] > 20
        assert row["per_hour"] == pytest.approx(left[edge] * 3600 / END_S)
    assert run.tables["junctions"][0]["vehicles"] == sum(left[edge] for edge in FLOWS)


def test_control_delay_is_the_time_lost_in_a_zone_through_the_junction(run):
    zones = {row["id"]: row for row in rows_of(run.folder / "zones.xml", "interval")}
    for edge, row in run.approaches.items():
        assert row["delay"] == pytest.approx(float(zones[edge]["meanTimeLoss"]), rel=0.05, abs=1.5)
        assert row["los"] == level_of_service(row["delay"])


def test_levels_of_service_change_at_the_manuals_thresholds():
    limits_s = 10, 20, 35, 55, 80
    assert [level_of_service(limit_s) for limit_s in limits_s] == list("ABCDE")
    assert [level_of_service(limit_s + 0.1) for limit_s in limits_s] == list("BCDEF")
    assert level_of_service(None) is None


def test_the_queue_is_the_percentile_of_the_queue_output(run):
    steps = list(ElementTree.parse(run.folder / "queues.xml").iter("data"))
    for edge, row in run.approaches.items():
        lanes = [[one for one in step.iter("lane") if edge in one.get("id")] for step in steps]
        longest_m = [max([0, *(float(one.get("queueing_length")) for one in own)]) for own in lanes]
        # A look at each decision can differ from one each second by a car, and lengths are rounded.
        assert row["queue_95_m"] == pytest.approx(np.percentile(longest_m, 95), abs=7.5 + 1)


def test_arrivals_on_green_are_those_of_a_loop_upstream(run):
    passed = rows_of(run.folder / "loops.xml", "instantOut")
    trips = {row["id"]: row for row in rows_of(run.row["tripinfo"], "tripinfo")}
    for edge, row in run.approaches.items():
        road = run.net.getEdge(edge)
        link = road.getConnections(run.net.getEdge(FLOWS[edge][0]))[0].getTLLinkIndex()
        free_s = (road.getLength() - ENTRY_M) / road.getSpeed()
        arrivals_s = {
            one["vehID"]: float(one["time"]) + free_s / float(trips[one["vehID"]]["speedFactor"])
            for one in passed
            if one["state"] == "enter" and one["id"].startswith(edge)
        }
        on_green = fmean(run.states[int(time_s)][link] in "Gg" for time_s in arrivals_s.values())
        assert row["on_green"] == pytest.approx(on_green, abs=0.07)


def test_green_times_are_those_of_the_signal_states(run):
    phases = run.tables["phases"]
    assert sum(phase["green_s"] for phase in phases) > END_S / 2
    for phase in phases:
        assert phase["green_s"] == pytest.approx(run.states.count(phase["state"]), abs=1)


def test_the_networks_figures_are_those_of_the_trip_file(run):
    row, file = run.row, run.row["tripinfo"]
    trips, emitted = rows_of(file, "tripinfo"), rows_of(file, "emissions")
    assert row["stops"] == pytest.approx(mean_of(trips, "waitingCount"))
    assert row["travel_time"] == pytest.approx(mean_of(trips, "duration", "departDelay"))
    assert row["emissions_modelled"] == 1
    for key, theirs in (("fuel_kg", "fuel_abs"), ("co2_kg", "CO2_abs")):
        assert row[key] == pytest.approx(mean_of(emitted, theirs) * len(trips) / 1e6)
    for name, kind in (("passenger", "car"), ("truck", "lorry")):
        own = [trip for trip in trips if trip["vType"] == kind]
        expected = {"vehicles": len(own), "delay": mean_of(own, "timeLoss", "departDelay")}
        assert row["by_class"][name] == pytest.approx(expected)


def test_sampled_emissions_are_near_the_whole_models_and_change_no_trip(scenario, monkeypatch):
    task = EpisodeTask(scenario, "native", 0)
    sampled = run_episode(task).row
    monkeypatch.setattr(emissions, "COMMON_FROM", 10**6)
    whole = run_episode(task).row
    assert sampled["emissions_modelled"] < 0.9 < whole["emissions_modelled"] == 1
    for key in ("fuel_kg", "co2_kg"):
        assert sampled[key] == pytest.approx(whole[key], rel=0.02)
    assert sampled["delay"] == whole["delay"] == episode_delay_s(task, make_controller("native"))
    assert "estimated" in routine_notes({}, [sampled])[0]
    assert routine_notes({}, [whole]) == []


def test_walkers_delay_is_that_of_the_trip_file(scenario, tmp_path):
    net, routes = tmp_path / "walkable.net.xml", tmp_path / "walkers.rou.xml"
    options = "--grid", "--grid.number=1", "--grid.attach-length=60", "--tls.set=A0"
    paths = "--sidewalks.guess", "--crossings.guess"
    subprocess.run([checkBinary("netgenerate"), *options, *paths, "-o", net], check=True)
    routes.write_text(
        '<routes><personFlow id="walker" begin="0" end="90" number="9">'
        '<walk from="left0A0" to="A0right0"/></personFlow></routes>'
    )
    walkable = replace(scenario, net_file=net, route_files=(routes,), additional_files=())
    row = run_episode(EpisodeTask(replace(walkable, end_s=400), "native", 0, folder=tmp_path)).row
    walks = rows_of(row["tripinfo"], "walk")
    assert row["walkers_arrived"] == len(walks) == 9
    assert row["walker_delay"] == pytest.approx(mean_of(walks, "timeLoss"))
    assert row["walker_delay"] > 5


def test_the_cycles_queue_is_the_percentile_of_each_cycles_longest_in_the_queue_output(run):
    steps = list(ElementTree.parse(run.folder / "queues.xml").iter("data"))
    for edge, row in run.approaches.items():
        lanes = [[one for one in step.iter("lane") if edge in one.get("id")] for step in steps]
        longest_m = [max([0, *(float(one.get("queueing_length")) for one in own)]) for own in lanes]
        turn = run.net.getEdge(edge).getConnections(run.net.getEdge(FLOWS[edge][0]))[0]
        greens = [state[turn.getTLLinkIndex()] in "Gg" for state in run.states]
        ends = [time for time in range(1, len(greens)) if greens[time - 1] > greens[time]]
        cycles_m = [max(longest_m[a:b]) for a, b in pairwise(ends)]
        expected_m = np.quantile(cycles_m, 0.95, method="inverted_cdf")
        assert row["cycle_queue_95_m"] == pytest.approx(expected_m, abs=7.5 + 1)
