"""When a vehicle's own green is of no use to it, because those in front wait for another."""

from dataclasses import replace
from typing import Any

import numpy as np

from sigma_net.arrays import Bools
from sigma_net.network.junction import RED, service_of
from sigma_net.network.topology import VEHICLE_SPACE_M, Topology
from sigma_net.priority.course import Stop
from sigma_net.priority.requests import Claim
from sigma_net.sensing.readings import Readings

_STALLED_S = 8.0


class Blockages:
    """Lends a claim's θ to the turns that hold it up, until their green begins."""

    def __init__(self, sumo: Any, topology: Topology) -> None:
        self._sumo, self._topology = sumo, topology
        self._idle_from_s: dict[Stop, float] = {}
        """Since when each turn has been green with nobody crossing, while its vehicle stood."""

    def asked(self, claim: Claim, readings: Readings, time_s: float) -> Stop:
        """The claim's stop, or the same with the movements that have to go first."""
        blockers = np.flatnonzero(self._blockers(claim, readings, time_s)).tolist()
        return replace(claim.stop, movements=tuple(blockers)) if blockers else claim.stop

    def _blockers(self, claim: Claim, readings: Readings, time_s: float) -> Bools:
        stop, span = claim.stop, self._topology.span(claim.stop.junction)
        own, lanes = list(stop.movements), [*stop.movements, *stop.lane_mates]
        idle_from_s = self._idle_from_s.pop(stop, time_s)
        is_stalled = readings.stalled_s[span] >= _STALLED_S
        nobody = np.zeros_like(is_stalled)
        if not (claim.standing_s or (stop.lane_mates and is_stalled[own].all())):
            return nobody
        junction = self._topology.network.junctions[stop.junction]
        turns, state = (
            junction.movements,
            self._sumo.trafficlight.getRedYellowGreenState(junction.id),
        )
        shown = np.array([service_of(state[turn.link]) for turn in turns])
        can_gain, approaches = shown < junction.service.max(axis=0), [t.approach for t in turns]
        can_gain[own] = False

        # Inside a joined light, the road ahead may be full of those who wait at its next signal.
        full = [turns[n].exit for n in lanes if readings.exit_room_m[span][n] < VEHICLE_SPACE_M]
        ahead = np.isin(approaches, full) & can_gain & is_stalled
        if claim.standing_s >= _STALLED_S and ahead.any():
            return ahead
        if (shown[own] == RED).any():
            return nobody

        in_front = np.isin(np.arange(len(turns)), lanes) & can_gain & (shown == RED)
        if is_stalled[own].all() and in_front.any():
            return in_front

        # A full turn bay, or a turner who finds no gap, may stand in the way further back.
        is_blind = readings.is_blind[span]
        if readings.passed[span][lanes].any() or (
            is_blind[own].any() and not readings.sees_vehicles
        ):
            return nobody
        self._idle_from_s[stop] = idle_from_s
        if min(claim.standing_s, time_s - idle_from_s) < _STALLED_S:
            return nobody
        roads = [turns[own[0]].approach, *(turns[n].exit for n in lanes)]
        return np.isin(approaches, roads) & can_gain & (is_blind | (readings.queue[span] > 0.5))
