"""Show the vehicles that wait to enter the network as a queue on the road that it cuts off.

A model ends somewhere, but the street goes on, and a real detector would see the queue on it.
A vehicle that waits to start from the kerb of an inner road is in nobody's sight.
"""

from collections import Counter
from collections.abc import Set
from typing import Any

import numpy as np

from sigma_net.network.topology import REACH_M, VEHICLE_SPACE_M, Topology
from sigma_net.sensing.detectors import detectors_of
from sigma_net.sensing.readings import Vehicles
from sigma_net.sensing.register import Register

_ROWS_IN_SIGHT = int(REACH_M / VEHICLE_SPACE_M) + 1


class EntryQueues:
    """Lines such vehicles up behind the start of their road, at positions below zero.

    Args:
        sumo: The live simulation.
        topology: The junctions whose detectors see them.
        register: Numbers the vehicles.
    """

    def __init__(self, sumo: Any, topology: Topology, register: Register) -> None:
        self._sumo, self._topology, self._register = sumo, topology, register
        detectors, lanes = detectors_of(topology), topology.network.lanes
        is_near = (detectors.detector < len(topology.stop_lanes)) & (detectors.start_m < REACH_M)
        watched = {topology.lane_ids[lane] for lane in detectors.lane[is_near].tolist()}
        self._roads = {lanes.edge[lane] for lane in watched & lanes.cut_off}
        self._waits: dict[str, tuple[tuple[int, ...], float]] = {}
        """For each vehicle that waits, the lanes that it may use, and when it was due."""

    def waiting(self, hidden: Set[str] = frozenset()) -> Vehicles | None:
        """Those that a detector would see, less the `hidden`, or None if there are none."""
        pending = self._sumo.simulation.getPendingVehicles() if self._roads else ()
        if not pending:
            return None
        now_s, known = self._sumo.simulation.getTime(), self._waits
        self._waits = {
            one: known.get(one) or self._wait(one, now_s) for one in pending if one not in hidden
        }
        ahead: Counter[tuple[int, ...]] = Counter()
        rows = []
        for vehicle, (lanes, due_s) in self._waits.items():
            if lanes and (place := ahead[lanes]) < _ROWS_IN_SIGHT * len(lanes):
                ahead[lanes] = place + 1
                rows.append((vehicle, lanes[place % len(lanes)], place // len(lanes), due_s))
        if not rows:
            return None
        ids, lane, row, dues_s = zip(*rows, strict=True)
        position_m, number = -VEHICLE_SPACE_M * (np.array(row) + 0.5), self._register.numbers(ids)
        waiting_s = np.maximum(now_s - np.array(dues_s), 1.0)
        is_transit = self._register.is_transit[number]
        return Vehicles(
            ids, np.array(lane), position_m, np.zeros(len(ids)), waiting_s, number, is_transit
        )

    def _wait(self, vehicle: str, now_s: float) -> tuple[tuple[int, ...], float]:
        vehicles, index = self._sumo.vehicle, self._topology.lane_index
        road = vehicles.getRoute(vehicle)[0]
        if road not in self._roads:
            return (), now_s
        kind, lanes = vehicles.getVehicleClass(vehicle), self._topology.network.net.getEdge(road)
        usable = [x.getID() for x in lanes.getLanes() if x.allows(kind) and x.getID() in index]
        return tuple(map(index.__getitem__, usable)), now_s - vehicles.getDepartDelay(vehicle)
