"""No command replaces a file that sigma-net did not write, or one of its own inputs.

A folder lists what sigma-net wrote there in a hidden file. Names are listed before they are
written, so that what a killed command leaves is still known as ours.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.files.documents import read_document, write_document

LIST_FILE = ".sigma-net.json"
FORMAT_VERSION = 1

_Stamps = dict[str, str | None]
"""Each name with its SHA-256. A folder has none, nor has a file that is being written."""
Unlisted = Callable[[Path], Mapping[str, Iterable[str]]]
"""Knows a folder's main files by sight, each with what a release that kept no list wrote too."""


def refuse_input(path: Path, inputs: Iterable[Path]) -> None:
    """Raise if `path`, under whatever name, is one of `inputs` or a folder that holds one."""
    for file in inputs if path.exists() else ():
        places = (file, *Path(os.path.realpath(file)).parents)
        if file.exists() and any(place.samefile(path) for place in places):
            raise SigmaError(
                f"{file} is an input of this command, which would replace it: write elsewhere"
            )


def refuse_foreign(path: Path, is_ours: bool) -> None:
    """Raise if writing `path` would replace something, unless that `is_ours`. No link is ours."""
    if path.is_symlink() or (path.exists() and not is_ours):
        raise SigmaError(
            f"{path} was not written by sigma-net, so even --overwrite leaves it alone:"
            " move it, or write elsewhere"
        )


def has_mark(path: Path, mark: bytes, within_bytes: int = -1) -> bool:
    """Whether `path` is a file with `mark` in it, or in its first `within_bytes`."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return mark in file.read(within_bytes)
    return False


def check_claim(
    folder: Path, names: Iterable[str], inputs: Sequence[Path], unlisted: Unlisted
) -> _Stamps:
    """Raise unless all of `names` may be written, and return what is ours already.

    Args:
        folder: Where a command writes.
        names: Files, or whole folders, as paths within `folder` with forward slashes.
        inputs: The files that the command reads.
        unlisted: Recognises what earlier releases wrote.
    """
    listed, recognised = _listed(folder), unlisted(folder)
    # An edited file is still ours beside its main file. Without that, it may be a namesake.
    ours = {
        name: stamp
        for name, stamp in listed.items()
        if recognised or stamp in (None, sha256_of(folder / name))
    }
    for main, others in recognised.items():
        if main not in listed:
            ours |= {
                name: sha256_of(folder / name)
                for name in (main, *others)
                if (folder / name).exists()
            }
    for name in names:
        path = folder / name
        refuse_input(path, inputs)
        is_linked = any((folder / part).is_symlink() for part in Path(name).parents[:-1])
        is_empty = path.is_dir() and "/" in name and not any(path.iterdir())
        refuse_foreign(path, is_empty or (name in ours and not is_linked))
        for inner in path.rglob("*") if path.is_dir() else ():
            refuse_foreign(inner, is_ours=True)  # SUMO would write through a link.
    return ours


@contextmanager
def claimed(
    folder: Path, names: Sequence[str], inputs: Sequence[Path], unlisted: Unlisted
) -> Iterator[None]:
    """List `names` as ours, for a block that writes them. See `check_claim` for the arguments."""
    ours = check_claim(folder, names, inputs, unlisted)
    _store(folder, ours | dict.fromkeys(names))
    try:
        yield
    finally:
        with suppress(SigmaError):  # On a full disk, the first error is the one to report.
            kept = {name: stamp for name, stamp in _listed(folder).items() if name not in names}
            written = (name for name in names if (folder / name).exists())
            _store(folder, kept | {name: sha256_of(folder / name) for name in written})


def sha256_of(path: Path) -> str | None:
    """The digest of the file at `path`, or None if there is none to read."""
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _listed(folder: Path) -> _Stamps:
    path = folder / LIST_FILE
    refuse_foreign(path, is_ours=True)
    written = read_document(path, FORMAT_VERSION).get("written") if path.exists() else {}
    return written if isinstance(written, dict) else {}


def _store(folder: Path, written: _Stamps) -> None:
    write_document(folder / LIST_FILE, {"written": written}, FORMAT_VERSION)
