"""Take single lights from SUMO's programs for a priority, and give them back safely.

Meanwhile the program runs on unseen, so a coordinated plan is still in step afterwards.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.topology import Topology
from sigma_net.safety._own_takeover import _ACTUATED_TYPES, SequencedLight
from sigma_net.safety._sequence import calls_of
from sigma_net.safety._stages import stages_of
from sigma_net.safety.changes import Stage, change_steps, run_change
from sigma_net.safety.intervals import Intervals
from sigma_net.safety.sumo_programs import await_phase, nearest_phase
from sigma_net.safety.wait_bound import Guard
from sigma_net.sensing.readings import Readings
from sigma_net.snapshot import Snapshot
from sigma_net.timing import EPSILON_S

_PATIENCE_S = 30.0  # After a priority, the wait for a program to come round by itself.
_SWITCHED_OFF = "off"


class LiveEpisode(Protocol):
    """What a takeover needs of an `Episode`."""

    sumo: Any
    settings: Any
    time_s: float
    topology: Topology
    intervals: Intervals
    truth: Readings
    notes: list[str]
    loaded_programs: Mapping[str, str]
    on_second: list[Callable[[Any], None]]


class BorrowedLights:
    """The safety layer for an episode in which SUMO runs every light that has no priority.

    It also leads each light over to the episode's loaded program, if a saved state has left the
    light with its own.
    """

    def __init__(self, episode: LiveEpisode) -> None:
        self._episode, self._timing = episode, episode.intervals.timing
        self._junctions = episode.topology.network.junctions
        self._guard = Guard(episode.topology, self._timing, cyclic=False)
        episode.notes += [n for n in episode.intervals.notes() if n not in episode.notes]
        self._observed_s = episode.time_s
        self._taken: dict[int, _Takeover | SequencedLight] = {}
        self._sequenced: list[SequencedLight] = []
        self._calls = [False] * len(episode.topology.movements)
        self._past_bound_s = np.full(len(self._calls), -np.inf)
        self._seen = [("", episode.time_s)] * len(self._junctions)
        """Each light's state, and since when. SUMO's own figure is wrong for NEMA programs."""
        # One of these looks after the lights at a time: the last that was made.
        episode.on_second[:] = [
            callback
            for callback in episode.on_second
            if not isinstance(getattr(callback, "__self__", None), BorrowedLights)
        ]
        for index, junction in enumerate(self._junctions):
            active = episode.sumo.trafficlight.getProgram(junction.id)
            if episode.loaded_programs.get(junction.id, active) != active:
                self._taken[index] = _Takeover(episode, index, episode.time_s)
        if episode.settings.sequence == "own":
            # A takeover acts once a second, however short SUMO's step is.
            step_s = max(episode.sumo.simulation.getDeltaT(), 1.0)
            self._sequenced = [
                SequencedLight(episode, stages, partial(self._demand, index))
                for index, stages in stages_of(episode.intervals, step_s, True).items()
            ]
            episode.on_second.append(self._watch)
        if self._taken:
            episode.on_second.append(self._advance)

    def view(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with the phases allowed in a takeover. Call it at each decision."""
        for index, junction in enumerate(self._junctions):
            state = self._episode.sumo.trafficlight.getRedYellowGreenState(junction.id)
            if state != self._seen[index][0]:
                self._seen[index] = (state, snapshot.time_s)
        phase, lock_s = snapshot.phase.copy(), np.zeros(len(snapshot.phase))
        for index, taken in self._taken.items():
            phase[index], lock_s[index] = taken.phase(phase[index]), taken.lock_s
        held = np.zeros_like(snapshot.theta)
        self._guard.observe(phase, held, self._episode.truth, snapshot.time_s - self._observed_s)
        self._observed_s = snapshot.time_s
        is_free = lock_s < self._timing.decision_s
        mask = self._guard.mask(phase, lock_s, is_free, snapshot.theta)
        if self._sequenced:  # Any phase may be aimed at, and is reached as the sequence allows.
            mask, truth = self._episode.topology.has_phase.copy(), self._episode.truth
            self._calls = calls_of(truth, truth)
            self._past_bound_s = self._guard.past_bound_s(snapshot.theta)
        return replace(snapshot, phase=phase, lock_s=lock_s, mask=mask)

    def show(self, phases: Ints, wanted: Bools) -> None:
        """Move each wanted light to its phase, and the others back to their programs."""
        callbacks = self._episode.on_second
        if self._advance in callbacks:
            callbacks.remove(self._advance)
        for index in map(int, np.flatnonzero(wanted)):
            if self._sequenced:
                self._taken.setdefault(index, self._sequenced[index])
            elif index not in self._taken:
                self._taken[index] = _Takeover(self._episode, index, self._seen[index][1])
        for index, taken in self._taken.items():
            taken.aim(int(phases[index]) if wanted[index] else None)
        self._advance(self._episode)
        if self._taken:
            callbacks.append(self._advance)

    def _demand(self, index: int) -> tuple[list[bool], Floats]:
        span = self._episode.topology.span(index)
        return self._calls[span], self._past_bound_s[span]

    def _watch(self, _episode: LiveEpisode) -> None:
        for light in self._sequenced:
            light.watch()

    def _advance(self, _episode: LiveEpisode) -> None:
        self._taken = {index: taken for index, taken in self._taken.items() if taken.advance()}


class _Takeover:
    """One light, from the request for it until its program has it again."""

    def __init__(self, episode: LiveEpisode, index: int, since_s: float) -> None:
        self._episode, self._light = episode, episode.intervals.lights[index]
        self._lights, self._junction = episode.sumo.trafficlight, self._light.junction
        self._state: str | None = None
        """The state that is shown, or being changed to."""
        self._target: str | None = None
        self._free_from_s = episode.time_s
        self._seconds = self._run(since_s)

    @property
    def lock_s(self) -> float:
        """The time until the minimum green ends."""
        return max(self._free_from_s - self._episode.time_s, 0.0)

    def phase(self, otherwise: int) -> int:
        """The phase that is shown, or being changed to."""
        phase = nearest_phase(self._junction, self._state) if self._state else None
        return otherwise if phase is None else phase

    def aim(self, phase: int | None) -> None:
        """Head for a phase, or with None for whatever the program shows."""
        self._target = None if phase is None else self._junction.phases[phase]

    def advance(self) -> bool:
        """Do what is due. False once the light is its program's again."""
        return next(self._seconds, False)

    def _run(self, since_s: float) -> Iterator[bool]:
        """Yields whenever time has to pass."""
        episode, light, name = self._episode, self._light, self._junction.id
        loaded = episode.loaded_programs.get(name)
        is_owed = loaded not in (None, self._lights.getProgram(name))
        for _ in await_phase(episode.sumo, light):
            yield self._target is not None or is_owed
            since_s = episode.time_s
        state = self._lights.getRedYellowGreenState(name)
        taken_from, passed_over = self._lights.getProgram(name), None
        self._state, self._free_from_s = state, since_s + light.min_green_s(state)
        self._show(state)
        needed_until_s = episode.time_s
        while True:
            wanted = self._target
            if wanted is not None:
                needed_until_s = episode.time_s
            else:
                # SUMO leaves out a timetable's switch for a light that it does not run just then.
                due = self._junction.own.timetable.switched_to(episode.time_s)
                program = loaded or due or taken_from
                self._lights.setProgram(name, program)
                if program == _SWITCHED_OFF and self.lock_s < EPSILON_S:
                    return
                waits = episode.time_s - needed_until_s > _PATIENCE_S and self._wind_on(program)
                state = self._lights.getRedYellowGreenState(name)
                left_s = self._lights.getNextSwitch(name) - episode.time_s
                if state == self._state and self._can_last(left_s):
                    return
                self._show(self._state)
                # A green that may be about to end is not worth a change: wait for the next one.
                passed_over = passed_over or state
                needed_s = light.leave_s(self._state) + light.min_green_s(state)
                if self._junction.is_phase(state) and (
                    left_s >= needed_s or state != passed_over or waits
                ):
                    wanted = state
            if wanted and wanted != self._state and self.lock_s < EPSILON_S:
                yield from self._change(self._state, wanted)
                passed_over = None
            else:
                yield True

    def _wind_on(self, program: str) -> bool:
        """Put an actuated program in the phase that is shown, or else its first. False for others.

        While it runs unseen it may rest for good, since its loops see queues that never move.
        """
        name = self._junction.id
        [logic] = [
            one for one in self._lights.getAllProgramLogics(name) if one.programID == program
        ]
        states = [phase.state for phase in logic.phases]
        phases = [n for n, state in enumerate(states) if self._junction.is_phase(state)]
        if logic.type not in _ACTUATED_TYPES or not phases:
            return False
        self._lights.setPhase(
            name, next((n for n in phases if states[n] == self._state), phases[0])
        )
        return True

    def _can_last(self, left_s: float) -> bool:
        """Whether the program's green covers the minimum green, once lengthened if need be."""
        if left_s < self.lock_s:
            self._lights.setPhaseDuration(self._junction.id, self.lock_s)
        ends_s = self._lights.getNextSwitch(self._junction.id)
        return bool(ends_s >= self._free_from_s - EPSILON_S)

    def _change(self, old: str, new: str) -> Iterator[bool]:
        episode, light = self._episode, self._light
        min_green_s, is_open = light.min_green_s(new), False
        change_s = sum(span_s for _, span_s in change_steps(light, old, new)[0])
        self._state, self._free_from_s = new, episode.time_s + change_s + min_green_s
        for state, span_s, stage in run_change(episode.sumo, light, old, new):
            self._show(state)
            if stage is not Stage.ENDING and not is_open:
                self._free_from_s, is_open = episode.time_s + min_green_s, stage is Stage.OPEN
            if is_open and self.lock_s < EPSILON_S:
                self._state = state  # A walker who stays on a crossing does not keep the light.
                return
            until_s = episode.time_s + span_s
            while episode.time_s < until_s - EPSILON_S:
                yield True

    def _show(self, state: str) -> None:
        self._lights.setRedYellowGreenState(self._junction.id, state)
