"""Traffic that is known only from counts, and how it would look to a detector that saw it.

Each stop lane has a queue of some length, a steady flow, and vehicles that are due at the line in
each of the coming seconds if nothing holds them up. All are expected values, and so fractions.
"""

from functools import lru_cache

import numpy as np

from sigma_net.arrays import Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.sensing.readings import DUE_S, ZONES_M

HORIZON_S = 64
"""A vehicle that is due later than this is taken to be due then."""

_START_WAVE_M_S = 6.0  # How fast the start of motion runs back along a queue.
_DISCHARGE_M_S = 7.0
_DISCHARGE_SPACE_M = 14.0  # With the wave's speed, this gives 0.43 vehicles a second.
_CRUISE_SHARE = 0.9  # Of the speed limit.
_SPEEDS_M_S = (5.0, 25.0)
_ENDS = np.array([0.0, *ZONES_M]), np.array(DUE_S)

FIELDS = ("from_m", "to_m", "speed_m_s", "queue", "steady", "released_s", "waited_s")
"""The stretch of road, measured from the stop line, and its free speed; the queue from `from_m`
back; the vehicles a second that come unannounced; how long the queue has been discharging; and how
long its first vehicle has stood."""


@lru_cache(maxsize=4)
def cruising_m_s(topology: Topology) -> Floats:
    """The free speed on each of the topology's stop lanes."""
    limits_m_s = np.array([m.speed_m_s for m in topology.movements])[topology.lane_movement]
    return np.clip(_CRUISE_SHARE * limits_m_s, *_SPEEDS_M_S)


def draw_unseen(table: Records, stop_lane: Ints, lanes: Records, coming: Floats) -> None:
    """Add the traffic of `lanes` to the readings' `table`.

    Args:
        table: [M]: the readings.
        stop_lane: [M]: each movement's lane.
        lanes: A record for each stop lane, which has the `FIELDS`.
        coming: [lane, second]: the vehicles on their way.
    """
    _draw(table, stop_lane, lanes, coming, *_ENDS, VEHICLE_SPACE_M)


@compiled
def _draw(
    table: Records,
    stop_lane: Ints,
    lanes: Records,
    coming: Floats,
    zone_ends_m: Floats,
    due_ends_s: Floats,
    space_m: float,
) -> None:
    def free_between(stop: int, near_m: float, far_m: float) -> float:
        lane = lanes[stop]
        from_s, to_s = near_m / lane.speed_m_s, min(far_m, lane.to_m) / lane.speed_m_s
        vehicles = lane.steady * max(to_s - from_s, 0.0)
        for second in range(int(from_s), min(int(to_s) + 1, coming.shape[1])):
            vehicles += coming[stop, second] * max(min(to_s, second + 1) - max(from_s, second), 0.0)
        return float(vehicles)

    for m in range(len(table)):
        row, lane = table[m], lanes[stop_lane[m]]
        # From the front: the part of the queue that has started, the rest of it, and free traffic.
        started_m = max(lane.released_s * _START_WAVE_M_S - lane.from_m, 0.0)
        started = min(lane.queue, started_m / _DISCHARGE_SPACE_M)
        front_m = lane.from_m + started * _DISCHARGE_SPACE_M
        back_m = front_m + (lane.queue - started) * space_m
        row.queue += lane.queue - started
        if lane.queue - started > 0.5:
            row.queue_m = max(row.queue_m, min(back_m, zone_ends_m[-1]))
            row.longest_wait_s = max(row.longest_wait_s, lane.waited_s)
        if lane.from_m >= lane.to_m:
            continue
        for zone in range(len(zone_ends_m) - 1):
            near_m, far_m = zone_ends_m[zone], zone_ends_m[zone + 1]
            slow = max(min(far_m, front_m) - max(near_m, lane.from_m), 0.0) / _DISCHARGE_SPACE_M
            row.halted[zone] += max(min(far_m, back_m) - max(near_m, front_m), 0.0) / space_m
            free = free_between(stop_lane[m], max(near_m, back_m), far_m)
            row.moving[zone] += slow + free
            row.speeds[zone] += slow * _DISCHARGE_M_S + free * lane.speed_m_s
        for span in range(len(due_ends_s)):
            from_s, to_s = due_ends_s[span - 1] if span else 0.0, due_ends_s[span]
            slow_m = min(to_s * _DISCHARGE_M_S, front_m) - max(from_s * _DISCHARGE_M_S, lane.from_m)
            near_m, far_m = from_s * lane.speed_m_s, to_s * lane.speed_m_s
            free = free_between(stop_lane[m], max(near_m, back_m), far_m)
            row.due[span] += max(slow_m, 0.0) / _DISCHARGE_SPACE_M + free
