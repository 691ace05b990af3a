"""What the columns of a table of counts hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sigma_net.scenarios.importing.sheets.words import (
    ROLE_WORDS,
    ROLES,
    Label,
    label_of,
    role_key,
)

Cells = Sequence[str]

_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d%?")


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
