"""Work out the span of time that each count is for. One cell rarely says; the whole column does."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sigma_net.files.text import Row
from sigma_net.scenarios.importing.sheets.clock import (
    DAY_S,
    HOUR_S,
    MAX_SPAN_S,
    Stamp,
    day_numbers,
    stamps,
)
from sigma_net.scenarios.importing.sheets.tallies import Tally

Span = tuple[float, float]
Notes = dict[str, None]

_HALF_DAY_S = DAY_S / 2
_LONGEST_STEP_S = 2 * HOUR_S  # Rows this close across midnight or noon follow one another.
_SHORTEST_COUNT_S = 60
_USUAL_MULTIPLE_S = 300  # Surveys count in multiples of five minutes.
_DAWN_S = 7 * HOUR_S  # After the morning's rows, a 12-hour clock's 1:00 to 6:59 are afternoon.


@dataclass
class _TimedTally:
    tally: Tally
    junction: str
    stamps: tuple[Stamp | None, Stamp | None]
    begin_s: float | None = None
    end_s: float | None = None

    @property
    def stamp(self) -> Stamp:
        return next(stamp for stamp in self.stamps if stamp)

    @property
    def time_s(self) -> float:
        return self.end_s or 0.0 if self.begin_s is None else self.begin_s

    def shift(self, by_s: float) -> None:
        self.begin_s, self.end_s = (
            t if t is None else t + by_s for t in (self.begin_s, self.end_s)
        )


def spans_of(
    tallies: Sequence[Tally],
    junctions: Sequence[str],
    usual_s: Span,
    length_s: float | None,
    notes: Notes,
) -> list[Span]:
    """The span of each tally, in seconds from the midnight before the first.

    Args:
        tallies: In the sheet's order.
        junctions: The junction of each.
        usual_s: The span of a count that has no time.
        length_s: The length of a count that has only a start, if nothing else shows it.
        notes: Gets a sentence for everything that was assumed.
    """
    rows = [_TimedTally(t, j, stamps(t.row)) for t, j in zip(tallies, junctions, strict=True)]
    timed = [row for row in rows if any(row.stamps)]
    _read_times(timed, notes)
    _add_days(timed, notes)
    _turn_the_clock(timed, notes)
    _add_lengths(timed, length_s, notes)
    spans: list[Span] = []
    # A time of day beside the first of several rows is meant for them all.
    is_apart = all(row.time_s >= usual_s[1] for row in timed)
    for index, row in enumerate(rows):
        if any(row.stamps):
            spans.append(_checked(row))
        elif timed and is_apart and spans and spans[-1] != usual_s:
            notes["a row with no time is given that of the row above"] = None
            spans.append(spans[index - 1])
        else:
            if timed:
                notes[f"rows with no time are for the first {usual_s[1] - usual_s[0]:g} s"] = None
            spans.append(usual_s)
    return spans


def _read_times(timed: list[_TimedTally], notes: Notes) -> None:
    bare = {s.digits: row.tally for row in timed for s in row.stamps if s and s.seconds is None}
    values = {
        text: replace(tally.row, cells={"a time": text}).number("a time", below=MAX_SPAN_S)
        for text, tally in bare.items()
    }
    unit = _unit(values, next(iter(bare.values()))) if bare else ""
    if unit == "seconds" and any(row.stamp.date for row in timed):
        text, tally = next(iter(bare.items()))
        raise tally.row.error(f"{text} beside dated times is unclear: write times like 7:30")
    if unit:
        notes[f"times such as {max(values, key=values.__getitem__)} are read as {unit}"] = None

    def seconds(stamp: Stamp | None) -> float | None:
        if stamp is None or stamp.seconds is not None:
            return stamp and stamp.seconds
        value = values[stamp.digits]
        if unit == "hours and minutes":
            return value // 100 * HOUR_S + value % 100 * 60
        return value * {"hours": HOUR_S, "minutes": 60, "seconds": 1}[unit]

    for row in timed:
        row.begin_s, row.end_s = map(seconds, row.stamps)


def _unit(values: dict[str, float], tally: Tally) -> str:
    """What plain numbers mean. 900 is both a quarter of an hour and nine o'clock."""
    header = tally.header
    column = header.roles.get("begin", header.roles.get("end"))
    heading = "" if column is None else header.headings[column].lower()
    numbers = sorted(set(values.values()))
    if unit := re.search(r"[ _(\[](s|sec|seconds|min|minutes)\b", heading):
        return "seconds" if unit[1].startswith("s") else "minutes"
    is_hourly = all(b - a == 1 for a, b in pairwise(numbers)) and len(numbers) > 1
    is_padded = any(re.fullmatch(r"0\d{3}", text) for text in values)
    if numbers[-1] <= 24 and not is_padded and ("hour" in heading or is_hourly):
        return "hours"
    if not all(number % 1 == 0 and number % 100 < 60 and number <= 2400 for number in numbers):
        if is_padded and numbers[-1] <= 2400:
            wrong = next(text for text, value in values.items() if value % 100 >= 60 or value % 1)
            raise tally.row.error(f"the times are hours and minutes, but {wrong} is not one")
        return "seconds"
    if is_padded or "hh" in heading or tally.row["date"] or tally.titles.interval_s:
        return "hours and minutes"
    is_from_zero = heading == "begin" and numbers[0] == 0  # SUMO's own word, and its own clock.
    is_round = all(number % 60 == 0 for number in numbers) and len(numbers) > 1
    return "seconds" if is_from_zero or is_round else "hours and minutes"


def _add_days(timed: list[_TimedTally], notes: Notes) -> None:
    dates: dict[str, Row] = {s.date: r.tally.row for r in timed for s in r.stamps if s and s.date}
    days, is_judged = day_numbers(dates)
    if is_judged:
        notes[f"the dates are read as {max(days.values()) + 1} days from first to last"] = None
    counted = defaultdict(set)
    for row in timed:
        counted[row.junction].add(days.get(row.stamp.date, 0))
    first = min(counted.values(), key=min, default=set())
    # Neighbours are often counted on different days, to be modelled as one.
    moved = {junction: min(own) for junction, own in counted.items() if not own & first}
    if moved:
        notes["junctions that were counted on different days are put on the same day"] = None
    for row in timed:
        row.shift(DAY_S * (days.get(row.stamp.date, 0) - moved.get(row.junction, 0)))
        end = row.stamps[1]
        if end and row.end_s is not None and end.date:
            row.end_s += DAY_S * (days[end.date] - days.get(row.stamp.date, 0))


def _turn_the_clock(timed: list[_TimedTally], notes: Notes) -> None:
    """Rows run on past midnight, and past noon on a 12-hour clock that does not say AM or PM."""
    clocks = [stamp for row in timed for stamp in row.stamps if stamp]
    is_twelve = all(
        not s.has_half and s.seconds is not None and HOUR_S <= s.seconds < 13 * HOUR_S
        for s in clocks
    )
    last: dict[tuple[object, ...], tuple[float, float]] = {}
    for row in timed:
        cells = row.tally.row
        series = (cells.path, row.junction, cells["from"], cells["to"], row.tally.kind)
        before_s, added_s = last.get((*series, row.stamp.date), (row.time_s, 0.0))
        fall_s = before_s - row.time_s
        if is_twelve:
            is_later = added_s or (fall_s > HOUR_S and before_s % DAY_S >= _DAWN_S)
            added_s = _HALF_DAY_S * bool(is_later and row.time_s % DAY_S < _DAWN_S)
            if added_s:
                notes["times that follow the morning's are read as PM"] = None
        elif DAY_S - _LONGEST_STEP_S <= fall_s < DAY_S:
            added_s += DAY_S
            notes["the counts run past midnight, so 24:00 and later are the next day"] = None
        last[*series, row.stamp.date] = row.time_s, added_s
        row.shift(added_s)
        if row.begin_s is not None and row.end_s is not None and row.end_s < row.begin_s:
            turn_s = _HALF_DAY_S if is_twelve else DAY_S
            if row.end_s + turn_s - row.begin_s <= _LONGEST_STEP_S or row.end_s % DAY_S == 0:
                row.end_s += turn_s


def _add_lengths(timed: list[_TimedTally], length_s: float | None, notes: Notes) -> None:
    open_ended = defaultdict(list)
    for row in timed:
        cells = row.tally.row
        if row.begin_s is not None and row.end_s is not None:
            for short_s in (1, 60):  # 7:00 to 7:14 includes its last minute.
                if (row.end_s + short_s - row.begin_s) % _USUAL_MULTIPLE_S == 0:
                    row.end_s += short_s * (row.stamp.seconds is not None or short_s == 60)
        elif cells["minutes"] and row.begin_s is not None:
            row.end_s = row.begin_s + 60 * cells.number("minutes")
        elif row.tally.header.roles.keys() >= {"begin", "end"}:
            missing = "end" if row.end_s is None else "begin"
            raise cells.error(f"{missing} must be seconds or a time like 7:30, not ''")
        else:
            open_ended[cells.path, row.junction, row.begin_s is None].append(row)
    for (_, _, is_end), rows in open_ended.items():
        sign = -1 if is_end else 1
        lengths_s = _lengths_s(sorted({sign * r.time_s for r in rows}), rows[0].tally, length_s)
        for row in rows:
            own_s = lengths_s[sign * row.time_s]
            row.begin_s, row.end_s = sorted((row.time_s, row.time_s + sign * own_s))
        minutes = " or ".join(f"{s / 60:g}" for s in sorted(set(lengths_s.values())))
        notes[f"each time {'ends' if is_end else 'starts'} a count of {minutes} minutes"] = None


def _lengths_s(starts_s: list[float], tally: Tally, length_s: float | None) -> dict[float, float]:
    """A count lasts until the next starts, unless that step is a lone long one: a break."""
    steps_s = [b - a for a, b in pairwise(starts_s)]
    usual_s = min(steps_s, default=None)
    if usual_s is None or usual_s > HOUR_S:
        usual_s = tally.titles.interval_s or length_s or (HOUR_S if steps_s or tally.is_rate else 0)
    if not usual_s:
        raise tally.row.error(
            "one time does not show how long the count lasted: add an end column or --duration"
        )
    lengths_s, own_s = {}, usual_s
    for index, start_s in enumerate(starts_s):
        around = steps_s[max(index - 1, 0) : index + 2]
        if index < len(steps_s):
            step_s = steps_s[index]
            if step_s < own_s or (step_s <= HOUR_S and around.count(step_s) > 1):
                own_s = step_s
        lengths_s[start_s] = own_s
    return lengths_s


def _checked(row: _TimedTally) -> Span:
    cells, begin_s, end_s = row.tally.row, row.begin_s or 0.0, row.end_s or 0.0
    if not 0 <= begin_s < end_s:
        raise cells.error(f"end ({cells['end']}) must be after begin ({cells['begin']})")
    if end_s > MAX_SPAN_S:
        raise cells.error(f"the counts span more than {MAX_SPAN_S // DAY_S} days")
    if end_s - begin_s < _SHORTEST_COUNT_S and row.stamp.seconds is None:
        raise cells.error(f"a count of {end_s - begin_s:g} s is unlikely: write times like 7:30")
    return begin_s, end_s
