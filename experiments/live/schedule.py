"""Timed instructions, from flags or a file."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies._times import TIME, check_in_run, heading_unit_s, read_time_s
from sigma_net.files.text import read_table, read_text
from sigma_net.llm.planner import check_length
from sigma_net.llm.times import DAY_S
from sigma_net.scenarios.scenario import Scenario

MAX_INSTRUCTIONS = 10_000

_LINE = re.compile(
    rf"\"?(?P<time>{TIME})\"?(?:\s*[,;|:]\s*(?!\d+\s*[,;|:])|\s+)(?P<text>\S.*)", re.DOTALL
)
_THOUSANDS = re.compile(r"(\+?[1-9]\d{0,2})[^\S\t](\d{3})\b")
_TIME_HEADING = re.compile(
    r"time([ _]?[(\[]?(in )?(s|secs?|seconds|mins?|minutes|h|hours|h+:m+(:s+)?)[)\]]?)?"
)


@dataclass(frozen=True)
class TimedText:
    """An instruction, and the time on the simulation's clock at which it is given."""

    time_s: float
    text: str
    route: tuple[str, ...] = ()
    """Edges that its trip keeps to, whatever the traffic, because an operator confirmed them."""
    is_replayed: bool = field(default=False, compare=False)
    """Whether the run waits until it is read, as the operator did before confirming it."""
    is_open: bool = False
    """Whether it is only proposed, for the next line to change."""


def parse_line(line: str, scenario: Scenario, source: str) -> TimedText:
    """Read `TIME TEXT`. `source` says where the line came from, for errors."""
    line = re.sub("[\u00a0\u2009\u202f]", " ", line)  # Such a space often stands before PM.
    match = _LINE.fullmatch(line.strip())
    text = _unquoted(match["text"].rstrip(",;| \t")) if match else ""
    if not match or not text:
        raise SigmaError(
            f"{source}: expected a time and then the instruction, such as"
            f" '+120 Ambulance from A to B', not {line.strip()[:60]!r}"
        )
    if not text.startswith("!route "):  # The edges of a long trip outgrow any instruction.
        check_length(text, source)
    # In "60 905 Elm Street", 60905 s lies after the run, so 905 can only be a house.
    grouped = _THOUSANDS.match(line.strip())
    if grouped and read_time_s(grouped[0], scenario) < (scenario.end_s or DAY_S):
        raise SigmaError(
            f"{source}: the time {grouped[0]} is ambiguous: write it without a space,"
            " or put the instruction in quotes"
        )
    return TimedText(_clock_s(match["time"], scenario, source), text)


def parse_flag(text: str, scenario: Scenario) -> TimedText:
    """Read `[TIME] TEXT`. With no time, the instruction is given as the run begins."""
    if re.match(r"\s*[+-]?\d", text) or not text.strip():
        return parse_line(text, scenario, "--instruction")
    check_length(text)
    return TimedText(scenario.begin_s, text.strip())


def read_schedule(path: Path, scenario: Scenario) -> list[TimedText]:
    """A table with the columns `time` and `instruction`, or lines of `TIME TEXT` and # comments."""
    lines = read_text(path).split("\n")
    if heading := next(filter(None, map(_time_heading, lines)), None):
        schedule = []
        for row in read_table(path, required=("instruction", heading)):
            source = f"{path}, line {row.line}"
            if not row["instruction"]:
                raise row.error("the instruction is empty")
            check_length(row["instruction"], source)
            time_s = _clock_s(row[heading], scenario, source, heading_unit_s(heading))
            schedule.append(TimedText(time_s, row["instruction"]))
    else:
        schedule = [
            parse_line(line, scenario, f"{path}, line {number}")
            for number, line in enumerate(lines, 1)
            if line.strip().strip(",;|") and not line.lstrip().startswith("#")
        ]
    if not schedule:
        raise SigmaError(f"{path} holds no instruction")
    if len(schedule) > MAX_INSTRUCTIONS:
        raise SigmaError(f"{path} is over the limit of {MAX_INSTRUCTIONS:,} instructions")
    return schedule


def _time_heading(line: str) -> str | None:
    """What the time's column is called, if `line` is a table's header."""
    if re.match(rf'(?:# )?{TIME} "', line):  # A quoted instruction may hold any words.
        return None
    cells = [" ".join(cell.strip(' "').lower().split()) for cell in re.split("[,;\t|]", line)]
    return next(filter(_TIME_HEADING.fullmatch, cells), None) if "instruction" in cells else None


def _unquoted(text: str) -> str:
    is_quoted = re.fullmatch(r'"(?:[^"]|"")*"', text)
    return text[1:-1].replace('""', '"').strip() if is_quoted else text


def _clock_s(text: str, scenario: Scenario, source: str, unit_s: float = 1.0) -> float:
    try:
        time_s = read_time_s(text, scenario, unit_s)
        check_in_run(time_s, text, scenario)
    except SigmaError as error:
        raise SigmaError(f"{source}: {error}") from None
    return time_s
