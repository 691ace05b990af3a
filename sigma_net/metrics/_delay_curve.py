"""How much time all traffic together has lost, as the episode goes on."""

from typing import Any

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.metrics.journeys import Journeys
from sigma_net.metrics.trips import Trips
from sigma_net.sensing.getters import direct

_EVERY_S = 20.0  # Well under the minute that the report plots, and too seldom to cost any time.


class DelayCurve:
    """Call `observe` after each look of `journeys`."""

    def __init__(self, sumo: Any, journeys: Journeys) -> None:
        self._journeys, self._loss_s = journeys, direct(sumo.vehicle.getTimeLoss)
        on_road_s = sum(map(self._loss_s, sumo.vehicle.getIDList()))  # A saved state has some.
        self._samples = [(journeys.time_s, float(on_road_s))]

    def observe(self, is_last: bool = False) -> None:
        """Note what the vehicles on the road have lost so far, if it is time to."""
        journeys = self._journeys
        since_s = journeys.time_s - self._samples[-1][0]
        if since_s >= _EVERY_S or (is_last and since_s > 0):
            on_road_s = journeys.ask(self._loss_s, journeys.present).sum()
            self._samples.append((journeys.time_s, float(on_road_s)))

    def totals_s(self, trips: Trips) -> Floats:
        """[sample, (time, the `timeLoss + departDelay` of all of `trips` until then)]."""
        times_s, on_road_s = np.array(self._samples).T
        due_s, held_s, driven_s, lost_s, has_left = np.reshape(
            [
                (t.due_s, t.depart_delay_s, t.duration_s, t.time_loss_s, t.arrived or t.removed)
                for t in trips.vehicles
            ],
            (-1, 5),
        ).T
        left_s = np.where(has_left, due_s + held_s + driven_s, np.inf)
        others_s = [
            lost_s[left_s < time_s - 1e-3].sum() + np.clip(time_s - due_s, 0, held_s).sum()
            for time_s in times_s
        ]
        return np.column_stack([times_s, on_road_s + others_s])
