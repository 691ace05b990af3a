"""Write results as CSV that a spreadsheet opens without running or altering any text."""

import csv
import io
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sigma_net.files.atomic import write_atomic

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT_TO_A_SPREADSHEET = re.compile(
    r"\s*[=+\-@＝＋－＠'#]|[\t\r\n]"  # a formula, an error value, or our own marker
    r"|\s*[($€£]?[.,]?\d[\d\s.,:/-]*(e[+-]?\d+|[ap]m|[%)])?\s*$"  # a number, date or time
    rf"|\s*(true|false|\d+[\s-]*{_MONTH}([\s-]*\d+)?|{_MONTH}[\s-]*\d+)\s*$",
    re.IGNORECASE,
)


def write_csv(
    path: Path, rows: Iterable[Mapping[str, object]], columns: Sequence[str] | None = None
) -> Path:
    """Write `rows` under `columns`, by default every key in order of appearance.

    Text that a spreadsheet would take for a formula, number or date gets a leading apostrophe.
    None and NaN leave the cell empty. The byte-order mark makes Excel read UTF-8.
    A mapping gets a column for each of its keys, such as `by_class.bus.delay`.
    """
    rows = [_flat(row) for row in rows]
    if columns is None:
        columns = list(dict.fromkeys(key for row in rows for key in row))
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write_atomic(path, buffer.getvalue().encode("utf-8-sig", errors="replace"))
    return path


def _flat(row: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    cells: dict[str, object] = {}
    for key, value in row.items():
        name = f"{prefix}{key}"
        cells |= _flat(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return cells


def _cell(value: object) -> str:
    if value is None or (isinstance(value, numbers.Real) and not math.isfinite(value)):
        return ""
    if isinstance(value, numbers.Real):
        return str(value)
    text = " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    # Where cells are split at semicolons or tabs instead, what follows one starts a cell.
    text = re.sub(r"(?<=[;\t\r\n])(?=[ \"]*[=+\-@])", "'", text)
    return f"'{text}" if _NOT_TEXT_TO_A_SPREADSHEET.match(text) else text
