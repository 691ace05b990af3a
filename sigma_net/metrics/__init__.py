"""What is measured in an episode."""

from sigma_net.metrics.meter import (
    WINDOW_S,
    Meter,
    Metrics,
    mean_longest_wait_s,
    mean_wait_s,
    phase_change,
    transition_consistency,
)

__all__ = [
    "WINDOW_S",
    "Meter",
    "Metrics",
    "mean_longest_wait_s",
    "mean_wait_s",
    "phase_change",
    "transition_consistency",
]
