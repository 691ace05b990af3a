"""Carry a task's files to a worker that shares no disk with us, and its output back.

The worker keeps a mirror: our /a/b is its ROOT/a/b, so relative references between files hold.
"""

import functools
import io
import os
import pickle
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import unescape
from pathlib import Path
from typing import Any

import cloudpickle

from sigma_net.files.atomic import write_atomic

_REFERENCE = re.compile(rb"""\b(?:href|file)\s*=\s*["']([^"']+)["']""")
_CONFIG_REFERENCE = re.compile(rb"""\b(?:value|v)\s*=\s*["']([^"']+)["']""")


@dataclass(frozen=True)
class Parcel:
    """A pickle, with the files that it needs or made and the folders that it may write to."""

    contents: bytes
    files: dict[str, bytes]
    outputs: tuple[str, ...] = ()
    existing_folders: tuple[str, ...] = ()


class Mirror:
    """Our side of one worker's mirror. A file is sent again only when it has changed."""

    def __init__(self, root: str) -> None:
        self.root = root
        self._sent: dict[str, tuple[int, int]] = {}

    def pack(self, function: Callable[[Any], Any], task: Any) -> Parcel:
        """The call, with each absolute path moved into the mirror."""
        inputs: set[str] = set()
        outputs: set[str] = set()

        def move(value: str | Path) -> str | Path | None:
            if isinstance(value, Path) and value.is_absolute():
                name = os.path.normpath(value)
                (inputs if value.is_file() else outputs).add(name)
                return Path(self.root + name)
            # SUMO's options name their files in text, separated by commas.
            for names in ([value], value.split(",")) if isinstance(value, str) else ():
                if all(name.startswith("/") and os.path.isfile(name) for name in names):  # noqa: PTH113
                    inputs.update(map(os.path.normpath, names))
                    return ",".join(self.root + os.path.normpath(name) for name in names)
            return None

        contents = _dumps((function, task), move)
        folders = tuple(name for name in outputs if Path(name).is_dir())
        return Parcel(contents, dict(self._unsent(inputs)), tuple(outputs), folders)

    def _unsent(self, names: set[str]) -> Iterator[tuple[str, bytes]]:
        waiting, seen = list(names), set(names)
        while waiting:
            name = waiting.pop()
            stamp = _stamp(Path(name))
            if self._sent.get(name) != stamp:
                self._sent[name] = stamp
                yield name, Path(name).read_bytes()
            waiting += _references(name, stamp) - seen
            seen.update(waiting)


def unpack(parcel: Parcel) -> Any:
    """Write the files that a task made, and return its result."""
    for name, data in parcel.files.items():
        write_atomic(Path(name), data)
    return _loads(parcel.contents)


def mirror_root(_: None = None) -> str:
    """On a worker: its mirror, inside the scratch folder that is removed when it ends."""
    return str(Path(tempfile.gettempdir(), "mirror"))


def run_parcel(parcel: Parcel) -> Parcel:
    """On a worker: run the call, and pack its result with the files that it wrote."""
    root = mirror_root()
    for name, data in parcel.files.items():
        Path(root + name).parent.mkdir(parents=True, exist_ok=True)
        Path(root + name).write_bytes(data)
    for name in parcel.existing_folders:
        Path(root + name).mkdir(parents=True, exist_ok=True)
    outputs = [Path(root + name) for name in parcel.outputs]
    before = _files_in(outputs)
    function, task = _loads(parcel.contents)
    result = function(task)

    def move_back(value: str | Path) -> str | Path | None:
        return type(value)(str(value).replace(root, "")) if root in str(value) else None

    files = {}
    for path, _ in _files_in(outputs) - before:
        files[str(path).removeprefix(root)] = path.read_bytes()
        path.unlink()
    return Parcel(_dumps(result, move_back), files)


def _files_in(outputs: list[Path]) -> set[tuple[Path, tuple[int, int]]]:
    paths = (path for output in outputs for path in (output, *output.rglob("*")))
    return {(path, _stamp(path)) for path in paths if path.is_file()}


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=4096)
def _references(name: str, stamp: tuple[int, int]) -> frozenset[str]:
    """The files that a SUMO file includes or reads."""
    path = Path(name)
    if path.suffix.lower() not in (".xml", ".sumocfg", ".cfg"):
        return frozenset()
    data = path.read_bytes()
    pattern = _CONFIG_REFERENCE if b"net-file" in data and b"<edge " not in data else _REFERENCE
    values = {unescape(os.fsdecode(match)) for match in pattern.findall(data)}
    names = {os.path.normpath(path.parent / p.strip()) for v in values for p in v.split(",")}
    return frozenset(filter(os.path.isfile, names))


def _dumps(value: Any, move: Callable[[str | Path], str | Path | None]) -> bytes:
    """Pickle `value`, with each path or text replaced by what `move` gives, unless None."""

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> bytes | None:
            moved = move(item) if type(item) is str or isinstance(item, Path) else None
            return None if moved is None else pickle.dumps(moved)

    buffer = io.BytesIO()
    Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


def _loads(data: bytes) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, moved: bytes) -> Any:
            return pickle.loads(moved)

    return Unpickler(io.BytesIO(data)).load()
