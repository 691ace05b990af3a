"""Read a header of several rows, in which one heading spans several columns."""

from collections.abc import Sequence

from sigma_net.scenarios.importing.sheets.columns import Cells, Header, HeaderError, is_number
from sigma_net.scenarios.importing.sheets.words import (
    _UNASSIGNED,
    ALL,
    ROLES,
    TOTAL,
    WALKER,
    Label,
    direction_in,
    label_of,
    role_key,
)

MAX_UPPER_ROWS = 3
"""A header may also have rows of classes, streets and directions above its turns."""


def with_upper_rows(
    header: Header, labels: dict[int, Label], above: Sequence[Cells]
) -> dict[int, Label]:
    """Complete each label from the headings that span it, as `Northbound` spans its turns.

    Args:
        header: Its headings are completed too, in place.
        labels: What the last row says of each column.
        above: The rows over it, nearest first.
    """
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
        if (
            not (TOTAL.fullmatch(name) or _UNASSIGNED.fullmatch(name))
            and _part(name, "kind") != WALKER
        ):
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
