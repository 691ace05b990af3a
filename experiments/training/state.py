"""A trainer's whole state in one safetensors file: arrays as tensors, the rest as JSON."""

import json
import random
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.files.documents import check_version

FORMAT_VERSION = 1
_KEY = "sigma_net_state"


def write_state(path: Path, state: Any) -> None:
    """Store any nesting of dicts, lists, tuples, scalars, tensors and arrays, atomically."""
    tensors: dict[str, torch.Tensor] = {}
    document = {"format_version": FORMAT_VERSION, "state": _encode(state, tensors)}
    write_atomic(path, save(tensors, {_KEY: json.dumps(document)}))


def read_state(path: Path) -> Any:
    """Read what `write_state` stored."""
    try:
        with safe_open(path, "pt") as file:
            document = json.loads((file.metadata() or {}).get(_KEY, "null"))
            check_version(path, document, FORMAT_VERSION)
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        return _decode(document["state"], tensors)
    except (OSError, SafetensorError, ValueError, KeyError) as error:
        raise SigmaError(f"{path} is damaged or is not a training state: {error}") from error


def random_state() -> dict[str, Any]:
    """The state of the global generators of Python, NumPy and PyTorch."""
    return {
        "python": random.getstate(),
        "numpy": np.random.get_state(),
        "torch": torch.get_rng_state(),
    }


def restore_random_state(state: dict[str, Any]) -> None:
    """Undo every draw made since `random_state`."""
    random.setstate(state["python"])
    np.random.set_state(state["numpy"])
    torch.set_rng_state(state["torch"])


def _encode(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    """Lists and scalars stand for themselves; every other type is {tag: contents}."""
    if isinstance(value, torch.Tensor | np.ndarray):
        name = str(len(tensors))
        if isinstance(value, np.ndarray):
            tensors[name] = torch.from_numpy(value.copy(order="C"))
            return {"array": name}
        tensors[name] = value.detach().cpu().clone(memory_format=torch.contiguous_format)
        return {"tensor": name}
    if isinstance(value, dict):
        return {"dict": [_encode(list(pair), tensors) for pair in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), tensors)}
    if isinstance(value, list):
        return [_encode(item, tensors) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(f"a training state cannot hold a {type(value).__name__}")


def _decode(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    match value:
        case {"array": name}:
            return tensors[name].numpy()
        case {"tensor": name}:
            return tensors[name]
        case {"dict": pairs}:
            return dict(_decode(pairs, tensors))
        case {"tuple": items}:
            return tuple(_decode(items, tensors))
        case list():
            return [_decode(item, tensors) for item in value]
    return value
