"""Ordinary traffic in a recording: queues, time lost on each road, and where vehicles drove."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sigma_net.experiments.report.replay.roadmap import RoadMap
from sigma_net.sensing.readings import HALTED_M_S

FRAME_S = 2.0
MAX_QUEUE_ENTRIES = 300_000
"""Beyond this many, every second frame of queues is dropped, and so on."""
MAX_POSITIONS = 300_000
"""Once there are this many, single vehicles are left out and only their queues are kept."""

_CLOCK_ERROR_S = 0.06


@dataclass
class _Trip:
    """One vehicle's road, and how far along it the vehicle was in percent, frame by frame."""

    begin_s: float
    road: int
    is_measured: bool = True
    """False if it was due in the warm-up."""
    loss_s: float = 0.0
    roads: list[int] = field(default_factory=list)
    percents: list[int] = field(default_factory=list)


class Traffic:
    """Sampled from a live simulation, at a size that does not grow without bound."""

    def __init__(self, road_map: RoadMap, step_s: float, measured_from_s: float = 0.0) -> None:
        self._measured_from_s = measured_from_s
        self._frame_s = step_s * math.ceil(FRAME_S / step_s)
        self._map = road_map
        self._loss_s = [0.0] * len(road_map.road_index)
        self._trips: dict[str, _Trip] = {}
        self._positions = 0
        self._trips_until_s: float | None = None
        self._next_s: float | None = None
        self._frames: list[tuple[float, list[int]]] = []
        self._entries = 0
        self._frame_count = 0
        self._stride = 1

    def sample(self, sumo: Any, vehicles: Sequence[str], time_s: float) -> None:
        due_s = time_s if self._next_s is None else self._next_s
        if time_s < due_s - _CLOCK_ERROR_S:
            return
        self._next_s = due_s + self._frame_s
        if self._positions >= MAX_POSITIONS and self._trips_until_s is None:
            self._trips_until_s = time_s
        halted: Counter[int] = Counter()
        for vehicle in vehicles:
            trip = self._advance(sumo, vehicle, time_s)
            if trip and sumo.vehicle.getSpeed(vehicle) < HALTED_M_S:
                halted[trip.road] += not sumo.vehicle.isStopped(vehicle)
        if self._frame_count % self._stride == 0:
            self._add_frame(time_s, [n for pair in sorted((+halted).items()) for n in pair])
        self._frame_count += 1

    def to_json(self) -> dict[str, Any]:
        trips = [
            [trip.begin_s, trip.roads, trip.percents] for trip in self._trips.values() if trip.roads
        ]
        return {
            "loss_s": [round(loss_s) for loss_s in self._loss_s],
            "frames_s": [time_s for time_s, _ in self._frames],
            "queues": [queues for _, queues in self._frames],
            "trip_step_s": self._frame_s,
            "trips": trips,
            "trips_until_s": self._trips_until_s,
        }

    def _advance(self, sumo: Any, vehicle: str, time_s: float) -> _Trip | None:
        """Inside a junction, a vehicle still counts as at the end of the road that it came by."""
        road = self._map.road_index.get(sumo.vehicle.getRoadID(vehicle))
        trip = self._trips.get(vehicle)
        if trip is None:
            if road is None:
                return None
            due_s = sumo.vehicle.getDeparture(vehicle) - sumo.vehicle.getDepartDelay(vehicle)
            is_measured = due_s >= self._measured_from_s - _CLOCK_ERROR_S
            trip = self._trips[vehicle] = _Trip(time_s, road, is_measured)
        trip.road = trip.road if road is None else road
        loss_s = sumo.vehicle.getTimeLoss(vehicle)
        self._loss_s[trip.road] += (loss_s - trip.loss_s) * trip.is_measured
        trip.loss_s = loss_s
        if self._trips_until_s is None:
            self._positions += 1
            along_m = math.inf if road is None else sumo.vehicle.getLanePosition(vehicle)
            trip.roads.append(trip.road)
            trip.percents.append(round(100 * min(along_m / self._map.lengths_m[trip.road], 1)))
        return trip

    def _add_frame(self, time_s: float, queues: list[int]) -> None:
        self._frames.append((time_s, queues))
        self._entries += len(queues) + 1
        if self._entries > MAX_QUEUE_ENTRIES:
            self._frames = self._frames[::2]
            self._entries = sum(len(kept) + 1 for _, kept in self._frames)
            self._stride *= 2
