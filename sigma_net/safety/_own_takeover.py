"""Serve a priority at a light that SUMO runs, and give it back, all within its own sequence."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.safety._sequence import Position
from sigma_net.safety._stages import Stages
from sigma_net.safety.changes import Stage, _forced_steps, run_change
from sigma_net.safety.sumo_programs import await_phase, nearest_phase
from sigma_net.timing import EPSILON_S

_CHASE_S = 30.0  # For this long a light tries to catch its program up. Then it waits for it.
_ACTUATED_TYPES = (3, 5)  # TraCI's gap-based and delay-based programs.


class SequencedLight:
    """Follows a light under its program, and runs it while it is taken over.

    Args:
        episode: A `LiveEpisode`.
        stages: The light's sequence.
        demand: Gives each movement's call, and its wait less the bound.
    """

    def __init__(
        self, episode: Any, stages: Stages, demand: Callable[[], tuple[list[bool], Floats]]
    ) -> None:
        self._episode, self._stages, self._demand = episode, stages, demand
        self._lights, self._junction = episode.sumo.trafficlight, stages.light.junction
        self._position = Position(stages, may_skip=True)
        self._state, self._phase, self._green_from_s = "", 0, episode.time_s
        self._protected_from_s: dict[int, float] = {}
        self._target: int | None = None
        self._seconds: Iterator[bool] | None = None
        self.lock_s = 0.0
        """The sequence keeps the minimum greens, so any phase may be aimed at any time."""

    def watch(self) -> None:
        """Note when the program starts each green. Call it every second."""
        state = self._lights.getRedYellowGreenState(self._junction.id)
        if self._seconds is None and state != self._state:
            # What SUMO reports is the state of the step that has just ended.
            time_s = self._episode.time_s - self._episode.sumo.simulation.getDeltaT()
            self._note(state, time_s)
            if self._junction.is_phase(state):
                self._phase, self._green_from_s = nearest_phase(self._junction, state) or 0, time_s
                self._position.follow(self._phase, self._protected_from_s)

    def phase(self, otherwise: int) -> int:
        """The phase that is shown, or being changed to."""
        return self._phase if self._seconds else otherwise

    def aim(self, phase: int | None) -> None:
        """Head for a phase, or with None for the program."""
        self._target = phase

    def advance(self) -> bool:
        """Do what is due. False once the light is its program's again."""
        if self._seconds is None:
            if next(await_phase(self._episode.sumo, self._stages.light), True) is None:
                return self._target is not None
            self.watch()
            self._seconds = self._run()
        if not next(self._seconds, False):
            self._seconds = None
        return self._seconds is not None

    def _run(self) -> Iterator[bool]:
        episode, position, name = self._episode, self._position, self._junction.id
        taken_from, needed_until_s = self._lights.getProgram(name), episode.time_s
        reach_s, toward = (
            np.zeros(len(self._junction.phases)),
            np.zeros(len(self._junction.phases), int),
        )
        while True:
            calls, past_bound_s = self._demand()
            position.look(episode.time_s, self._phase, self._green_from_s, episode.time_s, calls)
            position.choose(past_bound_s, True, reach_s, toward)
            target = self._target
            if target is None:
                due = self._junction.own.timetable.switched_to(episode.time_s)
                self._lights.setProgram(
                    name, episode.loaded_programs.get(name) or due or taken_from
                )
                is_late = episode.time_s - needed_until_s > _CHASE_S
                if self._may_hand_back(is_late):
                    return
                target = self._way_back(reach_s, is_late)
            else:
                needed_until_s = episode.time_s
            self._show(self._state)
            if (phase := int(toward[target])) != self._phase:
                yield from self._change(phase)
            else:
                yield True

    def _may_hand_back(self, is_late: bool) -> bool:
        """Whether the program, which is active just now, can go on from here within the rules."""
        name, position = self._junction.id, self._position
        if (program := self._lights.getProgram(name)) == "off":
            return position.has_had_minimums()
        age_s, has_rings = self._episode.time_s - self._green_from_s, self._junction.own.ring_plan
        if is_late and age_s < 1 and not has_rings:  # An unseen program may rest for good.
            [logic] = [p for p in self._lights.getAllProgramLogics(name) if p.programID == program]
            states = [step.state for step in logic.phases]
            if logic.type in _ACTUATED_TYPES and self._state in states:
                self._lights.setPhase(name, states.index(self._state))
        if self._lights.getRedYellowGreenState(name) != self._state:
            return False
        # A program that began this green first also ends it within its maximum.
        keeps_max = (
            not self._resting() if has_rings else self._lights.getSpentDuration(name) >= age_s
        )
        return position.has_had_minimums() and (keeps_max or position.max_left_s() == math.inf)

    def _way_back(self, reach_s: Floats, is_late: bool) -> int:
        """As a roadside controller does, a coordinated light dwells in its coordinated phases."""
        if self._junction.own.ring_plan and (resting := self._resting()):
            return min(resting, key=reach_s.__getitem__)
        state = self._lights.getRedYellowGreenState(self._junction.id)
        ahead = nearest_phase(self._junction, state)
        return self._phase if ahead is None or is_late else ahead

    def _resting(self) -> list[int]:
        """The phases that have no maximum."""
        stages = self._stages
        return [
            phase
            for phase, running in zip(stages.phase, stages.running, strict=True)
            if all(stages.timers[timer].max_s == math.inf for timer in running)
        ]

    def _change(self, phase: int) -> Iterator[bool]:
        episode, stages = self._episode, self._stages
        start_s, ends_by_s = self._position.take(phase)
        ends = stages.light, self._state, self._junction.phases[phase]
        latest_s = {link: end_s - start_s for link, end_s in ends_by_s.items()}
        steps, sooner_s = _forced_steps(*ends, stages.step_s, latest_s)
        self._phase, until_s = phase, start_s - sooner_s
        change = run_change(episode.sumo, *ends, steps)
        while True:
            while episode.time_s < until_s - EPSILON_S:
                yield True
            state, span_s, stage = next(change)
            self._show(state)
            self._green_from_s, until_s = episode.time_s, episode.time_s + span_s
            if stage is Stage.OPEN:
                return

    def _show(self, state: str) -> None:
        self._note(state, self._episode.time_s)
        self._lights.setRedYellowGreenState(self._junction.id, state)

    def _note(self, state: str, time_s: float) -> None:
        known, self._state = self._protected_from_s, state
        self._protected_from_s = {n: known.get(n, time_s) for n, x in enumerate(state) if x == "G"}
