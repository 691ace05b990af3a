"""Read lengths of time. Code does this for every back end: numbers leave no room for opinion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_ONES = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_NUMBERS = {
    **{word: n for n, word in enumerate(f"{_ONES} sixteen seventeen eighteen nineteen".split(), 1)},
    **{word: 10 * n for n, word in enumerate(_TENS.split(), 2)},
}
_UNIT_S = {"s": 1, "m": 60, "h": 3600}
_UNIT = r"(?:seconds?|secs?|minutes?|mins?|hours?|hrs?|h)\b"
_IDIOMS = (
    (r"\b(\d0) (?:- )?([1-9])\b(?= -? ?[smh])", lambda m: str(int(m[1]) + int(m[2]))),
    (r"(?<=\d) , (?=5 [smh])", "."),
    (r"\b(?:an|1) hour and a half", "90 minutes"),
    (r"\b(?:a|1) minutes? and a half", "90 seconds"),
    (r"\b(\d+) and a half", r"\1.5"),
    (r"\b(?:a )?(?:half|1 / 2) (?:an? |- )?(?=hour|hr|minute)", "0.5 "),
    (r"\b(?:a )?quarter (?:of )?(?:an )?(?=hour)", "0.25 "),
    (r"\b(?:a )?couple (?:of )?", "2 "),
    (r"\b(?:an?|next) (?=minutes?\b|hour\b)", "1 "),
    (r"\b(for (?:the next )?\d{1,2}) ?m\b", r"\1 minutes"),
)
_PART = re.compile(rf"(\d+(?:\.\d+)?) ?(?:- |more )?({_UNIT})")
_SPAN = re.compile(rf"{_PART.pattern}(?: (?:and )?{_PART.pattern})?")
_ARRIVAL_BEFORE = re.compile(r"\b(in|eta|within|after)( :| is| about| around| approx| under)* $")
_DEPARTURE = re.compile(r"\b(leav|depart|start|set\w* off|roll)\w*( (?!to |for )\w+){0,5} in $")
_UNWANTED = re.compile(
    r"\b(not|instead of|than|last|past|took|stuck|waiting|unconscious|down|trapped)( for)? $"
)
_ARRIVAL_AFTER = re.compile(r" (out|away|off)\b")


@dataclass(frozen=True)
class Times:
    """None where the instruction does not say."""

    duration_s: float | None = None
    arrival_s: float | None = None
    departure_s: float | None = None


def read_times(words: Sequence[str]) -> Times:
    """How long to hold, and how soon the vehicle comes or sets off. The last said counts."""
    text = " ".join(str(_NUMBERS.get(word, word)) for word in words)
    for pattern, replacement in _IDIOMS:
        text = re.sub(pattern, replacement, text)
    found: dict[str, float] = {}
    for span in _SPAN.finditer(text):
        before, after = text[: span.start()], text[span.end() :]
        if _UNWANTED.search(before) or after[:4] == " ago":
            continue
        is_arrival = _ARRIVAL_BEFORE.search(before) or _ARRIVAL_AFTER.match(after)
        seconds = sum(float(count) * _UNIT_S[unit[0]] for count, unit in _PART.findall(span[0]))
        found["arrival_s" if is_arrival else "duration_s"] = seconds
        if _DEPARTURE.search(before):
            found["departure_s"] = seconds
    return Times(**found)


def say_time(seconds: float) -> str:
    """A length of time as a person would read it out."""
    count, unit = (seconds / 60, "minute") if seconds % 60 == 0 else (seconds, "second")
    return f"{count:g} {unit}{'' if count == 1 else 's'}"
