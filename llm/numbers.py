"""Numbers that are written as words."""

_ONES = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_FIRSTS = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
    "eleventh",
    "twelfth",
]

CARDINALS = {
    **{word: n for n, word in enumerate(f"{_ONES} sixteen seventeen eighteen nineteen".split(), 1)},
    **{word: 10 * n for n, word in enumerate(_TENS, 2)},
}
COMPOUND_ORDINAL = rf"(?:{'|'.join(_TENS)})(?: - |[ -])(?:{'|'.join(_FIRSTS[:9])})"
"""A pattern for `twenty-first` and the like."""


def _in_digits(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 if number // 10 != 1 else 0, "th")
    return f"{number}{ending}"


ORDINALS = {
    word: _in_digits(number)
    for word, number in (
        *((word, n) for n, word in enumerate(_FIRSTS, 1)),
        *((f"{word}th", n) for word, n in CARDINALS.items() if 12 < n < 20),
        *((f"{word[:-1]}ieth", CARDINALS[word]) for word in _TENS),
        *((t + word, CARDINALS[t] + n) for t in _TENS for n, word in enumerate(_FIRSTS[:9], 1)),
    )
}
"""From `fifteenth` to `15th`, and from `twentyfirst` to `21st`."""
