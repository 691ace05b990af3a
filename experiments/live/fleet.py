"""The vehicles of a live run. Studies of calls move theirs in the same way."""

from sigma_net.experiments.emergencies._fleet import (
    HALT_S,
    Dispatch,
    Fleet,
    Rerun,
    spot_on,
    travel_times_s,
)

__all__ = ["HALT_S", "Dispatch", "Fleet", "Rerun", "spot_on", "travel_times_s"]
