"""Take single lights from SUMO's programs for a priority, and give them back safely.

A borrowed light's program runs on unseen, so a coordinated plan is still in step afterwards.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sigma_net.arrays import Bools, Ints
from sigma_net.episode import Episode
from sigma_net.safety.signals import Change, plan_change
from sigma_net.safety.sumo_programs import nearest_phase
from sigma_net.safety.wait_bound import Guard
from sigma_net.snapshot import Snapshot
from sigma_net.timing import EPSILON_S


class BorrowedLights:
    """The safety layer for an episode in which SUMO runs every light that has no priority."""

    def __init__(self, episode: Episode) -> None:
        self._episode = episode
        self._guard = Guard(episode.topology, episode.settings.timing, cyclic=False)
        self._observed_s = episode.time_s
        self._loans: dict[int, _Loan] = {}
        self._seen = [("", episode.time_s)] * len(episode.network.junctions)
        """Each light's state, and since when. SUMO's own figure is wrong for NEMA programs."""

    def view(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with the phases that a borrowed light may take. Call it at each decision."""
        for index, junction in enumerate(self._episode.network.junctions):
            state = self._episode.sumo.trafficlight.getRedYellowGreenState(junction.id)
            if state != self._seen[index][0]:
                self._seen[index] = (state, snapshot.time_s)
        phase, lock_s = snapshot.phase.copy(), np.zeros(len(snapshot.phase))
        for index, loan in self._loans.items():
            phase[index], lock_s[index] = loan.phase(phase[index]), loan.lock_s
        held = np.zeros_like(snapshot.theta)
        self._guard.observe(phase, held, self._episode.truth, snapshot.time_s - self._observed_s)
        self._observed_s = snapshot.time_s
        is_free = lock_s < self._episode.settings.timing.decision_s
        mask = self._guard.mask(phase, lock_s, is_free, snapshot.theta)
        return replace(snapshot, phase=phase, lock_s=lock_s, mask=mask)

    def show(self, phases: Ints, wanted: Bools) -> None:
        """Move each wanted light to its phase, and the others back to their programs."""
        callbacks = self._episode.on_second
        if self._advance in callbacks:
            callbacks.remove(self._advance)
        for index in map(int, np.flatnonzero(wanted)):
            if index not in self._loans:
                self._loans[index] = _Loan(self._episode, index, self._seen[index][1])
        for index, loan in self._loans.items():
            loan.aim(int(phases[index]) if wanted[index] else None)
        self._advance(self._episode)
        if self._loans:
            callbacks.append(self._advance)

    def _advance(self, _episode: Episode) -> None:
        self._loans = {index: loan for index, loan in self._loans.items() if loan.advance()}


class _Loan:
    """One light, from the request for it until its program has it again."""

    def __init__(self, episode: Episode, index: int, since_s: float) -> None:
        self._episode, self._junction = episode, episode.network.junctions[index]
        self._lights, self._timing = episode.sumo.trafficlight, episode.settings.timing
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
        light, timing = self._junction.id, self._timing
        while not self._is_green(state := self._lights.getRedYellowGreenState(light)):
            yield self._target is not None
            since_s = self._episode.time_s
        program, passed_over = self._lights.getProgram(light), None
        self._state, self._free_from_s = state, since_s + timing.min_green_s
        self._show(state)
        while True:
            wanted = self._target
            if wanted is None:
                self._lights.setProgram(light, program)
                state = self._lights.getRedYellowGreenState(light)
                left_s = self._lights.getNextSwitch(light) - self._episode.time_s
                if state == self._state and self._can_last(left_s):
                    return
                self._show(self._state)
                # A green that may be about to end is not worth a change: wait for the next one.
                passed_over = passed_over or state
                if left_s >= timing.change_s + timing.min_green_s or state != passed_over:
                    wanted = state if self._is_green(state) else None
            if wanted and wanted != self._state and self.lock_s < EPSILON_S:
                yield from self._change(self._state, wanted)
                passed_over = None
            else:
                yield True

    def _can_last(self, left_s: float) -> bool:
        """Whether the program's green covers the minimum green, once lengthened if need be."""
        if left_s < self.lock_s:
            self._lights.setPhaseDuration(self._junction.id, self.lock_s)
        ends_s = self._lights.getNextSwitch(self._junction.id)
        return bool(ends_s >= self._free_from_s - EPSILON_S)

    def _change(self, old: str, new: str) -> Iterator[bool]:
        episode, timing = self._episode, self._timing
        change = plan_change(replace(self._junction, phases=(old, new)), 0, 1)
        self._state, self._free_from_s = new, episode.time_s + timing.change_s + timing.min_green_s
        for state, span_s in change.steps(timing):
            self._show(state)
            until_s = episode.time_s + span_s
            while episode.time_s < until_s - EPSILON_S:
                yield True
        since_s = episode.time_s
        while self._is_occupied(change, episode.time_s - since_s):
            yield True
        self._show(new)
        self._free_from_s = episode.time_s + timing.min_green_s

    def _is_occupied(self, change: Change, waited_s: float) -> bool:
        """Whether the next green should wait longer for somebody inside the junction."""
        sumo = self._episode.sumo
        paths = change.paths if waited_s < self._timing.max_clearance_s else ()
        return any(sumo.lane.getLastStepHaltingNumber(lane) for lane, _ in paths) or any(
            waited_s < walk_s and sumo.edge.getLastStepPersonIDs(edge)
            for edge, walk_s, _ in change.crossings
        )

    def _is_green(self, state: str) -> bool:
        return nearest_phase(self._junction, state) is not None

    def _show(self, state: str) -> None:
        self._lights.setRedYellowGreenState(self._junction.id, state)
