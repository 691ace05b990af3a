"""The paper's state, utilities and data, on cases worked out on paper."""

import numpy as np
import pytest
import torch

from sigma_net.agents.paper import synthetic, utilities
from sigma_net.agents.paper.dataset import augment, rotate
from sigma_net.agents.paper.emergencies import Emergency, emergency_library
from sigma_net.agents.paper.state import Layout, pressure_mask, waiting_mask
from sigma_net.agents.paper.synthetic import Synthetic, generate
from sigma_net.errors import SigmaError
from sigma_net.network.symmetry import cycle_matrix

LAYOUT = Layout(pressure_unit=1, wait_unit_s=1, emergency_scale=1, change_scale=1)
A_TR = LAYOUT.phases
EAST, THROUGH_EW, TURNS_EW, WEST, NORTH, THROUGH_NS, TURNS_NS, SOUTH = torch.eye(8)
NORTH_TO_SOUTH = torch.eye(16)[6]
WEIGHTS = torch.tensor([2.0, 1.3, 0.7, 0.5, 0.45])


def state(layout=LAYOUT, theta=NORTH_TO_SOUTH):
    incoming, outgoing = np.array([[4, 2, 0, 0], [0, 1, 0, 0]], dtype=np.float32)
    return layout.build(np.array(0), incoming, outgoing, np.array([0, 3, 1, 0]), theta.numpy())


def small_dataset(layout, **settings):
    return generate(layout, Synthetic(60, 8, **settings), WEIGHTS, np.random.default_rng(0))


def test_pressure_is_in_minus_out_then_shifted():
    mask = pressure_mask(np.array([4.0, 2, 0, 0]), np.array([0.0, 1, 0, 0]))
    assert mask.tolist() == [5, 4, 5, 5, 2, 3, 3, 3, 1, 1, 1, 0, 1, 1, 0, 1]


def test_state_has_52_values_or_36():
    full, reduced = state(), state(Layout(4, False, 1, 1))
    assert (len(full), len(reduced)) == (52, 36)
    assert torch.equal(full[:36], reduced)
    parts = LAYOUT.split(full)
    assert parts.phase.tolist() == [1] * 4 + [0] * 12
    assert waiting_mask(parts.waits).tolist() == [0] * 4 + [3] * 4 + [1] * 4 + [0] * 4
    assert torch.equal(parts.theta, NORTH_TO_SOUTH)
    assert torch.equal(LAYOUT.last_phase(full), EAST)


def test_markov_and_smoothness():
    cycle = torch.from_numpy(cycle_matrix(8))
    assert utilities.markov_utility(EAST, THROUGH_EW, cycle) == 0
    assert utilities.markov_utility(EAST, NORTH, cycle) == 2
    changes = [utilities.smoothness_utility(EAST, to, A_TR) for to in (EAST, THROUGH_EW, NORTH)]
    assert changes == [0, 4, 8]


def test_queue_and_waiting():
    parts = LAYOUT.split(state())
    assert utilities.queue_utility(EAST, parts.pressure, A_TR) == (19 / 4 - 5) ** 2
    assert utilities.waiting_utility(NORTH, parts.waits, A_TR) == 0
    assert utilities.waiting_utility((NORTH + WEST) / 2, parts.waits, A_TR) == (2 - 3) ** 2


def test_emergency():
    assert utilities.emergency_utility(NORTH, NORTH_TO_SOUTH, A_TR) == 3
    assert utilities.emergency_utility(EAST, NORTH_TO_SOUTH, A_TR) == 5
    assert utilities.emergency_utility(EAST, torch.zeros(16), A_TR) == 0


def test_reward_for_holding_breaks_no_order():
    reward = utilities.rewards(LAYOUT, state()[None], WEIGHTS)[0, 0]
    assert reward == pytest.approx(-(2.0 * 5 + 1.3 * 9 + 0.7 / 16))


@pytest.mark.parametrize("arms", range(3, 7))
def test_rotation_only_permutes_rewards(arms):
    layout = Layout(arms)
    data = small_dataset(layout, random_weights=False, emergency_probability=0.5)
    turned = rotate(data, layout, 1)
    before = utilities.rewards(layout, data.states[:, 5], WEIGHTS, data.turns)
    after = utilities.rewards(layout, turned.states[:, 5], WEIGHTS, turned.turns)
    torch.testing.assert_close(after, before @ layout.action_rotation().T)
    torch.testing.assert_close(after.gather(1, turned.experts[:, 5:6])[:, 0], after.amax(1))
    whole = augment(data, layout)
    assert len(whole.states) == arms * len(data.states)
    assert torch.equal(layout.last_phase(whole.states[:, 1:]).argmax(-1), whole.actions)


def test_harmonic_tables():
    steps = np.arange(2880)
    arrivals = synthetic.harmonic_rate(steps, synthetic.ARRIVAL_AMPLITUDES)
    root2, root3 = 2**0.5 / 2, 3**0.5 / 2
    midnight = 4 + 1.8 + 2.7 * root2 + 2.2 * root3 + 1.8 + 1.4 * root3 + 1.3 * root2 + 0.55
    assert arrivals[0] == pytest.approx(midnight - 0.35 - 0.5 * root2 - 0.3 * root3)
    assert synthetic.harmonic_rate(steps, synthetic.DEPARTURE_AMPLITUDES).min() == 0


def test_expert_weights_sum_to_five_over_enabled_objectives():
    enabled = np.array([False, True, True, True, True])
    weights = synthetic.sample_weights(enabled, 50, np.random.default_rng(0))
    torch.testing.assert_close(weights.sum(1), torch.full((50,), 5.0))
    assert not weights[:, 0].any()


def test_arm_demand_shapes_the_queues():
    waits = Layout().split(small_dataset(Layout(), arm_demand=(1, 0, 1, 0)).states).waits
    assert waits.flatten(0, 1).any(0).tolist() == [True, False, True, False]
    with pytest.raises(SigmaError, match="each of the 4 arms"):
        small_dataset(Layout(), arm_demand=(1, 2))


def test_emergency_library():
    library = emergency_library(4)
    assert len(set(library)) == 40
    assert {int(emergency.theta.sum()) for emergency in library} == {1, 4}
    exact = Emergency("Ambulance", 1, 3, 0, arms=4)
    assert exact.description == "Ambulance arriving from the north and leaving to the south"
    assert exact.theta.tolist() == NORTH_TO_SOUTH.tolist()
    assert Emergency("", 1, None, 0, 4).theta.nonzero()[0].tolist() == [4, 5, 6, 7]
    assert Emergency("", None, 0, 0, 4).theta.nonzero()[0].tolist() == [0, 7, 10, 13]
