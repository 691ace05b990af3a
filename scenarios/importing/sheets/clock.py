"""Read one cell as a date, a time of day or a number."""

import datetime
import re
from collections.abc import Mapping
from typing import NamedTuple

from sigma_net.files.text import Row

HOUR_S, DAY_S = 3600, 86400
MAX_SPAN_S = 31 * DAY_S

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?i)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:,? |T|$)"
)
_CLOCK = re.compile(
    r"(?i)(\d{1,3})(?:[:h]([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?|\.([0-5]\d)(?= ?[ap])|(?= ?[ap]))"
    r" ?(?:([ap])\.?(?:m\.?)?|h|hrs?|z|utc|(?<=:\d\d:\d\d)[+-]\d\d:?\d\d)?"
)
_DATE_FORMS = ("%Y %m %d", "%m %d %Y", "%m %d %y", "%d %m %Y", "%d %m %y")
_DATE_FORMS_IN_WORDS = ("%d %b %Y", "%d %b %y", "%b %d %Y")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_DAYS = range(30_000, 80_000)


class Stamp(NamedTuple):
    """A time as written. It has `seconds` if it is a clock time, and otherwise `digits`."""

    date: str
    seconds: float | None
    digits: str = ""
    has_half: bool = False
    """Whether it says AM or PM."""


def stamps(row: Row) -> tuple[Stamp | None, Stamp | None]:
    """The row's begin and end. Either cell may hold both, as in `7:00-7:15`."""
    date, rest = _split_date(row["begin"] or row["end"])
    ends = re.split(r"(?i) ?(?:[-–—]|to) ?", rest)
    if len(ends) == 2 and all(ends) and not _CLOCK.fullmatch(rest):
        begin, end = (_stamp(row, "begin", date, text) for text in ends)
        if begin.seconds is not None and end.seconds and end.has_half and not begin.has_half:
            before_s = (end.seconds - begin.seconds) % (DAY_S / 2)
            begin = begin._replace(seconds=(end.seconds - before_s) % DAY_S, has_half=True)
        return begin, end
    first, second = (
        _stamp(row, column, *_split_date(row[column])) if row[column] else None
        for column in ("begin", "end")
    )
    return first, second


def day_numbers(dates: Mapping[str, Row]) -> tuple[dict[str, int], bool]:
    """Each of the `dates` in days, and whether the order of day and month had to be judged.

    A count takes days rather than months, so the order that keeps them closest is the one meant.
    """
    if len(dates) < 2:
        return dict.fromkeys(dates, 0), False
    readings = []
    for order in (_DATE_FORMS, _DATE_FORMS[:1] + _DATE_FORMS[:0:-1]):
        days = {text: _day(text, order[:3]) for text in dates}
        if all(days.values()):
            readings.append({text: day - min(days.values()) for text, day in days.items()})
    if not readings:
        text = next((text for text in dates if not _day(text, _DATE_FORMS)), next(iter(dates)))
        raise dates[text].error(f"cannot read the date {text!r}: write it like 2026-03-02")
    best = min(readings, key=lambda days: max(days.values()))
    return best, any(days != best for days in readings)


def clock_time(time_s: float) -> str:
    """Such as `7:15`, or `31:15` on the second day."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def _split_date(text: str) -> tuple[str, str]:
    text = re.sub(r'^=?["\']|"$', "", text)  # What keeps Excel from dropping the zero of 0700.
    found = _DATE.match(text)
    return (found[1], text[found.end() :] or "0:00") if found else ("", text)


def _stamp(row: Row, column: str, date: str, text: str) -> Stamp:
    date = date or _split_date(row["date"])[0] or row["date"]
    if clock := _CLOCK.fullmatch(text):
        hours, half = int(clock[1]), (clock[5] or "").lower()
        if half:
            hours = hours % 12 + 12 * (half == "p" or hours > 12)
        seconds = hours * HOUR_S + int(clock[2] or clock[4] or 0) * 60 + int(clock[3] or 0)
        return Stamp(date, float(seconds), has_half=bool(half))
    if not re.fullmatch(r"[\d.,' ]*\d", text):
        raise row.error(f"{column} must be seconds or a time like 7:30, not {row[column]!r}")
    if re.fullmatch(r"\d\d?[.,](15|30|45)", text):
        as_clock = re.sub("[.,]", ":", text)
        raise row.error(f"{column} {text} is ambiguous: write {as_clock} or whole seconds")
    if serial := re.fullmatch(r"(\d+)[.,](\d+)", text):
        # Excel counts days, and shows the count once a cell has lost its format.
        days, seconds_in = int(serial[1]), float(f"0.{serial[2]}") * DAY_S
        if (seconds_in and days == 0) or (days in _EXCEL_DAYS and len(serial[2]) > 3):
            return Stamp(str(days) if days else date, 60.0 * round(seconds_in / 60))
    return Stamp(date, None, text)


def _day(text: str, forms: tuple[str, ...]) -> int:
    """The date's ordinal, or 0."""
    if text.isdecimal() and len(text) == 5:
        return _EXCEL_EPOCH.toordinal() + int(text)
    plain = " ".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", text.lower()))
    for form in (*forms, *_DATE_FORMS_IN_WORDS, "%Y%m%d"):
        try:
            return datetime.datetime.strptime(plain, form).toordinal()
        except ValueError:
            continue
    return 0
