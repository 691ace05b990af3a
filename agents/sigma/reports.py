"""The reports stage: counts that neighbours exchange, beside the learned messages.

Downstream goes what has just left for the road between them, and who still waits to. Upstream goes
how full that road is. Both use the road's link, and neither is heard while it is down.
"""

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.sensing.unseen import cruising_m_s

_PULLING_AWAY_S = 2.0  # Crossing the junction and gathering speed.
_DISPERSION = 0.15  # Drivers' times on a road differ by about this share, either way.
_TRUSTED_FLOW = 0.03  # Vehicles a second. Below this, the layout says more than the counts do.
_BLOCKS_FROM = 0.6  # A road that is this full begins to hold back those who want to enter it.
_ROAD = np.dtype([(name, float) for name in ("share", "travel_s", "room", "sent", "time_s")])


class Reports:
    """The reports on every road of one episode.

    Args:
        topology: The network.
    """

    def __init__(self, topology: Topology) -> None:
        movements, first, roads = topology.movements, topology.first, topology.network.roads
        leaving, arriving = [], []
        for road in roads:
            source, target = (range(first[j], first[j + 1]) for j in (road.source, road.target))
            leaving.append([m for m in source if movements[m].exit == road.exit])
            ahead = [m for m in target if movements[m].approach == road.approach]
            arriving.append(np.unique(topology.stop_lane[ahead]).tolist())
        self._ends = (*_packed(leaving), *_packed(arriving))
        self._roads = np.zeros(len(roads), _ROAD)
        lengths_m = np.array([road.length_m for road in roads])
        speeds_m_s = cruising_m_s(topology)[[lanes[0] for lanes in arriving]]
        self._roads["share"] = [road.share for road in roads]
        self._roads["travel_s"] = lengths_m / speeds_m_s + _PULLING_AWAY_S
        self._roads["room"] = np.maximum(lengths_m / VEHICLE_SPACE_M, 1)
        self._lane_movement = topology.lane_movement

    def send_departures(
        self, lanes: Records, coming: Floats, passed: Floats, is_up: Bools, *clock: float
    ) -> None:
        """Add what the neighbours have sent to `coming`, and set each lane's `announced` flow.

        Args:
            lanes: The estimate's record for each stop lane.
            coming: [lane, second]: the vehicles on their way.
            passed: [M]: the vehicles that have just left.
            is_up: For each road, whether its link works.
            clock: The time since the last reading, and how much of a mean flow outlasts that.
        """
        if len(is_up):
            _send_departures(lanes, coming, passed, is_up, self._roads, *self._ends, *clock)

    def send_blocking(self, lanes: Records, estimate: Records, is_up: Bools) -> Floats:
        """Set each lane's `held_behind`, and return how full each movement's next road is.

        Args:
            lanes: The estimate's record for each stop lane.
            estimate: [M]: the readings, with what is unseen added.
            is_up: For each road, whether its link works.
        """
        if not len(is_up):
            return np.zeros(len(estimate))
        return _send_blocking(lanes, estimate, self._lane_movement, is_up, self._roads, *self._ends)


def _packed(rows: list[list[int]]) -> tuple[Ints, Ints]:
    """Lists laid end to end: where each starts, and their items."""
    return np.cumsum([0, *map(len, rows)]), np.array([item for row in rows for item in row], int)


@compiled
def _send_departures(
    lanes: Records,
    coming: Floats,
    passed: Floats,
    is_up: Bools,
    roads: Records,
    first_leaving: Ints,
    leaving: Ints,
    first_arriving: Ints,
    arriving: Ints,
    elapsed_s: float,
    kept: float,
) -> None:
    sent, offered = np.zeros(len(roads)), np.zeros(len(lanes))
    for r in range(len(roads)):
        road = roads[r]
        for n in range(first_leaving[r], first_leaving[r + 1]):
            sent[r] += passed[leaving[n]]
        road.sent, road.time_s = road.sent * kept + sent[r], road.time_s * kept + elapsed_s
        if is_up[r]:
            offered[arriving[first_arriving[r]]] += road.share * road.sent / max(road.time_s, 1.0)
    for lane in lanes:
        lane.announced = 0.0
    for r in range(len(roads)):
        if not is_up[r]:
            continue
        road, ahead = roads[r], arriving[first_arriving[r] : first_arriving[r + 1]]
        flow = 0.0
        for index in ahead:
            flow += lanes[index].flow
        # The layout only guesses how many turn off on the way. Counts at this end correct it.
        gain = (flow + _TRUSTED_FLOW) / (offered[ahead[0]] + _TRUSTED_FLOW)
        share = min(road.share * (gain if lanes[ahead[0]].is_counted else 1.0), 1.0)
        due_s = max(road.travel_s - elapsed_s / 2, 0.0)
        spread_s = _DISPERSION * road.travel_s + elapsed_s / 2
        last = min(int(due_s + spread_s), coming.shape[1] - 1)
        first = min(int(max(due_s - spread_s, 0.0)), last)
        for index in ahead:
            part = share * lanes[index].flow / flow
            lanes[index].announced += part * road.sent / max(road.time_s, 1.0)
            if sent[r] > 0:
                for second in range(first, last + 1):
                    coming[index, second] += part * sent[r] / (last + 1 - first)


@compiled
def _send_blocking(
    lanes: Records,
    estimate: Records,
    lane_movement: Ints,
    is_up: Bools,
    roads: Records,
    first_leaving: Ints,
    leaving: Ints,
    first_arriving: Ints,
    arriving: Ints,
) -> Floats:
    full_ahead = np.zeros(len(estimate))
    for lane in lanes:
        lane.held_behind = 0.0
    for r in range(len(roads)):
        if not is_up[r]:
            continue
        ahead, waiting, fullest = arriving[first_arriving[r] : first_arriving[r + 1]], 0.0, 0.0
        behind = leaving[first_leaving[r] : first_leaving[r + 1]]
        for m in behind:
            waiting += estimate[m].queue * estimate[m].turn_share * roads[r].share
        for index in ahead:
            full = min(estimate[lane_movement[index]].queue / roads[r].room, 1.0)
            blocks = max(full - _BLOCKS_FROM, 0.0) / (1 - _BLOCKS_FROM)
            lanes[index].held_behind += waiting * blocks / len(ahead)
            fullest = max(fullest, full)
        for m in behind:
            full_ahead[m] = max(full_ahead[m], fullest * roads[r].share)
    return full_ahead
