"""A network as the report draws it: roads, lights and named places."""

import heapq
from collections import defaultdict
from typing import Any

from sigma_net.network.reader import Network

_CATCHMENT_M = 300.0
"""Time lost this far before a light is counted against it."""
_MAX_PLACES = 60


class RoadMap:
    """The roads and lights of a network, numbered as recordings refer to them."""

    def __init__(self, network: Network) -> None:
        self._left_hand = network.left_hand
        self._edges = [edge for edge in network.net.getEdges(False) if _carries_vehicles(edge)]
        self.road_index = {edge.getID(): index for index, edge in enumerate(self._edges)}
        self.lengths_m = [max(edge.getLength(), 0.1) for edge in self._edges]
        self._links: dict[str, dict[Any, set[int]]] = defaultdict(lambda: defaultdict(set))
        for edge in self._edges:
            for link in (link for lane in edge.getLanes() for link in lane.getOutgoing()):
                if link.getTLSID() and link.getTLLinkIndex() >= 0:
                    self._links[link.getTLSID()][edge].add(link.getTLLinkIndex())
        self.light_index = {light: index for index, light in enumerate(self._links)}

    def to_json(
        self, places: list[tuple[str, tuple[float, float]]], most_places: int = _MAX_PLACES
    ) -> dict[str, Any]:
        """What `map.js` draws, with the first `most_places` of the (name, position) `places`."""
        light_ahead = self._light_ahead()
        roads = [
            {
                "name": edge.getName(),
                "points": [_rounded(point) for point in edge.getShape()],
                "lanes": edge.getLaneNumber(),
                "light": light_ahead.get(edge.getID()),
            }
            for edge in self._edges
        ]
        return {
            "left_hand": self._left_hand,
            "roads": roads,
            "lights": [self._light(light) for light in self._links],
            "places": [
                {"name": name, "position": _rounded(at)} for name, at in places[:most_places]
            ],
        }

    def _light(self, light: str) -> dict[str, Any]:
        approaches = self._links[light]
        xs, ys = zip(*{edge.getToNode().getCoord() for edge in approaches}, strict=True)
        streets = sorted({edge.getName() for edge in approaches} - {""})
        return {
            "id": light,
            "name": " × ".join(streets[:2]) if len(streets) > 1 else light,
            "position": _rounded((sum(xs) / len(xs), sum(ys) / len(ys))),
            "approaches": [
                {"road": self.road_index[edge.getID()], "links": sorted(links)}
                for edge, links in approaches.items()
            ],
        }

    def _light_ahead(self) -> dict[str, int]:
        """For each road near enough, the index of the nearest light that it leads to."""
        frontier = [
            (0.0, self.road_index[edge.getID()], self.light_index[light])
            for light, approaches in self._links.items()
            for edge in approaches
        ]
        heapq.heapify(frontier)
        found: dict[str, int] = {}
        while frontier:
            distance_m, road, light = heapq.heappop(frontier)
            edge = self._edges[road]
            if edge.getID() in found or distance_m > _CATCHMENT_M:
                continue
            found[edge.getID()] = light
            for before in edge.getIncoming():
                is_u_turn = before.getFromNode() is edge.getToNode()
                if before.getID() in self.road_index and not is_u_turn:
                    step = (distance_m + edge.getLength(), self.road_index[before.getID()], light)
                    heapq.heappush(frontier, step)
        return found


def _carries_vehicles(edge: Any) -> bool:
    if edge.getFunction() not in ("", "normal"):
        return False
    return any(lane.getPermissions() - {"pedestrian"} for lane in edge.getLanes())


def _rounded(point: tuple[float, ...]) -> list[float]:
    return [round(point[0], 1), round(point[1], 1)]
