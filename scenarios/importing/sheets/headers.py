"""Recognise the header of a table of counts, and say what each column holds."""

import re
from collections.abc import Sequence

from sigma_net.scenarios.importing.sheets.columns import (
    Cells,
    CountColumn,
    Header,
    HeaderError,
    is_heading,
    is_number,
)
from sigma_net.scenarios.importing.sheets.spanning import with_upper_rows
from sigma_net.scenarios.importing.sheets.words import (
    ALL,
    CAR,
    CLASSES,
    ROLES,
    WALKER,
    Label,
    is_direction,
    is_rate,
    key,
    label_of,
    means_straight,
    role_key,
)

_CLOCK = re.compile(r".*\d:\d\d.*")
_RANK = {word: rank for rank, word in enumerate(ROLES)}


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
    if means_straight(cells):
        labels |= {i: Label(turn="straight") for i, cell in enumerate(cells) if key(cell) == "s"}
    header = Header(list(cells))
    if not cells[0] and below and is_direction(below[0]) and any(map(is_number, below)):
        header.headings[0] = "Approach"  # A row for each approach needs no heading to say so.
    if not any(ROLES.get(role_key(cell)) == "from" for cell in header.headings):
        labels = with_upper_rows(header, labels, above)
    header.roles = _roles(header.headings, below)
    if any(label.approach and label.turn for label in labels.values()):
        for role in ("from", "to", "count"):
            header.roles.pop(role, None)
    elif not header.is_long:
        return None
    _find_counts(header, labels)
    _find_unnamed(header, below)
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
        elif (
            (word == "light" and "heavy" in map(key, headings))
            or (word in ("type", "mode", "classification") and key(value) not in CLASSES)
            or (word == "day" and not re.search(r"\d\D\w+\D\d", value))
        ):
            continue
        if role in roles and key(headings[roles[role]]) == key(headings[index]) and word != "total":
            raise HeaderError(f"two columns are named {headings[index]!r}")
        roles.setdefault(role, index)
    return roles


def _find_unnamed(header: Header, below: Cells) -> None:
    """Times and classes show what they are, whatever their heading says."""
    has_times = bool(header.roles.keys() & {"begin", "end"})
    for index, (heading, value) in enumerate(zip(header.headings, below, strict=False)):
        if index in header.used:
            continue
        if _CLOCK.fullmatch(value) and not has_times:
            is_end = "begin" in header.roles or re.search(r"(?i)\bend", heading)
            header.roles.setdefault("end" if is_end else "begin", index)
        elif CLASSES.get(key(value)) == CAR and not header.is_long:
            header.roles.setdefault("class", index)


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
