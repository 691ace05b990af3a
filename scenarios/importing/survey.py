"""Put a sheet's counts on a network: vehicles by span of time, class and turn."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from sigma_net.errors import SigmaError
from sigma_net.files.text import Row
from sigma_net.scenarios.generate.demand import Route
from sigma_net.scenarios.importing.junctions import _SKIP, junctions_of
from sigma_net.scenarios.importing.sheets.clock import HOUR_S, clock_time
from sigma_net.scenarios.importing.sheets.tallies import Tally, read_sheet
from sigma_net.scenarios.importing.sheets.times import Notes, Span, spans_of
from sigma_net.scenarios.importing.sheets.words import ALL, CAR, TRUCK, TURNS, key
from sigma_net.scenarios.importing.turns import TurnFinder

logger = logging.getLogger(__name__)

MAX_VEHICLES = 2_000_000
MAX_LANE_PER_HOUR = 2400
"""A motorway lane's capacity. A lane that never saw red would carry about 1,900 past a signal."""
_TWO_WHEELERS = ("motorcycle", "moped", "bicycle")
_TWO_WHEELER_CARS = 0.3  # They ride abreast.

ClassCounts = dict[Span, dict[str, dict[Route, int]]]
"""For each span of seconds and each SUMO vehicle class, how many vehicles made each turn."""


@dataclass(frozen=True)
class Survey:
    """A sheet as it was understood."""

    counts: ClassCounts
    junctions: dict[Route, str]
    columns: tuple[str, ...]
    unused: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def periods(self) -> list[Span]:
        """The stretches of time that were counted without a break."""
        return joined_spans(list(self.counts))


class _Entry(NamedTuple):
    span: Span
    vehicles: float
    tally: Tally


def joined_spans(spans: Sequence[Span]) -> list[Span]:
    """The `spans` in order, with those that touch or overlap made one."""
    periods: list[Span] = []
    for begin_s, end_s in sorted(spans):
        if periods and begin_s <= periods[-1][1]:
            begin_s, end_s = periods[-1][0], max(end_s, periods.pop()[1])
        periods.append((begin_s, end_s))
    return periods


def read_survey(
    path: Path,
    net: Any,
    usual_s: Span,
    length_s: float | None = None,
    junction: str | None = None,
    columns: str | None = None,
) -> Survey:
    """Read a count sheet, and warn of whatever was assumed or left out.

    Args:
        path: A CSV file or an `.xlsx` workbook.
        net: The `sumolib` network that was counted.
        usual_s: The span of a count that has no time.
        length_s: The length of a count that has only a start, if the sheet does not show it.
        junction: The junction's id, or pairs such as `1=B2,2=C2`, if the sheet's names differ.
        columns: What the sheet's own words mean, such as `Zufahrt=from,Anzahl=count`.
    """
    sheet, finder = read_sheet(path, columns), TurnFinder(net)
    tallies, notes = sheet.tallies, sheet.notes
    places = junctions_of(tallies, finder, junction, notes)
    tallies = [tally for tally, place in zip(tallies, places, strict=True) if place != _SKIP]
    places = [place for place in places if place != _SKIP]
    spans = spans_of(tallies, places, usual_s, length_s, notes)
    entries = [_Entry(s, _vehicles(t, s), t) for s, t in zip(spans, tallies, strict=True)]
    by_turn = _by_turn(entries, places, finder, notes)
    counts: ClassCounts = {}
    for turn, own in by_turn.items():
        _add_turn(counts, turn, _without_repeats(own, notes), net, notes)
    total = sum(sum(turns.values()) for kinds in counts.values() for turns in kinds.values())
    if total > MAX_VEHICLES:
        raise tallies[-1].row.error(f"the counts pass the limit of {MAX_VEHICLES:,} vehicles")
    if not total:
        raise SigmaError("; ".join([f"{path} counts no vehicle: fill in the counts", *notes]))
    _check_apart({turn: own[0].tally.row for turn, own in by_turn.items()})
    _check_flows(counts, by_turn, net)
    if len(periods := joined_spans(list(counts))) > 1:
        (_, end_s), (begin_s, last_s) = periods[:2]
        notes[
            f"nothing is counted from {clock_time(end_s)} to {clock_time(begin_s)}, so the roads"
            f" are empty then; run one period with --begin {clock_time(begin_s)}"
            f" --duration {last_s - begin_s:g}"
        ] = None
    if sheet.unused:
        logger.warning("%s: columns not used: %s", path.name, ", ".join(sheet.unused))
    for note in notes:
        logger.warning("%s: %s", path.name, note)
    names = {turn: finder.junction_of(turn[0]) for turn in by_turn}
    return Survey(counts, names, tuple(sheet.columns), tuple(sheet.unused), tuple(notes))


def _vehicles(tally: Tally, span: Span) -> float:
    row = tally.row
    count = row.number("count", below=MAX_VEHICLES + 1)
    if count < 0:
        raise row.error(f"count must not be negative, but is {row['count']}")
    if count % 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", row["count"]):
        whole = re.sub("[.,]", "", row["count"])
        raise row.error(f"count {row['count']} is ambiguous: write {whole} or {round(count)}")
    return count * (span[1] - span[0]) / HOUR_S if tally.is_rate else count


def _by_turn(
    entries: list[_Entry], places: list[str], finder: TurnFinder, notes: Notes
) -> dict[Route, list[_Entry]]:
    """A printed form has every turn, so one that the network lacks is wrong only if it is used."""
    named = defaultdict(list)
    for entry, place in zip(entries, places, strict=True):
        named[place, entry.tally.row["from"], entry.tally.row["to"]].append(entry)
    used_starts: dict[str, set[str]] = defaultdict(set)
    for (place, start, _), own in named.items():
        used_starts[place] |= {start} if any(entry.vehicles for entry in own) else set()
    for place, starts in used_starts.items():
        finder._match_headings(place, starts)
    by_turn: dict[Route, list[_Entry]] = defaultdict(list)
    # A hard left is settled first, so that a plain left means the other one.
    for (place, start, end), own in sorted(named.items(), key=lambda n: " " not in _turn(n[0][2])):
        used = next((entry for entry in own if entry.vehicles), None)
        row = (used or own[0]).tally.row
        try:
            by_turn[finder.find(replace(row, cells={**row.cells, "junction": place}))] += own
        except SigmaError:
            if used is None:
                notes["turns that the network lacks, and that nobody made, are skipped"] = None
            elif _turn(end) == "u-turn" and finder.has_approach(place, start):
                lost = f"{sum(entry.vehicles for entry in own):g} U-turns from {start}"
                notes[
                    f"{lost}{f' at {place}' * bool(place)} are left out: the network bans them"
                ] = None
            else:
                raise
    return by_turn


def _turn(text: str) -> str:
    return TURNS.get(key(text), "")


def _without_repeats(entries: list[_Entry], notes: Notes) -> list[_Entry]:
    """Drop an hour that sums its quarters, and a row printed twice. Refuse other overlaps."""
    series = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.span[1] - entry.span[0]):
        row = entry.tally.row
        is_on_red = _turn(row["to"]) == "right on red"
        series[entry.tally.kind, entry.tally.class_name, is_on_red].append(entry)
    kept: list[_Entry] = []
    for own in series.values():
        by_hour: dict[int, list[_Entry]] = defaultdict(list)
        for entry in own:
            (begin_s, end_s), tally = entry.span, entry.tally
            hours = range(int(begin_s // HOUR_S), int(end_s // HOUR_S) + 1)
            near = {other.span: other for hour in hours for other in by_hour[hour]}
            others = [e for (b, s), e in near.items() if b < end_s and begin_s < s]
            if not others:
                kept.append(entry)
                for hour in hours:
                    by_hour[hour].append(entry)
                continue
            first = others[0].tally
            is_copy = len(others) > 1 or tally.is_reprint or tally.row.path != first.row.path
            is_sum = abs(sum(other.vehicles for other in others) - entry.vehicles) < 1
            if not (is_copy and is_sum and joined_spans([o.span for o in others]) == [entry.span]):
                early, late = sorted((first.row, tally.row), key=lambda row: row.line)
                where = "" if early.path == late.path else f"{early.path}, "
                raise late.error(f"{where}line {early.line} already counts this turn at this time")
            notes["rows that repeat or add up others are counted once"] = None
    return kept


def _add_turn(
    counts: ClassCounts, turn: Route, entries: list[_Entry], net: Any, notes: Notes
) -> None:
    spans: dict[Span, list[_Entry]] = defaultdict(list)
    for entry in entries:
        spans[entry.span].append(entry)
    has_all = [span for span, own in spans.items() if any(e.tally.kind == ALL for e in own)]
    for one, other in pairwise(sorted(spans)):
        if other[0] < one[1] and (one in has_all or other in has_all):
            raise spans[other][0].tally.row.error("the total and its classes have different times")
    owed: dict[str, float] = defaultdict(float)
    for span, own in sorted(spans.items()):
        for kind, vehicles in _by_class(own, notes).items():
            if vehicles and not allows(net, turn, kind):
                notes[f"the class {kind} may not go from {turn[0]} to {turn[-1]}: left out"] = None
                continue
            # Fractions carry over, so that 2% of trucks are not rounded away in every interval.
            whole = max(round(owed[kind] + vehicles), 0)
            owed[kind] += vehicles - whole
            counts.setdefault(span, {}).setdefault(kind, {})[turn] = whole


def _by_class(entries: list[_Entry], notes: Notes) -> dict[str, float]:
    """A count of all vehicles is cars, less the classes that are counted beside it."""
    kinds: dict[str, float] = defaultdict(float)
    for entry in entries:
        kinds[entry.tally.kind] += entry.vehicles
    if ALL not in kinds:
        return kinds
    row, total = next(e.tally.row for e in entries if e.tally.kind == ALL), kinds.pop(ALL)
    if row["heavy percentage"] and not kinds:
        kinds[TRUCK] = round(total * abs(row.number("heavy percentage", below=100.1)) / 100)
    rest = total - sum(kinds.values())
    if CAR in kinds:
        if abs(rest) >= 1:
            notes["a total differs from the sum of its classes, and the classes are used"] = None
    elif rest < 0:
        raise row.error(f"the total, {total:g}, is less than its classes: if it is cars, say so")
    else:
        kinds[CAR] = rest
    return kinds


def allows(net: Any, route: Route, kind: str) -> bool:
    """Whether vehicles of the class `kind` may drive along `route` in `net`."""
    edges = map(net.getEdge, route)
    return all(onward in edge.getAllowedOutgoing(kind) for edge, onward in pairwise(edges))


def _check_apart(rows: dict[Route, Row]) -> None:
    """A joined light is counted either from end to end or node by node."""
    starts = {turn[0]: row for turn, row in rows.items()}
    for turn, row in rows.items():
        if inner := next((edge for edge in turn[1:-1] if edge in starts), None):
            raise row.error(f"this turn passes {inner}, which line {starts[inner].line} counts too")


def _check_flows(counts: ClassCounts, entries: dict[Route, list[_Entry]], net: Any) -> None:
    """Wrong times or units show up as more traffic than the lanes of a turn or a road can take."""
    for span, kinds in counts.items():
        cars: Counter[Route] = Counter()
        for kind, turns in kinds.items():
            size = _TWO_WHEELER_CARS if kind in _TWO_WHEELERS else 1
            for turn, vehicles in turns.items():
                cars.update(dict.fromkeys((turn, turn[:1]), round(size * vehicles)))
        for way, load in cars.items():
            edge = net.getEdge(way[0])
            links = edge.getConnections(net.getEdge(way[1])) if way[1:] else ()
            lanes = {link.getFromLane() for link in links} or edge.getLanes()
            count = max(sum(lane.allows("passenger") for lane in lanes), 1)
            per_hour = load * HOUR_S / (span[1] - span[0])
            if per_hour > count * MAX_LANE_PER_HOUR:
                own = (e for t, found in entries.items() if t[: len(way)] == way for e in found)
                row = max((e for e in own if e.span == span), key=lambda e: e.vehicles).tally.row
                raise row.error(
                    f"{per_hour:,.0f} vehicles an hour from {' to '.join(way[:1] + way[1:][-1:])}"
                    f" ({clock_time(span[0])} to {clock_time(span[1])}) is more than"
                    f" {count} lane{'s' * (count > 1)} can carry, at {MAX_LANE_PER_HOUR:,} each:"
                    " check the times, the count and the network's lanes"
                )
