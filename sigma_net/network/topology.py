"""A network's junctions laid end to end in flat arrays, so that one operation covers them all.

Shapes use J for junctions, M for movements and P for the most phases that any junction has.
"""

from collections import Counter
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network._static import Static
from sigma_net.network.junction import PERMISSIVE, PROTECTED, RED, Movement
from sigma_net.network.reader import Network
from sigma_net.timing import Timing

REACH_M = 200.0
"""Detectors see this far before the stop line."""
EXIT_REACH_M = 90.0
"""And this far past the junction."""
VEHICLE_SPACE_M = 7.0

NO_GREEN, SHARED_RED, GIVES_WAY, SHARED_YIELD, FREE = range(5)
"""Grades of green. A lane is held up by any of its movements that is red or must give way."""
_GRADE_FIT = np.array([0.0, 0.4, 0.6, 0.85, 1.0])
_PARTLY_PROTECTED_FIT = 0.25

_Entry = TypeVar("_Entry", bound=np.generic)


@lru_cache(maxsize=4)
def topology_of(network: Network) -> "Topology":
    """The network's topology. Recent results are reused."""
    return Topology(network)


class Topology(Static):
    """Everything about the junctions that stays the same through an episode."""

    def __init__(self, network: Network) -> None:
        junctions = network.junctions
        sizes = [len(junction.movements) for junction in junctions]
        self.network = network
        self.movements: tuple[Movement, ...] = tuple(m for j in junctions for m in j.movements)
        self.junction: Ints = np.repeat(np.arange(len(junctions)), sizes)
        self.first: Ints = np.cumsum([0, *sizes])
        self.phase_count: Ints = np.array([len(junction.phases) for junction in junctions])
        self.has_phase: Bools = np.arange(self.phase_count.max()) < self.phase_count[:, None]
        self.service: Ints = np.full((len(self.movements), self.phase_count.max()), RED)
        for index, junction in enumerate(junctions):
            self.service[self.span(index), : len(junction.phases)] = junction.service.T
        self.is_crossing: Bools = np.array([m.is_crossing for m in self.movements])

        # Two crossings may start from one kerb, so a crossing stands for its own lane.
        lanes = [m.to_lane if m.is_crossing else m.from_lane for m in self.movements]
        self.stop_lanes: tuple[str, ...] = tuple(dict.fromkeys(lanes))
        position, sharing = {lane: i for i, lane in enumerate(self.stop_lanes)}, Counter(lanes)
        self.stop_lane: Ints = np.array([position[lane] for lane in lanes])
        self.lane_part: Floats = np.array([1 / sharing[lane] for lane in lanes])
        self.lane_ids: tuple[str, ...] = tuple(network.lanes.length_m)
        self.lane_index = {lane: index for index, lane in enumerate(self.lane_ids)}
        self._is_green: Bools = self.service > RED
        self._rows = np.arange(len(self.movements))
        for value in vars(self).values():  # Controllers share these with the safety layer.
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def span(self, junction: int) -> slice:
        """Where one junction's movements lie."""
        return slice(self.first[junction], self.first[junction + 1])

    def in_phase(self, table: NDArray[_Entry], phase: Ints) -> NDArray[_Entry]:
        """Each movement's entry of an [M, P] table, for its junction's phase."""
        return table[self._rows, phase[self.junction]]

    def junction_sums(self, values: Floats) -> Floats:
        """[M, ...] -> [J, ...]."""
        return np.add.reduceat(values, self.first[:-1])

    def junction_any(self, flags: Bools) -> Bools:
        """[M] -> [J]: whether any of each junction's movements is flagged."""
        return np.logical_or.reduceat(flags, self.first[:-1])

    def lane_sums(self, values: Floats) -> Floats:
        """[M] -> [M]: the sum over the movements that share each movement's lane."""
        return np.asarray(np.bincount(self.stop_lane, values)[self.stop_lane], float)

    def phase_sums(self, values: Floats) -> Floats:
        """[M] -> [J, P]: the sum over the movements that each phase gives a green."""
        return self.junction_sums(values[:, None] * self._is_green)

    def theta_fit(self, theta: Bools) -> Floats:
        """[J, P]: how well each phase serves θ, from 0 (all red) to 1 (nothing in its way)."""
        wanted = theta.astype(float)
        total = self.junction_sums(wanted[:, None] * self._fit)
        return total / np.maximum(self.junction_sums(wanted), 1)[:, None]

    @cached_property
    def grade(self) -> Ints:
        """[M, P]: the grade of each movement's green. A U-turn is too rare to hold others up."""
        counted = np.array([m.turn != "u-turn" for m in self.movements])
        worst = np.full((len(self.stop_lanes), self.service.shape[1]), PROTECTED)
        np.minimum.at(worst, self.stop_lane[counted], self.service[counted])
        worst = worst[self.stop_lane]
        return np.select(
            [self.service == RED, worst == RED, self.service == PERMISSIVE, worst == PERMISSIVE],
            [NO_GREEN, SHARED_RED, GIVES_WAY, SHARED_YIELD],
            FREE,
        )

    @cached_property
    def lane_movement(self) -> Ints:
        """For each of `stop_lanes`, one of its movements."""
        return np.unique(self.stop_lane, return_index=True)[1]

    @cached_property
    def approach(self) -> Ints:
        """[M]: a number for each road that ends at a light. A crossing has one to itself."""
        roads = [m.to_lane if m.is_crossing else m.approach for m in self.movements]
        numbers = {road: number for number, road in enumerate(dict.fromkeys(roads))}
        return np.array([numbers[road] for road in roads])

    @cached_property
    def tangles(self) -> Bools:
        """[J]: whether a straggler and a new stream can lock each other in for good."""
        lanes = [self.network.net.getLane(m.from_lane) for m in self.movements]
        cycled = [lane.allows("bicycle") and not lane.allows("bus") for lane in lanes]
        is_narrow = np.array([j.is_split or bool(j.sections) for j in self.network.junctions])
        return np.asarray(self.junction_any(np.array(cycled)) | is_narrow)

    def clearance_s(self, timing: Timing) -> Floats:
        """[J]: the longest that a green waits for a vehicle inside the junction."""
        return np.where(self.tangles, timing.tangle_clearance_s, timing.max_clearance_s)

    @cached_property
    def capacity(self) -> Floats:
        """[M]: the vehicles that fit on the part of the lane that detectors see."""
        lanes = self.network.lanes
        seen_m = [
            sum(
                share * (min(start_m, REACH_M) - start_m + lanes.length_m[found])
                for found, start_m, share in lanes.upstream(lane, REACH_M)
            )
            for lane in self.stop_lanes
        ]
        return np.maximum(np.array(seen_m)[self.stop_lane] / VEHICLE_SPACE_M, 1)

    @cached_property
    def exit_capacity(self) -> Floats:
        """[M]: the same for the exit lane."""
        lanes = self.network.lanes
        seen_m = {
            lane: sum(
                share * min(lanes.length_m[found], EXIT_REACH_M - start_m)
                for found, start_m, share in lanes.downstream(lane, EXIT_REACH_M)
            )
            for lane in {m.to_lane for m in self.movements}
        }
        return np.array([max(seen_m[m.to_lane] / VEHICLE_SPACE_M, 1) for m in self.movements])

    @cached_property
    def _fit(self) -> Floats:
        partly = (self.grade == SHARED_RED) & (self.service == PROTECTED)
        return _GRADE_FIT[self.grade] + _PARTLY_PROTECTED_FIT * partly
