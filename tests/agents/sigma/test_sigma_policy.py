"""The policy's symmetries hold by construction, so they are checked on untrained weights."""

import cmath
import dataclasses

import numpy as np
import pytest
import torch

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.sigma.features import Observation, Observer
from sigma_net.agents.sigma.graph import joined
from sigma_net.agents.sigma.model import ActorCritic
from sigma_net.errors import SigmaError
from sigma_net.network.reader import read_network
from sigma_net.network.topology import Topology
from sigma_net.objectives import PRESETS
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.xmlfiles import read_xml, write_xml
from sigma_net.sensing import Readings, Sensors, Vehicles
from sigma_net.snapshot import Snapshot
from sigma_net.timing import Timing

SCENARIOS = ["single", "grid:2x2", "random:3"]


@pytest.fixture(scope="module")
def model():
    torch.manual_seed(0)
    model = ActorCritic()
    for parameter in model.parameters():
        parameter.data *= 2
    return model


def observe(network, seed=0, links_up=True, turned=0):
    """Traffic, signals and θ that depend on lanes and links, not on any junction's layout."""
    topology, rng = Topology(network), np.random.default_rng(seed)
    lane = rng.integers(len(topology.lane_ids), size=4 * len(topology.lane_ids))
    lengths = np.array([network.lanes.length_m[name] for name in topology.lane_ids])
    speed = rng.choice([0.0, 4.0, 12.0], len(lane))
    waiting = (speed == 0) * rng.uniform(0, 60, len(lane))
    vehicles = Vehicles((), lane, lengths[lane] * rng.random(len(lane)), speed, waiting)
    count = len(network.junctions)
    snapshot = Snapshot(
        time_s=0.0,
        phase=(1 + turned) % topology.phase_count,
        green_s=np.full(count, 15.0),
        lock_s=np.zeros(count),
        mask=topology.has_phase,
        theta=np.array([m.link == 1 for m in topology.movements]),
        links_up=np.full(len(network.roads), links_up),
        unserved_s=np.array([3.0 * m.link for m in topology.movements]),
        weights=PRESETS["fairness"],
        readings=Readings(Sensors(None, topology, 5), vehicles, []),
    )
    observer = Observer(topology, Timing())
    return observer.graph, observer.observe(snapshot)


def scores(model, network, **conditions):
    with torch.no_grad():
        found = model(*observe(network, **conditions), 16)[0]
    return [row[: len(j.phases)] for row, j in zip(found.numpy(), network.junctions, strict=True)]


def same(first, second):
    return all(np.allclose(a, b, atol=1e-4) for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize("degrees", [90, 217])
@pytest.mark.parametrize("name", SCENARIOS)
def test_rotating_the_map_changes_nothing(model, name, degrees, tmp_path):
    def turn(point):
        moved = complex(*map(float, point.split(",")[:2])) * cmath.rect(1, np.radians(degrees))
        return f"{moved.real},{moved.imag}"

    scenario = load_scenario(name)
    root = read_xml(scenario.net_file)
    for element in root.iter():
        if element.get("shape"):
            element.set("shape", " ".join(map(turn, element.get("shape").split())))
        if element.get("x"):
            x, y = turn(f"{element.get('x')},{element.get('y')}").split(",")
            element.attrib.update(x=x, y=y)
    net_file = write_xml(tmp_path / "turned.net.xml", root)
    network, turned = map(
        read_network, (scenario, dataclasses.replace(scenario, net_file=net_file))
    )
    assert network.junctions[0].movements != turned.junctions[0].movements
    assert all(np.ptp(row) > 1e-2 for row in scores(model, network))
    assert same(scores(model, network), scores(model, turned))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SCENARIOS)
def test_relabelling_only_permutes_the_scores(model, name, seed):
    def relabel(junction):
        order = rng.permutation(len(junction.movements))
        return dataclasses.replace(
            junction,
            movements=tuple(junction.movements[i] for i in order),
            foes=junction.foes[np.ix_(order, order)],
            phases=junction.phases[-1:] + junction.phases[:-1],
        )

    network, rng = read_network(load_scenario(name)), np.random.default_rng(seed)
    other = dataclasses.replace(network, junctions=tuple(map(relabel, network.junctions[::-1])))
    expected = [np.roll(row, 1) for row in scores(model, network, seed=seed)[::-1]]
    assert same(scores(model, other, seed=seed, turned=1), expected)


@pytest.mark.parametrize("name", ["grid:2x2", "arterial"])
def test_with_links_down_a_junction_acts_as_if_alone(model, name):
    network = read_network(load_scenario(name))
    alone = []
    for junction in network.junctions:
        isolated = dataclasses.replace(network, junctions=(junction,))
        vars(isolated)["lanes"] = network.lanes
        alone += scores(model, isolated)
    assert same(scores(model, network, links_up=False), alone)
    assert not same(scores(model, network), alone)


def test_a_batch_scores_each_network_as_it_would_alone(model):
    grid, single = (read_network(load_scenario(name)) for name in ("grid:2x2", "single"))
    parts = [observe(grid, 0), observe(grid, 1), observe(single, 2), observe(grid, 3)]
    graph = joined([(parts[0][0], 2), (parts[2][0], 1), (parts[3][0], 1)])
    batch = Observation(*map(torch.cat, zip(*(seen for _, seen in parts), strict=True)))
    separate = torch.cat([model(*part, 8)[0] for part in parts])
    assert torch.allclose(model(graph, batch, 8)[0], separate, atol=1e-4)


def test_checkpoints_round_trip_and_misfits_are_refused(model):
    network, stored = read_network(load_scenario("single")), model.to_checkpoint({})
    assert same(scores(ActorCritic.from_checkpoint(stored), network), scores(model, network))
    with pytest.raises(SigmaError, match="do not fit"):
        ActorCritic.from_checkpoint(Checkpoint("sigma", {"units": 8}, stored.tensors))
    with pytest.raises(SigmaError, match="holds a dqn model"):
        ActorCritic.from_checkpoint(Checkpoint("dqn", {}, {}))
