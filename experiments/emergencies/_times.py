"""The time at which an instruction is given, as people and dispatch systems write it."""

import re

from sigma_net.errors import SigmaError
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.scenario import Scenario

_UNIT_S = {"h": 3600.0, "m": 60.0, "s": 1.0}
_NUMBER = r"\d+(?:[.,]\d+)?"
_HOURS, _MINUTES, _SECONDS = (
    rf"{_NUMBER}(?: ?(?:{words})|{letter})(?![a-z])\.?"
    for letter, words in (
        ("h", "hours?|hrs?|h"),
        ("m", "minutes?|mins?"),
        ("s", "seconds?|secs?|s"),
    )
)
_SPAN = rf"{_HOURS}(?: ?{_MINUTES})?(?: ?{_SECONDS})?|{_MINUTES}(?: ?{_SECONDS})?|{_SECONDS}"
_HALF_DAY = r"(?P<clock>\d{1,2}(?:[:.]\d\d){0,2}) ?(?P<half>[ap])\.? ?m\b\.?"
_DATE = (
    r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}"
    r"|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4})"
)
_DATED = re.compile(rf"{_DATE},?[ t](?=\d{{1,2}}:)(?P<time>.*?)(?:z| utc|[+-]\d\d:?\d\d)?")
_CLOCK = r"\d+(?::\d+)+(?:[.,]\d+)?(?: ?(?:hrs|h|s)\b)?"
TIME = rf"(?i:(?:{_DATE},?[ t](?=\d+:))?(?:\+ ?)?(?>{_HALF_DAY}|{_CLOCK}|{_SPAN}|{_NUMBER}))"
"""Takes a time with its unit, so that `min` or `PM` never ends up in the instruction."""


def heading_unit_s(heading: str) -> float:
    """What a bare number counts in the column under `heading`, such as `Time (min)`."""
    unit = re.search(r"(?<![a-z])(min|minutes?|mins|h|hours?|hrs?)\W*$", heading.casefold())
    return _UNIT_S[unit[1][0]] if unit else 1.0


def read_time_s(
    text: str, scenario: Scenario, unit_s: float = 1.0, *, is_of_day: bool = False
) -> float:
    """`text` on the simulation's clock. A date is left out, and a plus counts from the begin.

    Args:
        text: Such as `120`, `+2 min`, `7:30:00` or `2025-03-01 7:30 PM`.
        scenario: Gives the begin.
        unit_s: What a bare number counts.
        is_of_day: Whether `7:30` is known to be hours and minutes, as after a date.
    """
    said = " ".join(text.casefold().split())
    said = dated["time"] if (dated := _DATED.fullmatch(said)) else said
    if (dated or is_of_day) and re.fullmatch(r"\d{1,2}:\d\d", said):
        said += ":00"
    if is_of_day and (serial := re.fullmatch(r"[45]\d{4}[.,](\d{4,})", said)):  # A spreadsheet's.
        return float(round(float(f"0.{serial[1]}") * 24 * _UNIT_S["h"]))
    bare = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", said.removeprefix("+").strip())
    if re.match(r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,:])", bare):
        raise SigmaError(f"the time {text} is ambiguous: write it without a separator")
    if re.fullmatch(r"0\d{3}( ?h(ou)?rs)?|\d{4} ?h(ou)?rs", bare):
        raise SigmaError(f"the time {text} is ambiguous: write {bare[:2]}:{bare[2:4]}, or seconds")
    try:
        return _seconds(bare, unit_s) + (scenario.begin_s if said.startswith("+") else 0.0)
    except ValueError:
        raise SigmaError(
            f"{text!r} is not a time: write seconds (120), H:MM:SS (7:30:00),"
            " or +120 for 120 s after the begin"
        ) from None


def check_in_run(time_s: float, text: str, scenario: Scenario) -> None:
    """Refuse `time_s`, which was written as `text`, unless `scenario` is running then."""
    if time_s < scenario.begin_s:
        raise SigmaError(
            f"{text} is before {scenario.name} begins, at {scenario.begin_s:g} s;"
            " put + before a time to count it from the begin"
        )
    if scenario.end_s is not None and time_s >= scenario.end_s:
        raise SigmaError(f"{text} is not before the run ends, at {scenario.end_s:g} s")


def _seconds(text: str, unit_s: float) -> float:
    if clock := re.fullmatch(_HALF_DAY, text):
        hours, minutes, seconds, *_ = (*map(int, re.split("[:.]", clock["clock"])), 0, 0)
        if not (1 <= hours <= 12 and minutes < 60 and seconds < 60):
            raise ValueError(text)
        return 3600.0 * (hours % 12 + 12 * (clock["half"] == "p")) + 60 * minutes + seconds
    if re.fullmatch(_SPAN, text):
        parts = re.findall(rf"({_NUMBER}) ?([hms])", text)
        return sum(float(count.replace(",", ".")) * _UNIT_S[unit] for count, unit in parts)
    if re.fullmatch(_CLOCK, text):
        return parse_time_s(text.rstrip(" hrs"))
    if not re.fullmatch(rf"{_NUMBER}(e\+?\d\d?)?", text):
        raise ValueError(text)
    return float(text.replace(",", ".")) * unit_s
