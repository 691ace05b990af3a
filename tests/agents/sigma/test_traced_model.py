"""Acting runs a trace of the PyTorch model, which must give the same scores."""

import copy
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest
import torch

from sigma_net import SigmaError, load_scenario
from sigma_net.agents import make_controller
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.agents.sigma.features import observer_of
from sigma_net.agents.sigma.model import ActorCritic, Size
from sigma_net.agents.sigma.traced import TracedModel
from sigma_net.episode import Episode
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS


def snapshots(name, controller, count=25, **settings):
    with Episode(load_scenario(name), Settings(TIMINGS["field"], **settings)) as episode:
        controller.start(episode)
        junction = episode.network.junctions[0]
        episode.priorities.hold(junction.id, junction.edge_pairs()[:2], 20)
        for _ in range(count):
            yield episode, episode.step(controller.act(episode.snapshot))


@pytest.mark.parametrize(
    ("name", "size", "link_loss"),
    [("single", Size(), 0), ("random:3", Size(), 0.5), ("grid:2x2", Size(5, 5), 1)],
)
@torch.no_grad()
def test_the_trace_gives_the_models_own_outputs(name, size, link_loss):
    torch.manual_seed(0)
    model = ActorCritic(size)
    weights = {key: tensor.numpy() for key, tensor in model.state_dict().items()}
    traced = TracedModel(asdict(size), weights, ("scores", "summary"))
    for episode, snapshot in snapshots(name, make_controller("random"), link_loss=link_loss):
        observer = observer_of(episode.topology, episode.settings.timing)
        own = model(observer.graph, observer.observe(snapshot), snapshot.mask.shape[1])
        found = traced(observer.wiring, observer.measure(snapshot, observer.wiring), snapshot.mask)
        assert np.allclose(found[0], own.scores, atol=1e-5)
        assert np.allclose(found[1], own.summary, atol=1e-5)


@pytest.mark.parametrize("cyclic", [False, True])
def test_skipping_junctions_without_a_choice_changes_no_action(cyclic):
    controller, mixed = make_controller("sigma"), 0
    for _, snapshot in snapshots("town", controller, 60, cyclic=cyclic):
        chooses = snapshot.mask.sum(axis=1) > 1
        if chooses.any():
            mixed += not chooses.all()
            expected = controller.best_phases(controller.scores(snapshot), snapshot)
            assert np.array_equal(controller.act(snapshot), expected)
    assert mixed > 10


def test_acting_does_not_load_pytorch_once_the_trace_is_kept():
    make_controller("sigma")
    code = (
        "import sys, sigma_net; from sigma_net.agents import make_controller;"
        "env = sigma_net.parallel_env('single'); env.reset(seed=0);"
        "sigma = make_controller('sigma');"
        "[env.step(env.actions_of(sigma)) for _ in range(9)]; sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_model_can_be_read_changed_and_subclassed():
    class Indifferent(ActorCritic):
        def scores(self, graph, observation, width):
            return super().scores(graph, observation, width) * 0

    controller = copy.deepcopy(make_controller("sigma"))
    controller.model.actor[2].weight.data *= 0
    for one in (controller, SigmaController(Indifferent())):
        [(_, snapshot)] = snapshots("single", one, 1)
        assert np.ptp(one.scores(snapshot)) == 0


def test_stored_weights_may_lack_later_inputs_but_nothing_else():
    stored = ActorCritic().to_checkpoint({})
    narrow = {name: stored.tensors[name][:, :-2] for name in ("sense.weight", "phase.weight")}
    controller = SigmaController.from_checkpoint(replace(stored, tensors=stored.tensors | narrow))
    [(_, snapshot)] = snapshots("single", controller, 1)
    scores = controller.scores(snapshot)
    [(_, snapshot)] = snapshots("single", again := SigmaController(controller.model), 1)
    assert np.allclose(scores, again.scores(snapshot), atol=1e-6)
    for broken in (replace(stored, tensors=narrow), replace(stored, config={"layers": 3})):
        with pytest.raises(SigmaError, match="do not fit"):
            SigmaController.from_checkpoint(broken)
