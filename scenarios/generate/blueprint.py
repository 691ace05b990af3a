"""Describe a network as nodes and edges, and let netconvert build it."""

import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element

from sigma_net.scenarios.tools import run_tool
from sigma_net.scenarios.xmlfiles import add_element, write_xml


class Blueprint:
    """A network in SUMO's plain XML. Further keywords become that format's attributes."""

    def __init__(self, *, left_hand: bool = False) -> None:
        self.left_hand = left_hand
        self.nodes = Element("nodes")
        self.edges = Element("edges")
        self.connections = Element("connections")
        self.programs = Element("tlLogics")

    def node(self, name: str, x_m: float, y_m: float, light: bool = False, **more: object) -> None:
        """Add a junction, with a traffic light or with priority rules."""
        more.setdefault("type", "traffic_light" if light else "priority")
        add_element(self.nodes, "node", id=name, x=round(x_m, 2), y=round(y_m, 2), **more)

    def edge(self, start: str, end: str, lanes: int, speed_kmh: float, **more: object) -> str:
        """Add one direction of a road and return its id, by default `start-end`.

        Args:
            start: The node that it leaves.
            end: The node that it reaches.
            lanes: How many it has.
            speed_kmh: Its speed limit.
            more: Further attributes of SUMO's `<edge>`.
        """
        name = str(more.setdefault("id", f"{start}-{end}"))
        speed = round(speed_kmh / 3.6, 2)
        add_element(self.edges, "edge", from_=start, to=end, numLanes=lanes, speed=speed, **more)
        return name

    def road(self, start: str, end: str, lanes: int, speed_kmh: float, **more: object) -> None:
        """Add both directions of a road."""
        self.edge(start, end, lanes, speed_kmh, **more)
        self.edge(end, start, lanes, speed_kmh, **more)

    def connect(self, approach: str, exit_: str, from_lane: int, to_lane: int) -> None:
        """Join two lanes. netconvert guesses the connections of approaches that are given none."""
        lanes = {"fromLane": from_lane, "toLane": to_lane}
        add_element(self.connections, "connection", from_=approach, to=exit_, **lanes)

    def build(self, path: Path, options: dict[str, object] | None = None) -> Path:
        """Write the network to `path` and return that. `options` are netconvert's."""
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            parts = {"node": self.nodes, "edge": self.edges, "connection": self.connections}
            parts |= {"tllogic": self.programs} if len(self.programs) else {}
            files = {
                f"{kind}-files": write_xml(Path(scratch, f"{kind}.xml"), root).name
                for kind, root in parts.items()
            }
            defaults = {
                "output-file": f"../{path.name}",
                "lefthand": self.left_hand,
                "no-turnarounds": True,
                "offset.disable-normalization": True,
                "xml-validation": "never",
            }
            run_tool("netconvert", {**files, **defaults, **(options or {})}, Path(scratch))
        return path
