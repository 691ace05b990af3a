"""The queue objective, which makes a junction's worst approach count for more."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np

from sigma_net.agents.sigma.estimate import unaided
from sigma_net.agents.sigma.worst_approach import WorstApproach
from sigma_net.episode import Episode
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.objectives import PRESETS
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import as_timing


def settings(preset):
    return Settings(as_timing("field"), weights=PRESETS[preset])


def weigh(preset, hold=False):
    """With every light held, the most that a vehicle counts for at each junction."""
    with Episode(replace(load_scenario("grid:1x2"), end_s=100.0), settings(preset)) as episode:
        topology, worst = episode.topology, WorstApproach(episode.topology)
        while not episode.done:
            snapshot = episode.step(None)
            seen = unaided(topology, snapshot.readings)
            worst.update(snapshot, seen)
    if hold:
        snapshot = replace(snapshot, theta=1.0 * (np.arange(len(snapshot.theta)) == 0))
    queue = seen.readings.queue.copy()
    weighted = worst.weighted(snapshot, seen).readings.queue
    assert (seen.readings.queue == queue).all() and (weighted >= queue).all()
    ratio = np.divide(weighted, queue, out=np.ones(len(queue)), where=queue > 0)
    return np.maximum.reduceat(ratio, topology.first[:-1])


def test_the_worst_approach_counts_two_and_a_half_times():
    assert np.allclose(weigh("queue"), [2.5, 2.5])


def test_other_objectives_weigh_nothing():
    assert weigh("balanced").tolist() == weigh("fairness").tolist() == [1, 1]


def test_a_junction_with_a_priority_weighs_nothing():
    assert np.allclose(weigh("queue", hold=True), [1, 2.5])


def test_the_queue_preset_shortens_the_longest_queue():
    scenario = replace(load_scenario("arterial"), end_s=900.0)

    def longest_m(preset):
        tasks = (EpisodeTask(scenario, "sigma", seed, settings(preset)) for seed in range(3))
        return geometric_mean(run_episode(task).row["longest_queue_m"] for task in tasks)

    assert longest_m("queue") < 0.95 * longest_m("balanced")
