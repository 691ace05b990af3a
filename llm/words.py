"""Bring an instruction's spelling into one form, so that every reader sees the same words."""

import re
import unicodedata
from collections.abc import Sequence

COMPASS_DEG = {
    "east": 0.0,
    "northeast": 45.0,
    "north": 90.0,
    "northwest": 135.0,
    "west": 180.0,
    "southwest": 225.0,
    "south": 270.0,
    "southeast": 315.0,
}
PLACE_MARKS = "ABCDFGHJKLM"
STREET_MARKS = "PRTUVZQO"
"""Folded text has no capitals, so a capital can stand for a name that the gazetteer knows."""

PUNCTUATION = frozenset(",.;:?!")

_LETTERS = {"n": "north", "e": "east", "s": "south", "w": "west"}
_SHORT = {
    **_LETTERS,
    **{
        f"{letter}{end}": f"{word}bound" for letter, word in _LETTERS.items() for end in ("b", "bd")
    },
    **{a + b: _LETTERS[a] + _LETTERS[b] for a in "ns" for b in "ew"},
    **{"nth": "north", "sth": "south", "frm": "from", "fm": "from", "fr": "from"},
    **{"amb": "ambulance", "ambo": "ambulance", "thru": "through", "lt": "left", "rt": "right"},
    **{"pls": "please", "plz": "please", "uturn": "u-turn", "twds": "towards", "hdg": "heading"},
    **{"&": "and", "+": "and", "@": "at", "|": ",", "(": ",", ")": ",", "=": ":"},
}
_SPELLED = (
    *("north", "south", "east", "west", "northbound", "southbound", "eastbound", "westbound"),
    *("northern", "southern", "eastern", "western", "left", "right", "straight", "from", "avoid"),
    *("avoiding", "ambulance", "cancel", "priority", "towards", "heading", "leaving", "minutes"),
)
_REAL_WORDS = {"eat", "wet", "est", "eats", "seat", "wets", "let", "felt", "rom", "form", "fro"}


def _slips(word: str) -> set[str]:
    """The word with one letter dropped, doubled or swapped with the next."""
    cuts = [(word[:i], word[i], word[i + 1 :]) for i in range(len(word))]
    return {
        slip
        for head, letter, tail in cuts
        for slip in (head + tail, head + letter * 2 + tail, head + tail[:1] + letter + tail[1:])
    }


_RESPELLED = {slip: word for word in _SPELLED for slip in _slips(word) - _REAL_WORDS}
_REWRITES = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"-*=*>+|[→⇒➡➔⟶]", " to "),
        (r"\ba ?(?:&|and) ?e\b", "casualty"),
        (r"\b(?:e\.g|i\.e)\b\.?|\bw/(?=\s)", " "),
        (r"(?<=\d) ?s\b(?! ?(?:to|-|2))", " seconds"),
        (r"\b([nesw]|north|south|east|west) ?2 ?([nesw]|north|south|east|west)\b", r"\1 to \2"),
        (r"\b([nesw])[/-](?:b|bound)\b", r"\1b"),
        (r"\b(north|south)-(east|west)(?![- ]bound)", r"\1\2"),
        (r"\b(the|from|to) (north|south) (east|west)\b(?![- ]bound)", r"\1 \2\3"),
        (r"\b(north|south|east|west)[- ]bound\b(?! for)", r"\1bound"),
        (r"\bu[- ]?turn", "uturn"),
        (r"\.{2,}|--+", " , "),
    )
)
_WORD = re.compile(r"\d+[.:]\d+|[^\W_]+(?:'[^\W_]+)?|[,.;:?!/&+@|()=-]")


def fold(text: str) -> str:
    """Lower case, without accents or invisible characters, with plain quotes and dashes."""
    text = re.sub("[‘’ʼ`´]", "'", re.sub("[‐‑‒–—−]", "-", text))
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Mc", "Cf"))


def split_words(folded: str) -> list[str]:
    """Words and punctuation of folded text, with shorthand spelled out and common slips mended."""
    for pattern, replacement in _REWRITES:
        folded = pattern.sub(replacement, folded)
    return [_SHORT.get(word) or _RESPELLED.get(word, word) for word in _WORD.findall(folded)]


def compass_of(word: str) -> str | None:
    """The compass point in a word such as `north`, `northern` or `northbound`."""
    point = re.sub(r"(bound|erly|ern|wards?|side|'s)$", "", word)
    return point if point in COMPASS_DEG else None


def is_mark(word: str) -> bool:
    """Whether the word stands for a known name."""
    return len(word) == 1 and word in PLACE_MARKS + STREET_MARKS


def listed(names: Sequence[str], last: str = "or") -> str:
    """Names as a sentence lists them: A, B or C."""
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
