"""Read times. Code does this for every back end: numbers leave no room for opinion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sigma_net.llm.numbers import CARDINALS

DAY_S = 86_400.0
_UNIT_S = {"s": 1, "m": 60, "h": 3600}
_UNIT = r"(?:seconds?|secs?|minutes?|mins?|mns?|hours?|hrs?|h)\b"
_IDIOMS = (
    (r"\b([2-9]0) (?:- )?([1-9])\b(?= -? ?[smh])", lambda m: str(int(m[1]) + int(m[2]))),
    (r"(?<=\d) , (?=5 [smh])", "."),
    (r"\b(?:an|1) hour and a half", "90 minutes"),
    (r"\b(?:a|1) minutes? and a half", "90 seconds"),
    (r"\b(\d+) and a half", r"\1.5"),
    (r"\b(?:a )?(?:half|1 / 2) (?:an? |- )?(?=hour|hr|minute)", "0.5 "),
    (r"\b(?:a )?quarter (?:of )?(?:an )?(?=hour)", "0.25 "),
    (r"\b(?:a )?couple (?:of )?", "2 "),
    (r"\b(?:an?|next) (?=min(?:ute)?s?\b|hour\b)", "1 "),
    (r"\b(for (?:the next )?\d{1,2}) ?m\b", r"\1 minutes"),
    (r"\b(eta (?:: )?\d{1,2})(?= [,.;]|$)", r"\1 minutes"),
    (r"\b(\d{1,2}) (minutes?|mins?) (\d\d)(?= [,.;]|$)", r"\1 minutes \3 seconds"),
    (r"\b(?:oh |0 )?(\d\d?) hundred(?= hours| hrs)", r"\1:00"),
    (r"\b([1-9]|1[0-2]) ?(?:o'?clock|([ap]) ?(?:\. )?m)\b", lambda m: f"{m[1]}:00 {m[2] or ''}m"),
)
_CLOCK = re.compile(
    r"(?<![\d.:])\b(?P<hour>[01]?\d|2[0-3])"
    r"(?::(?=\d\d)|\.(?=\d\d ?(?:[ap]m|hrs|hours))|h(?=\d\d\b)"
    r"|(?<=\d\d)(?=\d\d ?(?:hrs?|hours|h)\b))"
    r"(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?(?: ?(?P<half>[ap]?m)\b| ?(?:hrs?|hours|h)\b)?"
    r"(?! ?(?:\d*min|sec))"
)
_PART = re.compile(rf"(?<![\w.])(\d+(?:\.\d+)?) ?(?:- |more )?({_UNIT})")
_SPAN = re.compile(rf"{_PART.pattern}(?: (?:and )?{_PART.pattern})?")
_ROUGHLY = r"( :| is| of| about| around| approx| approximately| roughly| under| another| just)*"
_LATER = re.compile(rf"\b(in|eta|within|after|wait|delay\w*( by| of)?|t - ?(minus)?){_ROUGHLY} $")
_LATER_AFTER = re.compile(r" (out|away|off|from now|from the|later|time)\b")
_NO_DELAY = re.compile(r" (out|away|off|from the|for \d+ ?[smh]\w*)\b")
_ARRIVES = r"eta|arriv\w+|reach\w*|there|within|due at|be at|gets? to|(needed|wanted|expected) at"
_DEPARTS = r"leav\w+|depart\w*|start\w*|sets? off|setting off|roll\w*|wait|delay\w*|etd"
_VERB = re.compile(rf"\b(?:(?P<arrives>{_ARRIVES})|{_DEPARTS})\b")
_UNWANTED = re.compile(
    r"\b(not|instead of|than|last|past|took|stuck|waiting|unconscious|down|trapped|cpr|every"
    r"|fitting|seizing|bleeding|been|late by)( for)? $"
)
_BYGONE = re.compile(r" (ago|back|late|earlier|old|apart)\b")


@dataclass(frozen=True)
class Times:
    """Seconds from the instruction. None where it does not say."""

    duration_s: float | None = None
    arrival_s: float | None = None
    departure_s: float | None = None


def read_times(words: Sequence[str], now_s: float | None = None) -> Times:
    """How long to hold, and how soon the vehicle comes or sets off. The last said counts.

    Args:
        words: An instruction's words.
        now_s: The time of day, if a run knows it. A time stamp in the text comes first.
    """
    text = " ".join(str(CARDINALS.get(word, word)) for word in words)
    for pattern, replacement in _IDIOMS:
        text = re.sub(pattern, replacement, text)
    found = _by_the_clock(text, now_s)
    text = _CLOCK.sub("then", text)
    for span in _SPAN.finditer(text):
        before, after = text[: span.start()], text[span.end() :]
        if _UNWANTED.search(before) or _BYGONE.match(after):
            continue
        seconds = sum(float(count) * _UNIT_S[unit[0]] for count, unit in _PART.findall(span[0]))
        if _LATER.search(before) or _LATER_AFTER.match(after):
            found["arrival_s"] = seconds
            if not _NO_DELAY.match(after) and not _arrives(before, after):
                found["departure_s"] = seconds
        else:
            found["duration_s"] = seconds
    return Times(**found)


def _arrives(before: str, after: str) -> bool:
    """Whether the nearest verb makes a time that of the arrival, and not a delay of the start."""
    own_clause = re.split(r"[,.;]", before)[-1]
    if verbs := list(_VERB.finditer(own_clause)):
        return bool(verbs[-1]["arrives"])
    verb = _VERB.search(re.split(r"[.;]", after)[0]) if len(own_clause.split()) <= 2 else None
    return bool(verb and verb["arrives"] and verb[0] != "eta")


def _by_the_clock(text: str, now_s: float | None) -> dict[str, float]:
    """`leaving at 09:20` and `until 09:30`. Any other time of day only says when this was sent."""
    planned = {}
    for number, clock in enumerate(_CLOCK.finditer(text)):
        hour = int(clock["hour"])
        hour = hour % 12 + 12 * (clock["half"] == "pm") if clock["half"] in ("am", "pm") else hour
        time_s = 3600.0 * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)
        clause = re.split(r"[,.;]", text[: clock.start()])[-1]
        if re.search(r"\b(until|till|til|up to) $", clause):
            planned["duration_s"] = time_s
        elif _VERB.search(clause) and re.search(r"\b(at|eta|etd|by)( :)? $", clause):
            planned["arrival_s"] = time_s
            planned |= {} if _arrives(clause, "") else {"departure_s": time_s}
        elif number == 0 and len(clause.split()) < 4:
            now_s = time_s
    if now_s is None:
        return {}
    # A time more than an hour ahead is past, or is not on the simulation's clock.
    ahead = {key: (time_s - now_s) % DAY_S for key, time_s in planned.items()}
    return {key: seconds for key, seconds in ahead.items() if 0 < seconds <= _UNIT_S["h"]}


def say_time(seconds: float) -> str:
    """A length of time as a person would read it out."""
    count, unit = (seconds / 60, "minute") if seconds % 60 == 0 else (seconds, "second")
    return f"{count:g} {unit}{'' if count == 1 else 's'}"
