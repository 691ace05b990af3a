"""Nothing that a controller writes reaches the safety layer or the scores."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from sigma_net.agents.controller import Controller
from sigma_net.agents.preemption import Preemption
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings


class Scribbler(Controller):
    """Holds every phase, after writing over every array that it can reach."""

    def act(self, snapshot):
        readings = snapshot.readings
        for holder in filter(None, (snapshot, snapshot.sequence, readings.vehicles)):
            for value in vars(holder).values():
                if isinstance(value, np.ndarray):
                    value[...] = 1
        readings.is_blind[:], readings.queue[:], readings.table["has_demand"] = True, 0, False
        for value in vars(self.topology).values():
            if isinstance(value, np.ndarray):
                with suppress(ValueError):
                    value[...] = 0


@pytest.mark.parametrize("chosen", [{}, {"sequence": "own", "sensing": "camera"}])
def test_a_controller_that_writes_to_its_snapshot_changes_nothing(chosen):
    task = EpisodeTask(replace(load_scenario("grid:1x2"), end_s=200), "x", 0, Settings(**chosen))
    expected = run_episode(task, controller=Controller()).row
    assert run_episode(task, controller=Preemption(Scribbler())).row == expected


def test_the_wait_bound_holds_when_the_episodes_own_snapshot_is_written_to():
    with Episode(replace(load_scenario("single"), end_s=300)) as episode:
        while not episode.done:
            assert episode.snapshot.unserved_s.max() <= 120
            episode.snapshot.mask[:], episode.snapshot.unserved_s[:] = True, 0
            snapshot = episode.step([0])
            assert snapshot.green_s.max() < 140


@pytest.mark.parametrize("score", [np.nan, np.inf, -np.inf])
def test_scores_that_are_not_finite_are_an_error(score):
    with Episode(load_scenario("single")) as episode:
        controller = Controller()
        controller.start(episode)
        while episode.snapshot.mask.sum() < 2:
            episode.step(None)
        scores = np.full(episode.snapshot.mask.shape, score)
        with pytest.raises(SigmaError, match="Controller has scores that are not finite"):
            controller.best_phases(scores, episode.snapshot)
        scores[:], scores[0, 1] = -np.inf, 0
        assert controller.best_phases(scores, episode.snapshot) == [1]
