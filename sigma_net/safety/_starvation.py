"""Notice a lane that gets its greens and still cannot move, as when its exit is always full.

The wait bound counts greens shown, so it is met at such a lane. Only another light can help it.
"""

from collections.abc import Iterator

import numpy as np

from sigma_net.arrays import Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.topology import Topology
from sigma_net.sensing.readings import Readings
from sigma_net.timing import Timing

_USABLE_GREEN_S = 6.0  # In this much green, the first vehicle of a queue has always left.
_MOST_NAMED = 3
_FIELDS = ("stood_s", "green_s", "most_s", "passed", "new_green_s", "waits")
_LANE = np.dtype([(name, float) for name in _FIELDS])


class Starvation:
    """Times each stop lane from when a vehicle last left it, while others stand on it."""

    def __init__(self, topology: Topology, timing: Timing, time_s: float) -> None:
        self._topology, self._timing, self._time_s = topology, timing, float(time_s)
        self._true, self._seen = (np.zeros(len(topology.stop_lanes), _LANE) for _ in range(2))
        self._best: Ints = topology.service.max(axis=1) * ~topology.is_crossing
        self.reported_s: Floats = np.zeros(len(topology.movements))
        """[M]: `Snapshot.starved_s`, as far as the detectors can tell."""

    def observe(
        self, phase: Ints, green_from_s: Floats, readings: Readings, truth: Readings, time_s: float
    ) -> None:
        """Bring the times up to date, given each junction's phase and when its green began."""
        topology = self._topology
        known = (
            *(phase, green_from_s, self._time_s, float(time_s)),
            *(topology.stop_lane, topology.junction, topology.service, self._best),
        )
        self._time_s, self.reported_s = float(time_s), _time_lanes(self._true, truth.table, *known)
        if readings is not truth:
            self.reported_s = _time_lanes(self._seen, readings.table, *known)

    def lanes(self) -> dict[str, float]:
        """The lanes that were starved for longer than the wait bound, with the longest first."""
        most_s, names = self._true["most_s"], self._topology.stop_lanes
        late = np.flatnonzero(most_s > self._timing.long_wait_s).tolist()
        return {names[n]: float(most_s[n]) for n in sorted(late, key=lambda n: -most_s[n])}

    def notes(self) -> Iterator[str]:
        """A sentence on those lanes, if there are any."""
        if lanes := self.lanes():
            named = [f"{lane} for {s:.0f} s" for lane, s in lanes.items()][:_MOST_NAMED]
            more = f" and {len(lanes) - len(named)} more" * (len(lanes) > len(named))
            yield (
                "Starved lanes, which had greens but let nobody out because the way was blocked:"
                f" {', '.join(named)}{more}."
            )


@compiled
def _time_lanes(
    lanes: Records,
    readings: Records,
    phase: Ints,
    green_from_s: Floats,
    before_s: float,
    time_s: float,
    stop_lane: Ints,
    junction: Ints,
    service: Ints,
    best: Ints,
) -> Floats:
    for lane in lanes:
        lane.passed = lane.new_green_s = 0.0
    for m in range(len(stop_lane)):
        lane, seen, j = lanes[stop_lane[m]], readings[m], junction[m]
        lane.passed += seen.passed
        if service[m, phase[j]] == best[m] > 0:  # At a lesser green, a turner may just find no gap.
            lane.new_green_s = max(time_s - max(green_from_s[j], before_s), 0.0)
        # Once the first vehicle has stood at the line, a queue that creeps up is still waiting.
        goes_on = lane.stood_s > 0 and seen.has_demand and seen.halted[0] + seen.moving[0] > 0
        lane.waits = seen.stalled_s > 0 or goes_on
    for lane in lanes:
        if lane.passed > 0.5 or not lane.waits:
            lane.stood_s = lane.green_s = 0.0
        else:
            lane.stood_s += time_s - before_s
            lane.green_s += lane.new_green_s
            lane.most_s = max(lane.most_s, lane.stood_s * (lane.green_s >= _USABLE_GREEN_S))
    starved_s = np.zeros(len(stop_lane))
    for m in range(len(stop_lane)):
        lane = lanes[stop_lane[m]]
        starved_s[m] = lane.stood_s * (lane.green_s >= _USABLE_GREEN_S)
    return starved_s
