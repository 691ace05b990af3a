"""Each learning rule of the paper reaches a known answer."""

import numpy as np
import pytest
import torch

from sigma_net.agents.paper.dataset import augment
from sigma_net.agents.paper.dqn import QLearner, QLearning, epsilon_greedy
from sigma_net.agents.paper.fitted_q import FittedQ, fitted_q_iteration, nearest_next_states
from sigma_net.agents.paper.networks import Actor, Critic, QNetwork, View
from sigma_net.agents.paper.online import ActorCriticLearner, Online, advantage, soft_update
from sigma_net.agents.paper.pretraining import Pretraining, pretrain_actor
from sigma_net.agents.paper.replay import Batch, Replay
from sigma_net.agents.paper.state import Layout
from sigma_net.agents.paper.synthetic import Synthetic, generate

# Two states. Action 1 costs 1 and leads to state 1, where every action earns 4; action 0 is free
# and leads to state 0. The discount is 1/2.
STATES = torch.eye(2)[[0, 0, 1, 1]]
ACTIONS = torch.tensor([0, 1, 0, 1])
REWARDS = torch.tensor([0.0, -1, 4, 3])
CHAIN = Batch(View.alone(STATES, 2), ACTIONS, REWARDS, View.alone(torch.eye(2)[ACTIONS], 2))
BOTH = View.alone(torch.eye(2), 2)
V1 = 3 / (1 - 0.5)
V0 = -1 + 0.5 * V1
OPTIMAL_Q = torch.tensor([[0.5 * V0, V0], [4 + 0.5 * V0, V1]])


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def test_nearest_neighbours_share_the_action():
    states = torch.tensor([[0.0], [1], [10], [0.1]])
    after = torch.tensor([[100.0], [200], [400], [7]])
    estimates = nearest_next_states(states, torch.tensor([0, 0, 0, 1]), after, neighbours=2)
    assert estimates.squeeze(1).tolist() == [150, 150, 300, 7]


def test_fitted_q_iteration_finds_the_optimal_values():
    critic, settings = Critic(2, 2), FittedQ(iterations=12, updates=25, batch_size=16)
    changes = fitted_q_iteration(
        critic, (STATES, ACTIONS, REWARDS, CHAIN.after.states), 0.5, settings
    )
    torch.testing.assert_close(critic.of_all(BOTH), OPTIMAL_Q, atol=0.1, rtol=0)
    assert changes[-1] < changes[0] / 10


def test_dqn_finds_the_optimal_values():
    learner = QLearner(QNetwork(2, 2), 0.5, QLearning(1e-3, target_period=20))
    for _ in range(250):
        learner.learn(CHAIN)
    torch.testing.assert_close(learner.network(BOTH), OPTIMAL_Q, atol=0.1, rtol=0)


@pytest.mark.parametrize("target", ["sampled", "greedy"])
def test_actor_critic_pays_now_for_a_later_reward(target):
    learner = ActorCriticLearner(
        Actor(2, 2), Critic(2, 2), 0.5, Online(1e-3, 3e-3, 0.2, target=target)
    )
    replay = Replay(200)
    for _ in range(200):
        actions = learner.explore(BOTH, 0.0)
        rewards = REWARDS.view(2, 2)[[0, 1], actions]
        replay.add(Batch(BOTH, actions, rewards, View.alone(torch.eye(2)[actions], 2)))
        learner.learn(replay.sample(32))
    assert (learner.actor(BOTH).exp()[:, 1] > 0.9).all()
    assert learner.critic.of_all(BOTH)[:, 1].tolist() == pytest.approx([V0, V1], abs=0.3)


def test_printed_rule_follows_the_td_error():
    learner = ActorCriticLearner(Actor(2, 2), Critic(2, 2), 0.0, Online(1e-2, 0, signal="td-error"))
    before = learner.actor(BOTH)[0, 0].item()
    learner.learn(Batch(BOTH, torch.tensor([0, 0]), torch.tensor([50.0, 50.0]), BOTH))
    assert learner.actor(BOTH)[0, 0] > before


def test_advantage_soft_update_and_epsilon():
    values, policy = torch.tensor([[1.0, 5.0]]), torch.tensor([[0.75, 0.25]])
    assert advantage(values, policy, torch.tensor([1])).item() == 3
    target, source = torch.nn.Linear(1, 1), torch.nn.Linear(1, 1)
    expected = 0.1 * source.bias.item() + 0.9 * target.bias.item()
    soft_update(target, source, 0.1)
    assert target.bias.item() == pytest.approx(expected)
    chances = epsilon_greedy(torch.tensor([[1.0, 2, 9]]), torch.tensor([[True, True, False]]), 0.1)
    assert chances[0].tolist() == pytest.approx([0.05, 0.95, 0])


def test_replay_keeps_the_newest():
    replay = Replay(6)
    replay.add(CHAIN._replace(rewards=torch.arange(4.0)))
    replay.add(CHAIN._replace(rewards=torch.arange(4.0, 8)))
    assert set(replay.sample(200).rewards.tolist()) == {2, 3, 4, 5, 6, 7}


def test_augmentation_teaches_the_arms_that_had_no_traffic():
    layout, weights = Layout(), torch.tensor([2.0, 1.3, 0.7, 0.5, 0.5])
    traffic = Synthetic(300, 6, 0, random_weights=False, arm_demand=(2, 1, 0, 0))
    data = generate(layout, traffic, weights, np.random.default_rng(0))
    everywhere, agreement = augment(data, layout), []
    for training in (data, everywhere):
        actor = Actor(layout.size, 8)
        pretrain_actor(actor, training, layout, weights, Pretraining(200, 64, 3e-3))
        chosen = actor(View.alone(everywhere.states[:, 4], 8)).argmax(-1)
        agreement.append((chosen == everywhere.experts[:, 4]).float().mean())
    assert agreement[1] > 0.75
    assert agreement[1] > agreement[0] + 0.1


def test_messages_are_a_mean_and_vanish_with_their_links():
    actor, states, others = Actor(3, 2), torch.randn(2, 3), torch.randn(2, 2, 3)
    alone = View.alone(states, 2)
    linked = alone._replace(neighbours=others, linked=torch.tensor([[True, True], [False, False]]))
    assert torch.equal(actor(linked), actor(alone)), (
        "transfer starts at the single junction's policy"
    )
    torch.nn.init.normal_(actor.messages.output)
    assert not torch.allclose(actor(linked)[0], actor(alone)[0])
    assert torch.equal(actor(linked)[1], actor(alone)[1])
    doubled = linked._replace(neighbours=others.repeat(1, 2, 1), linked=linked.linked.repeat(1, 2))
    torch.testing.assert_close(actor(doubled), actor(linked))
