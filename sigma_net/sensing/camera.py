"""Cameras on the signal poles: a short view, some misses, and positions that are a little off."""

from dataclasses import replace

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.sensing.readings import Vehicles
from sigma_net.sensing.sensors import Sensors


class Cameras(Sensors):
    """Each reading misses vehicles and misplaces the others afresh. A subclass may err more."""

    reach_m = 60.0
    missed_share = 0.05
    position_error_m = 2.0
    """The standard deviation."""

    def detect(self, vehicles: Vehicles) -> Vehicles:
        is_seen = np.zeros(len(vehicles.ids), bool)
        is_seen[self.detectors.sight(vehicles.lane, vehicles.position_m, self.reach_m)[0]] = True
        seen = vehicles.only(is_seen & (self.rng.random(len(is_seen)) >= self.missed_share))
        error_m = self.rng.normal(0, self.position_error_m, len(seen.ids))
        return replace(seen, position_m=seen.position_m + error_m)

    def count(self, passed: Floats) -> Floats:
        whole = passed.astype(int)
        return np.asarray(passed - self.rng.binomial(whole, self.missed_share))
