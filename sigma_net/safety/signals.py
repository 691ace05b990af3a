"""Run every controlled light: show its phase, and change it when asked, in safety."""

import heapq
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.reader import Network
from sigma_net.network.topology import topology_of
from sigma_net.safety.changes import (
    RECHECK_S,
    Aspect,
    Stage,
    _forced_steps,
    change_steps,
    run_change,
)
from sigma_net.safety.interlock import Interlock
from sigma_net.safety.intervals import LightIntervals, intervals_of
from sigma_net.safety.sumo_programs import await_phase, nearest_phase
from sigma_net.timing import EPSILON_S, Timing


class Signals:
    """Shows each junction's phase, and moves it to the next one that is asked for."""

    def __init__(self, sumo: Any, network: Network, timing: Timing, time_s: float) -> None:
        self._sumo, self._junctions = sumo, network.junctions
        topology = topology_of(network)
        intervals = intervals_of(topology, timing)
        self._lights, self._min_green_s = list(intervals.lights), intervals.min_green_s.tolist()
        self._step_s: float = sumo.simulation.getDeltaT()
        self.phase: Ints = np.zeros(len(self._junctions), int)
        """The phase that is shown, or being changed to."""
        self.green_from_s: Floats = np.full(len(self._junctions), time_s)
        self.free_from_s: Floats = time_s + intervals.min_green_s[:, 0]
        """When its minimum green ends."""
        self.is_settled: Bools = np.ones(len(self._junctions), bool)
        """Whether no change is under way."""
        self.interlock = Interlock(sumo, topology, timing)
        self._check_s = time_s
        self._states = [junction.phases[0] for junction in self._junctions]
        self._changes: dict[int, Iterator[Aspect]] = {}
        self._events: list[tuple[float, int, int, Iterator[Aspect]]] = []
        self._started = 0
        has_traffic = sumo.vehicle.getIDCount() > 0
        for index in range(len(self._junctions)):
            if has_traffic:
                self.is_settled[index] = False
                self._start(
                    index, _FromProgram(sumo, self._lights[index], self.phase, index), time_s
                )
            else:
                self._show(index, self._states[index], time_s)

    @property
    def next_event_s(self) -> float:
        """When `advance` next has something to do."""
        check_s = self._check_s if self.interlock.is_active else np.inf
        return min(self._events[0][0], check_s) if self._events else check_s

    def lock_s(self, time_s: float) -> Floats:
        """[J]: the time until the minimum green ends."""
        return np.maximum(self.free_from_s - time_s, 0)

    def request(self, index: int, phase: int, time_s: float, spare_s: float = 0.0) -> None:
        """Change a settled junction's phase, as soon as its minimum green has ended.

        `spare_s` is how much longer than planned the change may take, within the wait bound.
        """
        light = self._lights[index]
        most_s = light.timing.tangle_clearance_s - light.straggler_s
        patience_s = math.floor(max(min(most_s, spare_s), 0.0)) * self.interlock.is_on
        ends = light, self._states[index], self._junctions[index].phases[phase]
        start_s = max(time_s, float(self.free_from_s[index]))
        self.phase[index], self.is_settled[index] = phase, False
        self._green_from(index, start_s + sum(span_s for _, span_s in change_steps(*ends)[0]))
        change = run_change(self._sumo, *ends, None, patience_s)
        self._start(index, change, start_s)

    def hand_over(self, index: int, light: LightIntervals) -> None:
        """Leave a junction's minimum greens to the caller, who then changes it by `request_at`."""
        self._lights[index] = light
        self._min_green_s[index] = [0.0] * len(self._min_green_s[index])
        self.free_from_s[index] = self.green_from_s[index]

    def request_at(
        self, index: int, phase: int, start_s: float, ends_by_s: Mapping[int, float]
    ) -> None:
        """Change a settled junction's phase at `start_s`. Links in `ends_by_s` may end sooner."""
        ends = self._lights[index], self._states[index], self._junctions[index].phases[phase]
        latest_s = {link: end_s - start_s for link, end_s in ends_by_s.items()}
        steps, sooner_s = _forced_steps(*ends, self._step_s, latest_s)
        self.phase[index], self.is_settled[index] = phase, False
        self._green_from(index, start_s - sooner_s + sum(span_s for _, span_s in steps))
        self._start(index, run_change(self._sumo, *ends, steps), start_s - sooner_s)

    def advance(self, time_s: float) -> None:
        """Carry out whatever is due."""
        events = self._events
        while events and events[0][0] <= time_s + EPSILON_S:
            _, index, order, change = heapq.heappop(events)
            if self._changes[index] is not change:
                continue
            state, span_s, stage = next(change)
            if stage is not Stage.ENDING and not self.is_settled[index]:
                self._green_from(index, time_s)
                self.is_settled[index] = stage is Stage.OPEN
            if state:
                self._show(index, state, time_s)
            if span_s:
                heapq.heappush(events, (time_s + span_s, index, order, change))
        if self.interlock.is_active and time_s >= self._check_s - EPSILON_S:
            self._check_s = time_s + RECHECK_S
            for index, lock_s in self.interlock.update(time_s, self.is_settled).items():
                self.free_from_s[index] = max(self.free_from_s[index], time_s + lock_s)
                self._show(index, self._states[index], time_s)

    def show_again(self, time_s: float) -> None:
        """Set every light to the state that it should be showing."""
        for index, state in enumerate(self._states):
            change = self._changes.get(index)
            if not (isinstance(change, _FromProgram) and change.is_waiting):
                self._show(index, state, time_s)

    def _start(self, index: int, change: Iterator[Aspect], time_s: float) -> None:
        self._changes[index] = change
        self._started += 1
        heapq.heappush(self._events, (time_s, index, self._started, change))

    def _green_from(self, index: int, time_s: float) -> None:
        self.green_from_s[index] = time_s
        self.free_from_s[index] = time_s + self._min_green_s[index][self.phase[index]]

    def _show(self, index: int, state: str, time_s: float) -> None:
        self._states[index] = state
        state = self.interlock.shown(index, state, time_s)
        self._sumo.trafficlight.setRedYellowGreenState(self._junctions[index].id, state)


class _FromProgram(Iterator[Aspect]):
    """With traffic already on the road, as in a saved state, the program first ends its change.

    The light then goes to the nearest of its phases, which is written to `phase[index]`.
    """

    def __init__(self, sumo: Any, light: LightIntervals, phase: Ints, index: int) -> None:
        self._sumo, self._light, self._phase, self._index = sumo, light, phase, index
        self._wait = await_phase(sumo, light)
        self._change: Iterator[Aspect] | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether the program still runs the light."""
        return self._change is None

    def __next__(self) -> Aspect:
        if self._change is None:
            for _ in self._wait:
                return Aspect("", RECHECK_S, Stage.ENDING)
            light, junction = self._light, self._light.junction
            state = self._sumo.trafficlight.getRedYellowGreenState(junction.id)
            phase = self._phase[self._index] = nearest_phase(junction, state) or 0
            self._change = run_change(self._sumo, light, state, junction.phases[phase])
            if state != junction.phases[phase]:
                return Aspect(state, light.min_green_s(state), Stage.ENDING)
        return next(self._change)
