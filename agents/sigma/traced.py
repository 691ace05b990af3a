"""Run the stock policy without PyTorch, which takes seconds to load and is slow on small tensors.

This is only a shortcut for checkpoints of the stock model: every other model runs in PyTorch.
`model.py` is the model's one definition. It is traced once for each size, and the trace is kept in
the user's cache. It holds no weights and no code, only the names of array operations.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sigma_net.agents.sigma.array_ops import OPERATIONS
from sigma_net.agents.sigma.fusing import shortened
from sigma_net.agents.sigma.inputs import GROWING_WEIGHTS
from sigma_net.agents.sigma.wiring import Wiring
from sigma_net.arrays import Bools, Floats
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.scenarios.cache import cache_folder, digest

_DEFINITION: tuple[str, ...] = ("model.py", "graph.py", "inputs.py", "tracing.py", "wiring.py")
_DEFINITION += ("../_policy_model.py",)
_INPUTS = ("movements", "phases", "channels_up", "mask")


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
        self._places: dict[object, int] = {}
        steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        for name, operation, arguments in shortened(trace["steps"], wanted):
            if operation in ("t", "sym_size") and arguments[0]["of"] in known:
                known[name] = OPERATIONS[operation](known[arguments[0]["of"]], *arguments[1:])
            else:
                self._add(steps, name, OPERATIONS[operation], arguments)
        for name in known.keys() & self._places.keys():
            self._values[self._places[name]] = known[name]
        self._outputs = [self._places[name] for name in wanted]
        # An array is dropped once it has been read for the last time, so its memory is reused warm.
        last = {place: n for n, (*_, places) in enumerate(steps) for place in places}
        results = {place for place, *_ in steps} - set(self._outputs)
        self._steps = [
            (place, operation, _getter(places), [p for p in results if last[p] == n])
            for n, (place, operation, places) in enumerate(steps)
        ]

    def __call__(
        self, wiring: Wiring, observation: tuple[Floats, Floats, Bools], mask: Bools
    ) -> list[Floats]:
        """The outputs for one decision, from `Observer.measure`. `mask` gives the scores' shape."""
        values, places = self._values.copy(), self._places
        for name, array in (*wiring.items(), *zip(_INPUTS, (*observation, mask), strict=True)):
            if name in places:
                values[places[name]] = array
        # The products are small: further threads would only spin, and slow the other workers.
        threads = [(library, n) for library in _blas() if (n := library.get_num_threads()) > 1]
        for library, _ in threads:
            library.set_num_threads(1)
        try:
            for place, operation, arguments, spent in self._steps:
                values[place] = operation(*arguments(values))
                for old in spent:
                    values[old] = None
        finally:
            for library, count in threads:
                library.set_num_threads(count)
        return [values[place] for place in self._outputs]

    def _add(self, steps: list[Any], name: object, operation: Any, arguments: list[Any]) -> int:
        """Append a step, and return the place of its result."""
        places = [
            self._add(steps, object(), _as_tuple, one)
            if isinstance(one, list)
            else self._place(one)
            for one in arguments
        ]
        steps.append((self._place({"of": name}), operation, places))
        return self._places[name]

    def _place(self, argument: Any) -> int:
        """Where a constant, or a value that is named, will be."""
        name = argument["of"] if isinstance(argument, dict) else object()
        if name not in self._places:
            self._places[name] = len(self._values)
            self._values.append(argument)
        return self._places[name]


def _as_tuple(*items: Any) -> tuple[Any, ...]:
    return items


def _getter(places: list[int]) -> Callable[[list[Any]], Any]:
    return itemgetter(*places) if places[1:] else itemgetter(slice(places[0], places[0] + 1))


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
    sources = b"".join((Path(__file__).parent / name).read_bytes() for name in _DEFINITION)
    path = cache_folder() / f"model-{digest(sources + config.encode())}.json"
    with suppress(OSError, ValueError, TypeError, KeyError):
        kept = json.loads(path.read_bytes())
        return {key: kept[key] for key in ("weights", "steps", "outputs")}

    from sigma_net.agents.sigma.model import Size
    from sigma_net.agents.sigma.tracing import trace

    try:
        size = Size(**json.loads(config))
    except TypeError as error:
        raise SigmaError("the checkpoint's tensors do not fit the sigma model") from error
    traced = trace(size)
    with suppress(SigmaError):  # On a full disk, the next start traces it again.
        write_atomic(path, json.dumps(traced))
    return traced


@cache
def _blas() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
