"""A fire department's log of calls: a time, a station and an address, or a whole instruction."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies._responses import Ticket
from sigma_net.experiments.emergencies._times import heading_unit_s, read_time_s
from sigma_net.experiments.results.document import Row
from sigma_net.files.grids import Grid, read_grids
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner
from sigma_net.scenarios import Scenario

_WHEN = r"(date ?)?(and )?(time ?(stamp)?|date ?time|dt|dttm|at)"
_HEADINGS = {
    "time": (
        rf"(unit )?dispatch(ed)?( {_WHEN})?|time (of )?dispatch(ed)?",
        rf"(call|alarm|incident|event|received?|call received|reported|created?) ?{_WHEN}"
        r"|time (of (call|alarm|day)|received)|(call )?received|alarm",
        _WHEN,
    ),
    "station": (
        r"((fire|responding|home|first due|dispatch|from) )?(station|stn|sta|firehouse)"
        r"( (name|number|no|id))?",
        r"from|origin|base|start|first due|quarters",
    ),
    "address": (
        r"((incident|call|street|scene|full|block|destination) )?(address|addr)",
        r"((incident|call|scene) )?location|to|destination|scene|place",
    ),
    "unit": (
        r"((responding|primary|first) )?(units?|apparatus|vehicle)( (id|name|no))?|call ?sign",
    ),
    "instruction": (r"instructions?", r"text|message|transcript|radio call"),
    "latitude": (r"(incident )?lat(itude)?",),
    "longitude": (r"(incident )?(lon|long|lng|longitude)",),
}
"""For each column, its usual headings, the likeliest first. A crew's clock starts at dispatch."""
_TITLE_ROWS, _MOST_CALLS = 100, 10_000
_WITHIN_A_BUILDING = re.compile(r"(#|\b(apt|apartment|suite|ste|unit|room|floor|fl)\b).*", re.I)
_TOTAL = re.compile(r"(grand |sub ?)?totals?\b.*|sum|count", re.I)
_MARGIN_S = 300.0


@dataclass(frozen=True)
class LoggedCall:
    """One unit's trip for one row."""

    ticket: Ticket
    plan: Plan


@dataclass(frozen=True)
class CallLog:
    """The calls that could be placed, in order of time, and the rows that could not."""

    path: Path
    calls: tuple[LoggedCall, ...]
    unplaced: tuple[Row, ...]
    """Each has its `line`, its `text` and the `reason`."""
    inputs: tuple[Path, ...] = ()


def read_call_log(
    path: Path, scenario: Scenario, planner: Planner, *, turnout_s: float, spread: bool = False
) -> CallLog:
    """Read a CSV file or a workbook. It is an error if no row can be placed.

    Args:
        path: The log.
        scenario: Calls must lie within its time.
        planner: Finds the places, and reads whole instructions.
        turnout_s: How long after its call a vehicle sets off.
        spread: Whether to ignore the times, and space the calls evenly over the run.
    """
    rows = list(_rows(path, needs_time=not spread))
    if not rows:
        raise SigmaError(f"{path} holds no call")
    if len(rows) > _MOST_CALLS:
        raise SigmaError(f"{path} is over the limit of {_MOST_CALLS:,} calls")
    calls: list[LoggedCall] = []
    unplaced: list[Row] = []
    for line, cells, unit_s in rows:
        try:
            called_s = 0.0 if spread else _called_s(cells["time"], unit_s, scenario, turnout_s)
            plan = _plan(cells, planner)
        except SigmaError as error:
            text = ", ".join(filter(None, cells.values()))
            unplaced.append({"line": line, "text": text[:200], "reason": str(error)})
            continue
        assert plan.trip
        named = [cells["unit"]] if cells.get("unit") else plan.units
        ends = (plan.trip.origin.name, plan.trip.destination.name)
        calls += [
            LoggedCall(Ticket(unit, called_s + plan.start_s, *ends), plan)
            for unit in named or [f"Call {len(calls) + len(unplaced) + 1}"]
        ]
    if not calls:
        first = unplaced[0]
        raise SigmaError(
            f"{path}: no call could be placed; line {first['line']}: {first['reason']}"
        )
    calls = _spread(calls, scenario) if spread else calls
    calls.sort(key=lambda call: call.ticket.called_s or 0.0)
    return CallLog(path, tuple(calls), tuple(unplaced), (path,))


def _rows(path: Path, needs_time: bool) -> Iterator[tuple[int, dict[str, str], float]]:
    """The line, the cells by column, and the unit of time, for each row of the first fit sheet."""
    grids = read_grids(path, lambda cell: bool(_columns([cell])))
    found = [one for grid in grids if not grid.is_hidden and (one := _header(grid, needs_time))]
    if not found:
        raise SigmaError(
            f"{path}: no header line with the columns time, station and address,"
            " or time and instruction"
        )
    for grid, at, columns in found:
        header = grid.rows[at][1]
        unit_s = heading_unit_s(header[columns["time"]]) if "time" in columns else 1.0
        for line, cells in grid.rows[at + 1 :]:
            if any(cells[len(header) :]):
                raise SigmaError(
                    f"{path}, line {line}: more cells than the header has; put quotes around"
                    " any value that contains the separator"
                )
            is_remark = cells[0].startswith("#") and not any(cells[1:])
            if not (cells == header or is_remark or _TOTAL.fullmatch(cells[0])):
                cells = [*cells, *[""] * len(header)]
                yield line, {name: cells[index] for name, index in columns.items()}, unit_s


def _header(grid: Grid, needs_time: bool) -> tuple[Grid, int, dict[str, int]] | None:
    for at, (_, cells) in enumerate(grid.rows[:_TITLE_ROWS]):
        columns = _columns(cells)
        has_place = "address" in columns or {"latitude", "longitude"} <= columns.keys()
        has_trip = "instruction" in columns or ("station" in columns and has_place)
        if has_trip and ("time" in columns or not needs_time):
            return grid, at, columns
    return None


def _columns(cells: list[str]) -> dict[str, int]:
    words = [re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z])|[\W_]", " ", cell) for cell in cells]
    keys = [" ".join(text.casefold().split()) for text in words]
    keys = [re.sub(r"(?<=time) (in )?(s|secs?|seconds|mins?|minutes)$", "", key) for key in keys]
    columns = {}
    for name, patterns in _HEADINGS.items():
        fitting = (
            index
            for pattern in patterns
            for index, key in enumerate(keys)
            if re.fullmatch(pattern, key)
        )
        if (index := next(fitting, None)) is not None:
            columns[name] = index
    return columns


def _called_s(text: str, unit_s: float, scenario: Scenario, turnout_s: float) -> float:
    if not text:
        raise SigmaError("it has no time")
    time_s = read_time_s(text, scenario, unit_s, is_of_day=True)
    if time_s < scenario.begin_s or (scenario.end_s and time_s + turnout_s >= scenario.end_s):
        until = f" to {scenario.end_s:g} s" if scenario.end_s else ""
        raise SigmaError(
            f"{text} is outside the run, which goes from {scenario.begin_s:g} s{until};"
            " --spread spaces the calls over it, whatever their times"
        )
    return time_s


def _plan(cells: Mapping[str, str], planner: Planner) -> Plan:
    station, address = cells.get("station", ""), cells.get("address", "")
    spot = [cells.get(axis, "").replace(",", ".") for axis in ("latitude", "longitude")]
    if cells.get("instruction") and not (station and address):
        plans = iter([planner.plan(cells["instruction"])])
    elif not station or not (address or all(spot)):
        raise SigmaError(f"it has no {'address' if station else 'station'}")
    else:
        # Logs give a station by its number, and add a flat, a town or a postcode to an address.
        station = re.sub(r"^0*(\d+)([.,]0+)?$", r"Station \1", station)
        street = _WITHIN_A_BUILDING.sub("", address.partition(",")[0])
        ends = dict.fromkeys(filter(None, (address, street, ", ".join(spot) * all(spot))))
        plans = (planner.between(station, end) for end in ends)
    reasons = []
    for plan in plans:
        if plan.kind == "route":
            return plan
        reasons.append(plan.readback if plan.question else "It asks for no trip.")
    raise SigmaError(reasons[0])


def _spread(calls: list[LoggedCall], scenario: Scenario) -> list[LoggedCall]:
    if scenario.end_s is None:
        raise SigmaError(f"{scenario.name} has no end, so --spread needs a --duration")
    begin_s = max(scenario.begin_s, scenario.measured_from_s)
    margin_s = min(_MARGIN_S, (scenario.end_s - begin_s) / 4)
    slot_s = (scenario.end_s - begin_s - 2 * margin_s) / len(calls)
    times_s = (round(begin_s + margin_s + slot_s * n) for n in range(len(calls)))
    return [
        replace(call, ticket=call.ticket._replace(called_s=time_s))
        for call, time_s in zip(calls, times_s, strict=True)
    ]
