"""Hold a simulation to the wall clock, or pause it."""

import math
import time
from collections.abc import Callable

from sigma_net.episode import Episode, Hook

SLOWEST, FASTEST = 0.01, 1000.0
"""The speeds that an operator may ask for, in times real time."""
_GLANCE_S = 0.05
"""How soon a waiting run notices the operator."""
_MADE_UP_S = 0.5


class Pace(Hook):
    """Any thread may change `speed` and `is_paused` during the run.

    Args:
        speed: Simulated seconds to a real one. `math.inf` is as fast as possible.
        applies: While it returns false, the run goes at full speed and cannot be paused.
    """

    def __init__(self, speed: float, applies: Callable[[], bool] = lambda: True) -> None:
        self.speed, self._applies = speed, applies
        self.is_paused = False
        self.while_waiting: list[Callable[[Episode], None]] = []
        """Called again and again on the simulation's thread, so that a paused run still answers."""

    def start(self, episode: Episode) -> None:
        self._time_s, self._at = episode.time_s, time.monotonic()
        episode.on_second.append(self._wait)

    def finish(self, episode: Episode) -> None:
        episode.on_second.remove(self._wait)

    def _wait(self, episode: Episode) -> None:
        while self._applies() and (left_s := self._left_s(episode)) > 0:
            time.sleep(min(left_s, _GLANCE_S))
            for callback in self.while_waiting:
                callback(episode)
        # A second that ran late is made up by the next ones; a pause or a long stall is not.
        late_s = -self._left_s(episode)
        self._time_s = episode.time_s
        self._at = time.monotonic() - (late_s if 0 < late_s < _MADE_UP_S else 0.0)

    def _left_s(self, episode: Episode) -> float:
        if self.is_paused:
            return math.inf
        return self._at + (episode.time_s - self._time_s) / self.speed - time.monotonic()
