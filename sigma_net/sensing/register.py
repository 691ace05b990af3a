"""Give each vehicle a number, so that compiled code can follow it from one reading to the next."""

from collections.abc import Callable, Sequence

import numpy as np

from sigma_net.arrays import Bools, Ints, grown

TRANSIT_CLASSES = frozenset({"bus", "coach", "tram", "rail_urban"})
"""SUMO's vehicle classes that count for more than a car."""


class Register(dict[str, int]):
    """Numbers from 0, by id, in the order in which the vehicles were first seen.

    Args:
        class_of: Gives a vehicle's SUMO class.
    """

    def __init__(self, class_of: Callable[[str], str]) -> None:
        self._class_of = class_of
        self.is_transit: Bools = np.zeros(0, bool)
        """By number."""

    def __missing__(self, vehicle: str) -> int:
        number = self[vehicle] = len(self)
        self.is_transit = grown(self.is_transit, len(self), False)
        self.is_transit[number] = self._class_of(vehicle) in TRANSIT_CLASSES
        return number

    def numbers(self, ids: Sequence[str]) -> Ints:
        """The number of each of these vehicles."""
        return np.fromiter(map(self.__getitem__, ids), int, len(ids))
