"""Recognise the header of a table of counts, and say what each column holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sigma_net.scenarios.importing.sheets.words import (
    ALL,
    CAR,
    CLASSES,
    ROLE_WORDS,
    ROLES,
    TOTAL,
    WALKER,
    Label,
    direction_in,
    is_direction,
    is_rate,
    key,
    label_of,
    role_key,
)

Cells = Sequence[str]

MAX_UPPER_ROWS = 3
"""A header may also have rows of classes, streets and directions above its turns."""

_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d%?")
_CLOCK = re.compile(r".*\d:\d\d.*")
_RANK = {word: rank for rank, word in enumerate(ROLES)}


class HeaderError(Exception):
    """A row is a header, but one that cannot be read in only one way."""


@dataclass(frozen=True)
class CountColumn:
    """A column of counts. The row gives whatever its heading leaves open."""

    heading: str
    label: Label
    time: str = ""
    is_rate: bool = False


@dataclass
class Header:
    """The columns of one table, by position."""

    headings: list[str]
    roles: dict[str, int] = field(default_factory=dict)
    counts: dict[int, CountColumn] = field(default_factory=dict)
    heavy_percent: int | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def is_long(self) -> bool:
        """Whether rows name the approach or the turn, rather than columns naming both."""
        return bool(self.roles.keys() & {"from", "to"})

    @property
    def used(self) -> set[int | None]:
        """The positions of the columns that are read."""
        return {*self.roles.values(), *self.counts, self.heavy_percent}

    def described(self) -> Iterator[str]:
        """What each column that is read is taken for, in their order."""
        meanings = {index: ROLE_WORDS.get(role, role) for role, index in self.roles.items()}
        for index, column in self.counts.items():
            unit = "vehicles an hour" if column.is_rate else "" if any(column.label) else "vehicles"
            meanings[index] = f"{column.label.in_words} {unit}".strip()
        if self.heavy_percent is not None:
            meanings[self.heavy_percent] = "the percentage of trucks"
        return (f"{self.headings[index]!r} = {meanings[index]}" for index in sorted(meanings))


def is_heading(cell: str) -> bool:
    """Whether `cell` could stand in a header."""
    return role_key(cell) in ROLES or label_of(cell) is not None


def is_number(cell: str) -> bool:
    """Whether `cell` looks like a count or a percentage."""
    return bool(_NUMBER.fullmatch(cell))


def read_header(cells: Cells, above: Sequence[Cells], below: Cells) -> Header | None:
    """The header whose last row is `cells`, or None if they are not one.

    Args:
        cells: The row in question.
        above: The rows just before it that hold no counts, nearest first.
        below: The row after it, which shows whether `From` holds roads or times.
    """
    if any(map(is_number, cells)) or sum(map(is_heading, cells)) < 2:
        return None
    labels = {i: label for i, cell in enumerate(cells) if (label := label_of(cell))}
    header = Header(list(cells))
    if not any(role_key(cell) in ROLES and ROLES[role_key(cell)] == "from" for cell in cells):
        labels = _with_upper_rows(header, labels, above)
    header.roles = _roles(header.headings, below)
    if any(label.approach and label.turn for label in labels.values()):
        for role in ("from", "to", "count"):
            header.roles.pop(role, None)
    elif not header.is_long:
        return None
    _find_counts(header, labels)
    return header if header.counts else None


def _roles(headings: Cells, below: Cells) -> dict[str, int]:
    roles: dict[str, int] = {}
    keys = {i: word for i, cell in enumerate(headings) if (word := role_key(cell)) in ROLES}
    for index, word in sorted(keys.items(), key=lambda item: _RANK[item[1]]):
        role, value = ROLES[word], below[index] if index < len(below) else ""
        if word in ("from", "to") and _are_times(headings, value):
            role = "begin" if word == "from" else "end"
        elif word == "direction" and "from" in roles and not is_direction(value):
            role = "to"
        elif (
            word in ("interval", "period") and "begin" in roles and "min" in headings[index].lower()
        ):
            role = "minutes"
        elif (word in ("type", "mode", "classification") and key(value) not in CLASSES) or (
            word == "day" and not re.search(r"\d\D\w+\D\d", value)
        ):
            continue
        if role in roles and key(headings[roles[role]]) == key(headings[index]) and word != "total":
            raise HeaderError(f"two columns are named {headings[index]!r}")
        roles.setdefault(role, index)
    return roles


def _are_times(headings: Cells, value: str) -> bool:
    has_turns = any(label and label.approach and label.turn for label in map(label_of, headings))
    return has_turns or bool(re.fullmatch(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]\.?m\.?)?", value))


def _find_counts(header: Header, labels: dict[int, Label]) -> None:
    roles, headings = header.roles, header.headings
    total = roles.pop("count", None)
    for index, heading in enumerate(headings):
        if index == total or index in roles.values():
            continue
        label = labels.get(index, Label())
        is_whole = bool(label.turn or "to" in roles) and bool(label.approach or header.is_long)
        if any(label) and is_whole and label.kind != WALKER and (label.turn or label.kind):
            header.counts[index] = CountColumn(heading, label, is_rate=is_rate(heading))
        elif header.is_long and "begin" not in roles and _CLOCK.fullmatch(heading):
            header.counts[index] = CountColumn(heading, label, time=heading)
        elif re.search(r"(?i)%|percent|pct", heading) and re.search(
            r"(?i)heavy|truck|hg?v", heading
        ):
            header.heavy_percent = index
    kinds = {column.label.kind for column in header.counts.values()}
    if total is None or "" in kinds or "to" not in roles:
        return
    heading, kind = headings[total], ""
    if kinds and not kinds & {CAR, ALL}:
        if role_key(heading) in ("count", "counts"):
            kind = CAR
            header.notes.append(
                f"{heading!r} is read as cars, and the other classes are added to it;"
                " if it includes them, name it 'total'"
            )
        else:
            header.notes.append(
                f"{heading!r} is read as including the other classes; if not, name it 'cars'"
            )
    if ALL not in kinds:
        header.counts[total] = CountColumn(heading, Label(kind=kind), is_rate=is_rate(heading))


def _with_upper_rows(
    header: Header, labels: dict[int, Label], above: Sequence[Cells]
) -> dict[int, Label]:
    """Complete each label from the headings that span it, as `Northbound` spans its turns."""
    rows = [row for row in above[:MAX_UPPER_ROWS] if any(row[1:]) or direction_in(row[0])]
    if not any(label.turn for label in labels.values()):
        turn_rows = (row for row in rows if any(_part(cell, "turn") for cell in row))
        if (turns := next(turn_rows, None)) is None or any(map(is_number, turns)):
            return labels
        for index, cell in _spanning(turns, list(labels)).items():
            upper = label_of(cell) or Label()
            labels[index] = upper._replace(kind=labels[index].kind)
            header.headings[index] = f"{cell} {header.headings[index]}"
        rows.remove(turns)
    for row in rows:
        if len({kind for cell in row if (kind := _part(cell, "kind"))} - {WALKER, ALL}) > 1:
            for index, cell in _spanning(row, list(labels)).items():
                labels[index] = labels[index]._replace(kind=_part(cell, "kind") or WALKER)
                header.headings[index] = f"{cell} {header.headings[index]}"
            rows.remove(row)
            break
    if not any(label.approach and label.turn for label in labels.values()):
        if not rows:
            return labels
        _name_approaches(header, labels, max(rows, key=_directions))
    for index, heading in enumerate(header.headings):
        upper_cells = (row[index] for row in above[:MAX_UPPER_ROWS] if index < len(row))
        header.headings[index] = heading or next(filter(_names_a_role, upper_cells), "")
    return labels


def _name_approaches(header: Header, labels: dict[int, Label], row: Cells) -> None:
    turns = [index for index, label in labels.items() if label.turn]
    names = ["" if _names_a_role(cell) and i < turns[0] else cell for i, cell in enumerate(row)]
    over = _spanning(names, turns)
    if len({(over.get(i), labels[i]) for i in turns}) < len(turns) or len(over) < len(turns):
        over = _by_repeats(names, labels, turns)
    for index, name in over.items():
        if not TOTAL.fullmatch(name) and _part(name, "kind") != WALKER:
            labels[index] = labels[index]._replace(approach=direction_in(name) or name)
    others = [i for i in range(turns[0], len(header.headings)) if i not in turns]
    for index, name in (_spanning(names, others) | over).items():
        if header.headings[index] or (index < len(names) and names[index]):
            header.headings[index] = f"{name} {header.headings[index]}".strip()


def _by_repeats(names: Cells, labels: dict[int, Label], turns: list[int]) -> dict[int, str]:
    """Where names are centred over their turns, a group ends when a turn comes round again."""
    groups: list[list[int]] = [[]]
    for index in turns:
        if any(labels[index] == labels[other] for other in groups[-1]):
            groups.append([])
        groups[-1].append(index)
    over: dict[int, str] = {}
    for group in groups:
        found = set(filter(None, names[group[0] : group[-1] + 1]))
        if len(found) != 1:
            raise HeaderError(
                "cannot tell which approach each turn is of: write its direction, such as"
                " Northbound, above the first of its turns"
            )
        over |= dict.fromkeys(group, found.pop())
    return over


def _spanning(row: Cells, columns: list[int]) -> dict[int, str]:
    """For each column, the nearest cell of `row` at or before it. A merged cell is saved so."""
    found = {i: next(filter(None, reversed(row[: i + 1])), "") for i in columns}
    return {index: cell for index, cell in found.items() if cell}


def _directions(row: Cells) -> tuple[int, int]:
    """A row of headings is clearer than a row of sides, and that than a row of streets."""
    found = [direction for cell in row if (direction := direction_in(cell))]
    return len(found), sum(direction.endswith(("b", "bound")) for direction in found)


def _names_a_role(cell: str) -> bool:
    return ROLES.get(role_key(cell)) not in (None, "count")


def _part(cell: str, name: str) -> str:
    return str(getattr(label_of(cell) or Label(), name))
