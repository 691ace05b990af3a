"""Actuated control as a rule over the snapshot, for lights that must keep their own sequence.

SUMO's programs cannot be masked, so under that sequence the safety layer runs this in their place.
"""

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.topology import Topology
from sigma_net.snapshot import Snapshot

_BLOCKED_S = 6.0  # A vehicle that has stood this long at a green does not hold it.


def gap_out(topology: Topology, snapshot: Snapshot, extends: Bools, max_green_s: float) -> Ints:
    """Head for the nearest phase that someone waits for, as soon as that stops no flowing lane.

    Args:
        topology: The junctions.
        snapshot: It must have a `sequence`.
        extends: [M]: whether the traffic on a lane would extend its green.
        max_green_s: The longest green against a call, where the plan sets none.
    """
    sequence, readings, phase = snapshot.sequence, snapshot.readings, snapshot.phase
    assert sequence is not None
    green_s = snapshot.green_s[topology.junction]
    shown = topology.in_phase(topology.service, phase)
    is_blocked = np.minimum(readings.stalled_s, green_s) > _BLOCKED_S
    flows = extends & ~is_blocked & (green_s < max_green_s) & ~topology.is_crossing
    calls = (readings.queue + readings.moving[:, :2].sum(axis=1) > 0.3) | readings.is_blind
    calls &= (shown == 0) | is_blocked
    is_called = _any(topology, calls[:, None] & (topology.service > shown[:, None]))
    # A turn that gives way is ended with its neighbours: it seldom has a gap of its own.
    is_held = flows & (shown == topology.service.max(axis=1))
    stops_flow = _any(topology, is_held[:, None] & (topology.service < shown[:, None]))
    rows = np.arange(len(phase))
    must_go = ~snapshot.mask[rows, phase]
    may_go = ~stops_flow[rows[:, None], sequence.toward] & (sequence.toward != phase[:, None])
    times_s: Floats = np.where(is_called & (may_go | must_go[:, None]), sequence.reach_s, np.inf)
    target = np.where(times_s.min(axis=1) < np.inf, times_s.argmin(axis=1), phase)
    return np.asarray(sequence.toward[rows, target])


def _any(topology: Topology, flags: Bools) -> Bools:
    return np.logical_or.reduceat(flags, topology.first[:-1])
