"""Controllers get what the chosen sensors report. Scores and safety get the truth."""

from dataclasses import replace

import numpy as np
import pytest

from sigma_net import SigmaError, load_scenario
from sigma_net.episode import Episode
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.sensing import Sensors
from sigma_net.settings import Settings


class Blind(Sensors):
    def detect(self, vehicles):
        return vehicles.only(np.zeros(len(vehicles.ids), bool))


class MissesHalf(Sensors):
    def detect(self, vehicles):
        return vehicles.only(self.rng.random(len(vehicles.ids)) < 0.5)


@pytest.fixture(scope="module")
def scenario():
    return replace(load_scenario("grid:2x2"), end_s=200)


def test_exact_readings_are_the_truth_itself(scenario):
    with Episode(scenario) as episode:
        assert episode.step(None).readings is episode.truth


def test_a_sensor_reaches_the_controller_alone_and_follows_the_seed(scenario):
    def seen(seed):
        with Episode(scenario, Settings(sensing=MissesHalf), seed) as episode:
            snapshot = [episode.step(None) for _ in range(20)][-1]
            assert set() < set(snapshot.readings.vehicles.ids) < set(episode.truth.vehicles.ids)
            assert snapshot.readings.queue.sum() < episode.truth.queue.sum()
        return snapshot.readings.vehicles.ids

    assert seen(1) == seen(1)


def test_sensors_change_the_scores_only_through_the_controller(scenario):
    def row(controller, sensing):
        return run_episode(EpisodeTask(scenario, controller, 0, Settings(sensing=sensing))).row

    assert row("random", Blind) == row("random", "exact")
    assert row("max-pressure", Blind)["aql"] > row("max-pressure", "exact")["aql"] > 0


@pytest.mark.parametrize(("sensing", "words"), [("exakt", "exact"), (dict, "subclass of Sensors")])
def test_unknown_sensing_is_refused(sensing, words):
    with pytest.raises(SigmaError, match=words):
        Settings(sensing=sensing)


@pytest.mark.parametrize("sensing", ["exact", MissesHalf])
def test_dead_detectors_hide_their_approaches_until_mended(scenario, sensing):
    with Episode(scenario, Settings(sensing=sensing)) as episode:
        episode.dead_detectors = dead = episode.topology.junction == 0
        seen = [episode.step(None) for _ in range(16)][-1].readings
        assert not (seen.queue + seen.moving.sum(1) + seen.has_demand)[dead].any()
        assert episode.truth.queue[dead].any() and seen.queue[~dead].any()
        assert episode.snapshot.unserved_s[dead].any()  # The safety layer still counts the wait.
        episode.dead_detectors = np.zeros_like(dead)
        assert episode.step(None).readings.queue[dead].any()
