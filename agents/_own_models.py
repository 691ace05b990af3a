"""Build a user's own model: a subclass of `ActorCritic`, or any module that reads `NetworkData`."""

import inspect
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from sigma_net.agents._model_code import StoredCode
from sigma_net.agents._policy_model import Output, PolicyModel, by_junction, forward_step
from sigma_net.agents.own_code import _explained
from sigma_net.agents.sigma._graph_data import network_data
from sigma_net.agents.sigma.features import MOVEMENT_FEATURES, PHASE_FEATURES, Observation
from sigma_net.agents.sigma.graph import CHANNEL_FEATURES, GREEN_GRADES, Graph
from sigma_net.agents.sigma.model import HINDSIGHT_FEATURES, Size
from sigma_net.errors import SigmaError

_SAMPLE_JUNCTIONS, _SAMPLE_WIDTH = 2, 3


class DataModel(PolicyModel):
    """Adapts a module whose `forward(data)` gives a score for each phase and each junction's value.

    Args:
        module: The user's module. With an `initial_state(data)` method it is recurrent: `forward`
            takes the state too, and returns the next one third.
        features: How many of the movements' and the phases' inputs it was built for. Inputs that
            later releases append are kept from it.
    """

    def __init__(self, module: nn.Module, features: tuple[int, int]) -> None:
        super().__init__()
        self.module, self._features = module, features

    def initial_state(self, graph: Graph) -> Tensor | None:
        start = getattr(self.module, "initial_state", None)
        return start(self._data(graph, _blank_observation(graph))) if start else None

    def forward(
        self, graph: Graph, observation: Observation, width: int, state: Tensor | None = None
    ) -> Any:
        given = () if state is None else (state,)
        results = self.module(self._data(graph, observation), *given)
        wanted = (len(graph.phase_junction), graph.junction_count)
        is_tuple = isinstance(results, tuple | list) and len(results) == 2 + len(given)
        if not is_tuple or tuple(part.numel() for part in results[:2]) != wanted:
            raise SigmaError(
                f"{type(self.module).__name__}.forward must return a score for each row of"
                f" data.phase_x, a value for each junction{' and its next state' * len(given)}"
            )
        scores = by_junction(results[0].flatten(), graph, width)
        output = Output(scores, results[1].reshape(-1, 1), observation.movements)
        return (output, results[2]) if given else output

    def _data(self, graph: Graph, observation: Observation) -> Any:
        movements, phases, channels_up = observation
        known = movements[:, : self._features[0]], phases[:, : self._features[1]]
        return network_data(graph, Observation(*known, channels_up))


def own_config(
    code: StoredCode, size: Mapping[str, int], arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """The config of a new model of the class `code`."""
    features = [MOVEMENT_FEATURES, PHASE_FEATURES]
    return {"code": vars(code), "size": dict(size), "features": features, "args": dict(arguments)}


def own_model(code: Any, size: Any, features: Any, args: Any) -> PolicyModel:
    """The model of an `own_config`. This imports the user's code."""
    stored = StoredCode.from_json(code)
    make = stored.load()
    if not callable(make):
        raise SigmaError(f"{stored} is not a class")
    offered = {
        "size": Size(**size),
        "movement_features": features[0],
        "phase_features": features[1],
    }
    with _explained(f"cannot make {stored}"):
        parameters = inspect.signature(make).parameters
        keywords = {name: value for name, value in offered.items() if name in parameters}
        # A subclass that hands its `*args` to `ActorCritic` gets the size there.
        is_subclass = inspect.isclass(make) and issubclass(make, PolicyModel)
        has_args = any(one.kind is one.VAR_POSITIONAL for one in parameters.values())
        first = [offered["size"]] if is_subclass and has_args and not keywords else []
        made = make(*first, **keywords | args)
    if not isinstance(made, nn.Module):
        raise SigmaError(
            f"{stored} is not a PyTorch module: subclass sigma_net.agents.ActorCritic or nn.Module"
        )
    model = made if isinstance(made, PolicyModel) else DataModel(made, tuple(features))
    with _explained(f"{stored} failed on a small sample network"):
        _try_out(model)
    return model


@torch.no_grad()
def _try_out(model: PolicyModel) -> None:
    """One forward pass, which gives lazy layers their shapes and finds mistakes early."""
    index = torch.arange(2 * _SAMPLE_JUNCTIONS)
    graph = Graph(
        junction_count=_SAMPLE_JUNCTIONS,
        movement_junction=index // 2,
        phase_junction=index // 2,
        phase_number=index % 2,
        green_movement=index,
        green_slot=index * GREEN_GRADES,
        sent_movement=index[:3],
        sent_channel=index[:3],
        heard_channel=index[:3],
        heard_movement=(index[:3] + 2) % len(index),
        channel_road=index[:3],
        channel_features=torch.zeros(3, CHANNEL_FEATURES),
    )
    model.eval()
    state = model.initial_state(graph)
    output, _ = forward_step(model, graph, _blank_observation(graph), _SAMPLE_WIDTH, state)
    values = model.value(output.summary, torch.zeros(_SAMPLE_JUNCTIONS, HINDSIGHT_FEATURES))
    model.train()
    found = tuple(output.scores.shape), tuple(values.shape)
    if found != ((_SAMPLE_JUNCTIONS, _SAMPLE_WIDTH), (_SAMPLE_JUNCTIONS,)):
        raise SigmaError(
            f"{type(model).__name__} must give scores of shape [junctions, width] and values of"
            f" shape [junctions], but gives {found[0]} and {found[1]} for {_SAMPLE_JUNCTIONS}"
            f" junctions and a width of {_SAMPLE_WIDTH}"
        )


def _blank_observation(graph: Graph) -> Observation:
    zeros = graph.channel_features.new_zeros
    return Observation(
        zeros(len(graph.movement_junction), MOVEMENT_FEATURES),
        zeros(len(graph.phase_junction), PHASE_FEATURES),
        zeros(len(graph.channel_road)) == 0,
    )
