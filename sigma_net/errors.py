"""The error raised for anything that a user can put right, and help in wording it."""

import difflib
from collections.abc import Iterable


class SigmaError(Exception):
    """Bad input or a failed dependency. The message is one line that names the cause."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" for the known word nearest to `word`, or "" if none is near."""
    spellings = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), spellings, n=1)
    return f" (did you mean {spellings[nearest[0]]!r}?)" if nearest else ""
