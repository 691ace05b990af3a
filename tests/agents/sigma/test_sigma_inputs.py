"""Stored weights know the policy's inputs by position, so the tables may only grow at the end."""

import numpy as np
import pytest
import torch

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.sigma.inputs import MOVEMENT_INPUTS, PHASE_INPUTS, Input, InputTable
from sigma_net.agents.sigma.model import ActorCritic

STEERING = "decision_s min_green_s change_s emphasis"
FIRST_FORMAT = {
    MOVEMENT_INPUTS: (
        57,
        "part halted moving speeds_m_s queue exit_halted exit_moving inside_halted inside_moving"
        " opposing usage longest_wait_s stalled_s inside_wait_s wasted_green_s green_s pressure"
        f" fullness queue_m exit_blocked turn_share unserved_s lock_s theta grade {STEERING}"
        " kerb_turn cross_turn u_turn crossing lane_part log_capacity log_exit_capacity shortness"
        " speed_limit_m_s ever_protected green_share",
    ),
    PHASE_INPUTS: (
        15,
        f"is_shown is_next log_queue log_arriving theta_fit serves_theta has_theta {STEERING}",
    ),
}


@pytest.mark.parametrize("table", FIRST_FORMAT, ids=["movements", "phases"])
def test_the_first_formats_inputs_keep_their_places(table):
    width, names = FIRST_FORMAT[table][0], FIRST_FORMAT[table][1].split()
    present = [one.name for one in table.inputs]
    assert present[: len(names)] == names and len(set(present)) == len(present)
    assert table.span(names[-1]).stop == width


def test_a_table_orders_and_scales_by_name():
    table = InputTable(Input("a", "", 10), Input("b", "", 2, width=2, is_count=True))
    rows = table.scaled(table.blank(2, b=[[2, 0], [4, 1e6]], a=5)).T
    assert rows == pytest.approx(np.array([[0.5, 0.5], np.log([2, 3]), np.log([1, 61])]))
    assert table.column("b", 1) == 2


def test_weights_from_before_an_input_was_appended_ignore_it():
    stored = ActorCritic().to_checkpoint({})
    narrow = {name: stored.tensors[name][:, :-2] for name in ("sense.weight", "phase.weight")}
    model = ActorCritic.from_checkpoint(Checkpoint("sigma", stored.config, stored.tensors | narrow))
    for name, weights in narrow.items():
        loaded = model.get_parameter(name)
        assert torch.equal(loaded[:, :-2], weights) and not loaded[:, -2:].any()
