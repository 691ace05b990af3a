"""Take paths as users type them, and hand SUMO paths that it will not misread."""

import os
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.cache import cached_folder, digest

_SPECIAL = frozenset(",;:%$")


def expanded(name: str) -> Path:
    """`name` with `~` filled in. Unlike `Path.expanduser`, it takes `~draft.xml` for a file."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, it answers no for a name too long or a folder that is closed to us."""
    return os.access(path, os.F_OK)


def names_in(folder: Path) -> list[str]:
    """What a folder holds, or nothing if it cannot be listed."""
    try:
        return [entry.name for entry in folder.iterdir()]
    except OSError:
        return []


def sumo_path(path: Path) -> str:
    """`path`, or a way to it through a link in the cache if its name would confuse SUMO.

    SUMO splits lists of files at commas, takes an output with a colon for a network address,
    and expands `%20` and `${NAME}`.
    """
    path = path.absolute()
    if _is_plain(path):
        return str(path)
    if ".." in path.parts:  # A link cannot be named after it.
        return sumo_path(path.resolve() if path.name == ".." else path.parent.resolve() / path.name)
    target, rest = (path, "") if _SPECIAL & set(path.name) else (path.parent, path.name)
    name = "".join("_" if letter in _SPECIAL else letter for letter in target.name)
    folder = cached_folder(
        f"links/{digest(os.fsencode(target))}", lambda draft: (draft / name).symlink_to(target)
    )
    if not _is_plain(folder):
        raise SigmaError(f"SUMO cannot use {path}: set SIGMA_NET_CACHE to a path free of , ; : % $")
    return str(folder / name / rest)


def _is_plain(path: Path) -> bool:
    return not _SPECIAL & set(str(path).removeprefix(path.drive))
