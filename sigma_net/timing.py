"""How often controllers decide, and the intervals that the safety layer enforces."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from sigma_net.errors import SigmaError, suggestion

EPSILON_S = 1e-6
"""Two times this close are the same moment."""

_USUAL_MAX_WAIT_S = 120.0
_SHORTEST_S = 0.001  # SUMO's clock counts milliseconds.
_RANGES_S = {
    "decision_s": ("the time between decisions", _SHORTEST_S, 600.0),
    "min_green_s": ("the minimum green", _SHORTEST_S, 600.0),
    "least_green_s": ("the least green", 0.0, 600.0),
    "yellow_s": ("the yellow", _SHORTEST_S, 30.0),
    "all_red_s": ("the all-red", 0.0, 120.0),
    "max_wait_s": ("the wait bound", _SHORTEST_S, math.inf),
    "priority_grace_s": ("the grace for a priority", 0.0, 86_400.0),
    "max_clearance_s": ("the wait for a junction to clear", 0.0, 600.0),
    "tangle_clearance_s": ("the wait for a tangle to clear", 0.0, 600.0),
}
"""Far beyond any real signal's: a value outside them is a slip, and can overflow SUMO's clock."""


@dataclass(frozen=True)
class Timing:
    """Signal timing, in seconds. The defaults are the paper's.

    Yellow and all-red are the least that any light shows: each keeps its own where that is longer.
    """

    decision_s: float = 5.0
    min_green_s: float = 12.0
    yellow_s: float = 3.0
    all_red_s: float = 2.0
    max_wait_s: float = _USUAL_MAX_WAIT_S
    """A lane or crossing with demand gets a green within this time. `math.inf` turns that off."""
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
        if self.max_wait_s is None:  # JSON has no infinity, so documents hold null.
            object.__setattr__(self, "max_wait_s", math.inf)
        for name, (words, least_s, most_s) in _RANGES_S.items():
            value_s = getattr(self, name)
            if not (isinstance(value_s, Real) and least_s <= float(value_s) <= most_s):
                span = f"from {least_s:g} to {most_s:g}" if most_s < math.inf else "above zero"
                raise SigmaError(
                    f"{words} ({name}) must be a number of seconds {span}, not {value_s!r}"
                )

    @property
    def long_wait_s(self) -> float:
        """A finite scale for waits: the bound, or the usual one if it is off."""
        return self.max_wait_s if self.max_wait_s < math.inf else _USUAL_MAX_WAIT_S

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
    # A change takes the first 5 s of a 15 s decision, and CityFlow never waits for a straggler.
    "cityflow": Timing(
        decision_s=15.0,
        min_green_s=10.0,
        max_wait_s=math.inf,
        max_clearance_s=0.0,
        keeps_intervals=False,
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
