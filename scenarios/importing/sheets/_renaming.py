"""Put a sheet's own words into ones that the reader knows, before its tables are looked for."""

import re
from collections.abc import Mapping, Sequence

from sigma_net.errors import SigmaError, suggestion
from sigma_net.files.grids import Grid
from sigma_net.scenarios.importing.sheets import words
from sigma_net.scenarios.importing.sheets.columns import Cells, is_heading, is_number

IGNORED = "ignore"
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1"), "trucks")
_FLAGS |= dict.fromkeys(("false", "no", "n", "f", "0"), "cars")
_SAYS_FLAG = re.compile(r"(?i)^is[ _]?|[ _]?(flag|\?)$")
_HOW = (
    'say what its words mean, as in --columns "Zufahrt=from,Ziel=to,Anzahl=count" or'
    ' --columns "Q1=NBL,Q2=NBT"'
)
_MOST_SHOWN = 12


def parse_columns(text: str | None) -> dict[str, str]:
    """What --columns takes: by each of a sheet's words, its meaning."""
    pairs = re.findall(r"\s*([^=]*?)\s*=\s*([^=,;]*?)\s*(?:[,;]|$)", text or "")
    if text is not None and (
        not pairs or len(pairs) != text.count("=") or not all(map(all, pairs))
    ):
        raise SigmaError(f"cannot read --columns {text!r}: for the sheet, {_HOW}")
    meanings = {}
    for word, meaning in pairs:
        if not _is_known(meaning) and _is_known(word):  # It was given the other way round.
            word, meaning = meaning, word
        if not _is_known(meaning):
            hint = suggestion(meaning, [*words.ROLES, *words.TURNS, *words.CLASSES])
            raise SigmaError(
                f"--columns: {meaning!r} is no meaning{hint}. Give from, to, count, junction,"
                f" begin, end, date, minutes or class; a direction, a turn or a class, as in NB,"
                f" left, NBL or trucks; or {IGNORED}"
            )
        meanings[word] = meaning
    return meanings


def renamed(grids: Sequence[Grid], meanings: Mapping[str, str]) -> list[Grid]:
    """The `grids`, with each cell that is one of `meanings` replaced by its meaning."""
    if not meanings:
        return list(grids)
    cells = {words.key(cell): cell for grid in grids for _, row in grid.rows for cell in row}
    for word in meanings:
        if words.key(word) not in cells:
            raise SigmaError(
                f"--columns: the sheet has no cell {word!r}{suggestion(word, cells.values())}"
            )
    by_key = {
        words.key(word): f"{IGNORED}d: {word}" if words.key(meaning) == IGNORED else meaning
        for word, meaning in meanings.items()
    }

    def row_of(row: list[str]) -> list[str]:
        return [cell if is_number(cell) else by_key.get(words.key(cell), cell) for cell in row]

    return [grid._replace(rows=[(n, row_of(row)) for n, row in grid.rows]) for grid in grids]


def how_to_map(grids: Sequence[Grid]) -> str:
    """What to do about `grids` in which no table was found, with the headings that they have."""
    rows = (row for grid in grids for _, row in grid.rows[:100] if not any(map(is_number, row)))
    found = list(filter(None, max(rows, key=lambda row: sum(map(bool, row)), default=())))
    shown = ", ".join(repr(cell[:40]) for cell in found[:_MOST_SHOWN])
    return f"The sheet has {shown or 'no headings'}: {_HOW}"


def with_class_flags(grid: Grid, notes: dict[str, None]) -> Grid:
    """`grid`, with each column that says whether a row is of heavy vehicles as one of classes."""
    rows = [(line, list(cells)) for line, cells in grid.rows]
    for at, (_, headings) in enumerate(rows):
        roles = {n: words.ROLES.get(words.role_key(cell)) for n, cell in enumerate(headings)}
        if "count" not in roles.values() or "class" in roles.values():
            continue
        body = [cells for _, cells in rows[at + 1 :] if any(map(is_number, cells))]
        for index, heading in enumerate(headings):
            is_heavy = words.CLASSES.get(words.key(_SAYS_FLAG.sub("", heading))) == words.TRUCK
            if is_heavy and _is_flag(heading, index, body, roles):
                notes[f"{heading!r} is read as saying whether a row counts trucks or cars"] = None
                headings[index] = "class"
                for cells in (cells for cells in body if index < len(cells)):
                    cells[index] = _FLAGS.get(words.key(cells[index]), cells[index])
                break
    return grid._replace(rows=rows)


def _is_flag(
    heading: str, index: int, body: list[list[str]], roles: Mapping[int, str | None]
) -> bool:
    """Noughts and ones could be counts of trucks, unless they tell two rows of one turn apart."""
    values = {words.key(cells[index]) for cells in body if index < len(cells)} - {""}
    if not values or not values <= _FLAGS.keys():
        return False
    if _SAYS_FLAG.search(heading) or not values <= {"0", "1"}:
        return True

    def turn_and_time(cells: Cells) -> tuple[str, ...]:
        is_label = (
            roles.get(n) not in (None, "count") or not is_number(c) for n, c in enumerate(cells)
        )
        return tuple(cell for cell, is_kept in zip(cells, is_label, strict=True) if is_kept)

    return len(set(map(turn_and_time, body))) < len(body)


def _is_known(meaning: str) -> bool:
    return is_heading(meaning) or words.key(meaning) == IGNORED
