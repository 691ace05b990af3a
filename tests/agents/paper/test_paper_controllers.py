"""The paper's controllers in SUMO."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from sigma_net.agents.paper import rules
from sigma_net.agents.paper.controllers import SigmaPaper
from sigma_net.agents.paper.observer import Counts, PaperObserver, fit_phases
from sigma_net.agents.paper.presslight import presslight_reward, presslight_state
from sigma_net.agents.paper.state import Layout
from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings


def measured(controller, scenario="single", end_s=1200, **settings):
    scenario = replace(load_scenario(scenario), end_s=end_s)
    return run_episode(EpisodeTask(scenario, controller, 0, Settings(**settings))).row


def star(folder, arms, left_hand):
    plan = Blueprint(left_hand=left_hand)
    plan.node("C", 0, 0, light=True)
    for arm in range(arms):
        end = 200 * np.exp(2j * np.pi * arm / arms)
        plan.node(f"a{arm}", end.real, end.imag)
        plan.road(f"a{arm}", "C", 3, 50)
    return Scenario("star", plan.build(folder / "star.net.xml"), end_s=60)


@pytest.fixture(scope="module")
def baselines():
    return {name: measured(name) for name in ("fixed-time", "paper-actuated")}


def test_shipped_weights_reach_the_papers_ratios(baselines):
    ours, fixed = measured("sigma-paper"), baselines["fixed-time"]
    assert ours["awt"] <= 0.72 * fixed["awt"]
    assert ours["awt"] <= 0.78 * baselines["paper-actuated"]["awt"]
    assert ours["aewt"] <= 0.26 * fixed["aewt"]


@pytest.mark.parametrize("name", ["sigma-qw", "dqn", "presslight"])
def test_other_shipped_weights_beat_a_fixed_cycle(baselines, name):
    assert measured(name)["awt"] < 0.8 * baselines["fixed-time"]["awt"]
    assert make_controller(name).obeys_priority == (name == "dqn")


def test_counts_describe_the_right_arms():
    with Episode(load_scenario("single")) as episode:
        for _ in range(10):
            episode.step(None)
        episode.priorities.hold("C", [("N_in", "S_out")], 30)
        counts = PaperObserver(episode.topology, 4).counts(episode.refresh())
        sumo, edge = episode.sumo, "W_in"
        vehicles = sumo.edge.getLastStepVehicleIDs(edge)
        first_seen_m = sumo.lane.getLength(f"{edge}_0") - 200
        in_sight = sum(sumo.vehicle.getLanePosition(v) >= first_seen_m for v in vehicles)
        assert counts.incoming[0, 2] == pytest.approx(in_sight / (3 * 200 / 7))
        assert counts.waits_s[0, 2] == max(map(sumo.vehicle.getWaitingTime, vehicles)) > 0
    assert (counts.phase[0], counts.waits_s[0, 0]) == (0, 0), "the east arm has had the green"
    assert counts.theta[0].nonzero()[0].tolist() == [6]


def test_right_hand_traffic_keeps_the_cycle(tmp_path):
    junction = read_network(star(tmp_path, 4, left_hand=False), "sigma").junctions[0]
    assert fit_phases(junction, 4, left_hand=False) == [4, 5, 6, 7, 0, 1, 2, 3]


@pytest.mark.parametrize("left_hand", [True, False])
def test_priority_is_served_on_either_side(tmp_path, left_hand):
    controller, settings = make_controller("sigma-paper"), Settings(phases="sigma")
    scenario = replace(star(tmp_path, 4, left_hand), end_s=400)
    with Episode(scenario, settings) as episode:
        controller.start(episode)
        for pair in episode.network.junctions[0].edge_pairs():
            episode.priorities.hold("C", [pair], 29)
            for _ in range(5):
                snapshot = episode.step(controller.act(episode.refresh()))
            assert episode.topology.theta_fit(snapshot.theta)[0, snapshot.phase[0]] > 0, pair
            episode.step(None)


@pytest.mark.parametrize(("arms", "left_hand"), [(3, False), (5, True), (6, False)])
def test_other_junctions_need_their_own_weights(tmp_path, arms, left_hand):
    scenario = star(tmp_path, arms, left_hand)
    with pytest.raises(SigmaError, match=f"light 'C' has {arms} arms; use the controller sigma"):
        run_episode(EpisodeTask(scenario, "sigma-paper", 0))
    outcome = run_episode(EpisodeTask(scenario, "own", 0), controller=SigmaPaper(Layout(arms)))
    assert outcome.row["aql"] == 0


def test_without_messages_the_grid_is_under_independent_control():
    linked, independent = make_controller("sigma-paper-grid"), make_controller("sigma-paper-grid")
    torch.nn.init.zeros_(independent.actor.messages.output)
    with Episode(load_scenario("paper-grid")) as episode:
        observer = PaperObserver(episode.topology, 4)
        for _ in range(8):
            snapshot = episode.step(None)
    view = linked.observe(observer, snapshot)
    assert view.linked.sum(1).tolist() == [2] * 4
    assert not torch.equal(linked.actor(view), independent.actor(view))
    cut = linked.observe(observer, replace(snapshot, links_up=~snapshot.links_up))
    assert torch.equal(linked.actor(cut), independent.actor(view))


def test_presslight_state_and_reward():
    layout = Layout(pressure_unit=0.5)
    counts = Counts(np.array([2]), np.array([[1, 0.5, 0, 0]]), np.array([[0, 0, 0.5, 0]]), 0, 0)
    state = presslight_state(layout, counts)
    assert state.tolist() == [[2, 1, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0]]
    assert presslight_reward(layout, state).tolist() == [-2]


def test_actuated_green_ends_at_a_gap_or_the_maximum():
    ended = rules.ends_green(np.array([29, 30, 179, 180]), np.array([True, True, False, False]))
    assert ended.tolist() == [False, True, False, True]


def test_actuated_greens_last_30_s_on_an_empty_road(tmp_path):
    controller, ages = rules.PaperActuated(), []
    with Episode(replace(star(tmp_path, 3, left_hand=False), end_s=200)) as episode:
        controller.start(episode)
        while not episode.done:
            before = episode.snapshot
            if episode.step(controller.act(before)).phase[0] != before.phase[0]:
                ages.append(before.green_s[0])
    assert ages == [30] * 5


def test_markovian_rule_holds_or_advances():
    demand = np.array([[1, 2, 9], [2, 2, 9], [3, 9, 2]])
    chosen = rules.hold_or_advance(np.array([0, 0, 2]), np.array([3, 3, 3]), demand)
    assert chosen.tolist() == [1, 0, 0]
