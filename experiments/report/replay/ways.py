"""How the roads of a map join, from which the report finds the corridor between two lights."""

from typing import Any

from sigma_net.experiments.report.replay.roadmap import RoadMap
from sigma_net.network.reader import Network


def ways_json(network: Network, road_map: RoadMap) -> list[dict[str, Any]]:
    """For each road of `road_map`: its edge in `network`, its length, and the turns at its end.

    A turn is the next road, its direction in SUMO's letters, and the links of its signal if any.
    """
    ways = []
    for edge_id, length_m in zip(road_map.road_index, road_map.lengths_m, strict=True):
        turns = [
            [road_map.road_index[onward.getID()], links[0].getDirection(), _signals(links)]
            for onward, links in network.net.getEdge(edge_id).getOutgoing().items()
            if onward.getID() in road_map.road_index
        ]
        ways.append({"edge": edge_id, "length_m": round(length_m, 1), "turns": turns})
    return ways


def _signals(links: list[Any]) -> list[int]:
    return sorted({link.getTLLinkIndex() for link in links if link.getTLSID()} - {-1})
