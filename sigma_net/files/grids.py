"""Read a CSV file or an Excel workbook as plain cells, for layouts with no one header line."""

import datetime
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from sigma_net.errors import SigmaError
from sigma_net.files.text import MAX_TEXT_BYTES, decimal_mark, read_text, records, trimmed

_MAX_CELLS = 5_000_000
_SAMPLE_LINES = 200
_XLSX_START, _XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_DAYS = 32  # A "date" so soon after Excel's first is a time that has run on past midnight.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
"""The parts of a number format that add text or space, and leave the number as it is."""
_UNCALCULATED = "#FORMULA!"
"""Stands for a formula whose value the workbook does not hold."""


class _MergedCell(str):
    """The text of a cell in a row above, which is merged over this one."""


class Grid(NamedTuple):
    """A CSV file, or one worksheet."""

    name: str
    """The worksheet's name, or "" for a CSV file."""
    rows: list[tuple[int, list[str]]]
    """Each row that holds anything, with its line number."""
    decimal_mark: str | None
    is_hidden: bool = False


def read_grids(path: Path, is_heading: Callable[[str], bool]) -> list[Grid]:
    """The cells of the file at `path`, as trimmed text.

    A CSV file's delimiter is the one that gives the most cells for which `is_heading` is true.
    """
    try:
        with path.open("rb") as file:
            start = file.read(len(_XLSX_START))
    except OSError as error:
        raise SigmaError(f"cannot read {path}: {error.strerror or error}") from error
    if start == _XLS_START:
        raise SigmaError(f"{path} is an old or locked workbook: save it as .xlsx or CSV")
    if start == _XLSX_START:
        return _worksheets(path)
    text = unicodedata.normalize("NFC", read_text(path))
    sample = [line[:10_000] for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]

    def headings(delimiter: str) -> int:
        rows = (line.replace('"', "").split(delimiter) for line in sample if delimiter in line)
        return sum(is_heading(cell) for row in rows for cell in row)

    delimiter = max(",;\t|", key=headings)
    rows = [(line, cells) for line, cells in records(path, text, delimiter, 0) if any(cells)]
    return [Grid("", rows, decimal_mark([cell for _, row in rows for cell in row], delimiter))]


def _worksheets(path: Path) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > MAX_TEXT_BYTES:
            raise SigmaError(f"{path} unpacks to over the limit of {MAX_TEXT_BYTES // 10**6} MB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return [
                Grid(sheet.title, list(_rows(path, sheet)), ".", sheet.sheet_state != "visible")
                for sheet in workbook.worksheets
            ]
    except SigmaError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise SigmaError(f"{path} is damaged, or not an .xlsx workbook: {error}") from error


def _rows(path: Path, sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """A cell that is merged over several rows is repeated in each of them that holds anything."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    merged, uncalculated = _layout(sheet)
    seen, above = 0, dict[int, tuple[int, str]]()
    for line, row in enumerate(sheet.iter_rows(), 1):
        if (seen := seen + 1 + len(row)) > _MAX_CELLS:
            raise SigmaError(f"{path}: a worksheet is over the limit of {_MAX_CELLS:,} cells")
        shown = (_shown(cell, sheet.parent.epoch) for cell in row)
        cells = trimmed([unicodedata.normalize("NFC", text) for text in shown])
        cells = [_UNCALCULATED if (line, n) in uncalculated else c for n, c in enumerate(cells)]
        above = {index: own for index, own in above.items() if own[0] >= line}
        if not any(cells):
            continue
        cells += [""] * (max(above, default=-1) + 1 - len(cells))
        for index, (_, text) in above.items():
            cells[index] = _MergedCell(text)
        above |= {n: (merged[line, n], c) for n, c in enumerate(cells) if (line, n) in merged}
        yield line, cells


def _layout(sheet: Any) -> tuple[dict[tuple[int, int], int], set[tuple[int, int]]]:
    """The last line of each merged cell, and the formulas that have no value stored.

    A place is a line and the index of a column. openpyxl tells neither unless it loads everything.
    """
    from openpyxl.utils.cell import range_boundaries

    merged, uncalculated = {}, set()
    with sheet._get_source() as source:
        for _, element in ElementTree.iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                column, line, _, last = range_boundaries(element.attrib["ref"])
                merged[line, column - 1] = last
            elif tag == "c" and element.find("{*}f") is not None and element.get("r"):
                # A formula that gives "" is stored as text with nothing in it.
                if not element.findtext("{*}v") and element.get("t", "n") == "n":
                    column, line, _, _ = range_boundaries(element.attrib["r"])
                    uncalculated.add((line, column - 1))
            elif tag == "row":
                element.clear()
    return merged, uncalculated


def _shown(cell: Any, epoch: datetime.datetime) -> str:
    """A cell much as Excel shows it, but with dates and times in one form."""
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.datetime) and (days := to_excel(value, epoch)) < _MOST_DAYS:
        value = datetime.timedelta(days=days)
    # Times are stored as fractions of a day, so 7:15 may be a hair short of it.
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(value, int | float) and not isinstance(value, bool):
        codes = _LITERAL.sub("", cell.number_format)
        if "%" in codes or "%" in re.sub(r"[_*].", "", cell.number_format):
            return f"{value * (100 if '%' in codes else 1):.12g}%"
        if codes == "0000":  # Also with a colon, as in 00":"00.
            return f"{value:04.0f}"
        # A fourth decimal keeps 1.125 from looking like a thousand and more.
        return f"{value:.15g}" if value % 1 == 0 else f"{value:.8f}"
    return "" if value is None else str(value)
