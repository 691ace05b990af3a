"""Stored values as the short text of a table's cells."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

_SMALL = 0.01
"""Below this, a number keeps two significant digits, whatever its column does."""


def table_texts(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    """Every cell as text. The numbers of a column share their decimal places."""
    columns: dict[int, list[Any]] = {}
    for row in rows:
        for index, value in enumerate(row):
            columns.setdefault(index, []).append(value)
    places = {index: _places(values) for index, values in columns.items()}
    return [[cell_text(value, places[index]) for index, value in enumerate(row)] for row in rows]


def cell_text(value: Any, places: int | None = None) -> str:
    """Any stored value as short text."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(cell_text, value))
    if isinstance(value, dict):
        return ", ".join(" ".join(setting_text(key, item)) for key, item in value.items())
    if not isinstance(value, float):
        return str(value)
    if 0 < abs(value) < _SMALL:
        return f"{value:.2g}"
    return f"{value:.{_places([value]) if places is None else places}f}"


def setting_text(name: str, value: Any) -> tuple[str, str]:
    """A setting's name in words, and its value with the unit that the name ends in."""
    if name.endswith(
        ("_file", "_files")
    ):  # A report is passed on, and its author's folders are not.
        paths = value if isinstance(value, list) else [value]
        value = [PureWindowsPath(str(path)).name for path in paths]
    unit = " s" if name.endswith("_s") else ""
    return name.removesuffix("_s").replace("_", " "), cell_text(value) + unit


def _places(values: Sequence[Any]) -> int:
    fractions = [abs(v) for v in values if isinstance(v, float) and not v.is_integer()]
    if not fractions:
        return 0
    return 2 if min(fractions) < 1 else 1
