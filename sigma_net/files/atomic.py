"""Write a file so that readers see the old contents or the new, never a part."""

import errno
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sigma_net.errors import SigmaError

_PROBE_BYTES = 1 << 18


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise SigmaError(f"cannot write {path}: {cause_of(error)}") from error


def write_atomic(path: Path, content: str | bytes) -> None:
    """Write text (as UTF-8) or bytes to `path`, creating its folder if needed."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def is_disk_full(error: BaseException) -> bool:
    """Whether `error` says that a disk, or the user's share of it, has no room left."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def cause_of(error: OSError) -> str:
    """Why a file could not be used, in plain words."""
    cause = error.strerror or str(error)
    return f"the disk is full ({cause})" if is_disk_full(error) else cause


def check_room(folder: Path) -> None:
    """Raise if the disk of `folder` is full. SUMO does not notice: its files just end early."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))
            probe.flush()
    except OSError as error:
        if is_disk_full(error):
            raise SigmaError(f"cannot write to {folder}: {cause_of(error)}") from error
