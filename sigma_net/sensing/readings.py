"""What roadside detectors could know: positions and speeds, but no vehicle's route."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.topology import EXIT_REACH_M, REACH_M, VEHICLE_SPACE_M

if TYPE_CHECKING:
    from sigma_net.sensing.sensors import Sensors

ZONES_M = (20.0, 50.0, EXIT_REACH_M, 140.0, REACH_M)
"""The far end of each zone, from the stop line."""
NEARNESS = np.array([1.0, 1.0, 0.8, 0.3, 0.0])
"""How likely a moving vehicle in each zone is to reach the line before the next decision."""
DUE_S = (2.0, 4.0, 7.0)
"""The ends of the spans of time by which vehicles that near the line are counted."""
HALTED_M_S = 0.1

_ZONE_ENDS_M = np.array(ZONES_M)
_DUE_ENDS_S = np.array(DUE_S)
AT_LINE_M = 10.0
"""A vehicle this near is at the stop line."""
_TRANSIT_NEAR_M = 120.0  # From here a tram can still get a green without braking.
_SURE_SHARE = 0.3  # A vehicle this likely to be bound for a lane stands in its queue.
_BY_ZONE = [(name, float, len(ZONES_M)) for name in ("halted", "moving", "speeds")]
_SHAPED = [*_BY_ZONE, ("due", float, len(DUE_S)), ("has_demand", bool)]
_AT_DETECTOR = ("queue_m", "longest_wait_s", "stalled_s", "taken_m")
_BY_KIND = ("transit_halted", "transit_near", "at_stops")
_TALLY = np.dtype([*_SHAPED, *((name, float) for name in (*_AT_DETECTOR, *_BY_KIND))], align=True)
BEFORE_THE_LINE = (*(name for name in _TALLY.names or () if name != "taken_m"), "queue")
"""The figures that come from an approach's own detectors."""

Value = TypeVar("Value")


class _Figure(Generic[Value]):
    """A column of `Readings.table`, which is looked up when it is first asked for."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, readings: Any, _owner: type) -> Value:
        if readings is None:
            return self  # type: ignore[return-value]
        value = readings.__dict__[self._name] = readings.table[self._name]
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
    """How long it has stood still. It is zero at a scheduled stop."""
    number: Ints | None = None
    """A number that each keeps through the episode."""
    is_transit: Bools | None = None
    """Whether it is a bus or a tram. None if the detectors cannot tell."""

    def only(self, kept: Bools) -> "Vehicles":
        """The vehicles for which `kept` is true."""
        arrays: list[Any] = [None if one is None else one[kept] for one in self._arrays]
        return Vehicles(tuple(compress(self.ids, kept.tolist())), *arrays)

    def plus(self, others: "Vehicles") -> "Vehicles":
        """These vehicles, and then the `others`."""
        pairs = zip(self._arrays, others._arrays, strict=True)
        arrays: list[Any] = [None if a is None else np.concatenate([a, b]) for a, b in pairs]
        return Vehicles((*self.ids, *others.ids), *arrays)

    @property
    def _arrays(self) -> list[Any]:
        return list(vars(self).values())[1:]


class Readings:
    """The detectors at one moment.

    An [M] array describes the movement's lane, or the walkers at a crossing's kerbs.

    Args:
        sensors: What took them.
        vehicles: The vehicles that were seen.
        walkers: (detector, time waited) of each walker who wants to cross.
    """

    halted = _Figure[Floats]()
    """[M, zone]: vehicles standing before the stop line."""
    moving = _Figure[Floats]()
    """[M, zone]: vehicles on their way to it."""
    speeds = _Figure[Floats]()
    """[M, zone]: the sum of their speeds, in m/s."""
    due = _Figure[Floats]()
    """[M, span]: moving vehicles, by the time in which their speed brings them to the line."""
    queue = _Figure[Floats]()
    """[M]: all halted vehicles in sight, with those that wait to enter a road that is cut off."""
    transit_halted = _Figure[Floats]()
    """[M]: the buses and trams among them, apart from those at a stop."""
    transit_near = _Figure[Floats]()
    """[M]: buses and trams that drive towards the line, and are near."""
    at_stops = _Figure[Floats]()
    """[M]: the halted vehicles that are at a stop or parked, and so want no green."""
    queue_m = _Figure[Floats]()
    """[M]: from the stop line to the last halted vehicle."""
    longest_wait_s = _Figure[Floats]()
    """[M]: the longest that any of them has stood."""
    stalled_s = _Figure[Floats]()
    """[M]: how long the first vehicle has stood at the stop line."""
    has_demand = _Figure[Bools]()
    """[M]: whether anyone is on the lane, or at the stop line of a very short one."""
    exit_halted = _Figure[Floats]()
    """[M]: vehicles standing just past the junction."""
    exit_moving = _Figure[Floats]()
    """[M]: vehicles driving away from it."""
    exit_room_m = _Figure[Floats]()
    """[M]: free road from the junction to the first halted vehicle."""
    inside_halted = _Figure[Floats]()
    """[M]: vehicles standing on the movement's path through the junction."""
    inside_moving = _Figure[Floats]()
    """[M]: vehicles driving along that path."""
    inside_wait_s = _Figure[Floats]()
    """[M]: the longest that a vehicle has stood on that path."""
    passed = _Figure[Floats]()
    """[M]: the vehicles that took the movement since the last reading."""
    usage = _Figure[Floats]()
    """[M]: a fading count of the vehicles seen driving through, in this episode."""
    turn_share = _Figure[Floats]()
    """[M]: the estimated part of its lane's traffic that takes the movement."""

    def __init__(
        self, sensors: "Sensors", vehicles: Vehicles, walkers: Sequence[tuple[int, float]]
    ) -> None:
        self.vehicles, self.walkers = vehicles, walkers
        self.is_blind: Bools = sensors.dead
        """[M]: whether its approach's detectors are known to have failed. It then reads empty."""
        self.reach_m, self.sees_vehicles = sensors.reach_m, sensors.sees_vehicles
        self.entering: Vehicles | None = None
        """Those that wait to enter, if exact detectors see any. They are not among `vehicles`."""
        self.on_road: Readings | None = None
        """The readings without them, if there are any."""
        detectors, is_transit = sensors.detectors, vehicles.is_transit
        if is_transit is None:
            is_transit = np.zeros(len(vehicles.lane), bool)
        seen = detectors.sight(vehicles.lane, vehicles.position_m, sensors.reach_m)
        tallies, ends = np.zeros(detectors.count, _TALLY), (_ZONE_ENDS_M, _DUE_ENDS_S)
        _tally(tallies, *seen, vehicles.speed_m_s, vehicles.waiting_s, is_transit, *ends)
        if walkers:  # Each stands at the line of a crossing's detector.
            kerbs, waited_s = map(np.array, zip(*walkers, strict=True))
            zeros, seen_at = np.zeros(len(kerbs)), (np.arange(len(kerbs)), kerbs)
            _tally(tallies, *seen_at, zeros, zeros + 1, zeros, waited_s + zeros, zeros > 0, *ends)
            tallies["at_stops"][kerbs] = 0
        self.table: Records = np.empty(len(detectors.approach), _READING)
        """[M]: a record of all the figures above, for compiled code."""
        _fill(
            *(self.table, tallies, detectors.approach, detectors.exit, detectors.inside),
            *(sensors.usage, sensors.usage_kept, sensors.usage_gain, sensors.turn_prior),
            *(_ZONE_ENDS_M, EXIT_REACH_M, VEHICLE_SPACE_M),
        )

    def revised(self) -> "Readings":
        """A copy with a table of its own, to be changed before any figure is asked for."""
        other = object.__new__(Readings)
        vars(other).update({k: v for k, v in vars(self).items() if k not in _FIGURES})
        other.table = self.table.view(np.uint8).copy().view(_READING)  # Bytes copy far faster.
        return other


class _OwnReadings(Readings):
    """A copy of some readings, each part of which is made when it is first asked for."""

    def __init__(self, source: Readings) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._source, name)
        if name == "table":
            value = value.view(np.uint8).copy().view(_READING)
        elif isinstance(value, Readings):
            value = _OwnReadings(value)
        elif isinstance(value, Vehicles):
            value = Vehicles(value.ids, *map(copy.copy, value._arrays))
        else:
            value = copy.copy(value)
        vars(self)[name] = value
        return value

    def revised(self) -> Readings:
        return _OwnReadings(self)


_FIGURES = {name: (name, float) for name, x in vars(Readings).items() if isinstance(x, _Figure)}
_READING = np.dtype(list((_FIGURES | {field[0]: field for field in _SHAPED}).values()), align=True)


@compiled
def _tally(
    tallies: Records,
    vehicle: Ints,
    detector: Ints,
    distance_m: Floats,
    share: Floats,
    speed_m_s: Floats,
    waiting_s: Floats,
    is_transit: Bools,
    zone_ends_m: Floats,
    due_ends_s: Floats,
) -> None:
    """Add each sighting to its detector's tally."""
    for n in range(len(vehicle)):
        tally, away_m = tallies[detector[n]], distance_m[n]
        speed, waited_s = speed_m_s[vehicle[n]], waiting_s[vehicle[n]]
        tally.has_demand |= share[n] == 1 or away_m < AT_LINE_M
        if away_m < AT_LINE_M:
            tally.stalled_s = max(tally.stalled_s, waited_s)
        if away_m > zone_ends_m[-1]:
            continue
        zone = 0
        while away_m > zone_ends_m[zone]:
            zone += 1
        tally.speeds[zone] += share[n] * speed
        if speed >= HALTED_M_S:
            tally.moving[zone] += share[n]
            tally.transit_near += share[n] * (is_transit[vehicle[n]] and away_m < _TRANSIT_NEAR_M)
            for span in range(len(due_ends_s)):
                if away_m < due_ends_s[span] * speed:
                    tally.due[span] += share[n]
                    break
            continue
        tally.halted[zone] += share[n]
        tally.transit_halted += share[n] * (is_transit[vehicle[n]] and waited_s > 0)
        tally.at_stops += share[n] * (waited_s == 0)
        if share[n] > _SURE_SHARE:
            tally.queue_m = max(tally.queue_m, away_m)
            tally.taken_m = max(tally.taken_m, zone_ends_m[-1] - away_m)
            tally.longest_wait_s = max(tally.longest_wait_s, waited_s)


@compiled
def _fill(
    table: Records,
    tallies: Records,
    approach: Ints,
    exit_: Ints,
    inside: Ints,
    usage: Floats,
    usage_kept: float,
    usage_gain: Floats,
    turn_prior: Floats,
    zone_ends_m: Floats,
    exit_reach_m: float,
    vehicle_space_m: float,
) -> None:
    """Give each movement the figures of its three detectors."""
    lane_evidence = np.zeros(len(tallies))
    for m in range(len(table)):
        row, before, after, path = (
            table[m],
            tallies[approach[m]],
            tallies[exit_[m]],
            tallies[inside[m]],
        )
        row.queue = row.exit_halted = row.exit_moving = row.passed = 0.0
        for zone in range(len(zone_ends_m)):
            row.halted[zone], row.moving[zone] = before.halted[zone], before.moving[zone]
            row.speeds[zone] = before.speeds[zone]
            row.queue += before.halted[zone]
            if zone_ends_m[zone] <= exit_reach_m:
                row.exit_halted += after.halted[zone]
                row.exit_moving += after.moving[zone]
        for span in range(len(row.due)):
            row.due[span] = before.due[span]
        row.transit_halted, row.transit_near = before.transit_halted, before.transit_near
        row.at_stops = before.at_stops
        row.queue_m, row.longest_wait_s = before.queue_m, before.longest_wait_s
        row.stalled_s, row.has_demand = before.stalled_s, before.has_demand
        first_halted_m = zone_ends_m[-1] - after.taken_m
        row.exit_room_m = min(max(first_halted_m - vehicle_space_m, 0.0), exit_reach_m)
        row.inside_halted, row.inside_moving = path.halted[0], path.moving[0]
        row.inside_wait_s = path.longest_wait_s
        row.usage = usage[m] * usage_kept + row.inside_moving * usage_gain[m]
        lane_evidence[approach[m]] += row.usage + turn_prior[m]
    for m in range(len(table)):
        table[m].turn_share = (table[m].usage + turn_prior[m]) / lane_evidence[approach[m]]
