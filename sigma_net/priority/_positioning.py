"""Position reports that are late, noisy or lost, and the estimate that is made from them."""

import math
import random
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from sigma_net.errors import SigmaError

_GAIN = 0.25
"""The weight of a new position against dead reckoning from the reported speeds."""
_LONGEST_RECKONING_S = 15.0
"""A vehicle that has been silent for longer may have stopped anywhere."""


@dataclass(frozen=True)
class Positioning:
    """How a tracked vehicle's reports reach the control room. It sends one at each decision."""

    delay_s: float = 0.0
    noise_m: float = 0.0
    """The standard deviation of a position's error along the road. Speeds are exact."""
    loss: float = 0.0
    """The share of reports that never come."""

    def __post_init__(self) -> None:
        if not (0 <= self.delay_s <= 60 and 0 <= self.noise_m <= 500 and 0 <= self.loss <= 1):
            raise SigmaError(
                "--position-delay must be from 0 to 60 s, --position-noise from 0 to 500 m,"
                " and --position-loss from 0 to 1"
            )


class Fix(NamedTuple):
    """Where along its course a vehicle was at `time_s`."""

    time_s: float
    along_m: float
    speed_m_s: float
    is_parked: bool = False


class Receiver:
    """Degrades one vehicle's true fixes as `positioning` says, and filters what is left."""

    def __init__(self, positioning: Positioning, seed: str) -> None:
        self._positioning, self._rng = positioning, random.Random(seed)
        self.delay_s = positioning.delay_s
        self._on_their_way: deque[Fix] = deque()
        self._sent_s, self._count = -math.inf, 0
        self.latest: Fix | None = None
        """The filtered position at the time of the last report that came."""

    def receive(self, true: Fix) -> None:
        """Send the fix `true`, and take in those whose delay is over."""
        if true.time_s > self._sent_s:
            self._sent_s, error_m = true.time_s, self._rng.gauss(0, self._positioning.noise_m)
            if self._rng.random() >= self._positioning.loss:
                self._on_their_way.append(true._replace(along_m=true.along_m + error_m))
        waiting = self._on_their_way
        while waiting and waiting[0].time_s + self.delay_s <= true.time_s:
            fix, last = waiting.popleft(), self.latest
            self._count += 1
            if last and self._positioning.noise_m:
                driven_m = (last.speed_m_s + fix.speed_m_s) / 2 * (fix.time_s - last.time_s)
                miss_m = fix.along_m - last.along_m - driven_m
                fix = fix._replace(along_m=fix.along_m - (1 - max(_GAIN, 1 / self._count)) * miss_m)
            self.latest = fix

    def bounds_m(self, time_s: float) -> tuple[float, float]:
        """How far the vehicle has surely got by `time_s`, and how far it has probably got."""
        fix = self.latest
        assert fix
        doubt_m = self._positioning.noise_m * math.sqrt(_GAIN / (2 - _GAIN)) * 1.5
        reckoned_m = fix.speed_m_s * min(time_s - fix.time_s, _LONGEST_RECKONING_S)
        return fix.along_m - doubt_m, fix.along_m + reckoned_m
