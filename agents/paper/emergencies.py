"""The library of 40 emergencies from which the synthetic generator draws."""

from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from sigma_net.agents.paper.state import Array
from sigma_net.network.symmetry import to_relative
from sigma_net.scenarios.paper import COMPASS

LIBRARY_SIZE = 40
VEHICLES = ("Ambulance", "Fire engine", "Police car")
DEPARTURES_S = (0.0, 15.0, 30.0, 45.0, 60.0)


@dataclass(frozen=True)
class Emergency:
    """One incident. An arm of None was not reported, and stands for every arm."""

    vehicle: str
    from_arm: int | None
    to_arm: int | None
    departure_s: float
    """From the announcement until the vehicle is ready to cross."""
    arms: int

    @property
    def theta(self) -> Array:
        """θ [k²] by the paper's three rules: exact path, arrival only, exit only."""
        matrix = np.zeros((self.arms, self.arms), dtype=np.float32)
        every = slice(None)
        rows = every if self.from_arm is None else self.from_arm
        matrix[rows, every if self.to_arm is None else self.to_arm] = 1
        return to_relative(matrix)

    @property
    def description(self) -> str:
        """The incident as an operator might report it."""
        ends = (("arriving from", self.from_arm), ("leaving to", self.to_arm))
        clauses = [f"{verb} {self._name(arm)}" for verb, arm in ends if arm is not None]
        return f"{self.vehicle} {' and '.join(clauses)}"

    def _name(self, arm: int) -> str:
        return f"the {COMPASS[arm]}" if self.arms == len(COMPASS) else f"arm {arm}"


def emergency_library(arms: int) -> tuple[Emergency, ...]:
    """Every turn and every partial report, arm by arm, repeated with other vehicles and times."""
    ends: list[tuple[int | None, int | None]] = []
    for arm in range(arms):
        ends += [(arm, None), (None, arm), *((arm, to_arm) for to_arm in range(arms))]
    incidents = zip(cycle(ends), cycle(DEPARTURES_S))
    return tuple(
        Emergency(VEHICLES[number // 7 % len(VEHICLES)], *route, departure_s, arms)
        for number, (route, departure_s) in enumerate(islice(incidents, LIBRARY_SIZE))
    )
