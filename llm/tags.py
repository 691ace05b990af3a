"""What the tuned model says of each word, and the phrases that those tags make."""

from collections.abc import Sequence
from typing import NamedTuple

KINDS = ("request", "none", "cancel", "arrival", "several", "answer", "closure", "reopening")
"""What a whole instruction can be. An answer means nothing without the line before it.

New kinds and roles go at the end: an older adapter's heads score only the first ones."""
NO_ROLE = "O"
NAME_ROLES = ("From", "To", "Via", "Avoid", "Stop", "At", "On", "Head", "Limit")
"""A limit is a cross street or place at which a blocked or avoided stretch ends."""
TURN_ROLES = ("Left", "Right", "Straight", "Back")
ROLES = (NO_ROLE, *NAME_ROLES[:-1], *TURN_ROLES, "Unit", "Limit")
JOINS = ("new", "same", "crossing")
"""A word begins a phrase, goes on with a name, or begins the phrase's next name: a cross street."""


class Tag(NamedTuple):
    """One word's part in the instruction."""

    role: str = NO_ROLE
    join: str = "new"


def phrases_of(words: Sequence[str], tags: Sequence[Tag]) -> list[tuple[str, tuple[str, ...]]]:
    """Each role with its names, in the order spoken.

    Args:
        words: An instruction's words.
        tags: One for each word.
    """
    found: list[tuple[str, list[str]]] = []
    previous = NO_ROLE
    for word, (role, join) in zip(words, tags, strict=True):
        if role == NO_ROLE:
            pass
        elif join == "same" and role == previous:
            found[-1][1][-1] += f" {word}"
        elif join == "crossing" and found and found[-1][0] == role:
            found[-1][1].append(word)
        else:
            found.append((role, [word]))
        previous = role
    return [(role, tuple(names)) for role, names in found]
