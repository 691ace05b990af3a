"""What the shipped weights promise, on generated networks that they were not trained on."""

import dataclasses
import itertools

import numpy as np
import pytest

from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode
from sigma_net.metrics.trips import read_trips
from sigma_net.objectives import PRESETS
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS


def drive(scenario, name="sigma", folder=None, before=lambda episode: None, **settings):
    """Each snapshot of ten minutes."""
    controller, seen = make_controller(name), []
    scenario = dataclasses.replace(load_scenario(scenario), end_s=600.0)
    with Episode(scenario, Settings(**settings), folder=folder) as episode:
        controller.start(episode)
        while not episode.done:
            before(episode)
            seen.append(episode.refresh())
            episode.step(controller.act(seen[-1]))
    return episode, seen


def changes(seen):
    return np.count_nonzero(np.diff([snapshot.phase for snapshot in seen], axis=0))


@pytest.mark.parametrize("link_loss", [0, 1])
@pytest.mark.parametrize("timing", TIMINGS.values(), ids=TIMINGS)
def test_delay_is_below_max_pressures(timing, link_loss, tmp_path):
    def delay_s(name):
        episode, _ = drive("arterial", name, tmp_path / name, timing=timing, link_loss=link_loss)
        return read_trips(episode.tripinfo).delay_s()

    assert delay_s("sigma") < delay_s("max-pressure")


@pytest.mark.parametrize("scenario", ["single", "town"])
def test_theta_is_served_whenever_the_safety_layer_allows(scenario):
    rng = np.random.default_rng(0)

    def ask(episode):
        for junction in episode.network.junctions if episode.time_s % 40 == 0 else ():
            pairs = junction.edge_pairs()
            episode.priorities.hold(junction.id, [pairs[rng.integers(len(pairs))]], 25)

    episode, seen = drive(scenario, before=ask)
    served = []
    for now, after in itertools.pairwise(seen):
        serves = (episode.topology.theta_fit(now.theta) > 0) & now.mask
        served += [serves[j, after.phase[j]] for j in np.flatnonzero(serves.any(axis=1))]
    assert len(served) > 30
    assert np.mean(served) >= 0.99


def test_weights_take_effect_mid_episode():
    def steady(episode):
        if episode.time_s == 200:
            episode.weights = PRESETS["stability"]

    plain, steered = drive("grid:2x2")[1], drive("grid:2x2", before=steady)[1]
    assert changes(steered[:40]) == changes(plain[:40])
    assert changes(steered[40:]) < changes(plain[40:])


def test_cyclic_mode_only_holds_or_advances():
    episode, seen = drive("single", cyclic=True)
    steps = np.diff([snapshot.phase for snapshot in seen], axis=0) % episode.topology.phase_count
    assert set(steps.flat) == {0, 1}
