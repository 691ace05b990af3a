"""Timed instructions, from flags or a file."""

import re
from dataclasses import dataclass
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.files.text import read_table, read_text
from sigma_net.llm.planner import check_length
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.scenario import Scenario

MAX_INSTRUCTIONS = 10_000

_TIME = r"\+?\d+(?::\d+)*(?:[.,]\d+)?(?: ?s)?"
_LINE = re.compile(rf"\"?({_TIME})\"?(?:\s*[,;|:]\s*(?!\d+\s*[,;|:])|\s+)(\S.*)", re.DOTALL)
_HEADER_CELLS = {"time", "instruction"}


@dataclass(frozen=True)
class TimedText:
    """An instruction, and the time on the simulation's clock at which it is given."""

    time_s: float
    text: str
    route: tuple[str, ...] = ()
    """Edges that its trip keeps to, whatever the traffic, because an operator confirmed them."""


def parse_line(line: str, scenario: Scenario, source: str) -> TimedText:
    """Read `TIME TEXT`. `source` says where the line came from, for errors."""
    match = _LINE.fullmatch(line.strip())
    text = _unquoted(match[2].rstrip(",;| \t")) if match else ""
    if not match or not text:
        raise SigmaError(
            f"{source}: expected a time and then the instruction, such as"
            f" '+120 Ambulance from A to B', not {line.strip()[:60]!r}"
        )
    if not text.startswith("!route "):  # The edges of a long trip outgrow any instruction.
        check_length(text, source)
    return TimedText(_clock_s(match[1], scenario, source), text)


def parse_flag(text: str, scenario: Scenario) -> TimedText:
    """Read `[TIME] TEXT`. With no time, the instruction is given as the run begins."""
    if re.match(r"\s*[+-]?\d", text) or not text.strip():
        return parse_line(text, scenario, "--instruction")
    check_length(text)
    return TimedText(scenario.begin_s, text.strip())


def read_schedule(path: Path, scenario: Scenario) -> list[TimedText]:
    """A table with the columns `time` and `instruction`, or lines of `TIME TEXT` and # comments."""
    lines = read_text(path).split("\n")
    if any(_is_header(line) for line in lines):
        schedule = []
        for row in read_table(path, required=sorted(_HEADER_CELLS)):
            source = f"{path}, line {row.line}"
            if not row["instruction"]:
                raise row.error("the instruction is empty")
            check_length(row["instruction"], source)
            schedule.append(TimedText(_clock_s(row["time"], scenario, source), row["instruction"]))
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


def _is_header(line: str) -> bool:
    if re.match(rf'(?:# )?{_TIME} "', line):  # A quoted instruction may hold any words.
        return False
    return {cell.strip().strip('"').lower() for cell in re.split("[,;\t|]", line)} >= _HEADER_CELLS


def _unquoted(text: str) -> str:
    is_quoted = re.fullmatch(r'"(?:[^"]|"")*"', text)
    return text[1:-1].replace('""', '"').strip() if is_quoted else text


def _clock_s(text: str, scenario: Scenario, source: str) -> float:
    """Seconds or H:MM:SS on the simulation's clock; after a plus sign, from the begin."""
    bare = text.removesuffix("s").strip()
    if re.fullmatch(r"\+?[1-9]\d{0,2}[.,]\d{3}", bare):
        raise SigmaError(f"{source}: the time {text} is ambiguous: write it without a separator")
    try:
        time_s = parse_time_s(bare.removeprefix("+"))
    except ValueError:
        raise SigmaError(
            f"{source}: {text!r} is not a time: write seconds (120), H:MM:SS (7:30:00),"
            " or +120 for 120 s after the begin"
        ) from None
    if bare.startswith("+"):
        time_s += scenario.begin_s
    if time_s < scenario.begin_s:
        raise SigmaError(
            f"{source}: {text} is before {scenario.name} begins, at {scenario.begin_s:g} s;"
            " put + before a time to count it from the begin"
        )
    if scenario.end_s is not None and time_s >= scenario.end_s:
        raise SigmaError(f"{source}: {text} is not before the run ends, at {scenario.end_s:g} s")
    return time_s
