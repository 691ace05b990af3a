"""Take single lights from SUMO's programs for a priority, and give them back safely.

A borrowed light's program runs on unseen, so a coordinated plan is still in step afterwards.
"""

from dataclasses import replace

import numpy as np

from sigma_net.arrays import Bools, Ints
from sigma_net.episode import Episode, Snapshot
from sigma_net.follower import nearest_phase
from sigma_net.guard import Guard
from sigma_net.signals import Signals


class BorrowedLights:
    """The safety layer for an episode in which SUMO runs every light that has no priority."""

    def __init__(self, episode: Episode) -> None:
        self._episode = episode
        self._guard = Guard(episode.topology, episode.settings.timing, cyclic=False)
        self._observed_s = episode.time_s
        self._loans: dict[int, _Loan] = {}

    def view(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with the phases that a borrowed light may take. Call it at each decision."""
        phase, lock_s = snapshot.phase.copy(), np.zeros(len(snapshot.phase))
        for index, loan in self._loans.items():
            phase[index], lock_s[index] = loan.phase(phase[index]), loan.lock_s
        self._guard.observe(phase, snapshot.readings, snapshot.time_s - self._observed_s)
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
                self._loans[index] = _Loan(self._episode, index)
        for index, loan in self._loans.items():
            loan.aim(int(phases[index]) if wanted[index] else None)
        self._advance(self._episode)
        if self._loans:
            callbacks.append(self._advance)

    def _advance(self, _episode: Episode) -> None:
        self._loans = {index: loan for index, loan in self._loans.items() if loan.advance()}


class _Loan:
    """One light, from the request for it until its program has it again."""

    def __init__(self, episode: Episode, index: int) -> None:
        self._episode, self._junction = episode, episode.network.junctions[index]
        self._lights, self._timing = episode.sumo.trafficlight, episode.settings.timing
        self._program = self._lights.getProgram(self._junction.id)
        self._signals: Signals | None = None
        self._state = ""
        """The state that is shown, or being changed to."""
        self._target: str | None = None
        self._passed_over: str | None = None

    @property
    def lock_s(self) -> float:
        """The time until the minimum green ends."""
        return float(self._signals.lock_s(self._episode.time_s)[0]) if self._signals else 0.0

    def phase(self, otherwise: int) -> int:
        """The phase that is shown, or being changed to."""
        phase = nearest_phase(self._junction, self._state) if self._signals else None
        return otherwise if phase is None else phase

    def aim(self, phase: int | None) -> None:
        """Head for a phase, or with None for whatever the program shows."""
        self._target = None if phase is None else self._junction.phases[phase]

    def advance(self) -> bool:
        """Do what is due. False once the light is its program's again."""
        if self._signals is None and self._target is not None:
            self._take()
        if self._signals is None:
            return self._target is not None
        self._signals.advance(self._episode.time_s)
        if not self._signals.is_settled[0]:
            return True
        if self._target is None:
            return self._rejoin()
        self._change(self._target)
        return True

    def _take(self) -> None:
        """Take over, unless the program is between two greens."""
        self._state = self._lights.getRedYellowGreenState(self._junction.id)
        if nearest_phase(self._junction, self._state) is not None:
            since_s = self._episode.time_s - self._lights.getSpentDuration(self._junction.id)
            self._signals = self._driver(since_s, self._state)

    def _driver(self, since_s: float, *states: str) -> Signals:
        """Signals for this light alone, showing the first of the states."""
        alone = replace(self._episode.network, junctions=(replace(self._junction, phases=states),))
        return Signals(self._episode.sumo, alone, self._timing, since_s)

    def _change(self, state: str) -> None:
        time_s = self._episode.time_s
        if state != self._state and self.lock_s == 0:
            self._signals = self._driver(time_s - self._timing.min_green_s, self._state, state)
            self._signals.request(0, 1, time_s)
            self._signals.advance(time_s)
            self._state, self._passed_over = state, None

    def _rejoin(self) -> bool:
        """Hand back if the program shows what we do. Otherwise head for its green."""
        light, timing = self._junction.id, self._timing
        self._lights.setProgram(light, self._program)
        state = self._lights.getRedYellowGreenState(light)
        left_s = self._lights.getNextSwitch(light) - self._episode.time_s
        if state == self._state:
            if left_s < self.lock_s:
                self._lights.setPhaseDuration(light, self.lock_s)
            return False
        self._lights.setRedYellowGreenState(light, self._state)
        # A green that may be about to end is not worth a change: wait for the one after it.
        self._passed_over = self._passed_over or state
        lasts = left_s >= timing.change_s + timing.min_green_s or state != self._passed_over
        if lasts and nearest_phase(self._junction, state) is not None:
            self._change(state)
        return True
