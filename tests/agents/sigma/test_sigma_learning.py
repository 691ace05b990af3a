import numpy as np
import pytest
import torch

from sigma_net.agents.sigma import learning
from sigma_net.agents.sigma.features import MOVEMENT_FEATURES, PART, PHASE_FEATURES, Observation
from sigma_net.agents.sigma.graph import CHANNEL_FEATURES, GREEN_GRADES, Graph
from sigma_net.agents.sigma.inputs import MOVEMENT_INPUTS
from sigma_net.agents.sigma.model import HINDSIGHT_FEATURES, ActorCritic, Size
from sigma_net.agents.sigma.rewards import Outcome, rewards
from sigma_net.objectives import PRESETS

STEPS = 128
TRAFFIC = slice(MOVEMENT_INPUTS.span("halted").start, MOVEMENT_INPUTS.span("moving").stop)
t = torch.tensor
# Two junctions of two movements and two phases. Each movement of the first leads to its twin.
PAIR = Graph(
    junction_count=2,
    movement_junction=t([0, 0, 1, 1]),
    phase_junction=t([0, 0, 1, 1]),
    phase_number=t([0, 1, 0, 1]),
    green_movement=torch.arange(4),
    green_slot=torch.arange(4) * GREEN_GRADES,
    sent_movement=t([0, 1]),
    sent_channel=t([0, 1]),
    heard_channel=t([0, 1]),
    heard_movement=t([2, 3]),
    channel_road=t([0, 1]),
    channel_features=torch.zeros(2, CHANNEL_FEATURES),
)


@torch.no_grad()
def play(model, links_up):
    """A platoon that only the first junction sees must be met with a green at the second."""
    platoon = torch.randint(2, (STEPS,))
    movements = torch.zeros(STEPS, 4, MOVEMENT_FEATURES)
    movements[..., PART] = 1
    movements[torch.arange(STEPS), platoon, TRAFFIC] = 2
    seen = Observation(
        movements, torch.zeros(STEPS, 4, PHASE_FEATURES), torch.full((STEPS, 2), links_up)
    )
    flat = Observation(*(part.flatten(0, 1) for part in seen))
    log_policy = model(learning.joined([(PAIR, STEPS)]), flat, 2)[0].log_softmax(-1)
    action = log_policy.exp().multinomial(1).view(STEPS, 2)
    reward = (action == platoon[:, None]).float()
    mask = torch.ones(STEPS, 2, 2, dtype=torch.bool)
    hindsight = torch.zeros(STEPS, 2, HINDSIGHT_FEATURES)
    decisions = learning.Decisions(
        mask, ~mask, action, log_policy.view(STEPS, 2, 2), mask / 2, reward - 0.5, reward, hindsight
    )
    future = learning.futures(movements, decision_s=1000)
    return learning.Experience(PAIR, seen, decisions, future), reward[:, 1].mean()


def test_ppo_solves_a_task_that_needs_a_neighbours_message():
    torch.manual_seed(0)
    model, settings = ActorCritic(Size(16, 8)), learning.Learning(rate=1e-2)
    optimiser = torch.optim.Adam(model.parameters())
    for _ in range(30):
        learning.update(model, optimiser, [play(model, True)[0]], settings, 0)
    assert play(model, True)[1] > 0.95
    assert play(model, False)[1] == pytest.approx(0.5, abs=0.15)


def test_advantages_are_the_discounted_sums_and_bootstrap_at_the_end():
    torch.manual_seed(0)
    earned, values = torch.randn(6, 2), torch.randn(7, 2)
    errors = earned + 0.9 * values[1:] - values[:-1]
    expected = [sum(0.72**k * errors[s + k] for k in range(6 - s)) for s in range(6)]
    found = learning.advantages(earned, values, 0.9, 0.8)
    assert torch.allclose(found, torch.stack(expected), atol=1e-5)


def test_short_advantages_count_two_steps_in_full_and_then_fade():
    torch.manual_seed(0)
    earned, values = torch.randn(6, 2), torch.randn(7, 2)
    errors = earned + 0.9 * values[1:] - values[:-1]
    expected = [
        sum(0.9**k * 0.5 ** max(k - 1, 0) * errors[s + k] for k in range(6 - s)) for s in range(6)
    ]
    found = learning.short_advantages(earned, values, 0.9, 0.5)
    assert torch.allclose(found, torch.stack(expected), atol=1e-5)


def test_futures_look_ahead_in_seconds():
    movements = torch.arange(6.0)[:, None, None].expand(6, 1, MOVEMENT_FEATURES)
    future = learning.futures(movements, decision_s=5)
    assert future[:, 0, 0].tolist() == [2, 3, 4, 5, 5, 5]
    assert future[:, 0, -1].tolist() == [4, 5, 5, 5, 5, 5]


def test_losses_on_known_values():
    policy = t([[0.5, 0.25, 0.25]] * 2).log()
    serves = t([[False, True, True], [False, False, False]])
    assert learning.priority_loss(policy, serves).tolist() == pytest.approx([np.log(2), 0])
    losses = learning.clipped_loss(t([1.5, 1.5, 0.5, 0.5]), t([1.0, -1.0, 1.0, -1.0]), 0.2)
    assert losses.tolist() == pytest.approx([-1.2, 1.5, -0.5, 0.8])


@pytest.mark.parametrize(
    ("preset", "outcome"),
    [
        ("emergency", "emergency_loss"),
        ("fairness", "longest_wait_s"),
        ("queue", "halted"),
        ("queue", "longest_queue"),
        ("stability", "changed"),
        ("stability", "skipped"),
    ],
)
def test_each_preset_charges_more_for_its_own_outcome(preset, outcome):
    def charge(weights):
        quiet = Outcome(*np.zeros((len(Outcome._fields), 1)))
        earned, _ = rewards([quiet, quiet._replace(**{outcome: np.ones(1)})], weights, 10)
        return earned[0, 0] - earned[1, 0]

    assert charge(PRESETS[preset]) > 2 * charge(PRESETS["balanced"]) > 0
