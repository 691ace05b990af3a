"""Lights that SUMO's programs run: which phase each is in, and a program for SUMO to run."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.network.topology import topology_of
from sigma_net.safety.changes import change_steps
from sigma_net.safety.interlock import Interlock
from sigma_net.safety.intervals import LightIntervals
from sigma_net.timing import Timing

_ACTUATED = 3  # TraCI's TRAFFICLIGHT_TYPE_ACTUATED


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
    junction, seen, since_s = light.junction, "", 0.0
    while True:
        state, time_s = (
            sumo.trafficlight.getRedYellowGreenState(junction.id),
            sumo.simulation.getTime(),
        )
        if state != seen:
            seen, since_s = state, time_s
        if nearest_phase(junction, state) is not None and (
            junction.is_phase(state)
            or time_s - since_s > max(map(light.leave_s, junction.own.phases), default=-1.0)
        ):
            return
        yield


def install_actuated(
    sumo: Any, light: LightIntervals, name: str, max_green_s: float, parameters: dict[str, str]
) -> None:
    """Give a light an actuated program of SUMO's, which may go from any phase to any other.

    Args:
        sumo: The live simulation.
        light: The light, whose intervals each change keeps.
        name: The program's id.
        max_green_s: The longest green.
        parameters: SUMO's own, such as `max-gap`.
    """
    lights, phases = sumo.trafficlight, light.junction.phases
    greens, changes = [], list[Any]()
    for old, state in enumerate(phases):
        ways = []
        for new in ((old + ahead) % len(phases) for ahead in range(1, len(phases))):
            between, _ = change_steps(light, state, phases[new])
            first = len(phases) + len(changes)
            following = [*range(first, first + len(between)), new]
            ways.append(following[0])
            for (shown, for_s), after in zip(between, following[1:], strict=True):
                changes.append(lights.Phase(for_s, shown, for_s, for_s, (after,)))
        least_s = light.min_green_s(state)
        greens.append(lights.Phase(least_s, state, least_s, max(max_green_s, least_s), tuple(ways)))
    logic = lights.Logic(name, _ACTUATED, 0, greens + changes)
    logic.subParameter = parameters  # libsumo's constructor would drop them.
    lights.setProgramLogic(light.junction.id, logic)
