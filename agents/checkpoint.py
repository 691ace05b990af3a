"""A trained model in one safetensors file: its tensors, and JSON that says what they are.

Reading a checkpoint never runs code from it.
"""

import json
import math
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safetensors import SafetensorError

from sigma_net.agents._stage_names import CLASSIC_STAGES, LEARNED_MESSAGES, checked_stages
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic

if TYPE_CHECKING:
    from torch import Tensor

FORMAT_VERSION = 1
SUFFIX = ".safetensors"
MAX_CHECKPOINT_BYTES = 1_000_000_000
STAGES_NOTE = "stages"
_KEY = "sigma_net"
_FIRST_RELEASE_INPUTS = 57
_LENGTH_BYTES = 8
_PICKLE_STARTS = (b"PK\x03\x04", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


@dataclass(frozen=True)
class Checkpoint:
    """`config` rebuilds the model, and `notes` list its stages and say how it was made."""

    model: str
    config: dict[str, Any]
    tensors: dict[str, "Tensor"]
    notes: dict[str, Any] = field(default_factory=dict)


def shipped_weights(name: str) -> Path:
    """Where the package keeps the weights of the controller `name`."""
    return Path(__file__).parent / "weights" / f"{name}{SUFFIX}"


def stages_of(checkpoint: Checkpoint) -> tuple[str, ...]:
    """The stages that `checkpoint` lists.

    Files from before stages were listed get those that their release ran: all of them, unless the
    weights ignore the inputs that came with the estimator.
    """
    if STAGES_NOTE in checkpoint.notes:
        return checked_stages(checkpoint.notes[STAGES_NOTE])
    first_layer = checkpoint.tensors.get("sense.weight")
    is_first = first_layer is not None and not first_layer[..., _FIRST_RELEASE_INPUTS:].any()
    return (LEARNED_MESSAGES,) if is_first else CLASSIC_STAGES


def save_checkpoint(path: Path | str, checkpoint: Checkpoint) -> None:
    """Write a checkpoint atomically. The same checkpoint always gives the same bytes."""
    from safetensors.torch import save

    description = {
        "format_version": FORMAT_VERSION,
        "model": checkpoint.model,
        "config": checkpoint.config,
        "notes": checkpoint.notes,
    }
    tensors = {k: t.detach().cpu().contiguous().clone() for k, t in checkpoint.tensors.items()}
    write_atomic(Path(path), save(tensors, {_KEY: json.dumps(description)}))


def load_checkpoint(path: Path | str, as_arrays: bool = False) -> Checkpoint:
    """Read a checkpoint, refusing one that is truncated, damaged, foreign or too new.

    Args:
        path: The file.
        as_arrays: Whether NumPy arrays will do for its tensors, which saves loading PyTorch.
    """
    path = Path(path)
    content = _read(path)
    description = _description(path, content)
    types = {entry.get("dtype") for entry in _header(path, content).values()} - {None}
    library = "numpy" if as_arrays and types <= {"F32"} else "torch"
    try:
        tensors = import_module(f"safetensors.{library}").load(content)
    except (SafetensorError, KeyError) as error:
        raise SigmaError(f"{path} is damaged: {error}") from error
    for name, tensor in tensors.items():
        if not (abs(tensor * 1) < math.inf).all():
            raise SigmaError(f"{path} is damaged: {name} holds values that are not finite")
    loaded = Checkpoint(description["model"], description["config"], tensors, description["notes"])
    if loaded.model == "sigma" and "sense.weight" in tensors:
        # Listed now, so that a later change to the weights cannot switch a stage.
        loaded.notes[STAGES_NOTE] = list(stages_of(loaded))
    return loaded


def checkpoint_model(path: Path) -> str:
    """The kind of model in a checkpoint. Checks the file's frame without loading PyTorch."""
    return str(_description(path, _read(path))["model"])


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_CHECKPOINT_BYTES:
            limit_gb = MAX_CHECKPOINT_BYTES // 10**9
            raise SigmaError(f"{path} is over the limit of {limit_gb} GB for checkpoints")
        return path.read_bytes()
    except OSError as error:
        raise SigmaError(f"cannot read the checkpoint {path}: {error.strerror}") from error


def _description(path: Path, content: bytes) -> dict[str, Any]:
    try:
        description = json.loads(_header(path, content)["__metadata__"][_KEY])
        version = description["format_version"]
        is_newer = version > FORMAT_VERSION
    except (KeyError, TypeError, ValueError) as error:
        raise SigmaError(
            f"{path} is not a sigma-net checkpoint: it does not say which model it holds"
        ) from error
    if is_newer:
        raise SigmaError(
            f"{path} has format_version {version}, but this sigma-net reads up to"
            f" {FORMAT_VERSION}; upgrade sigma-net"
        )
    for key, kind in (("model", str), ("config", dict), ("notes", dict)):
        if not isinstance(description.get(key), kind):
            raise SigmaError(f"{path} is damaged: its description has no {key}")
    return description


def _header(path: Path, content: bytes) -> dict[str, Any]:
    """A safetensors file is the header's length, the header as JSON, and the tensors' bytes."""
    if content.startswith(b"version https://git-lfs"):
        raise SigmaError(f"{path} is a Git LFS pointer, not a checkpoint: run `git lfs pull`")
    if len(content) < _LENGTH_BYTES + 2:
        raise SigmaError(f"{path} is {'truncated' if content else 'empty'}: it holds no checkpoint")
    if content[_LENGTH_BYTES:][:2] != b'{"':
        is_pickle = content.startswith(_PICKLE_STARTS)
        kind = "a pickle, which is never loaded" if is_pickle else "not a safetensors file"
        raise SigmaError(f"{path} is not a sigma-net checkpoint: it is {kind}")
    size = _LENGTH_BYTES + int.from_bytes(content[:_LENGTH_BYTES], "little")
    header = {}
    if size <= len(content):
        try:
            header = json.loads(content[_LENGTH_BYTES:size])
            ends = [entry["data_offsets"][1] for k, entry in header.items() if k != "__metadata__"]
            size += max(ends, default=0)
        except (ValueError, LookupError, TypeError) as error:
            raise SigmaError(f"{path} is damaged: its header cannot be read") from error
    if size > len(content):
        raise SigmaError(
            f"{path} is truncated: it ends after {len(content):,} bytes; copy it again"
        )
    return header
