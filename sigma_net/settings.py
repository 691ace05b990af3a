"""The choices that shape an episode, apart from its scenario and seed."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sigma_net.errors import SigmaError, suggestion
from sigma_net.objectives import Weights
from sigma_net.scenarios._incidents import Incident, as_incidents
from sigma_net.timing import Timing

if TYPE_CHECKING:
    from sigma_net.sensing.sensors import Sensors

MOST_TRANSIT_WEIGHT = 100.0
_SEQUENCES = ("free", "own")


@dataclass(frozen=True)
class Settings:
    """How the lights are run."""

    timing: Timing = field(default_factory=Timing)
    phases: str = "program"
    """`program` for each light's own phases, or `sigma` for the paper's."""
    lights: tuple[str, ...] | None = None
    """The lights to control. None means all."""
    weights: Weights = field(default_factory=Weights)
    link_loss: float = 0.0
    """The share of links between neighbouring junctions that are down, drawn from the seed."""
    cyclic: bool = False
    """Whether a junction may only hold its phase or advance to the next."""
    teleport_s: float | None = None
    """SUMO moves a vehicle on once it has stood this long. None means never."""
    gui: bool = False
    sumo_options: tuple[tuple[str, str], ...] = ()
    """Further options for SUMO, as (long name without dashes, value)."""
    sensing: "str | type[Sensors]" = "exact"
    """What controllers see: a name, or a subclass of `Sensors`. Scores always use the truth."""
    dead_detectors: float = 0.0
    """The share of approaches whose detectors have failed, drawn from the seed."""
    transit_weight: float = 20.0
    """How many cars a bus or a tram counts for, to `sigma`."""
    gridlock_holds: bool = True
    """Whether the safety layer holds links at red to prevent a jam that no signal could undo."""
    sequence: str = "free"
    """`own` keeps each light's order, recalls and maximum greens. `free` sets them aside."""
    incidents: tuple[Incident, ...] = ()
    """Lanes that are blocked for a time. Each may be given as the text "TIME SECONDS LANE..."."""

    def __post_init__(self) -> None:
        # `--help` reads this class's defaults, and must not wait for NumPy and SUMO to load.
        from sigma_net.sensing.kinds import as_sensors

        as_sensors(self.sensing)
        object.__setattr__(self, "incidents", as_incidents(self.incidents))
        object.__setattr__(self, "sequence", str(self.sequence).strip().lower())
        if self.sequence not in _SEQUENCES:
            hint = suggestion(self.sequence, _SEQUENCES)
            raise SigmaError(f"unknown sequence {self.sequence!r}{hint}; choose from free, own")
        if not 0 <= self.link_loss <= 1:
            raise SigmaError(f"link loss is a share from 0 to 1, not {self.link_loss:g}")
        if not 0 <= self.dead_detectors <= 1:
            raise SigmaError(f"dead detectors are a share from 0 to 1, not {self.dead_detectors:g}")
        if not 1 <= self.transit_weight <= MOST_TRANSIT_WEIGHT:
            raise SigmaError(
                f"the transit weight is a number of cars from 1 to {MOST_TRANSIT_WEIGHT:g},"
                f" not {self.transit_weight:g}"
            )
        if self.teleport_s is not None and not 0 < self.teleport_s < math.inf:
            raise SigmaError(f"the time to teleport must be above 0 s, not {self.teleport_s:g}")
