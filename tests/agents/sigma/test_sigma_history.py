"""The history stage against a plain recount, and the curriculum's harder episodes."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import torch

from sigma_net import load_scenario
from sigma_net.agents._stages import StagePipeline
from sigma_net.agents.checkpoint import load_checkpoint, shipped_weights
from sigma_net.agents.sigma._history import SENT_DUE_S
from sigma_net.agents.sigma.inputs import PHASE_INPUTS
from sigma_net.episode import Episode
from sigma_net.experiments.training.job import new_job
from sigma_net.experiments.training.sigma.curriculum import Curriculum
from sigma_net.experiments.training.sigma.episodes import collect
from sigma_net.network.reader import read_network
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

STAGES = ("estimator", "reports", "history")


def histories(steps, choose, **settings):
    with Episode(load_scenario("grid:1x3:3"), Settings(TIMINGS["field"], **settings)) as episode:
        pipeline = StagePipeline(episode, STAGES)
        for _ in range(steps):
            snapshot = episode.snapshot
            past = pipeline.belief(snapshot).history.copy()
            assert np.array_equal(past, pipeline.belief(snapshot).history)
            yield pipeline, snapshot, past
            episode.step(choose(snapshot, episode.topology))


def cycle(snapshot, topology):
    return (snapshot.phase + (snapshot.green_s > 12)) % topology.phase_count


def test_vehicles_that_were_let_go_are_counted_by_their_time_to_the_next_light():
    departures, total = [], 0
    for pipeline, snapshot, past in histories(90, cycle):
        travel_s = pipeline._history._travel_s
        departures.append((snapshot.time_s + travel_s, snapshot.readings.passed * (travel_s >= 0)))
        for span, (near_s, far_s) in enumerate(pairwise(SENT_DUE_S)):
            ahead = [(due_s - snapshot.time_s, count) for due_s, count in departures]
            expected = sum(count * (near_s <= s) * (s < far_s) for s, count in ahead)
            assert np.allclose(past["sent_due"][:, span], expected)
            total += expected.sum()
    assert total > 20


@pytest.mark.parametrize("link_loss", [0, 1])
def test_a_lasting_jam_is_remembered_and_relayed_only_over_working_links(link_loss):
    *_, (_, _, past) = histories(250, lambda *_: None, link_loss=link_loss)
    assert past["overflow"].max() > 0.1 and past["mean_queue"].max() > 5
    assert all(0 <= past[name].min() <= past[name].max() <= 1 for name in ("overflow", "jam_ahead"))
    assert (past["demand_behind"].max() > 0) == (link_loss == 0)


def test_the_city_config_mixes_every_kind_of_episode():
    config = new_job("city", {}).config
    tasks = [task for n in range(20) for task in Curriculum(config).rollouts(n, None)]
    kinds = Counter(task.scenario.partition(":")[0] for task in tasks)
    assert kinds["corridor"] / len(tasks) == pytest.approx(config.variety.corridors, abs=0.06)
    assert kinds["quarter"] / len(tasks) == pytest.approx(config.variety.quarters, abs=0.06)
    assert min(kinds["random"], kinds["district"]) > 50
    for condition in (lambda t: t.scale > 1, lambda t: t.burn_in_s, lambda t: t.has_incident):
        assert 20 < sum(map(bool, map(condition, tasks))) < len(tasks) / 2
    own = [task.settings for task in tasks if task.settings.sequence == "own"]
    assert own and all(one.timing == TIMINGS["field"] and one.phases == "program" for one in own)


def test_under_a_sequence_a_rollout_chooses_among_all_phases_after_its_burn_in():
    given = {"scenarios": ["corridor:1"], "sequence": "own", "episodes": 1, "episode_s": 200}
    weights = load_checkpoint(shipped_weights("sigma"))
    (task,) = Curriculum(new_job(None, given).config).rollouts(9, weights)
    experience, _ = collect(replace(task, burn_in_s=60, has_incident=True))
    counts = torch.tensor([len(j.phases) for j in read_network(task.scenario).junctions])
    allowed = experience.decisions.mask.sum(-1)
    assert len(allowed) == 70 and ((allowed == 1) | (allowed == counts)).all() and allowed.max() > 1
    assert experience.observations.phases[..., PHASE_INPUTS.column("is_sequenced")].all()


def test_the_teacher_pulls_only_at_crowded_junctions_and_fades():
    given = {"scenarios": ["grid:1x2:4"], "start_from": "sigma", "episodes": 1, "episode_s": 400}
    config = new_job(None, given | {"iterations": 10, "crowded_teacher": 8}).config
    config = replace(config, variety=replace(config.variety, steered=0.0))
    weights = load_checkpoint(shipped_weights("sigma"))
    tasks = [Curriculum(config).rollouts(iteration, weights)[0] for iteration in (0, 5, 10)]
    assert [task.crowded_teacher for task in tasks] == [8, 2, 0]
    pull = collect(tasks[1])[0].decisions.taught.sum(-1)
    assert not pull[:10].any() and float(pull.max()) == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_quarter_has_unsignalled_junctions_between_its_lights(seed):
    network = read_network(load_scenario(f"quarter:{seed}"))
    give_way = [
        n for n in network.net.getNodes() if n.getType() == "priority" and len(n.getIncoming()) > 2
    ]
    assert give_way and network.roads
