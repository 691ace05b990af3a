"""How the crews of emergency vehicles drive."""

from collections.abc import Callable, Iterable
from typing import Any

from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError, suggestion

DRIVING = {
    "legal": "wait at every red",
    "careful": "slow at a red and cross it when the way is clear",
    "bluelight": "drive through red with SUMO's siren",
}
"""What crews do under each choice, for a headline."""

_CROSSING_M_S = 4.5
"""About 10 mph, at which a crew can still stop for someone who has not seen it."""
_LOOK_FROM_M = 15.0
_GAP_S = 2.0
"""Cross traffic must be due this long after the crew has got clear of its path."""
_PULL_AWAY_S = 1.0
_BRAKING_M_S2 = 3.0
_STANDING_M_S = 0.3
_OBEYS_SIGNALS, _IGNORES_RED = 0b11111, 0b01111  # SUMO's speed modes.
_RED = "ru"


def chosen_driving(driving: str | None, bluelight: bool, default: str = "legal") -> str:
    """The one of `DRIVING` that the options `driving` and `bluelight` ask for."""
    if driving is not None and driving not in DRIVING:
        hint = suggestion(driving, DRIVING)
        raise SigmaError(f"unknown --driving {driving!r}{hint}; choose from {', '.join(DRIVING)}")
    if bluelight and driving not in (None, "bluelight"):
        raise SigmaError(f"--bluelight contradicts --driving {driving}")
    return "bluelight" if bluelight else driving or default


def driving_name(bluelight: bool, is_careful: bool) -> str:
    """The key of `DRIVING` for a task's two switches."""
    return "bluelight" if bluelight else "careful" if is_careful else "legal"


class CarefulCrews(Hook):
    """The `vehicles` slow for a red, and cross it in a gap. They do not pass a queue.

    SUMO's own ways of running a red keep the junction's right of way, and so may not give way.
    """

    def __init__(self, vehicles: Callable[[], Iterable[str]]) -> None:
        self._vehicles = vehicles
        self._crossing: set[str] = set()

    def start(self, episode: Episode) -> None:
        episode.on_second.append(self._drive)

    def _drive(self, episode: Episode) -> None:
        cars = episode.sumo.vehicle
        on_road = set(cars.getIDList())
        for vehicle in (one for one in self._vehicles() if one in on_road):
            is_at_red = _is_at_red(cars, vehicle)
            if cars.getRoadID(vehicle).startswith(":") and not is_at_red:
                continue
            if is_at_red and _may_cross(episode.sumo, vehicle):
                self._crossing.add(vehicle)
                cars.setSpeedMode(vehicle, _IGNORES_RED)
                cars.setSpeed(vehicle, _CROSSING_M_S)
            elif vehicle in self._crossing:
                self._crossing.remove(vehicle)
                cars.setSpeedMode(vehicle, _OBEYS_SIGNALS)
                cars.setSpeed(vehicle, -1)


def _is_at_red(cars: Any, vehicle: str) -> bool:
    ahead = cars.getNextTLS(vehicle)
    return bool(ahead and ahead[0][2] <= _LOOK_FROM_M and ahead[0][3] in _RED)


def _may_cross(sumo: Any, vehicle: str) -> bool:
    """Whether the crew is slow enough, and nobody will be in its path before it has left that."""
    cars = sumo.vehicle
    line_m = cars.getNextTLS(vehicle)[0][2]
    if cars.getSpeed(vehicle) > _CROSSING_M_S + _BRAKING_M_S2:
        return False
    for foe, _, away_m, own_exit_m, exit_m, *_ in cars.getJunctionFoes(vehicle, line_m + 1):
        speed_m_s, is_inside = cars.getSpeed(foe), cars.getRoadID(foe).startswith(":")
        if exit_m < 0:
            continue
        if speed_m_s < _STANDING_M_S and not is_inside:
            continue
        needed_s = (own_exit_m + cars.getLength(vehicle)) / _CROSSING_M_S + _PULL_AWAY_S + _GAP_S
        if away_m < max(speed_m_s, _CROSSING_M_S) * needed_s and not _has_red(cars, foe):
            return False
    return True


def _has_red(cars: Any, vehicle: str) -> bool:
    ahead = cars.getNextTLS(vehicle)
    return bool(ahead and ahead[0][3] == "r" and not cars.getRoadID(vehicle).startswith(":"))
