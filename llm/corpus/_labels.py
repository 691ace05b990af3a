"""Labels in the form `TEXT => EXPECTED`, for maps that are not shipped, and their judge.

    route SPOT > SPOT [> SPOT]    light A & B    street STREET    closed STREET    open STREET
    ask    none    cancel    arrival    ends UNIT, UNIT

Details follow after semicolons: `unit`, `via`, `avoid`, `between`, `from`, `to`, `heading`, `for`.
A spot is a place, `A Street & B Street`, an address, or `*` for wherever the unit is. A blank line
separates conversations, and `? ` before a text leaves its plan unconfirmed.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from sumolib.geomhelper import distancePointToPolygon

from sigma_net.errors import SigmaError
from sigma_net.files.text import read_text
from sigma_net.llm.corpus.scoring import Verdict
from sigma_net.llm.geography.places import Point, named_places
from sigma_net.llm.plan import Plan
from sigma_net.llm.units import SAME_UNIT, best_matches
from sigma_net.llm.words import COMPASS_DEG
from sigma_net.network.reader import read_network
from sigma_net.scenarios.bearings import angle_between
from sigma_net.scenarios.scenario import Scenario

_SLACK_M = 50.0
"""A route's end may be this much farther from its spot than the nearest road is."""
_SAME_WAY_DEG = 60.0
_KINDS = {"light": "junction", "closed": "closure", "open": "reopening"}
_GIVES_PRIORITY = ("route", "light", "street")


@dataclass(frozen=True)
class LabelledLine:
    """One line, and what should come of it."""

    text: str
    kind: str
    what: str
    details: dict[str, str]
    is_left_open: bool

    def listed(self, key: str) -> list[str]:
        """A detail that is a list."""
        return [part.strip() for part in self.details.get(key, "").split(",") if part.strip()]


def read_labels(path: Path) -> list[list[LabelledLine]]:
    """The file's blocks of lines."""
    blocks: list[list[LabelledLine]] = [[]]
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            blocks.append([])
        elif not line.lstrip().startswith("#"):
            text, arrow, expected = line.strip().rpartition(" => ")
            if not arrow:
                raise SigmaError(f"{path}, line {number}: expected TEXT => LABEL")
            (kind, _, what), *rest = (part.strip().partition(" ") for part in expected.split(";"))
            details = {key: value for key, _, value in rest} | {kind: what}
            blocks[-1].append(
                LabelledLine(text.removeprefix("? "), kind, what, details, text[:2] == "? ")
            )
    return list(filter(None, blocks))


class MapJudge:
    """Judges by exact names and distances, with none of the planner's matching or routing."""

    def __init__(self, scenario: Scenario, table: Path | None) -> None:
        network = read_network(scenario)
        self._net, self._edges = network.net, network.net.getEdges(withInternal=False)
        self._points: dict[str, list[Point]] = {}
        for place in named_places(scenario, network, table, addresses=True):
            is_house = place.kind == "address"
            for name in [f"{place.name} {place.aliases[0]}"] if is_house else [place.name]:
                self._points.setdefault(name, []).extend(filter(None, [place.position]))

    def verdict(
        self, plan: Plan, label: LabelledLine, ended: Sequence[str] | None = None
    ) -> Verdict:
        """`ended` holds the units that lost their priority, if the line was part of a run."""
        wanted = label.listed("ends")
        if any(not best_matches(unit, wanted, SAME_UNIT) for unit in ended or ()):
            return "wrong priority"
        if plan.status == "ok":
            is_right = label.kind in _GIVES_PRIORITY and self._fits(plan, label)
            return "right" if is_right else "wrong priority"
        if plan.kind in ("closure", "reopening"):
            is_right = plan.kind == _KINDS.get(label.kind) and self._is_stretch(plan, label)
            return "right" if is_right else "missed"
        if ended is None and plan.kind in ("cancel", "arrival"):
            is_right = label.kind == plan.kind and _has_units(plan, label)
            is_harmless = plan.kind == "arrival" and not plan.scope.says_arrived
            if is_harmless and label.kind == "none":
                return "right"
            return "right" if is_right else "missed" if is_harmless else "wrong priority"
        if label.kind == "ends":
            return "right" if len(ended or ()) == len(wanted) else "missed"
        expected = "ask" if plan.status == "unresolved" else "none"
        return "right" if label.kind == expected else "missed"

    def _fits(self, plan: Plan, label: LabelledLine) -> bool:
        moves = [
            tuple(map(self._net.getEdge, pair))
            for light in plan.intersections
            for pair in light.movements
        ]
        if plan.kind != _KINDS.get(label.kind, label.kind) or not _has_units(plan, label):
            return False
        if label.kind == "route":
            return self._is_route(plan, label)
        if label.kind == "light":
            return all(
                self._is_near(a, label.what)
                and _heads(a, label.details.get("from"), 180)
                and _heads(b, label.details.get("to"))
                for a, b in moves
            )
        return plan.duration_s == float(label.details.get("for", plan.duration_s or 0)) and all(
            _core(label.what) in (_core(a.getName()), _core(b.getName()))
            and _heads(a, label.details.get("heading"))
            for a, b in moves
        )

    def _is_route(self, plan: Plan, label: LabelledLine) -> bool:
        edges = [self._net.getEdge(edge) for edge in plan.route]
        start, *stops, end = (spot.strip() for spot in label.what.split(" > "))
        driven = iter(_core(edge.getName()) for edge in edges)
        shunned = [self._stretch(street, label) for street in label.listed("avoid")]
        inner = "".join(" x"[any(edge in some for some in shunned)] for edge in edges).strip("x")
        return (
            all(b in a.getOutgoing() for a, b in pairwise(edges))
            and (start == "*" or self._is_near(edges[0], start))
            and self._is_near(edges[-1], end)
            and len(stops) == len(plan.stops)
            and all(any(self._is_near(edge, stop) for edge in edges) for stop in stops)
            and all(_core(street) in driven for street in label.listed("via"))
            and "x" not in inner
        )

    def _is_stretch(self, plan: Plan, label: LabelledLine) -> bool:
        given = {self._net.getEdge(e) for stretch in plan.stretches for e in stretch.edges}
        wanted = self._stretch(label.what, label)
        if not label.listed("between")[1:]:
            return bool(given & wanted) and all(
                _core(e.getName()) == _core(label.what) for e in given
            )
        return len(given & wanted) >= 0.75 * len(given | wanted)

    def _stretch(self, street: str, label: LabelledLine) -> set[Any]:
        edges = {edge for edge in self._edges if _core(edge.getName()) == _core(street)}
        ends = [self._corner(street, other)[0] for other in label.listed("between")]
        if len(ends) == 1:
            return {e for e in edges if distancePointToPolygon(ends[0], e.getRawShape()) < 20}
        if ends:
            axis = int(abs(ends[0][1] - ends[1][1]) > abs(ends[0][0] - ends[1][0]))
            low, high = sorted(end[axis] for end in ends)
            middles = {
                e: (e.getFromNode().getCoord()[axis] + e.getToNode().getCoord()[axis]) / 2
                for e in edges
            }
            return {edge for edge in edges if low < middles[edge] < high}
        return edges

    def _corner(self, *streets: str) -> list[Point]:
        points = [
            node.getCoord()
            for node in self._net.getNodes()
            if {*map(_core, streets)}
            <= {_core(edge.getName()) for edge in node.getIncoming() + node.getOutgoing()}
        ]
        if not points:
            raise SigmaError(f"a label names {' & '.join(streets)}, which the map lacks")
        return points

    def _is_near(self, edge: Any, spot: str) -> bool:
        for point in self._points.get(spot) or self._corner(*spot.split(" & ")):
            nearest_m = min(distancePointToPolygon(point, e.getRawShape()) for e in self._edges)
            if distancePointToPolygon(point, edge.getRawShape()) <= nearest_m + _SLACK_M:
                return True
        return False


def _core(street: str) -> str:
    """East and West 11th Street are one road."""
    return re.sub(r"^(East|West) (?=\S+ \S)", "", street.strip())


def _has_units(plan: Plan, label: LabelledLine) -> bool:
    return all(best_matches(unit, plan.units, SAME_UNIT) for unit in label.listed("unit"))


def _heads(edge: Any, point: str | None, turned_deg: float = 0.0) -> bool:
    (x0, y0), (x1, y1) = edge.getFromNode().getCoord(), edge.getToNode().getCoord()
    bearing_deg = math.degrees(math.atan2(y1 - y0, x1 - x0)) + turned_deg
    return not point or abs(angle_between(bearing_deg, COMPASS_DEG[point])) <= _SAME_WAY_DEG
