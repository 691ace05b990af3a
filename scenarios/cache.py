"""The user's cache folder, where anything can be deleted and is then made again."""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from sigma_net.errors import SigmaError

logger = logging.getLogger(__name__)


def cache_folder() -> Path:
    """SIGMA_NET_CACHE if it is set, else the platform's own place for caches."""
    chosen = os.environ.get("SIGMA_NET_CACHE") or platformdirs.user_cache_dir("sigma-net")
    return _usable(Path(chosen).absolute())


def cached_folder(name: str, fill: Callable[[Path], object]) -> Path:
    """The cache's folder `name`, filled first if need be. Other processes see it whole or not."""
    folder = cache_folder() / name
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            draft = Path(scratch) / "draft"
            draft.mkdir()
            fill(draft)
            draft.rename(folder)
    except OSError as error:
        if not folder.is_dir():  # otherwise another process got there first
            raise SigmaError(f"cannot write {folder}: {error.strerror or error}") from error
    return folder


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
