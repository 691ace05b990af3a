"""Lights that SUMO's programs run: which phase each is in, and a program for SUMO to run."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.network.topology import topology_of
from sigma_net.safety.changes import change_steps
from sigma_net.safety.interlock import Interlock
from sigma_net.safety.intervals import LightIntervals
from sigma_net.scenarios.xmlfiles import add_element
from sigma_net.timing import EPSILON_S, Timing


class Follower:
    """Stands in for `Signals`, and touches nothing."""

    next_event_s = np.inf

    def __init__(self, sumo: Any, network: Network, timing: Timing, time_s: float) -> None:
        self._sumo, self._junctions = sumo, network.junctions
        self.phase: Ints = np.zeros(len(self._junctions), int)
        self.green_from_s: Floats = np.full(len(self._junctions), time_s)
        self.is_settled: Bools = np.zeros(len(self._junctions), bool)
        self.interlock = Interlock(sumo, topology_of(network), timing)
        self.advance(time_s)

    def lock_s(self, _time_s: float) -> Floats:
        """No minimum green of ours applies."""
        return np.zeros(len(self._junctions))

    def advance(self, time_s: float) -> None:
        """Look at the lights."""
        for index, junction in enumerate(self._junctions):
            state = self._sumo.trafficlight.getRedYellowGreenState(junction.id)
            phase = nearest_phase(junction, state)
            if phase is not None and phase != self.phase[index]:
                self.phase[index], self.green_from_s[index] = phase, time_s


@lru_cache(maxsize=2**14)
def nearest_phase(junction: Junction, state: str) -> int | None:
    """The phase most like a signal state, or None for a state between phases."""
    letters = [state[movement.link] for movement in junction.movements]
    shown = np.array([service_of(letter) for letter in letters])
    if not shown.any() or set(letters) & set("yYu"):
        return None
    return int(np.abs(junction.service - shown).sum(axis=1).argmin())


def await_phase(sumo: Any, light: LightIntervals) -> Iterator[None]:
    """Yields for as long as the light's program is between two phases.

    Some steps of a change look like phases, such as the clearance of a crossing or of a one-way
    section. A state that the scenario's programs do not have counts once it has outlasted them.
    """
    return _PhaseWait(sumo, light)


class _PhaseWait(Iterator[None]):
    """Unlike a generator, it can be copied with an episode's state."""

    def __init__(self, sumo: Any, light: LightIntervals) -> None:
        self._sumo, self._light, self._seen, self._since_s = sumo, light, "", 0.0

    def __next__(self) -> None:
        light, junction = self._light, self._light.junction
        state = self._sumo.trafficlight.getRedYellowGreenState(junction.id)
        time_s = self._sumo.simulation.getTime()
        if state != self._seen:
            self._seen, self._since_s = state, time_s
        if nearest_phase(junction, state) is not None and (
            junction.is_phase(state)
            or time_s - self._since_s > max(map(light.leave_s, junction.own.phases), default=-1.0)
        ):
            raise StopIteration


class ProgramWriter:
    """Writes a program for SUMO to run on a light's phases, which keeps the light's intervals.

    Args:
        root: The additional file's outermost element.
        light: The light.
        step_s: SUMO's step. Every interval is rounded up to whole steps.
        attributes: Those of the `tlLogic`: its `type`, `programID` and `offset`.
    """

    def __init__(
        self, root: Element, light: LightIntervals, step_s: float, **attributes: object
    ) -> None:
        self._light, self._step_s = light, step_s
        self.logic = add_element(root, "tlLogic", id=light.junction.id, **attributes)

    def cycle(self, greens_s: Sequence[float], longest_s: Sequence[float] | None = None) -> None:
        """The phases in order, each for `greens_s`, or up to `longest_s` if traffic extends it."""
        for phase, steps in enumerate(cycle_changes(self._light, self._step_s)):
            self._green(phase, greens_s[phase], longest_s[phase] if longest_s else None)
            for state, span_s in steps:
                add_element(self.logic, "phase", duration=span_s, state=state)

    def free_order(
        self, longest_s: Sequence[float], rule: Callable[[int, int], tuple[str, str]]
    ) -> None:
        """Each phase goes to the first one after it whose rule holds, and otherwise stays.

        Args:
            longest_s: For each phase, its longest green against a call.
            rule: SUMO's conditions for a change between two phases: before that time, and after.
        """
        phases = self._light.junction.phases
        greens = [self._green(phase, 0.0, most_s) for phase, most_s in enumerate(longest_s)]
        count = len(phases)
        for old, green in enumerate(greens):
            ways = []
            for new in ((old + ahead) % len(phases) for ahead in range(1, len(phases))):
                # The rule stands on a change's first step, so there must be one.
                steps = _steps(self._light, old, new, self._step_s) or [(phases[new], self._step_s)]
                early, final = rule(old, new)
                targets = {"earlyTarget": early, "finalTarget": final}
                ways.append(count)
                for left, (state, span_s) in zip(range(len(steps), 0, -1), steps, strict=True):
                    count += 1
                    after = count if left > 1 else new
                    add_element(
                        self.logic, "phase", duration=span_s, state=state, next=after, **targets
                    )
                    targets = {}
            # With no rule met after its longest green, SUMO takes the last that is named.
            green.set("next", " ".join(map(str, [*ways, old])))

    def _green(self, phase: int, green_s: float, longest_s: float | None) -> Element:
        state = self._light.junction.phases[phase]
        least_s = whole_steps_s(max(green_s, self._light.min_green_s(state)), self._step_s)
        limits = {} if longest_s is None else {"minDur": least_s, "maxDur": max(longest_s, least_s)}
        return add_element(self.logic, "phase", duration=least_s, state=state, **limits)


def cycle_changes(light: LightIntervals, step_s: float) -> list[list[tuple[str, float]]]:
    """The timed states from each phase to the next of the cycle."""
    count = len(light.junction.phases)
    return [_steps(light, old, (old + 1) % count, step_s) for old in range(count)]


def whole_steps_s(span_s: float, step_s: float) -> float:
    """A span, rounded up to SUMO's steps."""
    return round(math.ceil(span_s / step_s - EPSILON_S) * step_s, 3)


def _steps(light: LightIntervals, old: int, new: int, step_s: float) -> list[tuple[str, float]]:
    steps, _ = change_steps(light, light.junction.phases[old], light.junction.phases[new])
    return [(state, whole_steps_s(span_s, step_s)) for state, span_s in steps]
