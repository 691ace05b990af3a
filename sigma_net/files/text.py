"""Decode the text files and tables that people save or type."""

import codecs
import csv
import io
import locale
import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sigma_net.errors import SigmaError

logger = logging.getLogger(__name__)

MAX_TEXT_BYTES = 50_000_000
_MAX_TITLE_LINES = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = str.maketrans("．，＋－", ".,+-")  # As typed in East Asia. Python reads the digits.
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})"
        rf"([{decimal}]\d*)?([eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def read_text(path: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise SigmaError(f"cannot read {path}: {error.strerror or error}") from error
    if len(content) > max_bytes:
        raise SigmaError(f"{path} is over the limit of {max_bytes // 10**6} MB for text")
    text = _decode(content, path).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise SigmaError(f"{path} is not a text file: save it as plain text or CSV")
    return re.sub(r"\r+\n|\r", "\n", text)


def _decode(content: bytes, path: Path | str) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SigmaError(f"{path} is a workbook or an archive: save it as plain text or CSV")
    marked = _marked_encoding(content)
    try:
        return content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if marked:
            raise SigmaError(f"{path}, line {line}: not valid {marked} text") from error
    declared = _DECLARATION.match(content)
    for encoding in (declared[1].decode() if declared else "utf-8", locale.getencoding(), "cp1252"):
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if not declared or encoding != declared[1].decode():
            logger.warning("%s, line %d: not UTF-8, so read as %s", path, line, encoding)
        return text
    raise SigmaError(f"{path}, line {line}: unknown text encoding; save the file as UTF-8")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


@dataclass(frozen=True)
class Row:
    """One row of a table. `row[column]` is trimmed text, empty where the file has none."""

    path: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: str | None
    """What the table as a whole shows its decimal mark to be, if anything."""

    def __getitem__(self, column: str) -> str:
        return self.cells[column]

    def error(self, cause: str) -> SigmaError:
        """An error that names this row's file and line."""
        return SigmaError(f"{self.path}, line {self.line}: {cause}")

    def number(self, column: str, *, below: float = math.inf) -> float:
        """A cell as a number. `below` bounds its size, which can settle what 1,234 means."""
        cell = self[column]
        readings = _readings(cell)
        if not readings:
            raise self.error(f"{column} must be a number, not {cell!r}")
        readings = {mark: value for mark, value in readings.items() if abs(value) < below}
        if not readings:
            raise self.error(f"{column} must be below {below:g}, not {cell}")
        if self.decimal_mark in readings:
            return readings[self.decimal_mark]
        if len(set(readings.values())) > 1:
            low, high = sorted(readings.values(), key=abs)
            raise self.error(f"{column} {cell} is ambiguous: write {high:g} or {low:.4f}")
        return next(iter(readings.values()))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark for which it is a well-formed number."""
    cell = cell.translate(_FULL_WIDTH)
    cell = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", cell).replace("\N{MINUS SIGN}", "-")
    return {
        decimal: float(cell.replace(group, "").replace(decimal, "."))
        for decimal, group in (".,", ",.")
        if _NUMBER[decimal].fullmatch(cell) and re.match(r"[+-]?[.,]?\d", cell)
    }


def read_table(
    path: Path | str, required: Sequence[str], optional: Sequence[str] = ()
) -> list[Row]:
    """The rows of a CSV file under its header, which must name every `required` column.

    Commas, semicolons, tabs or bars may separate cells. Letter case in the header, titles above
    it, empty rows and other columns make no difference.
    """
    path = Path(path)
    text = unicodedata.normalize("NFC", read_text(path))
    delimiter, header_line, header = _find_header(path, text, required, optional)
    names = [_column_key(cell) for cell in header]
    for column in (*required, *optional):
        if names.count(_column_key(column)) > 1:
            raise SigmaError(f"{path}, line {header_line}: two columns are named {column!r}")
    body = []
    for line, cells in records(path, text, delimiter, header_line):
        if not any(cells) or cells == header:
            continue
        if any(cells[len(header) :]):
            raise SigmaError(
                f"{path}, line {line}: more cells than the header has; "
                f"put quotes around any value that contains {delimiter!r}"
            )
        named = dict(zip(names, cells, strict=False))
        body.append((line, {c: named.get(_column_key(c), "") for c in (*required, *optional)}))
    mark = decimal_mark([cell for _, row in body for cell in row.values()], delimiter)
    return [Row(path, line, row, mark) for line, row in body]


def _find_header(
    path: Path, text: str, required: Sequence[str], optional: Sequence[str]
) -> tuple[str, int, list[str]]:
    """The delimiter, line number and cells of the line that names the most columns."""
    candidates = []
    for line, content in enumerate(text.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES], 1):
        for delimiter in ",;\t|":
            cells = trimmed(next(_reader(content[:100_000], delimiter), []))
            keys = {_column_key(cell) for cell in cells}
            missing = [column for column in required if _column_key(column) not in keys]
            extras = sum(_column_key(column) in keys for column in optional)
            candidates.append((len(missing), -extras, line, missing, delimiter, cells))
    _, _, line, missing, delimiter, cells = min(candidates, key=lambda found: found[:3])
    if len(missing) == len(required) > 0:
        raise SigmaError(f"{path}: no header line with the columns {', '.join(required)}")
    if missing:
        raise SigmaError(f"{path}, line {line}: the header has no column {missing[0]!r}")
    return delimiter, line, cells


def records(path: Path, text: str, delimiter: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Each record after the first `skip` lines, with the line on which it starts."""
    rest = "\n".join(text.split("\n")[skip:])
    reader = csv.reader(io.StringIO(rest + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n\n") and reader.line_num > rest.count("\n") + 1:
                raise SigmaError(f"{path}, line {line}: a quote is never closed")
            yield line, trimmed(cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise SigmaError(f"{path}, line {line}: {error}") from error


def _reader(line: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader([line], delimiter=delimiter, skipinitialspace=True)


def trimmed(cells: list[str]) -> list[str]:
    """The `cells` without invisible characters or spare spaces."""
    return [" ".join(re.sub("[\u200b\ufeff]", "", cell).split()) for cell in cells]


def _column_key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The mark that the unambiguous numbers use. Failing those, commas as delimiters imply '.'."""
    marks = {next(iter(found)) for cell in cells if len(found := _readings(cell)) == 1}
    if len(marks) == 1:
        return marks.pop()
    return "." if delimiter == "," and not marks else None
