"""Choose the stretch of a scenario to run, and how much of its demand."""

import math
import re
from dataclasses import replace

from sigma_net.errors import SigmaError
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.options import announce
from sigma_net.scenarios.scenario import Scenario

MAX_SCALE = 100.0


def adjusted(
    scenario: Scenario,
    begin_s: float | str | None = None,
    duration_s: float | None = None,
    warmup_s: float | None = None,
    scale: float | None = None,
) -> Scenario:
    """The scenario as it is to be run. None keeps its own value.

    Args:
        scenario: A loaded scenario.
        begin_s: When to start, on the scenario's clock: seconds, or a time such as `7:30`.
        duration_s: How long to simulate, warm-up included.
        warmup_s: How long traffic builds up before anything is measured.
        scale: A factor on the demand, on top of any in the scenario's config.
    """
    own = scenario
    if begin_s is not None:
        scenario = replace(scenario, begin_s=begin_from(begin_s))
    if duration_s is not None:
        if not 0 < duration_s < math.inf:
            raise SigmaError(f"--duration must be a number of seconds above 0, not {duration_s:g}")
        scenario = replace(scenario, end_s=scenario.begin_s + duration_s)
    if scenario.begin_s != own.begin_s:
        _check_begin(scenario, own)
    if warmup_s is not None:
        if not 0 <= warmup_s < math.inf:
            raise SigmaError(f"--warmup must be a number of seconds, 0 or more, not {warmup_s:g}")
        scenario = replace(scenario, warmup_s=float(warmup_s), skips_warmup_trips=warmup_s > 0)
    length_s = math.inf if scenario.end_s is None else scenario.end_s - scenario.begin_s
    if scenario.skips_warmup_trips and scenario.warmup_s >= length_s:
        raise SigmaError(
            f"a warm-up of {scenario.warmup_s:g} s leaves nothing to measure in {length_s:g} s:"
            " --duration includes the --warmup"
        )
    if scale is not None and scale != 1:
        if not 0 < scale <= MAX_SCALE:
            raise SigmaError(f"--scale must be above 0 and at most {MAX_SCALE:g}, not {scale:g}")
        options = dict(scenario.options) | {"scale": f"{scenario.scale * scale:.12g}"}
        scenario = replace(scenario, options=tuple(options.items()))
    return scenario


def begin_from(time: float | str) -> float:
    """Seconds, from a `time` in seconds or on the clock: `25200`, `7:00` or `5:30 PM`."""
    text = str(time).strip().lower()
    if re.fullmatch(r"0\d{3}", text):
        raise SigmaError(f"--begin {text} is ambiguous: write {text[:2]}:{text[2:]} or {int(text)}")
    if clock := re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))? ?(?:([ap])m)?", text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        return 3600.0 * hours + 60 * int(clock[2]) + int(clock[3] or 0)
    try:
        if "," not in text and (time_s := parse_time_s(text)) >= 0:
            return time_s
    except ValueError:
        pass
    raise SigmaError(f"--begin must be seconds, 0 or more, or a time like 7:30, not {time!r}")


def span_notes(scenario: Scenario) -> list[str]:
    """What a reader of results must know of the warm-up and scale of `scenario`."""
    notes = []
    if scenario.skips_warmup_trips:
        notes.append(f"Trips that were due in the first {scenario.warmup_s:g} s are left out.")
    if scenario.scale != 1:
        notes.append(f"The demand is multiplied by {scenario.scale:g}.")
    return notes


def _check_begin(scenario: Scenario, own: Scenario) -> None:
    if "load-state" in dict(own.options):
        raise SigmaError(f"{own.name} starts from a saved state, so it takes no --begin")
    until = "" if own.end_s is None else f" to {own.end_s:g} s"
    span = f"{own.name} runs from {own.begin_s:g} s{until}"
    if scenario.end_s is not None and scenario.end_s <= scenario.begin_s:
        raise SigmaError(f"--begin {scenario.begin_s:g} is too late: {span}")
    if not own.begin_s <= scenario.begin_s < (own.end_s or math.inf):
        announce(f"{span}, so there may be no traffic at --begin {scenario.begin_s:g}")
