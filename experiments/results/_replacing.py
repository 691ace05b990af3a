"""Replace a folder's results so that old and new files are never seen together.

The old files are first moved into a hidden folder. They are deleted once there is something new to
show, and put back if there never is, even by a later command if this one is killed.
"""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

ASIDE_FOLDER = ".sigma-net-replaced"
_DISCARDED_FOLDER = ".sigma-net-discarded"


def set_aside(folder: Path, files: Iterable[Path]) -> None:
    """Move `files`, which lie within `folder`, out of sight."""
    for file in files:
        _move(file, folder / ASIDE_FOLDER / file.relative_to(folder))


def put_back(folder: Path) -> None:
    """Undo `set_aside`, over whatever unfinished episodes have written since."""
    aside = folder / ASIDE_FOLDER
    for file in [path for path in aside.rglob("*") if path.is_file()]:
        _move(file, folder / file.relative_to(aside))
    shutil.rmtree(aside, ignore_errors=True)


def discard(folder: Path, spared: Iterable[Path]) -> None:
    """Delete what was set aside, and the folders that it left empty but for those `spared`."""
    aside, discarded = folder / ASIDE_FOLDER, folder / _DISCARDED_FOLDER
    shutil.rmtree(discarded, ignore_errors=True)
    if not aside.exists():
        return
    aside.rename(discarded)  # In one step, so that a kill cannot leave a part to be put back.
    emptied = {folder / path.relative_to(discarded) for path in discarded.rglob("*/")}
    for path in sorted(emptied - set(spared), reverse=True):
        with suppress(OSError):
            path.rmdir()
    shutil.rmtree(discarded, ignore_errors=True)


def _move(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    file.replace(target)
