"""Rewards, infos and the state agree with SUMO's own lanes, whatever the detectors report."""

from collections import Counter

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from sigma_net import parallel_env
from sigma_net.env.figures import FIGURES
from sigma_net.env.rewards import REWARDS, as_reward
from sigma_net.network.topology import EXIT_REACH_M, REACH_M
from sigma_net.sensing import Sensors


class Blind(Sensors):
    def detect(self, vehicles):
        return vehicles.only(np.zeros(len(vehicles.ids), bool))


def cycling(env, steps):
    for step in range(steps):
        yield env.step(dict.fromkeys(env.agents, step // 6 % 2))


def test_figures_and_rewards_match_sumos_lanes():
    with parallel_env("single", reward="pressure") as env:
        _, infos = env.reset(seed=0)
        (agent,), sumo, movements = env.agents, env.episode.sumo, env.episode.topology.movements
        limit_m_s = sumo.lane.getMaxSpeed(movements[0].from_lane)
        assert [infos[agent][key] for key in FIGURES] == pytest.approx([0, 0, 0, limit_m_s])
        for _, rewards, _, _, infos in cycling(env, 30):
            place_m, on = sumo.vehicle.getLanePosition, sumo.lane.getLastStepVehicleIDs
            coming = [
                vehicle
                for lane in {m.from_lane for m in movements}
                for vehicle in on(lane)
                if sumo.lane.getLength(lane) - place_m(vehicle) <= REACH_M
            ]
            gone = [place_m(v) for lane in {m.to_lane for m in movements} for v in on(lane)]
            speeds = np.array([*map(sumo.vehicle.getSpeed, coming)] or [limit_m_s])
            longest_s = max(map(sumo.vehicle.getWaitingTime, coming), default=0)
            expected = [(speeds < 0.1).sum(), len(coming), longest_s, speeds.mean()]
            assert [infos[agent][key] for key in FIGURES] == pytest.approx(expected)
            leaving = sum(position_m <= EXIT_REACH_M for position_m in gone)
            assert rewards[agent] == pytest.approx(leaving - len(coming))
            speed = as_reward("average-speed")(env.episode, None)
            assert speed == pytest.approx([speeds.mean() / limit_m_s])
        assert min(expected) > 0


def test_the_waiting_reward_adds_up_to_the_waits_still_on_the_approaches():
    with parallel_env("single", reward="diff_waiting_time") as env:
        env.reset(seed=0)
        sumo, stood_s = env.episode.sumo, Counter()
        lanes = {movement.from_lane for movement in env.episode.topology.movements}

        def approaching():
            return [v for lane in lanes for v in sumo.lane.getLastStepVehicleIDs(lane)]

        env.episode.on_second.append(
            lambda _: stood_s.update(v for v in approaching() if sumo.vehicle.getSpeed(v) < 0.1)
        )
        earned = [sum(rewards.values()) for _, rewards, *_ in cycling(env, 40)]
        assert min(earned) < 0 < max(earned)
        waited_s = sum(stood_s[vehicle] for vehicle in approaching())
        assert -100 * sum(earned) == pytest.approx(waited_s, rel=0.05)


def test_sensing_reaches_the_observations_alone():
    def run(sensing):
        def every(episode, before):
            return sum(reward(episode, before) for reward in REWARDS.values())

        with parallel_env("grid:2x2", sensing=sensing, reward=every) as env:
            env.reset(seed=0)
            *_, (observations, rewards, _, _, infos) = cycling(env, 20)
            return np.concatenate(list(observations.values())), (rewards, infos, env.state())

    (seen, truth), (seen_blind, truth_blind) = run("exact"), run(Blind)
    assert data_equivalence(truth, truth_blind, exact=True)
    assert np.array_equal(seen, truth[-1]) and not np.array_equal(seen_blind, seen)
