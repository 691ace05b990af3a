"""Vary how a district's vehicles are driven, as calibrated models of real cities do."""

import random
from dataclasses import dataclass

_Fleet = dict[str, dict[str, object]]
_CARS = ("small", "car")
_SLOW = {"length": 7, "accel": 0.7, "tau": 1.8}
_USUAL_HEADWAY_S, _USUAL_REACTION_S, _USUAL_ACCELERATION = 1.9, 1.0, 2.6
_HEADWAY_PER_ACCELERATION = 0.25  # Seconds of a queue's headway, for each m/s² less.


@dataclass(frozen=True)
class Drivers:
    """The habits that set how fast a queue moves off."""

    reaction_s: float
    acceleration_m_s2: float
    slow_share: float
    """Of the vehicles, those that pull away like a laden lorry and so leave a gap in a queue."""

    @classmethod
    def draw(cls, rng: random.Random) -> "Drivers | None":
        """None, for SUMO's defaults, in a third of the draws."""
        if rng.random() < 1 / 3:
            return None
        reaction_s, acceleration = rng.uniform(1.0, 1.5), rng.uniform(1.4, 2.9)
        return cls(round(reaction_s, 2), round(acceleration, 1), rng.choice((0, 0.04, 0.1)))

    @property
    def capacity(self) -> float:
        """About how much a green lets through, as a share of what it does by default."""
        slower_s = _HEADWAY_PER_ACCELERATION * (_USUAL_ACCELERATION - self.acceleration_m_s2)
        headway_s = _USUAL_HEADWAY_S + self.reaction_s - _USUAL_REACTION_S + slower_s
        return _USUAL_HEADWAY_S / (headway_s * (1 + self.slow_share))

    def applied(self, fleet: _Fleet) -> _Fleet:
        """The vehicle types of `fleet` with these habits."""
        habits = {"tau": self.reaction_s, "accel": self.acceleration_m_s2}
        slow: dict[str, object] = {**_SLOW, "probability": self.slow_share}
        return fleet | {name: fleet[name] | habits for name in _CARS} | {"slow": slow}
