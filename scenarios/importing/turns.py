"""Find the turn that a row of a count sheet means."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError, suggestion
from sigma_net.files.text import Row
from sigma_net.scenarios.bearings import (
    CLEARLY_NEARER_DEG,
    angle_between,
    bearing_in,
    bearing_out,
    turn_between,
)
from sigma_net.scenarios.generate.demand import Route
from sigma_net.scenarios.importing.sheets.words import SIDES_DEG, TURNS, direction_in
from sigma_net.scenarios.importing.sheets.words import key as _key

_SIDE_WITHIN_DEG = 50.0
_MATCHED_WITHIN_DEG = 85.0  # When the other headings leave it only one road.
_MOST_MATCHED = 8
_SKEWED_DEG = 60.0  # Where no road leads straight on, surveyors call a bend up to this "through".
_HARD_DEG = 100.0

Way = tuple[Any, ...]
"""The `sumolib` edges of a turn: its approach, any within a joined light, and its exit."""


class TurnFinder:
    """Reads `junction`, `from` and `to` as ids, street names, compass sides or turn words."""

    def __init__(self, net: Any) -> None:
        edges = [edge for edge in net.getEdges(withInternal=False) if edge.allows("passenger")]
        self._edges = {edge.getID(): edge for edge in edges}
        self.lights: dict[str, set[Any]] = defaultdict(set)
        for edge in edges:
            if edge.getTLS():
                self.lights[edge.getTLS().getID()].add(edge.getToNode())
        self._qualified: set[Way] = set()
        self._matched: dict[Any, float] = {}
        """The side that a sheet's headings give an approach, where they were matched together."""
        self._junctions = {node.getID(): {node} for node in net.getNodes()} | self.lights

    def is_edge(self, text: str) -> bool:
        """Whether `text` is the id of an edge for cars."""
        return text in self._edges or _spelled(text, self._edges) is not None

    def junction_id(self, text: str) -> str:
        """The light or node whose id is `text`, or ""."""
        return _spelled(text, self._junctions) or ""

    def junction_of(self, approach: str) -> str:
        """The id of the light or node at the end of the edge `approach`."""
        edge = self._edges[approach]
        return str((edge.getTLS() or edge.getToNode()).getID())

    def has_approach(self, junction: str, text: str) -> bool:
        """Whether `text` names one road into `junction`, which may be "" as in a row."""
        row = Row(Path(), 0, {"junction": junction, "from": text}, None)
        return len(self._approaches(text, self._nodes(row))[0]) == 1

    def _match_headings(self, junction: str, texts: Iterable[str]) -> None:
        """Give each of the headings among `texts` its own approach, if one way is clearly best.

        A surveyor calls a skewed ramp southbound because no other road is, whatever its bearing.
        """
        sides_deg = sorted({deg for text in texts if (deg := _side_deg(text, True)) is not None})
        try:
            nodes = self._nodes(Row(Path(), 0, {"junction": junction, "from": ""}, None))
        except SigmaError:  # The rows that need it will say so.
            return
        outer = self._approaches("", nodes)[1]
        alone = [_nearest(outer, bearing_in, side_deg) for side_deg in sides_deg]
        is_plain = all(len(own) == 1 for own in alone) and len({own[0] for own in alone}) == len(
            alone
        )
        if is_plain or not 1 < len(sides_deg) <= len(outer) <= _MOST_MATCHED:
            return
        gaps = [
            {edge: abs(angle_between(deg, bearing_in(edge))) for edge in outer} for deg in sides_deg
        ]
        costs = {
            edges: sum(own_deg)
            for edges in permutations(outer, len(sides_deg))
            if max(own_deg := [gap[edge] for gap, edge in zip(gaps, edges, strict=True)])
            < _MATCHED_WITHIN_DEG
        }
        ranked = sorted(costs, key=costs.__getitem__)
        if ranked and all(
            costs[one] - costs[ranked[0]] >= CLEARLY_NEARER_DEG for one in ranked[1:2]
        ):
            self._matched |= dict(zip(ranked[0], sides_deg, strict=True))

    def find(self, row: Row) -> Route:
        """The edges of the one turn that the row names."""
        nodes = self._nodes(row)
        named, outer = self._approaches(row["from"], nodes)
        if not named:
            raise row.error(f"no road arrives from {row['from']!r}; {_choices(outer)}")
        ways = [way for approach in named for way in _ways(approach, nodes)]
        matches = _leaving(row["to"], ways, nodes)
        if " " in TURNS.get(_key(row["to"]), "") and "red" not in TURNS[_key(row["to"])]:
            self._qualified.update(matches)
        elif len(matches) > 1:
            matches = [way for way in matches if way not in self._qualified] or matches
        if not matches:
            exits = _choices([way[-1] for way in ways])
            raise row.error(f"cars cannot go from {row['from']!r} to {row['to']!r}; {exits}")
        if len(matches) > 1:
            options = ", ".join(f"{way[0].getID()} to {way[-1].getID()}" for way in matches[:4])
            raise row.error(
                f"from {row['from']!r} to {row['to']!r} is ambiguous: give the edges ({options})"
            )
        return tuple(edge.getID() for edge in matches[0])

    def _approaches(self, text: str, nodes: set[Any]) -> tuple[list[Any], list[Any]]:
        """Those that `text` names, and all that come from outside the junction."""
        entering = sorted((e for node in nodes for e in node.getIncoming()), key=_id)
        approaches = [edge for edge in entering if edge.getID() in self._edges]
        outer = [edge for edge in approaches if edge.getFromNode() not in nodes]
        side_deg = _side_deg(text, True)
        matched = [edge for edge in outer if self._matched.get(edge, -1) == side_deg]
        free = [edge for edge in outer if side_deg is None or edge not in self._matched]
        return _by_id(text, approaches) or matched or _described(
            text, free, is_approach=True
        ), outer

    def _nodes(self, row: Row) -> set[Any]:
        if row["junction"]:
            if name := _spelled(row["junction"], self._junctions):
                return self._junctions[name]
            hint = suggestion(row["junction"], self._junctions)
            raise row.error(f"the network has no junction {row['junction']!r}{hint}")
        if name := _spelled(row["from"], self._edges):
            edge = self._edges[name]
            return self.lights[edge.getTLS().getID()] if edge.getTLS() else {edge.getToNode()}
        if len(self.lights) == 1:
            return next(iter(self.lights.values()))
        hint = suggestion(row["from"], self._edges)
        raise row.error(
            f"{row['from']!r} is no edge for cars{hint}, so the row needs a junction:"
            " add that column, or give --junction"
        )


def _id(edge: Any) -> str:
    return str(edge.getID())


def _spelled(text: str, ids: dict[str, Any]) -> str | None:
    """The id meant, also behind a spreadsheet's apostrophe or, if that is clear, in other case."""
    for spelling in (text, text.removeprefix("'")):
        if spelling in ids:
            return spelling
    alike = [name for name in ids if name.casefold() == text.removeprefix("'").casefold()]
    return alike[0] if len(alike) == 1 else None


def _by_id(text: str, edges: list[Any]) -> list[Any]:
    ids = {edge.getID(): edge for edge in edges}
    name = _spelled(text, ids)
    return [ids[name]] if name else []


def _described(text: str, edges: list[Any], *, is_approach: bool) -> list[Any]:
    """The edges of a street, on a side (`north`) or with a heading (`northbound`, `NB`)."""
    key = _key(text)
    if streets := [edge for edge in edges if key and _key(edge.getName() or "") == key]:
        return streets
    wanted_deg = _side_deg(text, is_approach)
    if wanted_deg is None:
        return []
    return _nearest(edges, bearing_in if is_approach else bearing_out, wanted_deg)


def _side_deg(text: str, is_approach: bool) -> float | None:
    """The side of a junction that a compass word or a heading means, or None for other `text`."""
    key = direction_in(text) or _key(text)
    side = re.sub("(bound|b)$", "", key)
    if side not in SIDES_DEG:
        return None
    # Northbound traffic arrives from the south.
    return (SIDES_DEG[side] + (180 if is_approach and side != key else 0)) % 360


def _nearest(edges: list[Any], bearing: Callable[[Any], float], wanted_deg: float) -> list[Any]:
    gaps = {edge: abs(angle_between(wanted_deg, bearing(edge))) for edge in edges}
    limit_deg = min(_SIDE_WITHIN_DEG, min(gaps.values(), default=0) + CLEARLY_NEARER_DEG)
    return [edge for edge, gap in gaps.items() if gap <= limit_deg]


def _ways(approach: Any, nodes: set[Any]) -> Iterator[Way]:
    """The shortest way from an approach to each edge that leaves one of the junction's nodes."""
    queue: list[Way] = [(approach,)]
    seen = {approach}
    for way in queue:
        for edge in way[-1].getAllowedOutgoing("passenger"):
            if edge not in seen and not edge.getFunction():
                seen.add(edge)
                yield (*way, edge)
                if edge.getToNode() in nodes:
                    queue.append((*way, edge))


def _leaving(text: str, ways: list[Way], nodes: set[Any]) -> list[Way]:
    if exits := _by_id(text, [way[-1] for way in ways]):
        return [way for way in ways if way[-1] in exits]
    ways = [way for way in ways if way[-1].getToNode() not in nodes]
    if turn := TURNS.get(_key(text)):
        return _turning(turn.removesuffix(" on red"), ways)
    exits = _described(text, [way[-1] for way in ways], is_approach=False)
    matches = [way for way in ways if way[-1] in exits]
    return [way for way in matches if turn_between(way[0], way[-1]) != "u-turn"] or matches


def _turning(turn: str, ways: list[Way]) -> list[Way]:
    """The ways that make `turn`, by their angle, or else as a surveyor at a skew junction would."""
    exact = [way for way in ways if turn_between(way[0], way[-1]) == turn]
    if len(exact) == 1 or turn == "u-turn" or len({way[0] for way in ways}) != 1:
        return exact
    angles = {
        way: angle_between(bearing_in(way[0]) + 180, bearing_out(way[-1]))
        for way in ways
        if turn_between(way[0], way[-1]) != "u-turn"
    }
    bends = sorted(angles, key=lambda way: abs(angles[way]))
    through = [way for way in bends[:1] if abs(angles[way]) < _SKEWED_DEG]
    if turn == "straight":
        return through
    side = [way for way in bends if (angles[way] > 0) == turn.endswith("left")]
    if turn.startswith("hard"):
        return [way for way in side[-1:] if abs(angles[way]) > _HARD_DEG]
    if turn.startswith("bear"):
        side = [way for way in side if turn_between(way[0], way[-1]) != "straight"] or side
        return [way for way in side[:1] if abs(angles[way]) < _HARD_DEG]
    return [way for way in side if way not in through]


def _choices(edges: list[Any]) -> str:
    names = (f"{e.getID()} ({e.getName()})" if e.getName() else e.getID() for e in edges)
    return f"the choices are {', '.join(dict.fromkeys(names)) or 'none'}"
