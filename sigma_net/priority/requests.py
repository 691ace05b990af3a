"""The three ways to ask for priority, and when each one wants its junctions."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sigma_net.network.topology import VEHICLE_SPACE_M
from sigma_net.priority._positioning import Fix, Receiver
from sigma_net.priority.course import Course, Stop, Surveyor

_PROGRESS_M = 5.0
_MOVING_M_S = 1.0
_QUEUE_M = 200.0  # The longest queue that a standing vehicle is taken to be in.


@dataclass(frozen=True)
class Windows:
    """When θ opens and closes. The lead also covers the signal's own timing."""

    margin_s: float = 3.0
    """Green shows this long before the vehicle arrives, so that it need not brake."""
    headway_s: float = 2.0
    """Added to the lead for each vehicle queued in its lane, or in one that it gives way to."""
    give_way_s: float = 8.0
    """Added for a turn that has to find a gap in oncoming traffic."""
    late_s: float = 10.0
    late_share: float = 0.15
    """An estimate stays open for `late_s` and this part of the journey past its expected time."""
    held_s: float = 10.0
    """Once a tracked vehicle has stood this long, later junctions expect it after its queue."""
    slack_s: float = 15.0
    """An open window closes again only if its vehicle falls this far behind the lead."""
    patience_s: float = 120.0
    """A tracked vehicle that is this late, or stands this long, releases its junctions."""
    overtake_s: float = 15.0
    """How much sooner a vehicle must be due to take a junction from the one being served."""
    reach_m: float | None = None
    """Instead of looking ahead, open at this distance from the stop line: local preemption."""


@dataclass(frozen=True)
class Claim:
    """A request's interest in one junction, now."""

    stop: Stop
    due_s: float
    """Seconds until the vehicle is expected at the line; infinite for a hold."""
    away_m: float = 0.0
    standing_s: float = 0.0
    """How long a tracked vehicle has made no headway, if this junction is its next."""
    is_beyond: bool = False
    """Whether the trip ends before this light."""


@dataclass
class Hold:
    """Priority for some movements of one junction, until a set time."""

    stop: Stop
    until_s: float

    def is_over(self, time_s: float) -> bool:
        """Whether it will never claim a junction again."""
        return time_s >= self.until_s

    def claims(self, time_s: float) -> Iterator[Claim]:
        """Its one junction."""
        yield Claim(self.stop, math.inf)


@dataclass
class Estimate:
    """A vehicle that cannot be seen, taken to drive its course at the speed limit."""

    course: Course
    depart_s: float
    windows: Windows
    _passed: int = field(default=0, init=False)
    _slipped_s: float = field(default=0.0, init=False)

    def revise(self, time_s: float, is_blocked: Callable[[Stop], bool]) -> None:
        """Put the vehicle back to a line that it has just been due at, if traffic stands there."""
        for number, stop in enumerate(self.course.stops[self._passed :], self._passed):
            overdue_s = time_s - self.depart_s - self.course.time_at_s(stop.line_m)
            may_slip = self._slipped_s + overdue_s < self.windows.patience_s / 2
            if 0 < overdue_s <= self.windows.late_s and may_slip and is_blocked(stop):
                self.depart_s += overdue_s
                self._slipped_s += overdue_s
                self._passed = number
                return

    def is_over(self, time_s: float) -> bool:
        """Whether it will never claim a junction again."""
        return not any(self.claims(time_s))

    def claims(self, time_s: float) -> Iterator[Claim]:
        """The junctions that it may not have passed yet."""
        for stop in self.course.stops[self._passed :]:
            journey_s = self.course.time_at_s(stop.line_m)
            due_s = self.depart_s + journey_s - time_s
            if -due_s < self.windows.late_s + self.windows.late_share * journey_s:
                yield Claim(stop, max(due_s, 0.0), stop.line_m * due_s / max(journey_s, 1.0))


@dataclass
class Tracked:
    """A vehicle whose position and route are read from SUMO."""

    vehicle: str
    windows: Windows
    course: Course | None = None
    depart_s: float | None = None
    """When it is expected to set off along `course`, if that is known."""
    depart_m: float = 0.0
    receiver: Receiver | None = None
    """Stands between the vehicle and the request, if its reports are not exact."""
    on_road: bool = field(default=False, init=False)
    _has_left: bool = field(default=False, init=False)
    _is_parked: bool = field(default=False, init=False)
    _along_m: float = field(default=0.0, init=False)
    _surely_m: float = field(default=0.0, init=False)
    """A junction is released only once the vehicle is known to be past it."""
    _progress: tuple[float, float] = field(default=(-math.inf, 0.0), init=False)
    """Where and when it last made headway."""

    def __post_init__(self) -> None:
        self._along_m = self._surely_m = self.depart_m

    def locate(self, sumo: Any, surveyor: Surveyor, time_s: float, *, on_road: bool) -> None:
        """Take a new fix. A vehicle that SUMO has rerouted is followed on its new route."""
        if self.on_road and not on_road:
            self._has_left = self.vehicle not in sumo.vehicle.getLoadedIDList()
            self.depart_s = None
        self.on_road = on_road
        if not on_road:
            return
        route = tuple(sumo.vehicle.getRoute(self.vehicle))
        if self.course is None or self.course.edges != route:
            self.course = surveyor.course(route)
        along_m = self.course.along_m(
            max(sumo.vehicle.getRouteIndex(self.vehicle), 0),
            sumo.vehicle.getLanePosition(self.vehicle),
            inside=sumo.vehicle.getRoadID(self.vehicle).startswith(":"),
        )
        is_parked = sumo.vehicle.isStopped(self.vehicle)
        if self.receiver:
            self._hear(
                self.receiver, Fix(time_s, along_m, sumo.vehicle.getSpeed(self.vehicle), is_parked)
            )
            return
        self._along_m, self._surely_m, self._is_parked = along_m, along_m, is_parked
        if abs(along_m - self._progress[0]) >= _PROGRESS_M:
            self._progress = (along_m, time_s)

    def _hear(self, receiver: Receiver, true: Fix) -> None:
        """Noise would look like headway, so that is told from the reported speed."""
        receiver.receive(true)
        if self._progress[0] == -math.inf:
            self._progress = (self._along_m, true.time_s)
        if fix := receiver.latest:
            self._surely_m, self._along_m = receiver.bounds_m(true.time_s)
            self._is_parked = fix.is_parked
            if fix.speed_m_s >= _MOVING_M_S:
                self._progress = (self._along_m, fix.time_s + receiver.delay_s)

    def is_over(self, time_s: float) -> bool:
        """Whether it will never claim a junction again."""
        return self._has_left

    def crossing(self, time_s: float) -> Iterator[Stop]:
        """The junction that it is inside, where it may still be waiting for a gap."""
        if self.on_road and self.course and time_s - self._progress[1] < self.windows.patience_s:
            yield from (s for s in self.course.stops if s.past_m < self._surely_m <= s.exit_m)

    def claims(self, time_s: float) -> Iterator[Claim]:
        """The junctions still ahead of it, unless it is parked, stuck or overdue."""
        since_s = self._progress[1] if self.on_road else self.depart_s
        if self.course is None or since_s is None or self._is_parked:
            return
        if time_s - since_s >= self.windows.patience_s:
            return
        start_s = max(since_s - time_s, 0.0) - self.course.time_at_s(self._along_m)
        ahead = [stop for stop in self.course.stops if self._surely_m <= stop.past_m]
        ahead += [beyond] if (beyond := self.course.beyond) else []
        for stop in ahead:
            due_s, away_m = (
                start_s + self.course.time_at_s(stop.line_m),
                stop.line_m - self._along_m,
            )
            standing_s = time_s - since_s if self.on_road and stop is ahead[0] else 0.0
            yield Claim(stop, max(due_s, 0.0), away_m, standing_s, stop is beyond)
            if stop is ahead[0] and time_s - since_s >= self.windows.held_s:
                start_s += (
                    time_s
                    - since_s
                    + self.windows.headway_s * min(away_m, _QUEUE_M) / VEHICLE_SPACE_M
                )
