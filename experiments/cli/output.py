"""What commands print: results on stdout; progress, warnings and errors on stderr.

Text is never read as terminal markup, and its control characters are shown escaped.
"""

import contextlib
import ctypes
import json
import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sigma_net.files.documents import to_json

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_INTERVAL = re.compile(r"[\d.]+ [±(\[][-\d.,\s]+[)\]]?")
_UNLIMITED_WIDTH = 10_000
_held_documents: list[list[str]] = []
_held_stdouts: list[int] = []


def print_json(document: object) -> None:
    """Print the command's one JSON document. NaN becomes null; paths and arrays are converted."""
    text = to_json(document, ascii_only=True)
    if _held_documents:
        _held_documents[-1].append(text)
    else:
        print(text)


def print_json_line(document: object) -> None:
    """Print one line of JSON at once, for a program that waits for it. The document comes later."""
    os.write(_held_stdouts[-1] if _held_stdouts else 1, f"{json.dumps(document)}\n".encode())


def print_text(text: str = "") -> None:
    """Print a line of the result."""
    print(_printable(text))


def print_note(text: str) -> None:
    """Print a line that is not part of the result, such as where files went."""
    print(_printable(text), file=sys.stderr)


def print_error(message: str) -> None:
    """Print a failure as one line."""
    print_note("error: " + " ".join(line.strip() for line in message.splitlines()))


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Print a table. Numbers are rounded and right-aligned, and None is a dash."""
    cells = [list(row) for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, column in enumerate(columns):
        is_numeric = all(_is_figure(row[index]) for row in cells)
        table.add_column(
            Text(_printable(column)), justify="right" if is_numeric else "left", overflow="fold"
        )
    for row in cells:
        table.add_row(*(Text(_printable(_cell_text(value))) for value in row))
    console = Console(width=None if sys.stdout.isatty() else _UNLIMITED_WIDTH)
    if title:
        console.print(Text(_printable(title), style="bold"))
    console.print(table)


def print_findings(document: Mapping[str, Any]) -> None:
    """Print the headline, tables and notes of a study or a benchmark."""
    print_text(document["headline"])
    for table in document["tables"]:
        print_text()
        print_table(table["columns"], table["rows"], table["title"])
        if table["note"]:
            print_text(table["note"])
    for note in document["notes"]:
        print_text(f"\n{note}")
    print_note(f"Report: {document['report']}")


@contextlib.contextmanager
def stdout_for_json() -> Iterator[None]:
    """Send all output to stderr, native libraries' and child processes' too, but `print_json`'s."""
    documents: list[str] = []
    _held_documents.append(documents)
    sys.stdout.flush()
    saved = os.dup(1)
    _held_stdouts.append(saved)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(_held_stdouts.pop())
        _held_documents.pop()
        for text in documents:
            print(text)


@contextlib.contextmanager
def warnings_on_stderr() -> Iterator[None]:
    """Show each of the package's logged warnings once."""
    logger, handler = logging.getLogger("sigma_net"), _OnceHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _OnceHandler(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = " ".join(record.getMessage().splitlines())
        if message not in self._seen:
            self._seen.add(message)
            print_note(f"warning: {message}")


def _is_figure(value: object) -> bool:
    return value is None or isinstance(value, Real) or bool(_INTERVAL.fullmatch(str(value)))


def _cell_text(value: object) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.1f}" if abs(float(value)) >= 10 else f"{float(value):.2f}"
    return str(value)


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
