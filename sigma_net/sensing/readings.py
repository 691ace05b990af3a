"""What roadside detectors could know: positions and speeds, but no vehicle's route."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.topology import EXIT_REACH_M, REACH_M, VEHICLE_SPACE_M

if TYPE_CHECKING:
    from sigma_net.sensing.sensors import Sensors

ZONES_M = (20.0, 50.0, EXIT_REACH_M, 140.0, REACH_M)
"""The far end of each zone, from the stop line."""
NEARNESS = np.array([1.0, 1.0, 0.8, 0.3, 0.0])
"""How likely a moving vehicle in each zone is to reach the line before the next decision."""
HALTED_M_S = 0.1

_ZONE_ENDS = np.array(ZONES_M)
_EXIT_ZONES = (_ZONE_ENDS <= EXIT_REACH_M).astype(float)
_ALL_ZONES = np.ones(len(ZONES_M))
_AT_LINE_M = 10.0
_SURE_SHARE = 0.3  # A vehicle this likely to be bound for a lane stands in its queue.


Value = TypeVar("Value")


class _Lazy(Generic[Value]):
    """`cached_property` without the lock that Python 3.11 takes at each first use."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, readings: "Readings | None", _owner: type) -> Value:
        if readings is None:
            return self  # type: ignore[return-value]
        value = readings.__dict__[self._name] = self._compute(readings)
        return value


@dataclass(frozen=True)
class Vehicles:
    """Every vehicle on the road."""

    ids: tuple[str, ...]
    lane: Ints
    """Index into `Topology.lane_ids`, or -1."""
    position_m: Floats
    speed_m_s: Floats
    waiting_s: Floats
    """How long it has stood still."""

    def only(self, kept: Bools) -> "Vehicles":
        """The vehicles for which `kept` is true."""
        figures = (array[kept] for array in (self.position_m, self.speed_m_s, self.waiting_s))
        return Vehicles(tuple(compress(self.ids, kept)), self.lane[kept], *figures)


class Readings:
    """The detectors at one moment. Each figure is worked out when it is first asked for.

    An [M] array describes the movement's lane, or the walkers at a crossing's kerbs.
    """

    def __init__(
        self, sensors: "Sensors", vehicles: Vehicles, walkers: Sequence[tuple[int, float]]
    ) -> None:
        self.vehicles, self.walkers = vehicles, walkers
        self._topology, self._detectors = sensors.topology, sensors.detectors
        seen, detector, distance_m, share = self._detectors.sight(
            vehicles.lane, vehicles.position_m
        )
        speed_m_s, waiting_s = vehicles.speed_m_s[seen], vehicles.waiting_s[seen]
        if walkers:
            kerb, waited_s = map(np.array, zip(*walkers, strict=True))
            detector, waiting_s = np.append(detector, kerb), np.append(waiting_s, waited_s)
            distance_m, speed_m_s = (np.append(a, 0.0 * kerb) for a in (distance_m, speed_m_s))
            share = np.append(share, np.ones(len(kerb)))
        self._detector, self._distance_m, self._share = detector, distance_m, share
        self._speed_m_s, self._waiting_s = speed_m_s, waiting_s
        self._cell = detector * (len(ZONES_M) + 1) + _ZONE_ENDS.searchsorted(distance_m)
        self._is_halted = speed_m_s < HALTED_M_S
        self._moving, self._halted = self._by_zone(share, self._is_halted)
        self._usage_before, self._kept = sensors.usage, sensors.usage_kept
        self._sensors = sensors

    @_Lazy
    def halted(self) -> Floats:
        """[M, zone]: vehicles standing before the stop line."""
        return self._halted[self._detectors.approach]

    @_Lazy
    def moving(self) -> Floats:
        """[M, zone]: vehicles on their way to it."""
        return self._moving[self._detectors.approach]

    @_Lazy
    def speeds(self) -> Floats:
        """[M, zone]: the sum of their speeds, in m/s."""
        return self._by_zone(self._share * self._speed_m_s, False)[0, self._detectors.approach]

    @_Lazy
    def queue(self) -> Floats:
        """[M]: all halted vehicles in sight."""
        return self.halted @ _ALL_ZONES

    @_Lazy
    def queue_m(self) -> Floats:
        """[M]: from the stop line to the last halted vehicle."""
        return self._most(self._queued, self._distance_m)[self._detectors.approach]

    @_Lazy
    def longest_wait_s(self) -> Floats:
        """[M]: the longest that any of them has stood."""
        return self._longest_wait_s[self._detectors.approach]

    @_Lazy
    def stalled_s(self) -> Floats:
        """[M]: how long the first vehicle has stood at the stop line."""
        at_line = self._distance_m < _AT_LINE_M
        return self._most(at_line, self._waiting_s)[self._detectors.approach]

    @_Lazy
    def has_demand(self) -> Bools:
        """[M]: whether anyone is on the lane, or at the stop line of a very short one."""
        present = np.zeros(self._detectors.count, bool)
        present[self._detector[(self._share == 1) | (self._distance_m < _AT_LINE_M)]] = True
        return present[self._detectors.approach]

    @_Lazy
    def exit_halted(self) -> Floats:
        """[M]: vehicles standing just past the junction."""
        return (self._halted @ _EXIT_ZONES)[self._detectors.exit]

    @_Lazy
    def exit_moving(self) -> Floats:
        """[M]: vehicles driving away from it."""
        return (self._moving @ _EXIT_ZONES)[self._detectors.exit]

    @_Lazy
    def exit_room_m(self) -> Floats:
        """[M]: free road from the junction to the first halted vehicle."""
        taken_m = self._most(self._queued, EXIT_REACH_M + VEHICLE_SPACE_M - self._distance_m)
        return np.maximum(EXIT_REACH_M - taken_m[self._detectors.exit], 0)

    @_Lazy
    def inside_halted(self) -> Floats:
        """[M]: vehicles standing on the movement's path through the junction."""
        return self._halted[self._detectors.inside, 0]

    @_Lazy
    def inside_moving(self) -> Floats:
        """[M]: vehicles driving along that path."""
        return self._moving[self._detectors.inside, 0]

    @_Lazy
    def inside_wait_s(self) -> Floats:
        """[M]: the longest that a vehicle has stood on that path."""
        return self._longest_wait_s[self._detectors.inside]

    @_Lazy
    def usage(self) -> Floats:
        """[M]: a fading count of the vehicles seen driving through, in this episode."""
        return self._usage_before * self._kept + self.inside_moving * self._sensors.usage_gain

    @_Lazy
    def turn_share(self) -> Floats:
        """[M]: the estimated part of its lane's traffic that takes the movement."""
        evidence = self.usage + self._sensors.turn_prior
        return evidence / self._topology.lane_sums(evidence)

    @_Lazy
    def _longest_wait_s(self) -> Floats:
        return self._most(self._queued, self._waiting_s)

    @_Lazy
    def _queued(self) -> Bools:
        return self._is_halted & (self._share > _SURE_SHARE) & (self._distance_m <= REACH_M)

    def _by_zone(self, values: Floats, side: Bools | bool) -> Floats:
        """[2, detector, zone]: sums of the values whose `side` is false, and of the others."""
        width = len(ZONES_M) + 1
        size = self._detectors.count * width
        sums = np.bincount(self._cell + side * size, values, 2 * size)
        return sums.reshape(2, -1, width)[:, :, :-1].astype(float, copy=False)

    def _most(self, chosen: Bools, values: Floats) -> Floats:
        most = np.zeros(self._detectors.count)
        np.maximum.at(most, self._detector, values * chosen)
        return most
