"""Read a sheet of turning counts, and write traffic that reproduces it."""

import logging
import random
import re
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.files.text import Row, read_table
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Route
from sigma_net.scenarios.generate.routes import Turns
from sigma_net.scenarios.importing.chains import Chainer
from sigma_net.scenarios.importing.turns import TurnFinder
from sigma_net.scenarios.xmlfiles import add_element, write_xml

logger = logging.getLogger(__name__)

MAX_VEHICLES = 2_000_000
MAX_SPAN_S = 31 * 86400
_DAY_S = 86400
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum):?", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)

Span = tuple[float, float]
Counts = dict[Span, dict[Route, int]]
"""For each span of seconds, how many vehicles made each turn."""


def read_counts(path: Path, net: Any, usual_span_s: Span) -> Counts:
    """The sheet's counts. A row without times is for `usual_span_s`. A blank count is skipped."""
    finder, counts = TurnFinder(net), Counts()
    seen: dict[Route, list[tuple[Span, Row]]] = defaultdict(list)
    total = 0
    for row in _counted_rows(path):
        turn, span_s, count = finder.find(row), _span(row, usual_span_s), _count(row)
        for (begin_s, end_s), other in seen[turn]:
            if begin_s < span_s[1] and span_s[0] < end_s:
                raise row.error(f"line {other.line} already counts this turn at this time")
        seen[turn].append((span_s, row))
        counts.setdefault(span_s, {})[turn] = count
        if (total := total + count) > MAX_VEHICLES:
            raise row.error(f"the counts pass the limit of {MAX_VEHICLES:,} vehicles")
    if not total:
        raise SigmaError(f"{path} counts no vehicle: fill in the count column")
    _check_apart({turn: rows[0][1] for turn, rows in seen.items()})
    return counts


def write_counted(net: Any, counts: Counts, path: Path) -> int:
    """Write vehicles that make each counted turn exactly as often as counted; return how many."""
    rng = random.Random(0)
    chainer = Chainer(Turns.of(net), {turn for turns in counts.values() for turn in turns}, rng)
    vehicles = sorted(
        (round(rng.uniform(*span_s), 1), route)
        for span_s, turns in sorted(counts.items())
        for route in chainer.routes(turns)
    )
    root = Element("routes")
    names = {route: f"r{i}" for i, route in enumerate(dict.fromkeys(r for _, r in vehicles))}
    for route, name in names.items():
        add_element(root, "route", id=name, edges=" ".join(route))
    for index, (depart_s, route) in enumerate(vehicles):
        add_element(root, "vehicle", id=index, depart=depart_s, route=names[route], **SMOOTH_ENTRY)
    write_xml(path, root)
    return len(vehicles)


def _counted_rows(path: Path) -> list[Row]:
    rows = read_table(path, ("from", "to", "count"), ("junction", "begin", "end"))
    rows = [row for row in rows if row["to"] or not any(map(_TOTAL.fullmatch, row.cells.values()))]
    if blank := [row.line for row in rows if not row["count"]]:
        logger.warning("%s: rows with no count are skipped, the first on line %d", path, blank[0])
    return [row for row in rows if row["count"]]


def _count(row: Row) -> int:
    count = row.number("count", below=MAX_VEHICLES + 1)
    if count < 0:
        raise row.error(f"count must not be negative, but is {row['count']}")
    if count % 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", row["count"]):
        whole = re.sub("[.,]", "", row["count"])
        raise row.error(f"count {row['count']} is ambiguous: write {whole} or {round(count)}")
    return round(count)


def _span(row: Row, usual_s: Span) -> Span:
    if not row["begin"] and not row["end"]:
        return usual_s
    begin_s, end_s = _time_s(row, "begin"), _time_s(row, "end")
    if end_s == 0 < begin_s < _DAY_S and ":" in row["end"]:
        end_s = _DAY_S
    if not 0 <= begin_s < end_s:
        raise row.error(f"end ({row['end']}) must be after begin ({row['begin']})")
    return begin_s, end_s


def _time_s(row: Row, column: str) -> float:
    """Seconds, from seconds or from a time of day such as `7:30`, `07:30:00` or `7:30 PM`."""
    clock = _CLOCK.fullmatch(row[column])
    if clock is None:
        if not re.fullmatch(r"[\d.,' ]+", row[column]):
            raise row.error(f"{column} must be seconds or a time like 7:30, not {row[column]!r}")
        if re.fullmatch(r"\d\d?[.,](15|30|45)", row[column]):
            as_clock = re.sub("[.,]", ":", row[column])
            raise row.error(
                f"{column} {row[column]} is ambiguous: write {as_clock} or whole seconds"
            )
        return row.number(column, below=MAX_SPAN_S)
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0)
    return hours * 3600.0 + int(clock[2]) * 60 + int(clock[3] or 0)


def _check_apart(rows: dict[Route, Row]) -> None:
    """A joined light is counted either from end to end or node by node."""
    starts = {turn[0]: row for turn, row in rows.items()}
    for turn, row in rows.items():
        if inner := next((edge for edge in turn[1:-1] if edge in starts), None):
            raise row.error(f"this turn passes {inner}, which line {starts[inner].line} counts too")
