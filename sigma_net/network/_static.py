"""A base for objects that never change during an episode."""

from typing import Self


class Static:
    """`copy.deepcopy` shares these, so a copy of an episode's state holds only what changes.

    Caches are keyed on their identity too, and a copy would miss them all.
    """

    def __deepcopy__(self, _memo: object) -> Self:
        return self
