"""What a controller is shown at each decision."""

from dataclasses import dataclass

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.objectives import Weights
from sigma_net.sensing.readings import Readings, _OwnReadings


@dataclass(frozen=True)
class SequenceView:
    """What lies ahead of each light that keeps an order."""

    max_left_s: Floats
    """[J]: the time until a maximum green forces a change. It is infinite if none will."""
    reach_s: Floats
    """[J, P]: about how soon each phase can be green: zero to hold, infinite if there is none."""
    toward: Ints
    """[J, P]: what to ask for now, to get to each phase soonest."""


@dataclass(frozen=True)
class Snapshot:
    """The whole network at one decision, in the flat arrays of its `Topology`."""

    time_s: float
    phase: Ints
    """[J]: the phase that is shown, or being changed to."""
    green_s: Floats
    """[J]: the age of its green; negative until it starts."""
    lock_s: Floats
    """[J]: the time until the minimum green ends."""
    mask: Bools
    """[J, P]: the phases that the safety layer allows now."""
    theta: Bools
    """[M]: the movements that hold a priority."""
    links_up: Bools
    """For each of `Network.roads`: whether its two junctions can exchange messages."""
    unserved_s: Floats
    """[M]: time on red with demand."""
    weights: Weights
    readings: Readings
    """What the detectors report. `Episode.truth` is what is really there."""
    starved_s: Floats | None = None
    """[M]: how long a lane has stood with nobody leaving, if it has had a green meanwhile.

    Its exit is then blocked, and more green will not help it. An episode always gives this.
    """
    sequence: SequenceView | None = None
    """None unless lights keep their own sequence, or follow their rings in a cycle."""

    def copy(self) -> "Snapshot":
        """A snapshot that shares no array with this one, so that its holder may write to it."""
        own = {k: v.copy() if type(v) is np.ndarray else v for k, v in vars(self).items()}
        own["readings"] = _OwnReadings(self.readings)
        if self.sequence:
            own["sequence"] = SequenceView(*(one.copy() for one in vars(self.sequence).values()))
        other = object.__new__(Snapshot)
        vars(other).update(own)  # A frozen dataclass's own `__init__` is several times slower.
        return other
