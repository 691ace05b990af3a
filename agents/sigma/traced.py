"""Run the policy without PyTorch, which takes seconds to load and is slow on small tensors.

`model.py` is the model's one definition. It is traced once for each size, and the trace is kept in
the user's cache. It holds no weights and no code, only the names of array operations.
"""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sigma_net.agents.sigma.array_ops import OPERATIONS
from sigma_net.agents.sigma.inputs import GROWING_WEIGHTS
from sigma_net.agents.sigma.wiring import Wiring
from sigma_net.arrays import Bools, Floats
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.scenarios.cache import cache_folder, digest

_DEFINITION = ("model.py", "graph.py", "inputs.py", "tracing.py", "wiring.py")

_Step = tuple[str, str, list[Any]]


class TracedModel:
    """The model's forward pass on NumPy arrays.

    Args:
        config: The model's size, as in its checkpoint.
        weights: Its tensors by name.
        outputs: The fields of `Output` to compute: `scores`, `summary` or both.
    """

    def __init__(
        self,
        config: Mapping[str, int],
        weights: Mapping[str, Floats],
        outputs: Sequence[str] = ("scores",),
    ) -> None:
        trace = _trace_of(json.dumps(config, sort_keys=True))
        wanted = [trace["outputs"][name] for name in outputs]
        known = _fitted(weights, trace["weights"])
        self._values: list[Any] = []
        """Constants, and a place for each input and result."""
        self._places: dict[str, int] = {}
        self._steps: list[tuple[int, Callable[..., Any], Callable[[list[Any]], Any]]] = []
        for name, operation, arguments in _needed(_fused(trace["steps"]), wanted):
            if operation in ("t", "sym_size") and arguments[0]["of"] in known:
                known[name] = OPERATIONS[operation](known[arguments[0]["of"]], *arguments[1:])
            else:
                self._add(name, OPERATIONS[operation], arguments)
        for name in known.keys() & self._places.keys():
            self._values[self._places[name]] = known[name]
        self._outputs = [self._places[name] for name in wanted]

    def __call__(
        self, wiring: Wiring, observation: tuple[Floats, Floats, Bools], mask: Bools
    ) -> list[Floats]:
        """The outputs for one decision, from `Observer.measure`. `mask` gives the scores' shape."""
        values, places = self._values.copy(), self._places
        given = zip(
            ("movements", "phases", "channels_up", "mask"), (*observation, mask), strict=True
        )
        for name, array in (*wiring.items(), *given):
            if name in places:
                values[places[name]] = array
        # The products are small: further threads would only spin, and slow the other workers.
        threads = [(library, n) for library in _blas() if (n := library.get_num_threads()) > 1]
        for library, _ in threads:
            library.set_num_threads(1)
        try:
            for place, operation, arguments in self._steps:
                values[place] = operation(*arguments(values))
        finally:
            for library, count in threads:
                library.set_num_threads(count)
        return [values[place] for place in self._outputs]

    def _add(self, name: object, operation: Callable[..., Any], arguments: Sequence[Any]) -> int:
        places = [self._place(argument) for argument in arguments]
        getter = itemgetter(*places) if places[1:] else itemgetter(slice(places[0], places[0] + 1))
        self._steps.append((self._place({"of": name}), operation, getter))
        return self._steps[-1][0]

    def _place(self, argument: Any) -> int:
        """Where an argument's value will be."""
        if isinstance(argument, list):
            return self._add(object(), _as_tuple, argument)
        if isinstance(argument, dict) and argument["of"] in self._places:
            return self._places[argument["of"]]
        if isinstance(argument, dict):
            self._places[argument["of"]] = len(self._values)
        self._values.append(argument)
        return len(self._values) - 1


def _as_tuple(*items: Any) -> tuple[Any, ...]:
    return items


def _reads(arguments: Any) -> Iterator[str]:
    if isinstance(arguments, dict):
        yield arguments["of"]
    elif isinstance(arguments, list):
        yield from (name for item in arguments for name in _reads(item))


def _fused(steps: Sequence[_Step]) -> Iterator[_Step]:
    """The steps, where a sum of selected rows reads them in place."""
    uses = Counter(name for *_, arguments in steps for name in _reads(arguments))
    selected = {
        name: given for name, op, given in steps if op == "index_select" and uses[name] == 1
    }
    for name, operation, arguments in steps:
        is_sum = operation in ("index_add_", "scatter_add_") and len(arguments) == 4
        if is_sum and (selection := selected.get(arguments[3]["of"])):
            yield name, "gather_add", [arguments[0], arguments[2], selection[0], selection[2]]
        else:
            yield name, operation, arguments


def _needed(steps: Iterator[_Step], outputs: Sequence[str]) -> list[_Step]:
    """The steps that lead to the outputs. One that works in place is known by its result."""
    wanted, kept = set(outputs), []
    for name, operation, arguments in reversed(list(steps)):
        if operation.startswith("new_"):
            arguments = [None, *arguments[1:]]  # The first gives only the type of the numbers.
        if name in wanted:
            wanted.update(_reads(arguments))
            kept.append((name, operation, arguments))
    return kept[::-1]


def _fitted(weights: Mapping[str, Floats], shapes: Mapping[str, list[int]]) -> dict[str, Any]:
    """Copies of the weights, in the model's own shapes."""
    fitted = {name: np.array(array, np.float32) for name, array in weights.items()}
    for name in GROWING_WEIGHTS:
        if name in fitted and fitted[name].ndim == 2:
            missing = max(shapes[name][1] - fitted[name].shape[1], 0)
            fitted[name] = np.pad(fitted[name], ((0, 0), (0, missing)))
    if {name: list(array.shape) for name, array in fitted.items()} != shapes:
        raise SigmaError("the checkpoint's tensors do not fit the sigma model")
    return fitted


@cache
def _trace_of(config: str) -> dict[str, Any]:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _DEFINITION)
    path = cache_folder() / f"model-{digest(sources + config.encode())}.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_bytes()))

    from sigma_net.agents.sigma.model import Size
    from sigma_net.agents.sigma.tracing import trace

    try:
        size = Size(**json.loads(config))
    except TypeError as error:
        raise SigmaError("the checkpoint's tensors do not fit the sigma model") from error
    traced = trace(size)
    write_atomic(path, json.dumps(traced))
    return traced


@cache
def _blas() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
