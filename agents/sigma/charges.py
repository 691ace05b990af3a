"""Reward attribution: which junctions are charged for the time that is lost on each lane."""

import heapq
from collections import defaultdict
from functools import lru_cache
from itertools import accumulate

import numpy as np

from sigma_net.arrays import Floats, Ints
from sigma_net.compiled import compiled
from sigma_net.network.topology import Topology

# A junction is charged for time lost this far before and after it: well past the detectors' reach,
# so that pushing a queue out of their sight earns nothing.
_APPROACH_M, _EXIT_M = 800.0, 400.0

_Shares = dict[str, dict[int, float]]
"""For each lane, a share for each junction that has one."""


class RewardAttribution:
    """Charges each lane to the junction ahead, and in part to the one behind and neighbours.

    The nearest junction ahead is charged in full, however few of the lane's vehicles are bound
    there, since its queue holds up the others too.

    Args:
        topology: The network.
        exit_share: The share of downstream time loss in a junction's reward.
        neighbour_share: The share of the time loss at the junctions that feed it.
    """

    def __init__(self, topology: Topology, exit_share: float, neighbour_share: float) -> None:
        own, sent = _own_and_sent(topology)
        fed: dict[int, set[int]] = defaultdict(set)
        for road in topology.network.roads:
            fed[road.source] |= {road.target} - {road.source}
        rows = []
        for lane in topology.lane_ids:
            row: dict[int, float] = defaultdict(float)
            for junction, share in own[lane].items():
                for neighbour in fed[junction]:
                    row[neighbour] += neighbour_share * min(share, 1)
            for shares, weight in ((own[lane], 1.0), (sent[lane], exit_share)):
                for junction, share in shares.items():
                    row[junction] = max(row[junction], weight * min(share, 1))
            rows.append(row)
        self._count = len(topology.phase_count)
        self._table = (
            np.array([0, 0, *accumulate(map(len, rows))]),  # Lane -1 comes first, and is nobody's.
            np.array([junction for row in rows for junction in row], int),
            np.array([share for row in rows for share in row.values()], float),
        )

    def total(self, lanes: Ints, losses: Floats) -> Floats:
        """[J]: what each junction is charged for `losses`, each on the one of `lanes` beside it."""
        return _total(lanes, losses, *self._table, self._count)


Charges = RewardAttribution  # Its name in earlier releases.
charges_of = lru_cache(maxsize=4)(RewardAttribution)


@compiled
def _total(
    lanes: Ints, losses: Floats, first: Ints, junction: Ints, share: Floats, count: int
) -> Floats:
    totals = np.zeros(count)
    for n in range(len(lanes)):
        for entry in range(first[lanes[n] + 1], first[lanes[n] + 2]):
            totals[junction[entry]] += share[entry] * losses[n]
    return totals


def _own_and_sent(topology: Topology) -> tuple[_Shares, _Shares]:
    """The part of each lane's traffic that is bound for a junction, and that comes from one."""
    lanes = topology.network.lanes
    own: _Shares = defaultdict(lambda: defaultdict(float))
    sent: _Shares = defaultdict(lambda: defaultdict(float))
    driven = list(zip(topology.movements, topology.junction.tolist(), strict=True))
    for lane, junction in dict.fromkeys((m.from_lane, j) for m, j in driven):
        for found, _, share in lanes.upstream(lane, _APPROACH_M):
            own[found][junction] += share
    for lane, junction in _nearest_ahead(topology).items():
        own[lane][junction] = 1
    for lane, junction in dict.fromkeys((m.to_lane, j) for m, j in driven):
        for found, _, share in lanes.downstream(lane, _EXIT_M):
            sent[found][junction] += share
    for movement, junction in driven:
        for lane in movement.inside:
            own[lane][junction] = 1
    return own, sent


def _nearest_ahead(topology: Topology) -> dict[str, int]:
    """For each lane that a queue can reach, the junction whose queue gets there first."""
    lanes, found = topology.network.lanes, dict[str, int]()
    stops = zip(topology.movements, topology.junction.tolist(), strict=True)
    frontier = sorted({(0.0, m.from_lane, j) for m, j in stops if m.from_lane in lanes.length_m})
    while frontier:
        away_m, lane, junction = heapq.heappop(frontier)
        if lane not in found and away_m < _APPROACH_M:
            found[lane] = junction
            for feeder in lanes.feeders(lane):
                heapq.heappush(frontier, (away_m + lanes.length_m[lane], feeder, junction))
    return found
