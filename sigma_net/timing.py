"""How often controllers decide, and the intervals that the safety layer enforces."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any

from sigma_net.errors import SigmaError, suggestion

EPSILON_S = 1e-6
"""Two times this close are the same moment."""


@dataclass(frozen=True)
class Timing:
    """Signal timing, in seconds. The defaults are the paper's.

    Yellow and all-red are the least that any light shows: each keeps its own where that is longer.
    """

    decision_s: float = 5.0
    min_green_s: float = 12.0
    yellow_s: float = 3.0
    all_red_s: float = 2.0
    max_wait_s: float = 120.0
    """A lane or crossing with demand gets a green within this time."""
    priority_grace_s: float = 60.0
    """How much longer it may wait while its junction holds a priority."""
    max_clearance_s: float = 4.0
    """How long a green waits for a conflicting vehicle that is still inside the junction."""
    tangle_clearance_s: float = 10.0
    """The same where streams tangle easily: cycle lanes, split lights and one-way sections."""
    keeps_intervals: bool = True
    """False imposes this yellow and all-red even on a light whose program or speeds need more."""
    keeps_min_green: bool = False
    """Whether a phase's own `minDur`, where it has one, takes the place of `min_green_s`."""
    least_green_s: float = 0.0
    """No green is shorter, whatever its `minDur`."""
    times_walkers: bool = False
    """Whether each crossing gets a walk time, and the clearance that its length needs."""

    def __post_init__(self) -> None:
        if not all(math.isfinite(value) and value >= 0 for value in astuple(self)):
            raise SigmaError("every time in a timing must be a number of seconds, zero or more")
        if min(self.decision_s, self.min_green_s, self.yellow_s, self.max_wait_s) <= 0:
            raise SigmaError("decision_s, min_green_s, yellow_s and max_wait_s must be above zero")

    @property
    def change_s(self) -> float:
        """From the end of one green to the start of the next, at a light that needs no more."""
        return self.yellow_s + self.all_red_s

    def changed(self, **values_s: float | None) -> "Timing":
        """This timing with some values replaced. None leaves one as it is.

        A `min_green_s` that is given here holds for phases with a shorter `minDur` too.
        """
        given: dict[str, Any] = {name: s for name, s in values_s.items() if s is not None}
        if self.keeps_min_green and "min_green_s" in given:
            given.setdefault("least_green_s", given["min_green_s"])
        return replace(self, **given)


TIMINGS = {
    "paper": Timing(),
    "resco": Timing(decision_s=10.0, min_green_s=7.0, all_red_s=0.0, keeps_intervals=False),
    "field": Timing(
        decision_s=2.0, min_green_s=7.0, all_red_s=0.0, keeps_min_green=True, times_walkers=True
    ),
}


def as_timing(timing: str | Timing) -> Timing:
    """The timing with this name, or `timing` itself."""
    if isinstance(timing, Timing):
        return timing
    name = str(timing).strip().lower()
    if name not in TIMINGS:
        hint = suggestion(name, TIMINGS)
        raise SigmaError(f"unknown timing {timing!r}{hint}; choose from {', '.join(TIMINGS)}")
    return TIMINGS[name]
