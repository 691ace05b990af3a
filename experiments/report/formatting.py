"""Stored values as the short text of a table's cells."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

from sigma_net.experiments.results.document import Table

_SMALL = 0.01
"""Below this, a number keeps two significant digits, whatever its column does."""
_PAPER_WIDTH, _PADDING = 96, 3  # In characters, across an upright A4 page.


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
    least = "least " * (name in ("yellow_s", "all_red_s"))  # A light may need more.
    return least + name.removesuffix("_s").replace("_", " "), cell_text(value) + unit


def _places(values: Sequence[Any]) -> int:
    fractions = [abs(v) for v in values if isinstance(v, float) and not v.is_integer()]
    if not fractions:
        return 0
    return 2 if min(fractions) < 3 else 1


def _printed_parts(table: Table) -> list[tuple[list[str], list[list[str]]]]:
    """The headings and cells of each part of a table that is too wide for paper, or else none.

    Each part repeats the leading columns that are needed to tell the rows apart.
    """
    cells = table_texts(table.rows)
    widths = [
        _PADDING
        + max([*map(len, heading.split()), *(len(t) for row in cells for t in row[n : n + 1]), 1])
        for n, heading in enumerate(table.columns)
    ]
    if sum(widths) <= _PAPER_WIDTH:
        return []
    names = next((n for n in (1, 2) if len({tuple(row[:n]) for row in cells}) == len(cells)), 3)
    parts: list[list[int]] = []
    for index in range(names, len(widths)):
        if not parts or sum(widths[n] for n in (*parts[-1], index)) > _PAPER_WIDTH:
            parts.append(list(range(names)))
        parts[-1].append(index)
    return [
        (
            [table.columns[n] for n in part],
            [[t for n in part for t in row[n : n + 1]] for row in cells],
        )
        for part in parts
    ]
