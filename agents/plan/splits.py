"""A light's cycle and greens, from the Webster routine of SUMO's tlsCycleAdaptation.py.

Run as a program, that tool gives every light one yellow and one minimum green, and reads only
programs in the network file. So its routine is called here with each light's own values.
"""

import functools
import math
import runpy
from collections.abc import Callable, Set
from dataclasses import dataclass
from itertools import takewhile
from types import SimpleNamespace
from typing import Any

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.safety.intervals import LightIntervals
from sigma_net.safety.sumo_programs import cycle_changes, whole_steps_s
from sigma_net.scenarios.tools import sumo_home


@dataclass(frozen=True)
class Webster:
    """The constants of Webster's method."""

    headway_s: float = 1.8
    """Between two cars of a queue that is moving off."""
    start_up_s: float = 1.0
    """What each phase loses, besides its change."""
    longest_cycle_s: float = 120.0
    """Only a light whose own intervals need more gets more."""


class Splits:
    """Shares a cycle among a light's phases.

    Args:
        light: The light.
        critical: [phase]: the critical lane flow, in cars a second. Some phase must have one.
        step_s: SUMO's step.
        webster: The method's constants.
    """

    def __init__(
        self, light: LightIntervals, critical: Floats, step_s: float, webster: Webster
    ) -> None:
        self._critical, self._webster, self._step_s = critical, webster, step_s
        changes, phases = cycle_changes(light, step_s), light.junction.phases
        self._least_s = np.array([whole_steps_s(light.min_green_s(p), step_s) for p in phases])
        self._changes_s = sum(span_s for steps in changes for _, span_s in steps)
        driven = light.junction.links - light.junction.crossing_links
        runs_on_s = [
            _unchanged_s(p, steps, driven) for p, steps in zip(phases, changes, strict=True)
        ]
        self._runs_on_s = np.array(runs_on_s) * (critical > 0)
        """The part of each change in which only crossings have ended, and traffic still flows."""

    @functools.cached_property
    def own_cycle_s(self) -> float:
        """The cycle that suits this light alone."""
        least_s = self._least_s.sum() + self._changes_s
        return whole_steps_s(
            math.ceil(max(self._shared(None).sum() + self._changes_s, least_s)), self._step_s
        )

    def greens_s(self, cycle_s: float) -> list[float]:
        """Each phase's green in a cycle that is no shorter than the light's own."""
        greens_s = self._shared(cycle_s)
        greens_s = np.maximum(np.floor(greens_s / self._step_s) * self._step_s, self._least_s)
        # What rounding leaves over, or takes too much, goes to the phase with most to spare.
        while abs(left_s := cycle_s - self._changes_s - greens_s.sum()) > self._step_s / 2:
            spare_s = greens_s - self._least_s + 1e-3 * self._critical
            greens_s[spare_s.argmax()] += math.copysign(self._step_s, left_s)
        return [round(green_s, 3) for green_s in greens_s.tolist()]

    def _shared(self, cycle_s: float | None) -> Floats:
        """A phase that would get less than its minimum is held at that. The rest share again."""
        greens_s, is_free = self._least_s.copy(), self._critical > 0
        while is_free.any():
            free = np.flatnonzero(is_free).tolist()
            fixed_s = self._changes_s + greens_s[~is_free].sum() - self._runs_on_s[free].sum()
            shared_s = self._split(free, fixed_s, cycle_s) - self._runs_on_s[free]
            greens_s[free] = np.maximum(shared_s, self._least_s[free])
            if (shared_s >= self._least_s[free]).all():
                break
            if cycle_s is None:
                cycle_s = greens_s.sum() + self._changes_s
            is_free[free] = shared_s >= self._least_s[free]
        return greens_s

    def _split(self, phases: list[int], fixed_s: float, cycle_s: float | None) -> Floats:
        webster = self._webster
        options = SimpleNamespace(
            **{"satheadway": webster.headway_s, "losttime": webster.start_up_s, "allred": fixed_s},
            **{"mincycle": 0, "maxcycle": webster.longest_cycle_s, "existcycle": bool(cycle_s)},
            **dict.fromkeys(("yellowtime", "mingreen", "restrict", "unified_cycle"), 0),
            **dict.fromkeys(("verbose", "write_critical_flows"), False),
        )
        per_hour = {phase: [0, self._critical[phase] * 3600] for phase in phases}
        one_lane = {phase: [[0]] for phase in phases}
        found = _optimiser()(None, per_hour, one_lane, cycle_s, None, options)
        return np.array([found[phase][0] for phase in phases], float)


def _unchanged_s(phase: str, steps: list[tuple[str, float]], links: Set[int]) -> float:
    """How long `links` go on showing what they show in `phase`."""
    same = takewhile(lambda step: all(step[0][link] == phase[link] for link in links), steps)
    return sum(span_s for _, span_s in same)


@functools.cache
def _optimiser() -> Callable[..., Any]:
    tool = runpy.run_path(str(sumo_home() / "tools" / "tlsCycleAdaptation.py"))
    return tool["optimizeGreenTime"]
