"""Take every count out of a sheet, with the turn, class and time that it is for, as written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress, takewhile
from pathlib import Path

from sigma_net.errors import SigmaError, suggestion
from sigma_net.files.grids import _UNCALCULATED, Grid, _MergedCell, read_grids
from sigma_net.files.text import Row
from sigma_net.scenarios.importing.sheets import words
from sigma_net.scenarios.importing.sheets._renaming import (
    how_to_map,
    parse_columns,
    renamed,
    with_class_flags,
)
from sigma_net.scenarios.importing.sheets.columns import (
    Cells,
    CountColumn,
    Header,
    HeaderError,
    is_heading,
    is_number,
)
from sigma_net.scenarios.importing.sheets.headers import read_header
from sigma_net.scenarios.importing.sheets.titles import Titles, synchro_records

_BLANK = re.compile(r"[-–—*.x]*|n/?a", re.IGNORECASE)
_NOUGHT = re.compile(r"[-–—]*")
"""The blanks that may mean nought. The others say that nobody counted."""
_SUMMARY_NOTE = "rows of a summary with no times are skipped"
_PEAK = re.compile(
    r"(?i)^(([ap]m|morning|evening|midday) )?peak( hour)?(?![ -]?(hour )?f)[ :(]*|\)$"
)
_DITTO = ("date", "from")
"""Often written once for several rows, or merged over them."""


@dataclass(frozen=True)
class Tally:
    """One number of the sheet. `row` has its junction, from, to, count and times."""

    row: Row
    kind: str
    class_name: str
    """The sheet's own word for the class. Two of them may be one `kind`."""
    is_rate: bool
    header: Header
    titles: Titles
    is_reprint: bool
    """Whether it follows a summary, where reports repeat the peak hour's rows."""
    is_blank: bool = False
    """Whether its nought stands for an empty cell."""


@dataclass
class Sheet:
    """What a file of counts holds, and what a reader should be told of it."""

    tallies: list[Tally] = field(default_factory=list)
    columns: dict[str, None] = field(default_factory=dict)
    """How each heading was read, in words."""
    unused: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)


def read_sheet(path: Path, columns: str | None = None) -> Sheet:
    """Every table of counts in the CSV file or workbook at `path`.

    `columns` says what words of the sheet's own mean, as in `Zufahrt=from,Anzahl=count`.
    """
    meanings, flags = parse_columns(columns), dict[str, None]()
    own = set(map(words.key, meanings))
    written = read_grids(path, lambda cell: is_heading(cell) or words.key(cell) in own)
    grids = [with_class_flags(grid, flags) for grid in renamed(written, meanings)]
    # A row for the peak hour sums up others, unless the sheet has nothing else.
    for reads_peaks in (False, True):
        sheet = Sheet(notes=dict(flags))
        for grid in grids:
            is_read = not grid.is_hidden and _GridReader(path, grid, sheet, reads_peaks).read()
            if grid.name and grid.rows and not is_read:
                cause = "is hidden" if grid.is_hidden else "has no table of counts"
                sheet.notes[f"the worksheet {grid.name!r} {cause}, and is not read"] = None
        _drop_summaries(sheet)
        _settle_blanks(sheet)
        if sheet.tallies:
            break
    if words.means_straight(tally.row["to"] for tally in sheet.tallies):
        sheet.tallies = list(map(_with_straight, sheet.tallies))
    if not sheet.columns:
        raise SigmaError(
            f"{path}: no header line with the columns from, to and count (or approach, movement"
            " and volume), or with a column for each turn, such as NBL, NBT and NBR."
            f" {how_to_map(written)}"
        )
    return sheet


def _turn_of(tally: Tally) -> tuple[str, ...]:
    start, end = (tally.row[role] for role in ("from", "to"))
    spelled = words.Label(start, words.TURNS.get(words.key(end), end)).in_words
    return tally.row["junction"], tally.titles.place, spelled


def _drop_summaries(sheet: Sheet) -> None:
    """A table with no times sums up the day, if another has the same turns with times."""
    is_timed = [
        bool(one.header.roles.keys() & {"begin", "end"} or one.row["begin"])
        for one in sheet.tallies
    ]
    timed = {_turn_of(one) for one in compress(sheet.tallies, is_timed)}
    is_kept = [
        own or _turn_of(one) not in timed for own, one in zip(is_timed, sheet.tallies, strict=True)
    ]
    if not all(is_kept):
        sheet.notes[
            f"{_SUMMARY_NOTE}, the first on line {sheet.tallies[is_kept.index(False)].row.line}"
        ] = None
        sheet.tallies = list(compress(sheet.tallies, is_kept))


def _settle_blanks(sheet: Sheet) -> None:
    """A blank is nought if its turn is counted at other times, and other turns at its time."""

    def keys(tally: Tally) -> tuple[object, object]:
        when = tuple(tally.row[role] for role in ("junction", "date", "begin", "end"))
        return (_turn_of(tally), tally.kind), (tally.titles.place, when)

    filled = {keys(tally) for tally in sheet.tallies if not tally.is_blank}
    turns, times = ({pair[n] for pair in filled} for n in (0, 1))
    kept, lines = [], dict[str, int]()
    for tally in sheet.tallies:
        turn, time = keys(tally)
        is_nought = turn in turns and time in times and (turn, time) not in filled
        if tally.is_blank:
            lines.setdefault("read as 0" if is_nought else "skipped", tally.row.line)
        if is_nought or not tally.is_blank:
            kept.append(tally)
    sheet.tallies = kept
    sheet.notes |= {
        f"blank counts are {how}, the first on line {n}": None for how, n in lines.items()
    }


class _GridReader:
    """Goes down one grid, in which titles, headers, counts and totals may alternate."""

    def __init__(self, path: Path, grid: Grid, sheet: Sheet, reads_peaks: bool) -> None:
        self._path = Path(f"{path}, worksheet {grid.name.replace('/', ' ')}") if grid.name else path
        self._grid, self._sheet, self._reads_peaks = grid, sheet, reads_peaks
        self._records = synchro_records(grid.rows)
        self._titles = Titles().after([[grid.name]])
        self._pending: list[Cells] = []
        self._previous: dict[str, str] = {}
        self._classes: set[str] = set()
        """Those that have had a row at the latest time."""
        self._after_summary = self._found = False
        self._skipped: dict[str, list[int]] = {}

    def read(self) -> bool:
        """Add the grid's counts to the sheet, and say whether it has a table."""
        header, rows = None, self._grid.rows
        for (line, cells), (_, below) in zip(rows, [*rows[1:], (0, [])], strict=False):
            if re.fullmatch(r"\[[\w ]+\]", cells[0]):  # A section of a Synchro file.
                header = None
            if found := self._header(line, cells, below, header):
                header, self._previous, self._found = found, {}, True
                self._describe(header)
            elif header is None or not self._take(header, line, cells):
                self._pending.append(cells)
        for what, lines in self._skipped.items():
            where = f" of {self._grid.name!r}" if self._grid.name else ""
            self._sheet.notes[f"{what}, the first on line {lines[0]}{where}"] = None
        return self._found

    def _header(self, line: int, cells: Cells, below: Cells, last: Header | None) -> Header | None:
        # Under such a header, a row like `W-L,left` with no count is not a new one.
        is_row = last and last.is_long and not any(words.role_key(c) in words.ROLES for c in cells)
        is_row = is_row and sum(words.key(cell) in words.TURNS for cell in cells) < 2
        above = takewhile(lambda row: not _has_counts(row), reversed(self._pending))
        try:
            header = None if is_row else read_header(cells, list(above), below)
        except HeaderError as error:
            raise SigmaError(f"{self._path}, line {line}: {error}") from None
        # `NB Left` over `Cars, Trucks` is the first row of a header, not the whole.
        is_upper = header and not header.is_long and sum(map(_is_class, below)) > 1
        return None if is_upper else header

    def _describe(self, header: Header) -> None:
        self._sheet.columns |= dict.fromkeys(header.described())
        self._sheet.notes |= dict.fromkeys(header.notes)

    def _take(self, header: Header, line: int, cells: Cells) -> bool:
        """Read a row under a header. False if it is only a title."""
        cells = [*cells, *[""] * (len(header.headings) - len(cells))]
        if self._reads_peaks:
            cells = [_PEAK.sub("", cell) for cell in cells]
        named = dict.fromkeys(words.ROLES.values(), "")
        named |= {role: cells[index] for role, index in header.roles.items()}
        if named["record"] and words.key(named["record"]) != "volume":
            return True
        labels = [cell for index, cell in enumerate(cells) if cell and index not in header.counts]
        is_uncalculated = _UNCALCULATED in (cells[n] for n in header.used if n is not None)
        if is_uncalculated and not any(map(words.SUMMARY.search, labels)):
            raise SigmaError(
                f"{self._path}, line {line}: a formula has no stored value; open the workbook in"
                " Excel or LibreOffice and save it, so that its formulas are calculated"
            )
        has_numbers = any(is_number(cells[index]) for index in header.counts)
        if has_numbers and "class" in header.roles and not header.is_long:
            self._unmerge(named)
        time = named["begin"] or named["end"]
        is_timed = bool(re.search(r"\d", time)) and not words.SUMMARY.search(time)
        is_titled = bool((named["from"] and named["to"]) or named["record"])
        if not has_numbers and not is_titled and not (is_timed and re.match(r"\d", time)):
            return False
        if self._sums_up(header, named, labels, is_timed):
            self._after_summary = True
            self._skip("rows of totals and summaries are skipped", line)
            return True
        if any(words._UNASSIGNED.fullmatch(named[role]) for role in ("from", "to")):
            self._skip("counts with no approach or turn are skipped", line)
            return True
        if self._pending:
            self._titles, self._pending = self._titles.after(self._pending), []
        if any(cells[len(header.headings) :]) and not self._grid.name:
            raise SigmaError(
                f"{self._path}, line {line}: more cells than the header has;"
                " put quotes around any value that contains the delimiter"
            )
        for index in set(range(len(cells))) - header.used:
            if cells[index]:
                heading = header.headings[index] if index < len(header.headings) else ""
                self._sheet.unused[heading or f"column {index + 1}"] = None
        self._sheet.tallies += self._tallies(header, line, cells, self._completed(header, named))
        return True

    def _unmerge(self, named: dict[str, str]) -> None:
        """A time merged over its classes, or a class over its times, is saved to CSV as blanks."""
        times = "begin", "end"
        if any(map(named.get, times)):
            named["class"] = named["class"] or self._previous.get("class", "")
            self._classes = {named["class"]}
        elif self._classes and _is_class(named["class"]) and named["class"] not in self._classes:
            named |= {role: self._previous.get(role, "") for role in times}
            self._classes.add(named["class"])

    def _sums_up(
        self, header: Header, named: dict[str, str], labels: Cells, is_timed: bool
    ) -> bool:
        places = [named[role] for role in ("junction", "from", "to", "date")]
        if words.SUMMARY.search(named["class"]) and words.key(named["class"]) not in words.CLASSES:
            return True
        if any(map(words.TOTAL.fullmatch, labels if not named["to"] and not is_timed else places)):
            return True
        time = named["begin"] or named["end"]
        if header.is_long:
            return bool(words.SUMMARY.search(time)) or not (named["from"] or named["to"])
        if header.roles.keys() & {"begin", "end"} and not is_timed:
            is_bare = not time and not self._reads_peaks
            return (
                is_bare or (bool(time) and self._after_summary) or bool(words.SUMMARY.search(time))
            )
        return not is_timed and not named["junction"] and any(map(words.SUMMARY.search, labels))

    def _completed(self, header: Header, named: dict[str, str]) -> dict[str, str]:
        for role in _DITTO if header.is_long else (*_DITTO, "junction"):
            named[role] = named[role] or self._previous.get(role, "")
        self._previous = dict(named)
        if "from" in header.roles:
            heading = words.role_key(header.headings[header.roles["from"]])
            if heading in words.HEADING_COLUMNS and words.key(named["from"]) in words.SIDES_DEG:
                named["from"] += "bound" if len(named["from"]) > 2 else "B"
        has_turns = any(column.label.turn for column in header.counts.values())
        if not has_turns and not header.roles.keys() >= {"from", "to"}:
            label = words.label_of(named["from"] or named["to"])
            if label and label.approach and label.turn:
                named["from"], named["to"] = label.approach, label.turn
        return named

    def _tallies(
        self, header: Header, line: int, cells: Cells, named: dict[str, str]
    ) -> Iterator[Tally]:
        for index, column in header.counts.items():
            is_blank = bool(_BLANK.fullmatch(cells[index]))
            if is_blank and not _NOUGHT.fullmatch(cells[index]):
                self._skip("blank counts are skipped", line)
                continue
            if isinstance(cells[index], _MergedCell) and not is_blank and cells[index] != "0":
                raise SigmaError(
                    f"{self._path}, line {line}: the count under {column.heading!r} is merged with"
                    " the row above: give each row its own"
                )
            heavy = self._records.heavy_percent.get((named["junction"], index), "")
            if header.heavy_percent is not None:
                heavy = cells[header.heavy_percent]
            given = {
                "from": column.label.approach or named["from"],
                "to": column.label.turn or named["to"],
                "begin": column.time or named["begin"],
                "count": "0" if is_blank else cells[index],
                "heavy percentage": heavy.removesuffix("%").strip(),
                "streets": self._records.streets.get(named["junction"], ""),
            }
            row = Row(self._path, line, named | given, self._grid.decimal_mark)
            kind = column.label.kind or _kind(row) or self._titles.kind
            if words.WALKER in (kind, words.CLASSES.get(words.key(row["to"]))):
                self._skip("counts of walkers are not used", line)
            else:
                is_rate = column.is_rate or bool(named["record"])
                name = self._class_name(column, row, kind)
                about = header, self._titles, self._after_summary
                yield Tally(row, kind, name, is_rate, *about, is_blank)

    def _class_name(self, column: CountColumn, row: Row, kind: str) -> str:
        if kind == words.ALL:
            return kind
        return words.key(
            column.heading if column.label.kind else row["class"] or self._titles.group
        )

    def _skip(self, what: str, line: int) -> None:
        self._skipped.setdefault(what, []).append(line)


def _with_straight(tally: Tally) -> Tally:
    row = tally.row
    if words.key(row["to"]) != "s":
        return tally
    return replace(tally, row=replace(row, cells={**row.cells, "to": "straight"}))


def _has_counts(cells: Cells) -> bool:
    """Whether a row is more numbers than words, as no row of a header is."""
    return sum(map(is_number, cells)) > max(sum(map(bool, cells)) / 2, 1)


def _is_class(cell: str) -> bool:
    return words.CLASSES.get(words.key(cell)) not in (None, words.ALL)


def _kind(row: Row) -> str:
    name = words.key(row["class"])
    if name and name not in words.CLASSES:
        hint = suggestion(name, words.CLASSES)
        known = ", ".join(dict.fromkeys(words.CLASSES.values()))
        raise row.error(
            f"unknown class {row['class']!r}{hint}; the classes are {known}."
            f' Say which it is, as in --columns "{row["class"]}=trucks"'
        )
    return words.CLASSES.get(name, "")
