"""Which lanes each movement's detectors watch."""

from functools import lru_cache

import numpy as np

from sigma_net.arrays import Floats, Ints
from sigma_net.compiled import compiled
from sigma_net.network._static import Static
from sigma_net.network.topology import EXIT_REACH_M, REACH_M, Topology


@lru_cache(maxsize=4)
def detectors_of(topology: Topology) -> "Detectors":
    """The topology's detectors. Recent results are reused."""
    return Detectors(topology)


class Detectors(Static):
    """One detector for each stop lane, exit lane and path through a junction, in that order."""

    def __init__(self, topology: Topology) -> None:
        lanes, movements = topology.network.lanes, topology.movements
        exits = dict.fromkeys(m.to_lane for m in movements if not m.is_crossing)
        exit_of = {lane: len(topology.stop_lanes) + i for i, lane in enumerate(exits)}
        self.approach: Ints = topology.stop_lane
        self.inside: Ints = np.arange(len(movements)) + len(topology.stop_lanes) + len(exits)
        self.count = int(self.inside[-1]) + 2
        self.exit: Ints = np.array([exit_of.get(m.to_lane, self.count - 1) for m in movements])

        # (lane, detector, distance at the lane's start, change per metre along it, share)
        views = [
            (found, detector, start_m, -1, share)
            for detector, lane in enumerate(topology.stop_lanes)
            for found, start_m, share in lanes.upstream(lane, REACH_M)
        ]
        views += [
            (found, detector, start_m, 1, share)
            for lane, detector in exit_of.items()
            for found, start_m, share in lanes.downstream(lane, EXIT_REACH_M)
        ]
        views += [
            (lane, int(detector), 0.0, 0, 1.0)
            for movement, detector in zip(movements, self.inside, strict=True)
            for lane in movement.inside
            if lane in topology.lane_index
        ]
        rows = sorted((topology.lane_index[lane], *rest) for lane, *rest in views)
        lane, detector, *figures = np.array(rows).reshape(-1, 5).T.copy()
        # The views of lane n start at entry n + 1. Entry 0 is for lane -1, which has none.
        first = np.searchsorted(lane, np.arange(-1, len(topology.lane_ids) + 1))
        self._views = (first, detector.astype(int), *figures)
        self.lane, self.detector, self.start_m, _, self.share = (
            *(lane.astype(int), detector.astype(int), *figures),
        )
        """Each view that a detector has of a lane."""

    def sight(
        self, lane: Ints, position_m: Floats, reach_m: float = np.inf
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Every sighting of these vehicles, as (vehicle, detector, distance, share).

        Args:
            lane: Each vehicle's, as an index into `Topology.lane_ids`.
            position_m: Its place along that lane.
            reach_m: How far detectors see, if that is less than exact ones do.
        """
        return _sight(lane, position_m, np.inf if reach_m >= REACH_M else reach_m, *self._views)


@compiled
def _sight(
    lane: Ints,
    position_m: Floats,
    reach_m: float,
    first: Ints,
    detector: Ints,
    start_m: Floats,
    sign: Floats,
    share: Floats,
) -> tuple[Ints, Ints, Floats, Floats]:
    count = 0
    for n in lane:
        count += first[n + 2] - first[n + 1]
    seen, by = np.empty(count, np.int64), np.empty(count, np.int64)
    distance_m, shares, at = np.empty(count), np.empty(count), 0
    for vehicle in range(len(lane)):
        for view in range(first[lane[vehicle] + 1], first[lane[vehicle] + 2]):
            seen[at], by[at], shares[at] = vehicle, detector[view], share[view]
            distance_m[at] = start_m[view] + sign[view] * position_m[vehicle]
            at += distance_m[at] <= reach_m
    return seen[:at], by[:at], distance_m[:at], shares[:at]
