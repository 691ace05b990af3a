"""The measures in a row of results: each one's key, heading and unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    """One figure of an episode."""

    key: str
    name: str
    unit: str = ""
    meaning: str = ""
    """For a name that is an abbreviation."""
    is_count: bool = False
    empty_if: str = ""
    """What leaves it with nothing to count, apart from a warm-up."""

    @property
    def heading(self) -> str:
        """For a table of episodes, where only times and masses carry their unit."""
        return f"{self.name}, {self.unit}" if self.unit in ("s", "kg") else self.name

    @property
    def title(self) -> str:
        """For a study's tables and axes."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


_NOBODY = "no vehicle reached a controlled light"

DELAY = Measure("delay", "Delay", "s", empty_if="no vehicle was due")
TRAFFIC = (
    DELAY,
    Measure("vehicles", "Vehicles", is_count=True),
    Measure("arrived", "Arrived", is_count=True),
    Measure("teleports", "Teleports", is_count=True),
)
_NOT_MODELLED = "no vehicle drove, or the config turns off SUMO's emission device"
COSTS = (
    Measure("stops", "Stops", "", "halts a vehicle"),
    Measure("travel_time", "Travel time", "s"),
    Measure("fuel_kg", "Fuel", "kg", empty_if=f"{_NOT_MODELLED} or asks for fuel by volume"),
    Measure("co2_kg", "CO₂", "kg", empty_if=_NOT_MODELLED),
)
LONGEST_QUEUE = Measure("longest_queue_m", "Longest queue", "m")
WALKER_DELAY = Measure("walker_delay", "Walkers' delay", "s")
FAULTS = (
    Measure("stuck", "Stuck", is_count=True),
    Measure("emergency_stops", "Emergency stops", is_count=True),
    Measure("collisions", "Collisions", is_count=True),
    Measure("removed", "Removed", is_count=True),
)
WALKERS = (
    Measure("walkers", "Walkers", is_count=True),
    Measure("walkers_arrived", "Walkers arrived", is_count=True),
    WALKER_DELAY,
)
PAPER = (
    Measure("awt", "AWT", "s", "mean wait at a light", empty_if=_NOBODY),
    Measure("amwt", "AMWT", "s", "mean longest wait on an approach", empty_if=_NOBODY),
    Measure(
        "aewt",
        "AEWT",
        "s",
        "AWT of emergency vehicles",
        empty_if="no emergency vehicle reached a controlled light",
    ),
    Measure("aql", "AQL", "vehicles", "mean queue on an approach"),
    Measure("apc", "APC", "", "share of green movements that changes at a decision"),
    Measure(
        "tc", "TC", "", "share of changes in cycle order", empty_if="no light changed its phase"
    ),
    Measure("atp", "ATP", "vehicles", "vehicles through a junction a decision"),
)
EMERGENCY = (
    Measure(
        "emergency_time_loss", "Emergency time loss", "s", empty_if="no emergency vehicle was due"
    ),
    Measure("emergency_depart_delay", "Emergency depart delay", "s"),
    Measure("emergency_unfinished", "Emergencies unfinished", is_count=True),
)
"""Only in episodes that emergency vehicles were sent into."""

EVERY_EPISODE = (*TRAFFIC, *COSTS, *FAULTS, *WALKERS, *PAPER)
BY_KEY = {measure.key: measure for measure in (*EMERGENCY, *EVERY_EPISODE)}
