"""Trace the PyTorch model into a list of plain array operations, for `traced.py` to run."""

from dataclasses import fields
from typing import Any

import torch
from torch import Tensor, fx
from torch.fx.experimental.proxy_tensor import make_fx

from sigma_net.agents.sigma.features import MOVEMENT_FEATURES, PHASE_FEATURES, Observation
from sigma_net.agents.sigma.graph import Graph
from sigma_net.agents.sigma.model import ActorCritic, Size
from sigma_net.agents.sigma.wiring import CHANNEL_FEATURES

_OUTPUTS = ("scores", "summary")


def trace(size: Size) -> dict[str, Any]:
    """The model of this `size` as JSON's own types. It holds for any weights and any network.

    `steps` are [name, operation, arguments], where {"of": name} stands for an earlier value.
    """
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False):
        model = ActorCritic(size)

    def forward(weights: dict[str, Tensor], given: dict[str, Tensor]) -> tuple[Tensor, ...]:
        graph = Graph(given["mask"].shape[0], *(given[f.name] for f in fields(Graph)[1:]))
        observation = Observation(*(given[name] for name in Observation._fields))
        arguments = graph, observation, given["mask"].shape[1]
        output = torch.func.functional_call(model, weights, arguments)
        return tuple(getattr(output, name) for name in _OUTPUTS)

    weights, given = dict(model.state_dict()), _sample()
    with torch.no_grad():
        graph = make_fx(forward, tracing_mode="symbolic")(weights, given).graph
    inputs = [node for node in graph.nodes if node.op == "placeholder"]
    names = dict(zip(inputs, [*weights, *given], strict=True))

    def plain(value: Any) -> Any:
        if isinstance(value, fx.Node):
            return {"of": names.get(value, value.name)}
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    steps = []
    for node in (node for node in graph.nodes if node.op == "call_function"):
        alpha = [node.kwargs["alpha"]] if "alpha" in node.kwargs else []
        operation = node.target.__name__.partition(".")[0]
        steps.append([node.name, operation, plain([*node.args, *alpha])])
    results = plain(graph.output_node().args[0])
    return {
        "weights": {name: list(tensor.shape) for name, tensor in weights.items()},
        "steps": steps,
        "outputs": {name: one["of"] for name, one in zip(_OUTPUTS, results, strict=True)},
    }


def _sample() -> dict[str, Tensor]:
    """Inputs whose lengths are unlike each other's and any layer's, or the trace ties them."""
    movements, phases, greens, sent, heard, channels, junctions, width = range(5001, 5017, 2)
    counts = {"movement": movements, "phase": phases, "green": greens, "sent": sent}
    counts |= {"heard": heard, "channel": channels}
    indices = [field.name for field in fields(Graph)[1:]]
    return {
        name: torch.zeros(counts[name.partition("_")[0]], dtype=torch.long) for name in indices
    } | {
        "channel_features": torch.zeros(channels, CHANNEL_FEATURES),
        "movements": torch.zeros(movements, MOVEMENT_FEATURES),
        "phases": torch.zeros(phases, PHASE_FEATURES),
        "channels_up": torch.zeros(channels, dtype=torch.bool),
        "mask": torch.empty(junctions, width, dtype=torch.bool),
    }
