"""The user's cache folder, where anything can be deleted and is then made again."""

import contextlib
import functools
import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import cause_of, check_room

logger = logging.getLogger(__name__)

_CONTENTS_FILE = ".contents.json"


def cache_folder() -> Path:
    """SIGMA_NET_CACHE if it is set, else the platform's own place for caches."""
    chosen = os.environ.get("SIGMA_NET_CACHE") or platformdirs.user_cache_dir("sigma-net")
    return _usable(Path(chosen).absolute())


def cached_folder(name: str, fill: Callable[[Path], object]) -> Path:
    """The cache's folder `name`, filled first if it is missing or damaged.

    Other processes see it whole or not at all.
    """
    folder = cache_folder() / name
    if _is_whole(folder):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            draft = Path(scratch) / "draft"
            draft.mkdir()
            try:
                fill(draft)
            except Exception:
                check_room(draft)  # A file that was cut short makes for a misleading error.
                raise
            check_room(draft)  # SUMO's programs do not notice a full disk.
            names = [path.relative_to(draft).as_posix() for path in draft.rglob("*")]
            stamps = {name: _stamp(draft / name) for name in names}
            (draft / _CONTENTS_FILE).write_text(json.dumps(stamps), encoding="utf-8")
            if not _is_whole(folder):  # Otherwise another process got there first.
                with contextlib.suppress(FileNotFoundError):
                    folder.rename(Path(scratch) / "damaged")
                draft.rename(folder)
    except OSError as error:
        if not _is_whole(folder):
            raise SigmaError(f"cannot write {folder}: {cause_of(error)}") from error
    return folder


def _is_whole(folder: Path) -> bool:
    """Whether all that was put in `folder` is still as it was."""
    try:
        stamps = json.loads((folder / _CONTENTS_FILE).read_bytes())
        return all(_stamp(folder / name) == stamp for name, stamp in stamps.items())
    except (OSError, ValueError, AttributeError):
        return False


def _stamp(path: Path) -> str:
    if path.is_symlink():
        return str(path.readlink())
    return "" if path.is_dir() else digest(path.read_bytes())


def digest(content: bytes) -> str:
    """A short name for `content`."""
    return hashlib.sha256(content).hexdigest()[:12]


@functools.cache
def _usable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        fallback = Path(tempfile.mkdtemp(prefix="sigma-net-"))
        logger.warning(
            "cannot write to %s (%s); using %s. Set SIGMA_NET_CACHE to choose a folder.",
            *(folder, error.strerror, fallback),
        )
        return fallback
    return folder
