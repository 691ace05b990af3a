"""What one simulation needs: a network, its demand and a span of time."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Scenario:
    """A runnable SUMO scenario. Paths are absolute."""

    name: str
    net_file: Path
    route_files: tuple[Path, ...] = ()
    additional_files: tuple[Path, ...] = ()
    begin_s: float = 0.0
    end_s: float | None = None
    """None runs until the demand is used up."""
    step_s: float = 1.0
    options: tuple[tuple[str, str], ...] = ()
    """The config's other SUMO options, as (long name without dashes, value)."""
    warmup_s: float = 0.0
    """The paper's metrics ignore this much time after `begin_s`."""
    announces_emergencies: bool = False
    """Whether every emergency vehicle in the demand asks for priority as it departs."""
    home: Path | None = None
    """The config's folder, which relative output paths among `options` start from."""
    skips_warmup_trips: bool = False
    """Whether delay and the other trip figures leave out those who were due in the warm-up."""
    config_file: Path | None = field(default=None, compare=False)
    """The config that it was read from, if any."""
    is_papers: bool = False
    """Whether it is one of the SIGMA paper's, which the commands run with the paper's timing."""

    @property
    def scale(self) -> float:
        """The factor that SUMO applies to the demand."""
        return float(dict(self.options).get("scale", 1))

    @property
    def measured_from_s(self) -> float:
        """Trips that were due before this are left out of the results."""
        return self.begin_s + self.warmup_s if self.skips_warmup_trips else 0.0
