"""The history stage: a memory of minutes, kept as running figures for each movement.

A policy that sees one moment cannot tell a queue that never clears from one that has just formed,
or know what it has sent towards the next light. These figures tell it, and its learned messages
pass them on. Two more are relayed from light to light, so that they reach several blocks.
"""

import math

import numpy as np

from sigma_net.agents.sigma.estimate import Belief
from sigma_net.agents.sigma.reports import Reports
from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.snapshot import Snapshot

SENT_DUE_S = (6.0, 14.0, 24.0, 40.0)
"""The bounds of the spans of time by which vehicles on their way to the next light are counted."""

_MEMORY_S = 240.0  # Two or three cycles of a congested junction.
_DISCHARGE_MEMORY_S = 5.0
_OVERFLOWS_FROM = 0.6  # The share of its road that a queue fills when it starts to block others.
_LONGEST_ROAD = 28.0  # In vehicles. A queue of this length counts as overflowing on any road.
_RELAYED = 0.7  # What is left of a figure after each block.
_LONG_QUEUE = 15.0
_SLOTS = 64  # Seconds ahead for which departures are kept, in a ring.

_FIGURES = (
    *("mean_queue", "overflow", "green_time", "discharge", "lane_green_s", "lane_red_s"),
    *("last_green_s", "last_red_s", "starved_s", "jam_ahead", "demand_behind"),
)
HISTORY_RECORD = np.dtype(
    [*((name, float) for name in _FIGURES), ("sent_due", float, len(SENT_DUE_S) - 1)]
)


class TrafficHistory:
    """The running figures of one episode on `topology`. Show it every decision, in order."""

    def __init__(self, topology: Topology) -> None:
        count, reports = len(topology.movements), Reports(topology)
        self._stop_lane, self._records = topology.stop_lane, np.zeros(count, HISTORY_RECORD)
        self._sent, self._time_s = np.zeros((count, _SLOTS)), -math.inf
        self._zeros = np.zeros(count)
        first_leaving, leaving, *_ = self._ends = reports._ends
        self._share = reports._roads["share"].copy()
        self._travel_s = np.full(count, -1)
        for road in np.argsort(self._share):  # The likeliest next light is written last.
            movements = leaving[first_leaving[road] : first_leaving[road + 1]]
            self._travel_s[movements] = min(reports._roads["travel_s"][road], _SLOTS - 1)

    def added(self, snapshot: Snapshot, belief: Belief) -> Belief:
        """The estimator's `belief` with its history. A link that is down relays nothing."""
        if snapshot.time_s > self._time_s:
            before_s = snapshot.time_s if math.isinf(self._time_s) else self._time_s
            self._time_s, table = snapshot.time_s, belief.readings.table
            starved_s = self._zeros if snapshot.starved_s is None else snapshot.starved_s
            _remember(
                *(self._records, table, belief.extra_cars, belief.lanes, self._stop_lane),
                *(starved_s, float(snapshot.time_s - before_s), VEHICLE_SPACE_M),
            )
            if len(self._share):  # A junction with no neighbours has nothing to send or relay.
                clock, links_up = (int(before_s), int(snapshot.time_s)), snapshot.links_up
                _follow_departures(self._records, self._sent, table, self._travel_s, *clock)
                _relay(self._records, table, self._stop_lane, links_up, self._share, *self._ends)
        return Belief(*belief[:-1], self._records)


@compiled
def _remember(
    history: Records,
    table: Records,
    extra_cars: Floats,
    lanes: Records,
    stop_lane: Ints,
    starved_s: Floats,
    elapsed_s: float,
    space_m: float,
) -> None:
    new = 1 - np.exp(-elapsed_s / _MEMORY_S)
    discharge_kept = np.exp(-elapsed_s / _DISCHARGE_MEMORY_S)
    for m in range(len(history)):
        row, lane = history[m], lanes[stop_lane[m]]
        queue = table[m].queue - extra_cars[m] * table[m].transit_halted
        fullness = queue / min(max(lane.stored_m / space_m, 1.0), _LONGEST_ROAD)
        overflow = min(max(fullness - _OVERFLOWS_FROM, 0.0) / (1 - _OVERFLOWS_FROM), 1.0)
        row.mean_queue += new * (queue - row.mean_queue)
        row.overflow += new * (overflow - row.overflow)
        row.green_time += new * (1.0 * (lane.green_s > 0) - row.green_time)
        row.discharge = discharge_kept * row.discharge + lane.passed
        if row.lane_green_s > 0 and lane.green_s == 0:
            row.last_green_s = row.lane_green_s
        if row.lane_red_s > 0 and lane.red_s == 0:
            row.last_red_s = row.lane_red_s
        row.lane_green_s, row.lane_red_s, row.starved_s = lane.green_s, lane.red_s, starved_s[m]


@compiled
def _follow_departures(
    history: Records, sent: Floats, table: Records, travel_s: Ints, before: int, now: int
) -> None:
    """`sent` is [M, slot]: the vehicles that are due at the next light in each second."""
    for m in range(len(history)):
        if travel_s[m] < 0:
            continue
        for second in range(before, min(now, before + _SLOTS)):
            sent[m, second % _SLOTS] = 0.0
        sent[m, (now + travel_s[m]) % _SLOTS] += table[m].passed
        for span in range(len(SENT_DUE_S) - 1):
            total = 0.0
            for ahead in range(int(SENT_DUE_S[span]), int(SENT_DUE_S[span + 1])):
                total += sent[m, (now + ahead) % _SLOTS]
            history[m].sent_due[span] = total


@compiled
def _relay(
    history: Records,
    table: Records,
    stop_lane: Ints,
    is_up: Bools,
    share: Floats,
    first_leaving: Ints,
    leaving: Ints,
    first_arriving: Ints,
    arriving: Ints,
) -> None:
    """Pass lasting jams one block upstream, and lasting queues one block downstream."""
    jam, demand = np.zeros(len(history)), np.zeros(len(history))  # By lane.
    for m in range(len(history)):
        row = history[m]
        jam[stop_lane[m]] += table[m].turn_share * max(row.overflow, _RELAYED * row.jam_ahead)
        row.jam_ahead = 0.0
    for r in np.flatnonzero(is_up):
        worst = coming = 0.0
        for n in range(first_arriving[r], first_arriving[r + 1]):
            worst = max(worst, jam[arriving[n]])
        for n in range(first_leaving[r], first_leaving[r + 1]):
            row = history[leaving[n]]
            row.jam_ahead = max(row.jam_ahead, share[r] * worst)
            waiting = max(min(row.mean_queue / _LONG_QUEUE, 2.0), _RELAYED * row.demand_behind)
            coming = max(coming, table[leaving[n]].turn_share * waiting)
        for n in range(first_arriving[r], first_arriving[r + 1]):
            demand[arriving[n]] = max(demand[arriving[n]], share[r] * coming)
    for m in range(len(history)):
        history[m].demand_behind = demand[stop_lane[m]]
