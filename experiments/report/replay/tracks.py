"""One emergency vehicle's trip, and the signals that it met."""

from typing import Any

from sigma_net.experiments.report.replay.roadmap import RoadMap
from sigma_net.experiments.report.replay.traffic import HALTED_M_S

_UNDER_WAY_M_S = 2.0


class Track:
    """Sampled from a live simulation while the vehicle is on the road."""

    def __init__(self, vehicle: str, road_map: RoadMap) -> None:
        self.vehicle = vehicle
        self.arrived = False
        self._map = road_map
        self._samples: list[tuple[float, float, float, float]] = []
        self._stops: list[dict[str, Any]] = []
        self._route: tuple[str, ...] = ()
        self._halts = 0
        self._is_under_way = False

    def __bool__(self) -> bool:
        return bool(self._samples)

    def sample(self, sumo: Any, time_s: float) -> None:
        if not sumo.vehicle.getRoadID(self.vehicle):  # It is being teleported.
            return
        x, y = sumo.vehicle.getPosition(self.vehicle)
        driven_m = sumo.vehicle.getDistance(self.vehicle)
        self._samples.append((round(time_s, 1), round(x, 1), round(y, 1), round(driven_m, 1)))
        self._route = sumo.vehicle.getRoute(self.vehicle)
        speed_m_s = sumo.vehicle.getSpeed(self.vehicle)
        if self._is_under_way and speed_m_s < HALTED_M_S:
            self._halts += 1
        if not HALTED_M_S <= speed_m_s < _UNDER_WAY_M_S:
            self._is_under_way = speed_m_s >= _UNDER_WAY_M_S
        # The link that a vehicle uses is only settled once it has chosen its lane.
        self._stops = [stop for stop in self._stops if stop["distance_m"] < driven_m - 0.1] + [
            {
                "light": self._map.light_index[light],
                "link": link,
                "distance_m": round(driven_m + ahead_m, 1),
            }
            for light, link, ahead_m, _ in sumo.vehicle.getNextTLS(self.vehicle)
            if light in self._map.light_index
        ]

    def to_json(self) -> dict[str, Any]:
        times_s, x, y, distance_m = map(list, zip(*self._samples, strict=True))
        roads = self._map.road_index
        return {
            "id": self.vehicle,
            "arrived": self.arrived,
            "halts": self._halts,
            "route": [roads[edge] for edge in self._route if edge in roads],
            "stops": self._stops,
            "times_s": times_s,
            "x": x,
            "y": y,
            "distance_m": distance_m,
        }
