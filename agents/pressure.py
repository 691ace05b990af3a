"""Max-pressure control, and a form of it that also holds green for approaching vehicles."""

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.network.topology import NO_GREEN
from sigma_net.sensing.readings import NEARNESS
from sigma_net.snapshot import Snapshot

_STUCK_S = 6.0
_QUICK_CLOCK_S = 3.0
_QUICK_TUNING, _SLOW_TUNING = (2.0, 1.0), (1.3, 0.5)  # Each is `hold` and `arrivals`.


class MaxPressure(Controller):
    """Serves the phase with the most halted vehicles, less those halted on its exits.

    A lane's queue is shared among its movements. `lesser_green` discounts a green that must give
    way or shares its lane with a red, and `exit_weight` scales the queue on the exit.
    """

    def __init__(self, lesser_green: float = 0.6, exit_weight: float = 1.0) -> None:
        self._lesser_green, self._exit_weight = lesser_green, exit_weight

    def start(self, episode: Episode) -> None:
        super().start(episode)
        lesser = self._lesser_green
        self._worth = np.array([0, lesser, lesser, 1, 1])[self.topology.grade]

    def act(self, snapshot: Snapshot) -> Ints:
        return self.best_phases(self.scores(snapshot), snapshot)

    def scores(self, snapshot: Snapshot) -> Floats:
        """[J, P]: each phase's pressure."""
        readings = snapshot.readings
        return self._pooled(readings.queue - self._exit_weight * readings.exit_halted, snapshot)

    def _pooled(self, lane_values: Floats, snapshot: Snapshot) -> Floats:
        shares = lane_values * snapshot.readings.turn_share
        return self.topology.junction_sums(shares[:, None] * self._worth)


class AdvancedPressure(MaxPressure):
    """Adds the vehicles that would reach a green before the next decision.

    They count `hold` times over where the light is green now, since a change would stop them,
    and `arrivals` times elsewhere. Left as None, each is tuned to the time between decisions.
    """

    def __init__(
        self,
        lesser_green: float = 0.6,
        exit_weight: float = 0.5,
        hold: float | None = None,
        arrivals: float | None = None,
    ) -> None:
        super().__init__(lesser_green, exit_weight)
        self._given = hold, arrivals

    def start(self, episode: Episode) -> None:
        super().start(episode)
        is_quick = episode.settings.timing.decision_s <= _QUICK_CLOCK_S
        tuning = zip(self._given, _QUICK_TUNING if is_quick else _SLOW_TUNING, strict=True)
        self._hold, self._arrivals = (usual if own is None else own for own, usual in tuning)

    def scores(self, snapshot: Snapshot) -> Floats:
        readings, topology = snapshot.readings, self.topology
        is_green = topology.in_phase(topology.grade, snapshot.phase) != NO_GREEN
        near = readings.moving @ NEARNESS
        demand = readings.queue + near * np.where(is_green, self._hold, self._arrivals)
        is_stuck = is_green & (readings.stalled_s > _STUCK_S)
        is_stuck &= snapshot.green_s[topology.junction] > _STUCK_S
        pressure = np.maximum(demand - self._exit_weight * readings.exit_halted, 0)
        scores = self._pooled(pressure, snapshot)
        rows = np.arange(len(scores))
        scores[rows, snapshot.phase] = self._pooled(pressure * ~is_stuck, snapshot)[
            rows, snapshot.phase
        ]
        return scores
