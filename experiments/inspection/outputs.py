"""Which files `inspect` may replace. They lie among the user's own, so each is known by sight."""

import csv
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.files.ownership import has_mark, refuse_foreign

MADE_BY = "sigma-net inspect"
"""A drawing's metadata names this as its creator."""


def free_path(path: Path | None, overwrite: bool, is_ours: Callable[[Path], bool]) -> Path | None:
    """`path`, if it is free, or if `overwrite` is set and the file there `is_ours`."""
    if path is None:
        return None
    path = path.expanduser()
    if path.exists() and not overwrite:
        raise SigmaError(f"{path} already exists; choose another name, or add --overwrite")
    refuse_foreign(path, is_ours(path))
    return path


def is_our_drawing(path: Path) -> bool:
    """Whether `inspect --draw` made the file."""
    return has_mark(path, MADE_BY.encode())


def is_blank_sheet(path: Path) -> bool:
    """Whether `inspect --turns` made the file, and no count has been filled in."""
    if not has_mark(path, b"junction,from,to,count,side,", 40):
        return False
    with suppress(ValueError, csv.Error), path.open(encoding="utf-8-sig", newline="") as file:
        return not any(row["count"] for row in csv.DictReader(file))
    return False
