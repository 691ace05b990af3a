"""Saved states, a new network at `reset`, graph observations, and overridden actions."""

import numpy as np
import pytest
import torch
from pettingzoo.test import parallel_api_test
from torch_geometric.data import Batch

from sigma_net import SigmaError, junction_env, parallel_env, read_trips
from sigma_net.agents import PolicyController, Preemption, make_controller


def play(env, steps, choose):
    seen = []
    while env.agents and len(seen) < steps:
        observations, rewards, _, _, infos = env.step(choose(env))
        masks = [info["action_mask"].tolist() for info in infos.values()]
        seen.append(([row.tolist() for row in observations.values()], rewards, masks))
    return seen


def at_random(seed):
    rng = np.random.default_rng(seed)
    return lambda env: {a: int(rng.integers(env.action_space(a).n)) for a in env.agents}


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("grid:2x2", {"reward": "diff-waiting-time", "warmup_s": 20}),
        ("random:5", {"sensing": "camera", "dead_detectors": 0.2}),
        ("district:2", {"sensing": "loops", "cyclic": True}),
    ],
)
def test_looking_ahead_leaves_the_episode_as_it_would_have_been(scenario, options, tmp_path):
    def episode(looks_ahead):
        with parallel_env(scenario, "field", duration_s=200, out=tmp_path, **options) as env:
            env.reset(seed=3)
            controller, light = Preemption(make_controller("sigma")), env.agents[0]
            seen = play(env, 31, lambda env: env.actions_of(controller))
            env.set_theta(light, env.network.junction(light).edge_pairs()[:1], 30)
            if looks_ahead:
                state = env.save_state()
                play(env, 5, lambda env: env.actions_of(controller))
                env.load_state(state)
                env.set_weights("queue")
                play(env, 999, at_random(0))  # To the end.
                env.load_state(state)
            seen += play(env, 999, lambda env: env.actions_of(controller))
            return seen, read_trips(env.episode.tripinfo).delay_s()

    assert episode(True) == episode(False)


def test_quick_loads_agree_with_each_other_and_a_changed_episode_falls_back_on_them(caplog):
    with parallel_env("grid:1x2", "field") as env:
        env.reset(seed=0)
        play(env, 30, at_random(0))
        env.episode.sumo.vehicle.remove(env.episode.truth.vehicles.ids[0])
        play(env, 3, at_random(1))
        state, (before, _) = env.save_state(), env.observe()
        signals = [env.episode.sumo.trafficlight.getRedYellowGreenState(a) for a in env.agents]
        futures = []
        for exact in (False, True):
            after, _ = env.load_state(state, exact)
            assert all(np.array_equal(before[agent], after[agent]) for agent in before)
            lights = env.episode.sumo.trafficlight
            assert signals == [lights.getRedYellowGreenState(agent) for agent in env.agents]
            futures.append(play(env, 30, at_random(2)))
            assert ("SUMO's state file" in caplog.text) == exact
        assert futures[0] == futures[1]


def test_a_state_loads_in_a_second_environment_of_the_process():
    with parallel_env("single") as first, junction_env("single") as env:
        first.reset(seed=0)
        env.reset(seed=1)
        state, seen = env.save_state(), [env.step(step // 4 % 2)[0] for step in range(12)]
        env.load_state(state)
        assert np.array_equal(seen, [env.step(step // 4 % 2)[0] for step in range(12)])


def test_states_that_would_be_out_of_step_are_refused(tmp_path):
    with parallel_env("grid:1x2") as env:
        env.reset(seed=0)
        state, path = env.save_state(), str(tmp_path / "state.xml")
        env.episode.sumo.simulation.saveState(path)
        env.step({})
        env.episode.sumo.simulation.loadState(path)
        with pytest.raises(SigmaError, match=r"use the environment's save_state\(\)"):
            env.step({})
        env.reset(seed=0, options={"scale": 2})
        for wrong, words in ((state, "another scenario"), (path, "takes what save_state")):
            with pytest.raises(SigmaError, match=words):
                env.load_state(wrong)


def test_reset_changes_the_network_and_the_demand(caplog):
    def run(env, **options):
        env.reset(seed=0, options=options)
        return play(env, 99, at_random(0))

    with parallel_env("single", duration_s=60, scale=3) as env:
        changed = run(env, scenario="grid:2x2", scale=2)
        assert len(env.possible_agents) == 4 and run(env) == changed == run(env, scale=2)
        assert run(env, scael=1) == changed and "did you mean 'scale'" in caplog.text
        with pytest.raises(SigmaError):
            env.reset(options={"scenario": "nowhere"})
        assert run(env) == changed
    with parallel_env("grid:2x2", duration_s=60, scale=2) as env:
        assert run(env) == changed


def test_padding_gives_every_network_the_same_spaces_and_columns():
    names, rows = ["grid:1x2", "random:3", "single"], []
    with parallel_env(names[0], duration_s=20, pad_for=names) as env:
        spaces = env.observation_space(env.possible_agents[0]), env.action_space("r1c1")
        for name in names:
            observations, infos = env.reset(seed=0, options={"scenario": name})
            for agent in env.agents:
                assert (env.observation_space(agent), env.action_space(agent)) == spaces
                assert (
                    observations[agent] in spaces[0]
                    and len(infos[agent]["action_mask"]) == spaces[1].n
                )
                assert np.allclose(observations[agent][spaces[1].n + 2 :][:5], 0.2)
        env.actions_of(PolicyController(lambda given: rows.append(given) or [0], pad_for=names))
        assert np.array_equal(rows[0], list(observations.values()))
        parallel_api_test(env, 5)
    with (
        parallel_env("grid:1x2", pad_for=["grid:2x2"]) as env,
        pytest.raises(SigmaError, match="add it to pad_for"),
    ):
        env.reset(options={"scenario": "corridor:1"})


def test_the_graph_is_what_sigma_sees_and_batches():
    sigma, inputs, graphs = make_controller("sigma+history"), [], []
    sigma.model.register_forward_pre_hook(lambda _, arguments: inputs.append(arguments[1]))
    with parallel_env("grid:2x2", observation="graph", dead_detectors=0.3, link_loss=0.5) as env:
        observations, _ = env.reset(seed=0)
        for _ in range(20):
            data, count, actions = observations["r1c1"], len(inputs), env.actions_of(sigma)
            assert data in env.observation_space("r1c1") and data.validate()
            if inputs[count:]:
                assert torch.equal(data.x, inputs[-1].movements)
                graphs.append(data)
            observations, *_ = env.step(actions)
        live = env.edge_index[:, env.episode.snapshot.links_up].T.tolist()
        parallel_api_test(env, 3)
    assert {*map(tuple, data.junction[data.edge_index].T.tolist())} == {*map(tuple, live)}
    batch = Batch.from_data_list(graphs[:2])
    assert batch.num_junctions == 8 and len(batch.by_junction(batch.phase_x[:, 0])) == 8
    movements, phases = batch.green_index
    assert torch.equal(batch.junction[movements], batch.phase_junction[phases])


def test_info_says_when_an_action_was_overridden():
    with parallel_env("grid:1x2", duration_s=300) as env:
        _, infos = env.reset(seed=0)
        assert not any(info["overridden"] for info in infos.values())
        choose, found = at_random(0), set()
        while env.agents:
            actions, before = choose(env), infos
            *_, infos = env.step(actions)
            for agent, action in actions.items():
                assert infos[agent]["overridden"] == (not before[agent]["action_mask"][action])
                found.add(infos[agent]["overridden"])
        assert found == {False, True}
