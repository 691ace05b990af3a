"""Judge a plan against its label, with none of the planner's own geography."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

from sumolib.geomhelper import distancePointToPolygon

from sigma_net.llm.plan import Plan
from sigma_net.network.reader import read_network
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import read_xml

Verdict = Literal["right", "missed", "wrong priority"]
_SAME_ROAD_M = 0.5


class Judge:
    """For the labelled sets, whose junction has the edges `N_in`, `N_out` and so on."""

    def __init__(self, scenario: Scenario) -> None:
        network = read_network(scenario)
        self._net = network.net
        self._edges = self._net.getEdges(withInternal=False)
        self._signalled = {pair for light in network.junctions for pair in light.edge_pairs()}
        self._places = {
            param.get("value"): (float(poi.attrib["x"]), float(poi.attrib["y"]))
            for path in scenario.additional_files
            for poi in read_xml(path).iter("poi")
            for param in poi.iter("param")
        }

    def verdict(self, plan: Plan, label: dict[str, Any]) -> Verdict:
        """Any priority but the labelled one is wrong. A needless question only misses."""
        if plan.status != "ok":
            return "right" if plan.status == label["kind"] else "missed"
        given = {pair for passage in plan.intersections for pair in passage.movements}
        if label["kind"] == "route":
            needed = self._signalled.intersection(pairwise(plan.route))
            is_right = self._route_fits(plan.route, label) and given == needed
        else:
            is_right = label["kind"] not in ("none", "unresolved") and given == {
                (approach, exit_)
                for approach, exit_ in self._signalled
                if label["from"] in (None, approach[0]) and label["to"] in (None, exit_[0])
            }
        return "right" if is_right else "wrong priority"

    def _route_fits(self, route: Sequence[str], label: dict[str, Any]) -> bool:
        edges = [self._net.getEdge(edge) for edge in route]
        streets = iter(edge.getName() for edge in edges)
        return (
            bool(edges)
            and edges[0] in self._roads_at(label["from"])
            and edges[-1] in self._roads_at(label["to"])
            and all(b in a.getOutgoing() for a, b in pairwise(edges))
            and all(street in streets for street in label["via"])
            and not any(edge.getName() in label["avoid"] for edge in edges[1:-1])
        )

    def _roads_at(self, end: str | list[str]) -> list[Any]:
        """A place's nearest road, or the roads at a crossing of two streets."""
        if isinstance(end, str):
            away = [distancePointToPolygon(self._places[end], e.getRawShape()) for e in self._edges]
            limit_m = min(away, default=math.inf) + _SAME_ROAD_M
            return [edge for edge, m in zip(self._edges, away, strict=True) if m <= limit_m]
        around = (node.getIncoming() + node.getOutgoing() for node in self._net.getNodes())
        return next(edges for edges in around if {*end} <= {edge.getName() for edge in edges})
