"""The hand-written stages are listed, switched by name, and usable by any controller."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from sigma_net import SigmaError, load_scenario
from sigma_net.agents import make_controller
from sigma_net.agents._stage_names import STAGES, split_switches, switched
from sigma_net.agents.checkpoint import load_checkpoint, save_checkpoint, shipped_weights
from sigma_net.agents.sigma.graph import graph_of, joined
from sigma_net.episode import Episode
from sigma_net.experiments.episodes import EpisodeTask, episode_delay_s
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.scenarios.span import adjusted
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS


def delay_s(controller, scenario="arterial", **settings):
    short = adjusted(load_scenario(scenario), duration_s=300)
    task = EpisodeTask(short, "", 0, Settings(TIMINGS["field"], **settings))
    return episode_delay_s(task, make_controller(controller))


def test_a_weight_cannot_switch_a_stage(tmp_path):
    first = load_checkpoint(shipped_weights("sigma-0.1"))
    wide = torch.nn.functional.pad(first.tensors["sense.weight"], (0, 1), value=1e-20)
    path = tmp_path / "changed.safetensors"
    save_checkpoint(path, replace(first, tensors=first.tensors | {"sense.weight": wide}))
    assert make_controller(path).stages == ("learned-messages",)
    assert delay_s(path, dead_detectors=0.3) == delay_s("sigma-0.1", dead_detectors=0.3)


@pytest.mark.parametrize("name", ["advanced-pressure", "sigma-0.1"])
def test_the_estimator_helps_any_controller_with_dead_detectors(name):
    alone, helped = (delay_s(one, dead_detectors=0.3) for one in (name, f"{name}+estimator"))
    assert helped < 0.7 * alone


def test_with_both_kinds_of_message_off_the_links_might_as_well_be_down():
    blind = {"dead_detectors": 0.3}
    names = ("sigma", "sigma+no-reports", "sigma+no-learned-messages")
    silent = delay_s("sigma+no-reports+no-learned-messages", **blind)
    assert silent == delay_s("sigma", link_loss=1, **blind)
    assert len({silent, *(delay_s(name, **blind) for name in names)}) == 4


def test_the_fallback_changes_a_rule_only_over_capacity():
    for scenario, is_over in (("grid:1x2:0.5", False), ("grid:1x2:3", True)):
        alone, both = (delay_s(n, scenario) for n in ("fixed-time", "fixed-time+fallback"))
        assert (alone != both) == is_over


def test_the_whole_text_is_the_label(cli):
    labels = ["sigma-0.2+no-fallback", "max-pressure+estimator+no-holds"]
    arguments = ("--controller", ",".join(labels), "--duration", 30, "--workers", 1, "--json")
    document = cli("evaluate", "grid:1x2", *arguments).json
    assert [row["controller"] for row in document["results"]] == labels
    assert [make_controller(label).gridlock_holds for label in labels] == [True, False]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sigma+no-falback", "did you mean 'no-fallback'"),
        ("sigma+estimator+no-estimator", "both"),
        ("actuated+estimator", "SUMO itself runs"),
        ("max-pressure+reports", r"add \+estimator"),
        ("max-pressure+learned-messages", "only a model"),
        ("colight", "no shipped weights"),
    ],
)
def test_a_switch_that_cannot_apply_is_refused(text, words):
    with pytest.raises(SigmaError, match=words):
        make_controller(text)


@given(st.sets(st.sampled_from(STAGES)), st.dictionaries(st.sampled_from(STAGES), st.booleans()))
def test_a_switch_always_has_its_way(stages, wanted):
    if wanted.get("reports") or wanted.get("history"):
        wanted["estimator"] = True
    text = "+".join(["a+b", *(name if on else f"no-{name}" for name, on in wanted.items())])
    base, switches = split_switches(text)
    result = switched(stages, switches)
    assert base == "a+b" and all((name in result) == on for name, on in wanted.items())
    assert "reports" not in result or "estimator" in result


def test_forward_hooks_fire_and_change_no_score():
    calls, hooked, traced = [], make_controller("sigma"), make_controller("sigma")
    for module in (hooked.model, hooked.model.messages):
        module.register_forward_hook(lambda *arguments: calls.append(arguments[0]))
    with Episode(load_scenario("grid:1x2")) as episode:
        for controller in (hooked, traced):
            controller.start(episode)
        scores = [controller.scores(episode.snapshot) for controller in (hooked, traced)]
    assert len(calls) == 2 and np.allclose(*scores, atol=1e-4)


@pytest.mark.parametrize("name", ["single", "grid:2x2", "random:3"])
def test_the_edges_between_movements_are_each_live_channels_pairs(name):
    graph = joined([(graph_of(topology_of(read_network(load_scenario(name)))), 2)])
    is_up = torch.arange(len(graph.channel_road)) % 3 > 0
    sent = [*zip(graph.sent_movement.tolist(), graph.sent_channel.tolist(), strict=True)]
    heard = zip(graph.heard_channel.tolist(), graph.heard_movement.tolist(), strict=True)
    pairs = [[a, b] for channel, b in heard if is_up[channel] for a, c in sent if c == channel]
    edge_index, edge_attr = graph.movement_edges(is_up)
    assert sorted(edge_index.T.tolist()) == sorted(pairs) and len(edge_attr) == len(pairs)
    ends = graph.movement_junction[graph.movement_edges(is_up | True)[0]].T.tolist()
    neighbours = sorted({(a, b) for a, b in ends if a != b})
    assert [*map(tuple, graph.junction_edges(is_up | True).T.tolist())] == neighbours
