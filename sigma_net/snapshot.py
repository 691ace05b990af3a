"""What a controller is shown at each decision."""

from dataclasses import dataclass

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.objectives import Weights
from sigma_net.sensing.readings import Readings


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
