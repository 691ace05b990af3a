"""When a vehicle's own green is of no use to it, because those in front wait for another."""

from collections.abc import Iterable, Sequence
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


class _View:
    """One junction's signals and readings, by movement, as they bear on one stop."""

    def __init__(self, stop: Stop, topology: Topology, state: str, readings: Readings) -> None:
        junction = topology.network.junctions[stop.junction]
        self.own, self.lanes = list(stop.movements), [*stop.movements, *stop.lane_mates]
        self._turns, self._readings = junction.movements, readings
        self._span = topology.span(stop.junction)
        self._is_stalled = readings.stalled_s[self._span] >= _STALLED_S
        shown = np.array([service_of(state[turn.link]) for turn in self._turns])
        self.is_red, self._can_gain = shown == RED, shown < junction.service.max(axis=0)
        self._can_gain[self.own] = False

    def at_the_next_signal(self) -> Bools:
        """Inside a joined light, those who fill the road ahead while they wait."""
        room_m = self._readings.exit_room_m[self._span]
        full = [self._turns[n].exit for n in self.lanes if room_m[n] < VEHICLE_SPACE_M]
        return self._held_on(full) & self._is_stalled

    def in_front(self) -> Bools:
        """Those who share the lane, and stand at the line for a turn that has a red."""
        shares_lane = np.isin(np.arange(len(self._turns)), self.lanes)
        return shares_lane & self._can_gain & self.is_red & self._is_stalled[self.own].all()

    def further_back(self) -> Bools:
        """A full turn bay, or a turner who finds no gap, on this road or the next."""
        roads = [self._turns[self.own[0]].approach, *(self._turns[n].exit for n in self.lanes)]
        readings, span = self._readings, self._span
        return self._held_on(roads) & (readings.is_blind[span] | (readings.queue[span] > 0.5))

    def is_idle(self) -> bool:
        """Whether it is known that nobody crosses from the vehicle's lanes."""
        readings, span = self._readings, self._span
        is_unknown = readings.is_blind[span][self.own].any() and not readings.sees_vehicles
        return not (is_unknown or readings.passed[span][self.lanes].any())

    def _held_on(self, roads: list[str]) -> Bools:
        return np.isin([turn.approach for turn in self._turns], roads) & self._can_gain


class Blockages:
    """Lends a claim's θ to the turns that hold it up, until their green begins."""

    def __init__(self, sumo: Any, topology: Topology) -> None:
        self._sumo, self._topology = sumo, topology
        self._idle_from_s: dict[tuple[int, Stop], float] = {}
        """By request and stop, since when its vehicle has stood at a green that nobody crosses."""

    def asked(
        self, queues: Iterable[Sequence[tuple[int, Claim]]], readings: Readings, time_s: float
    ) -> list[list[Stop]]:
        """Each claim's stop, or the same with the movements that have to go first.

        Args:
            queues: For each junction, every open claim with its request's number.
            readings: What the detectors report.
            time_s: The simulation's clock.
        """
        earlier, self._idle_from_s = self._idle_from_s, {}

        def ask(number: int, claim: Claim) -> Stop:
            idle_from_s = earlier.get((number, claim.stop), time_s)
            blockers = self._blockers(number, claim, readings, time_s, idle_from_s)
            if blockers is None or not blockers.any():
                return claim.stop
            return replace(claim.stop, movements=tuple(np.flatnonzero(blockers).tolist()))

        return [[ask(number, claim) for number, claim in queue] for queue in queues]

    def _blockers(
        self, number: int, claim: Claim, readings: Readings, time_s: float, idle_from_s: float
    ) -> Bools | None:
        stop = claim.stop
        stalled_s = readings.stalled_s[self._topology.span(stop.junction)][list(stop.movements)]
        if not (claim.standing_s or (stop.lane_mates and (stalled_s >= _STALLED_S).all())):
            return None
        light = self._topology.network.junctions[stop.junction].id
        state = self._sumo.trafficlight.getRedYellowGreenState(light)
        view = _View(stop, self._topology, state, readings)
        if claim.standing_s >= _STALLED_S and (ahead := view.at_the_next_signal()).any():
            return ahead
        if view.is_red[view.own].any():
            return None
        if (in_front := view.in_front()).any():
            return in_front
        if not view.is_idle():
            return None
        self._idle_from_s[number, stop] = idle_from_s
        has_waited = min(claim.standing_s, time_s - idle_from_s) >= _STALLED_S
        return view.further_back() if has_waited else None
