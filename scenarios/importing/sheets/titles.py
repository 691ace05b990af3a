"""What the lines around a table say of it: its junction, its class and its interval."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sigma_net.scenarios.importing.sheets.columns import Cells
from sigma_net.scenarios.importing.sheets.words import ALL, CLASSES, key

_PLACE = re.compile(
    r"(?i)(?:location|intersection|junction|intid|site|study name)(?: ?(?:name|id))? ?[:=#] ?(.+)"
)
_CLASS = re.compile(r"(?i)(?:(?:vehicle )?(?:class|type)|groups printed) ?[:=-] ?(.+)")
_MINUTES = re.compile(r"(?i)\b([1-9]\d?)[ -]?min(?:ute)?s?\b")


class Titles(NamedTuple):
    """The titles in force for a row."""

    place: str = ""
    """What a line such as `Location: ...` says."""
    texts: tuple[str, ...] = ()
    """The other titles, latest first. Any of them may name the junction."""
    group: str = ALL
    """The class of vehicle, in the sheet's own word."""
    interval_s: float | None = None

    @property
    def kind(self) -> str:
        """That class as SUMO names it."""
        return CLASSES[self.group]

    def after(self, rows: Sequence[Cells]) -> "Titles":
        """These titles, with what the later `rows` change."""
        place, texts, group, interval_s = self
        for row in rows:
            cells = [cell for cell in row if cell]
            if not cells:
                continue
            line = ": ".join(cell.rstrip(": ") for cell in cells[:2])
            if named := _PLACE.fullmatch(line) or _PLACE.fullmatch(cells[0]):
                place = named[1]
            if len(cells) <= 2:
                texts = (named[1] if named else cells[0], *texts[:20])
            if classes := _CLASS.fullmatch(line):
                group = key(classes[1]) if key(classes[1]) in CLASSES else ALL
            elif len(cells) == 1:
                word = key(re.sub(r"(?i)counts?|only", "", cells[0]))
                group = word if word in CLASSES else group
            if minutes := _MINUTES.search(line):
                interval_s = 60.0 * int(minutes[1])
        return Titles(place, texts, group, interval_s)


class SynchroRecords(NamedTuple):
    """What a combined UTDF file says of each INTID, apart from its volumes."""

    streets: dict[str, str]
    heavy_percent: dict[tuple[str, int], str]
    """By INTID and column."""


def synchro_records(rows: Sequence[tuple[int, Cells]]) -> SynchroRecords:
    """The street names and heavy vehicles in `rows`, which come before and after the volumes."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    heavy: dict[tuple[str, int], str] = {}
    if any(key(cells[0]) == "recordname" for _, cells in rows):
        for record, junction, *values in (cells for _, cells in rows if len(cells) > 2):
            if key(record) == "name":
                names[junction] |= dict.fromkeys(filter(None, values))
            elif key(record) == "heavyvehicles":
                heavy |= {(junction, column): cell for column, cell in enumerate(values, 2)}
    return SynchroRecords({junction: " & ".join(found) for junction, found in names.items()}, heavy)
