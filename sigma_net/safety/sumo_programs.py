"""Tell which phase a light is in while SUMO's own program runs it."""

from functools import lru_cache
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.network.topology import topology_of
from sigma_net.safety.interlock import Interlock
from sigma_net.timing import Timing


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
