"""The street as the page draws it: the map, and the signals and traffic of this second."""

import zlib
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sumolib.geomhelper import positionAtShapeOffset

from sigma_net.episode import Episode
from sigma_net.experiments.console.junctions import _approach_names
from sigma_net.experiments.live.adjustments import (
    Adjustment,
    LinkSwitch,
    NewWeights,
    Outlook,
    _Blockage,
)
from sigma_net.experiments.live.units import UnitStatus
from sigma_net.experiments.report.replay.roadmap import RoadMap
from sigma_net.llm.geography.places import Place
from sigma_net.llm.plan import Plan
from sigma_net.llm.times import say_time
from sigma_net.llm.words import listed
from sigma_net.sensing.readings import HALTED_M_S

_TREND_S = 600.0
"""How far back the trend of queues goes: several cycles before and after a failure."""
_MOST_PLACES = 500
_LABELLED_FIRST = ("hospital", "fire station", "police", "ambulance station")
"""Where labels compete for room, these win: units start and end there."""
_MOST_DRAWN = 1500
"""Among more vehicles than this, single ones cannot be told apart, so only queues are sent."""


class Streets:
    """Reads one `episode`, on its own thread. `places` are labelled on the map."""

    def __init__(self, episode: Episode, places: list[Place]) -> None:
        self._episode, self.road_map = episode, RoadMap(episode.network)
        places = sorted(places, key=lambda place: place.category not in _LABELLED_FIRST)
        located = [(place.name, place.position) for place in places if place.position]
        self.map = self.road_map.to_json(located, _MOST_PLACES)
        for light in self.map["lights"]:
            light["is_controlled"] = light["id"] in episode.network.index
            links = episode.network.net.getTLS(light["id"]).getConnections()
            streets = {lane.getEdge().getName() for link in links for lane in link[:2]}
            light["streets"] = sorted(filter(None, streets))
        self._trend: deque[tuple[float, int]] = deque()
        self._names: dict[str, dict[str, str]] = {}
        self._roads: dict[str, int] = {}
        self._traffic: tuple[float, dict[str, Any]] | None = None

    def note_queues(self) -> None:
        """Add this decision to the trend."""
        episode = self._episode
        halted = np.count_nonzero(episode.truth.vehicles.speed_m_s < HALTED_M_S)
        self._trend.append((episode.time_s, int(halted)))
        while self._trend[0][0] < episode.time_s - _TREND_S:
            self._trend.popleft()

    def now(self) -> dict[str, Any]:
        """What is really there, whatever the detectors report. Lights and roads are numbered."""
        episode = self._episode
        if not self._traffic or self._traffic[0] != episode.time_s:
            self._traffic = episode.time_s, self._read_traffic()
        held = np.unique(episode.topology.junction[episode.snapshot.theta])
        state_of = episode.sumo.trafficlight.getRedYellowGreenState
        return {
            **self._traffic[1],
            "signals": [state_of(light) for light in self.road_map.light_index],
            "theta": [episode.network.junctions[index].id for index in held],
            "longest_wait_s": float(episode.truth.vehicles.waiting_s.max(initial=0.0)),
            "trend": list(self._trend),
        }

    def unit(self, status: UnitStatus) -> dict[str, Any]:
        """An active unit, with its place on the map if its vehicle is on the road."""
        vehicles = self._episode.sumo.vehicle
        is_driving = status.vehicle in vehicles.getIDList() and vehicles.getRoadID(status.vehicle)
        return {
            **vars(status),
            "route": self._numbered(status.route),
            "position": vehicles.getPosition(status.vehicle) if is_driving else None,
        }

    def way(self, plan: Plan) -> dict[str, Any]:
        """Where a `plan` leads: its roads, streets, lights and two ends."""
        net, way = self._episode.network.net, plan.itinerary
        approaches = [edge for light in plan.intersections for edge, _ in light.movements]
        closed = [edge for stretch in plan.stretches for edge in stretch.edges]
        names = [name for edge in plan.route if (name := net.getEdge(edge).getName())]
        ends = [(way.edges[0], way.depart_m), (way.edges[-1], way.arrive_m)] if way else []
        return {
            "route": self._numbered(plan.route or (*approaches, *closed)),
            "streets": [name for i, name in enumerate(names) if not i or name != names[i - 1]],
            "lights": [light.id for light in plan.intersections],
            "ends": [self._spot(*end) for end in ends] if plan.route else [],
        }

    def worded(self, adjustment: Adjustment) -> str:
        """An `adjustment` for the log, with street names where the results' notes have ids."""
        if isinstance(adjustment, NewWeights):
            return str(adjustment)
        if isinstance(adjustment, _Blockage):
            roads = self._roads_named(adjustment.lanes)
            return f"Blocked {roads} for {say_time(adjustment.duration_s)}"
        names = {light["id"]: light["name"] for light in self.map["lights"]}
        verb = "Mended" if adjustment.is_up else "Failed"
        if isinstance(adjustment, LinkSwitch):
            return f"{verb} the link from {' to '.join(names[one] for one in adjustment.lights)}"
        known = self._approaches(adjustment.light)
        which = listed([known[edge] for edge in adjustment.approaches if edge in known], "and")
        return f"{verb} the detectors at {names[adjustment.light]}: {which}"

    def dead_approaches(self, outlook: Outlook) -> list[dict[str, str]]:
        """Each approach whose detectors are down."""
        topology, junctions = outlook.topology, outlook.network.junctions
        rows = np.flatnonzero(outlook.dead_detectors)
        dead = ((junctions[topology.junction[r]].id, topology.movements[r].approach) for r in rows)
        return [
            {"light": light, "id": edge, "name": self._approaches(light)[edge]}
            for light, edge in dict.fromkeys(dead)
        ]

    def blocked(self, closed: Mapping[str, str]) -> list[dict[str, Any]]:
        """The incidents of this moment, and the stretches that were said to be `closed`."""
        episode, found = self._episode, []
        for one in (i for i in episode.incidents if i.time_s <= episode.time_s < i.end_s):
            roads = self._numbered(self._edges_of(one.lanes))
            found.append(
                {"name": self._roads_named(one.lanes), "until_s": one.end_s, "roads": roads}
            )
        for name in dict.fromkeys(closed.values()):
            roads = self._numbered(tuple(edge for edge in closed if closed[edge] == name))
            found.append({"name": name, "until_s": None, "roads": roads})
        return found

    def _approaches(self, light: str) -> dict[str, str]:
        if light not in self._names:
            network = self._episode.network
            self._names[light] = _approach_names(network.net, network.junction(light))
        return self._names[light]

    def _edges_of(self, lanes: Iterable[str]) -> tuple[str, ...]:
        net = self._episode.network.net
        return tuple(name if net.hasEdge(name) else name.rpartition("_")[0] for name in lanes)

    def _roads_named(self, lanes: tuple[str, ...]) -> str:
        net, names = self._episode.network.net, []
        for lane, edge in zip(lanes, map(net.getEdge, self._edges_of(lanes)), strict=True):
            light = edge.getTLS().getID() if edge.getTLS() else ""
            known = self._approaches(light) if light in self._episode.network.index else {}
            name = known.get(edge.getID()) or edge.getName() or edge.getID()
            place = next(
                (f" at {one['name']}" for one in self.map["lights"] if one["id"] == light), ""
            )
            names.append("a lane of " * (lane != edge.getID()) + name + place)
        return listed([*dict.fromkeys(names)], "and")

    def _numbered(self, edges: tuple[str, ...]) -> list[int]:
        return [self.road_map.road_index[e] for e in edges if e in self.road_map.road_index]

    def _spot(self, edge_id: str, along_m: float | None) -> tuple[float, float]:
        edge = self._episode.network.net.getEdge(edge_id)
        x, y = positionAtShapeOffset(
            edge.getShape(), edge.getLength() if along_m is None else along_m
        )
        return x, y

    def _read_traffic(self) -> dict[str, Any]:
        """Inside a junction, a vehicle counts as at the end of the road that it came by."""
        vehicle, road_map = self._episode.sumo.vehicle, self.road_map
        ids, came_by = vehicle.getIDList(), self._roads
        halted: Counter[int] = Counter()
        cars, self._roads = [], {}
        for name in ids:
            on_road = road_map.road_index.get(vehicle.getRoadID(name))
            if (road := came_by.get(name) if on_road is None else on_road) is None:
                continue
            self._roads[name] = road
            if vehicle.getSpeed(name) < HALTED_M_S and not vehicle.isStopped(name):
                halted[road] += 1
            if len(ids) <= _MOST_DRAWN:
                part = vehicle.getLanePosition(name) / road_map.lengths_m[road]
                percent = 100 if on_road is None else round(100 * min(part, 1), 1)
                cars.append((zlib.crc32(name.encode()), road, percent))
        return {
            "vehicles": len(ids),
            "queued": halted.total(),
            "queues": list(halted.items()),
            "cars": cars,
        }
