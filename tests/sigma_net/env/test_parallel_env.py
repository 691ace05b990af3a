import pickle
import warnings
from functools import partial

import gymnasium
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

import sigma_net
from sigma_net import SigmaError, parallel_env
from sigma_net.agents.registry import make_controller
from sigma_net.env.observations import MOVEMENT_FEATURES
from sigma_net.experiments.episodes import EpisodeTask, run_episode

MANY = "town"
GRID = "grid:2x2"


@pytest.fixture
def grid():
    with parallel_env(GRID, duration_s=300) as env:
        env.reset(seed=0)
        yield env


def random_steps(env, count, seed=0):
    rng, size = np.random.default_rng(seed), env.action_space(env.agents[0]).n
    return [env.step({agent: rng.integers(size) for agent in env.agents}) for _ in range(count)]


def queues(episode):
    topology, queue = episode.topology, episode.snapshot.readings.queue
    return [queue[topology.span(index)] for index in range(len(episode.network.junctions))]


def elapsed(episode, before):
    return [episode.time_s - before.time_s] * len(before.phase)


@pytest.mark.parametrize("scenario", ["single", MANY])
def test_pettingzoo_conformance(scenario):
    make = partial(parallel_env, scenario, duration_s=90)
    with warnings.catch_warnings(), make() as env:
        warnings.simplefilter("error", UserWarning)
        parallel_api_test(env, num_cycles=100)
        warnings.filterwarnings("ignore", "We recommend agents to be named")  # They are lights.
        api_test(parallel_to_aec(env), num_cycles=10)
        state_test(parallel_to_aec(env), env)
    parallel_seed_test(make)


def test_gymnasium_conformance():
    env = sigma_net.junction_env(duration_s=60, render_mode="rgb_array")
    env.metadata = env.metadata | {"render_modes": ["rgb_array"]}  # The other needs a display.
    with warnings.catch_warnings(), env:
        warnings.simplefilter("error", UserWarning)
        check_env(env)


def test_one_light_of_many_by_gymnasium_name():
    name = "sigma_net.gym_env:SigmaJunction-v0"
    with gymnasium.make(name, scenario=GRID, light="r1c2", duration_s=10) as env:
        _, info = env.reset(seed=0)
        assert np.array_equal(env.unwrapped.action_masks(), info["action_mask"])
        assert [env.step(0)[3] for _ in range(2)] == [False, True]
    with pytest.raises(SigmaError, match=r"4 lights \(r1c1, .*light="):
        sigma_net.junction_env(GRID)


def test_sumo_starts_at_reset_and_ends_with_the_episode(grid):
    before = psutil.Process().children()
    second = parallel_env(GRID, duration_s=5)
    assert second.observation_space("r1c1") and psutil.Process().children() == before
    second.reset()
    assert len(psutil.Process().children()) == len(before) + 1
    *_, terminated, truncated, _ = second.step({})
    assert all(truncated.values()) and not any(terminated.values()) and not second.agents
    assert psutil.Process().children() == before
    with pytest.raises(SigmaError, match="call reset"):
        second.step({})


def test_a_seed_fixes_this_episode_and_the_next(grid):
    def two_episodes(seed):
        grid.reset(seed=seed)
        assert grid.episode.seed == seed
        steps = random_steps(grid, 15)
        grid.reset()
        return steps, grid.episode.seed

    first, again, other = two_episodes(3), two_episodes(3), two_episodes(4)
    assert data_equivalence(first, again, exact=True)
    assert not data_equivalence(first[0], other[0]) and len({3, first[1], other[1]}) == 3


def test_a_copy_made_mid_episode_starts_afresh(grid):
    steps = random_steps(grid, 8)
    with pickle.loads(pickle.dumps(grid)) as copy:
        assert grid.agents and not copy.agents
        grid.close()
        copy.reset(seed=0)
        assert data_equivalence(random_steps(copy, 8), steps, exact=True)


def test_rows_match_the_readings_junction_by_junction():
    with parallel_env("random:3", weights="queue") as env:
        env.reset(seed=0)
        steps = random_steps(env, 40)
        snapshot, topology = env.episode.snapshot, env.episode.topology
    assert len(set(np.diff(topology.first))) > 1, "the junctions must differ, to be padded"
    for observations, _, _, _, infos in steps:
        assert all(row in env.observation_space(a) for a, row in observations.items())
        assert all(info["action_mask"].dtype == np.int8 for info in infos.values())
    observations, rewards, _, _, infos = steps[-1]
    phases, width = topology.service.shape[1], len(MOVEMENT_FEATURES)
    assert snapshot.readings.queue.any()
    for index, junction in enumerate(env.network.junctions):
        span, size = topology.span(index), len(junction.movements)
        one_hot, _, weights, tables = np.split(observations[junction.id], phases + np.r_[0, 2, 7])
        by_phase, by_movement = np.split(tables.reshape(-1, width), [phases])
        queue = snapshot.readings.queue[span]
        assert one_hot.tolist() == [phase == snapshot.phase[index] for phase in range(phases)]
        assert weights == pytest.approx([0.1, 0.15, 0.5, 0.125, 0.125])
        assert by_movement[:size, 0] * 2 == pytest.approx(junction.service[one_hot.argmax()])
        assert by_movement[:size, 1] == pytest.approx(
            np.minimum(queue / topology.capacity[span], 1)
        )
        for phase, service in enumerate(junction.service):
            assert by_phase[phase] == pytest.approx(by_movement[:size][service > 0].mean(axis=0))
        assert not by_movement[size:].any() and not by_phase[len(junction.phases) :].any()
        assert not infos[junction.id]["action_mask"][len(junction.phases) :].any()
        lanes = {m.from_lane: halted for m, halted in zip(junction.movements, queue, strict=True)}
        assert rewards[junction.id] == pytest.approx(-sum(lanes.values()))


def test_a_masked_or_missing_action_holds(grid):
    _, infos = grid.observe()
    shown = grid.episode.snapshot.phase.tolist()
    grid.step({agent: info["action_mask"].argmin() for agent, info in infos.items()})
    for _ in range(3):
        grid.step({})
    assert grid.episode.snapshot.phase.tolist() == shown
    grid.step({"r1c1": np.array(shown[0] + 1)})
    assert grid.episode.snapshot.phase.tolist() == [shown[0] + 1, *shown[1:]]


@pytest.mark.parametrize("action", [np.array([1]), np.array([[1]], np.int32), [1]])
def test_an_action_may_come_in_an_array(grid, action):
    for _ in range(4):
        grid.step({"r1c1": action})
    assert grid.episode.snapshot.phase[0] == 1


def test_own_observation_and_reward():
    env = parallel_env("random:3", "resco", observation=queues, reward=elapsed)
    widest = max(len(junction.movements) for junction in env.network.junctions)
    with pickle.loads(pickle.dumps(env)) as env:
        assert env.observation_space(env.possible_agents[0]).shape == (widest,)
        env.reset(seed=0)
        observations, rewards, *_ = random_steps(env, 15)[-1]
        for row, queue in zip(observations.values(), queues(env.episode), strict=True):
            assert row.dtype == np.float32
            assert row == pytest.approx(np.pad(queue, (0, widest - len(queue))))
    assert set(rewards.values()) == {10.0} and np.any(list(observations.values()))


def test_theta_is_set_replaced_and_ended_mid_episode(grid):
    junction, topology = grid.network.junction("r1c2"), grid.episode.topology

    def shown():
        chosen = np.flatnonzero(grid.episode.snapshot.theta)
        return {(topology.movements[m].approach, topology.movements[m].exit) for m in chosen}

    plain = grid.observe()[0]
    for pairs in (junction.edge_pairs(0, 2), junction.edge_pairs(3, 0)):
        grid.set_theta("r1c2", np.array(junction.theta(pairs)))
        assert shown() == set(pairs)
    seen = grid.observe()[0]
    assert [agent for agent in plain if (seen[agent] != plain[agent]).any()] == ["r1c2"]
    grid.set_theta("r1c2", [0] * 16)
    assert not shown()
    grid.set_theta("r1c2", junction.edge_pairs(1, 3), duration_s=8)
    grid.step({})
    assert shown() == set(junction.edge_pairs(1, 3))
    grid.step({})
    assert not shown()


def test_weights_steer_the_objectives_reward_and_outlast_the_episode():
    with parallel_env(
        "single", phases="sigma", reward="objectives", weights=[0, 0, 0, 0, 1]
    ) as env:
        env.reset(seed=0)
        (agent,), junction = env.agents, env.network.junctions[0]

        def reward_for(phase):
            while not env.observe()[1][agent]["action_mask"][phase]:
                env.step({})
            return env.step({agent: phase})[1][agent]

        assert (reward_for(1), reward_for(1)) == (-1, 0)
        env.set_weights([0, 0, 0, 1, 0])
        assert (reward_for(2), reward_for(0)) == (0, -1)
        env.set_weights([1, 0, 0, 0, 0])
        movement = junction.movements[junction.service[0].argmin()]
        env.set_theta(agent, [(movement.approach, movement.exit)])
        best = int(env.episode.topology.theta_fit(env.episode.snapshot.theta).argmax())
        assert reward_for(0) < 0 == reward_for(best)
        env.reset()
        assert env.episode.snapshot.weights.emergency == 1 and not env.episode.snapshot.theta.any()


def test_the_neighbour_graph():
    env = parallel_env(GRID)
    assert env.neighbours["r1c1"] == env.neighbours["r2c2"] == ["r1c2", "r2c1"]
    joined = {(0, 1), (0, 2), (1, 3), (2, 3)}
    assert set(map(tuple, env.edge_index.T.tolist())) == joined | {(b, a) for a, b in joined}
    assert parallel_env("single").edge_index.shape == (2, 0)


@pytest.mark.parametrize("name", ["max-pressure", "sigma"])
def test_a_controller_gives_the_same_delay_as_evaluate(name, tmp_path):
    env, controller = parallel_env(GRID, duration_s=200, out=tmp_path), make_controller(name)
    for _ in range(2):
        env.reset(seed=5)
        while env.agents:
            env.step(env.actions_of(controller))
    assert env.episode.tripinfo == tmp_path / "episode-1/tripinfo.xml"
    row = run_episode(EpisodeTask(env.scenario, name, 5)).row
    assert sigma_net.read_trips(env.episode.tripinfo).delay_s() == pytest.approx(row["delay"])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"timing": "rescue"}, "did you mean 'resco'"),
        ({"phases": "all"}, "unknown phases"),
        ({"light": "r1c1"}, "did you mean 'lights'"),
        ({"lights": "r9c9"}, "no light 'r9c9'"),
        ({"reward": "queues"}, "did you mean 'queue'"),
        ({"observation": "queue"}, "must be a function"),
        ({"duration_s": 0}, "above 0"),
        ({"render_mode": "ansi"}, "'rgb_array'"),
        ({"sensing": "exakt"}, "did you mean 'exact'"),
        ({"sumo_options": "--scale 2"}, "is a dict"),
        ({"sumo_options": {"no-such-option": True}}, "no-such-option"),
        ({"out": __file__}, "cannot use"),
        ({"reward": lambda episode, before: 1.0}, "one number for each agent"),
        ({"observation": lambda episode: [[1.0]]}, "1 rows, but there are 4 agents"),
        ({"observation": lambda episode: np.ones((4, 1 + int(episode.time_s)))}, "grew"),
    ],
)
def test_bad_options(options, complaint):
    with pytest.raises(SigmaError, match=complaint), parallel_env(GRID, **options) as env:
        env.reset()
        env.step({})


def test_bad_calls_are_refused_and_cost_nothing(grid):
    calls = {
        "did you mean 'r1c1'": lambda: grid.step({"R1C1": 0}),
        "not 99": lambda: grid.step({"r1c1": 99}),
        r"not array\(\[0, 1": lambda: grid.step({"r1c1": np.array([0, 1])}),
        "not 0.5": lambda: grid.step({"r1c1": 0.5}),
        "16 zeros and ones": lambda: grid.set_theta("r1c1", [1, 0]),
        "no movement from": lambda: grid.set_theta("r1c1", [("a", "b")]),
        "whole number": lambda: grid.reset(seed=-1),
        "make_controller": lambda: grid.actions_of("sigma"),
        "leaves the lights to SUMO": lambda: grid.actions_of(make_controller("native")),
        "call reset": lambda: parallel_env(GRID).step({}),
    }
    for complaint, call in calls.items():
        with pytest.raises(SigmaError, match=complaint):
            call()
    grid.step({})
    assert grid.episode.time_s == 5


def test_every_public_name_resolves():
    assert all(getattr(sigma_net, name) for name in dir(sigma_net))
    assert not hasattr(sigma_net, "missing")
