import numpy as np
import pytest

from sigma_net import load_scenario
from sigma_net.agents.sigma.charges import Charges
from sigma_net.network import read_network
from sigma_net.network.topology import topology_of


def test_a_lane_is_charged_ahead_behind_and_to_the_next_junction_only():
    topology = topology_of(read_network(load_scenario("grid:1x4")))
    charges = Charges(topology, exit_share=0.6, neighbour_share=0.1)
    [road] = [r for r in topology.network.roads if (r.source, r.target) == (0, 1)]
    lane = next(m.from_lane for m in topology.movements if m.approach == road.approach)
    lanes = np.array([topology.lane_index[lane], -1])
    assert charges.total(lanes, np.array([10.0, 99.0])) == pytest.approx([6, 10, 1, 0])
