"""The kinds of sensing by name, and which detectors and message links have failed."""

import numpy as np

from sigma_net.arrays import Bools
from sigma_net.errors import SigmaError, suggestion
from sigma_net.network.reader import Network
from sigma_net.network.topology import Topology
from sigma_net.sensing.camera import Cameras
from sigma_net.sensing.loops import Loops
from sigma_net.sensing.sensors import Sensors

_FAULT_STREAM = 3  # Keeps these draws apart from others that use the same seed.

SENSING: dict[str, type[Sensors]] = {"exact": Sensors, "camera": Cameras, "loops": Loops}


def as_sensors(sensing: str | type[Sensors]) -> type[Sensors]:
    """The sensors with this name, or `sensing` itself."""
    if isinstance(sensing, type) and issubclass(sensing, Sensors):
        return sensing
    if not isinstance(sensing, str):
        raise SigmaError(f"sensing is a name or a subclass of Sensors, not {sensing!r}")
    name = sensing.strip().lower()
    if name not in SENSING:
        hint = suggestion(name, SENSING)
        raise SigmaError(f"unknown sensing {sensing!r}{hint}; choose from {', '.join(SENSING)}")
    return SENSING[name]


def draw_dead(topology: Topology, share: float, seed: int) -> Bools:
    """[M]: the movements of a `share` of the approaches. A higher share includes a lower one's.

    Walkers' push buttons keep working. A share above zero blinds at least one approach.
    """
    approaches = np.unique(topology.approach[~topology.is_crossing])
    count = max(round(share * len(approaches)), share > 0)
    chosen = np.random.default_rng([seed, _FAULT_STREAM]).permutation(approaches)[:count]
    return np.isin(topology.approach, chosen)


def _draw_links(network: Network, loss: float, seed: int) -> Bools:
    """Take down a share of the neighbouring pairs. A higher share includes a lower one's."""
    ends = [tuple(sorted((road.source, road.target))) for road in network.roads]
    pairs = sorted({(a, b) for a, b in ends if a != b})
    order = np.random.default_rng(seed).permutation(len(pairs))
    down = {pairs[index] for index in order[: round(loss * len(pairs))]}
    return np.array([pair not in down for pair in ends], bool)
