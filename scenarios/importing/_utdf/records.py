"""The records of a combined UTDF file, by section, junction and column."""

import re
from collections import defaultdict
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.files.grids import read_grids
from sigma_net.files.text import Row
from sigma_net.scenarios.importing.sheets.words import key

_NEEDED = ("lanes", "timeplans", "phases")
_LONGEST_S = 1000.0


class Records:
    """Rows by (section, INTID, record's name). A row's cells go by the section's headings."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows: dict[tuple[str, str], dict[str, Row]] = defaultdict(dict)
        for grid in read_grids(path, lambda cell: key(cell) in ("recordname", "intid")):
            section, headings = "", list[str]()
            for line, padded in grid.rows:
                start = next(n for n, cell in enumerate(padded) if cell)
                cells = padded[start:]
                if re.fullmatch(r"\[[\w ]+\]", cells[0]):
                    section, headings = key(cells[0]), []
                elif [key(cell) for cell in cells[:2]] == ["recordname", "intid"]:
                    headings = [cell.upper() for cell in cells[2:]]
                elif headings and len(cells) > 1:
                    given = dict(zip(headings, cells[2:], strict=False))
                    row = Row(path, line, dict.fromkeys(headings, "") | given, grid.decimal_mark)
                    self._add(section, cells[1], cells[0], row)
        if missing := [name for name in _NEEDED if not self.junctions(name)]:
            raise SigmaError(
                f"{path} has no [{missing[0].title()}] records: --timings needs Synchro's combined"
                " UTDF file, with its lanes, timing plans and phases"
            )

    def junctions(self, section: str) -> list[str]:
        """The INTIDs that have records in a section, in the file's order."""
        return [junction for name, junction in self._rows if name == section]

    def row(self, section: str, junction: str, record: str) -> Row | None:
        """One record, if the file has it."""
        return self._rows.get((section, junction), {}).get(key(record))

    def cells(self, section: str, junction: str, record: str) -> dict[str, str]:
        """A record's cells that are not empty, by column."""
        row = self.row(section, junction, record)
        return {name: cell for name, cell in row.cells.items() if name and cell} if row else {}

    def numbers(self, section: str, junction: str, record: str) -> dict[str, float]:
        """The same as numbers. None is negative, except the -1 that marks a free turn."""
        if not (row := self.row(section, junction, record)):
            return {}
        found = {}
        for name, cell in self.cells(section, junction, record).items():
            words = f"{record} {name}".removesuffix(" DATA")
            one = Row(row.path, row.line, {words: cell}, row.decimal_mark)
            found[name] = one.number(words, below=10_000 if "Phase" in record else _LONGEST_S)
            if found[name] < -(section == "lanes") and record != "Offset":
                raise row.error(f"{words} must be 0 or more, not {cell}")
        return found

    def _add(self, section: str, junction: str, record: str, row: Row) -> None:
        known = self._rows[section, junction].setdefault(key(record), row)
        if known.cells != row.cells and section in _NEEDED:
            raise row.error(f"junction {junction} has another {record} on line {known.line}")
