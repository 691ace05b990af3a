"""A route measured out: how far along it each signal stands, and when a free run gets there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigma_net.errors import SigmaError
from sigma_net.network.junction import PERMISSIVE, PROTECTED, EdgePair, Junction
from sigma_net.network.reader import Network

_SLOWEST_M_S = 1.0
_INSIDE_SLACK_M = 0.1


@dataclass(frozen=True)
class Stop:
    """A stop line on a route."""

    junction: int
    movements: tuple[int, ...]
    """Indices into the junction's movements: those that get θ for this turn."""
    line_m: float
    past_m: float
    """Where a vehicle has left the last signal of this turn behind."""
    opposing: tuple[int, ...] = ()
    """The movements that the turn gives way to, if no phase protects it."""
    lane_mates: tuple[int, ...] = ()
    """The other turns from its lanes, which a vehicle in front may be waiting for."""
    exit_m: float = 0.0
    """Where the junction ends."""


@dataclass(frozen=True, eq=False)
class Course:
    """A route with its stop lines. Distances run from the start of the first edge."""

    edges: tuple[str, ...]
    stops: tuple[Stop, ...]
    marks_m: tuple[float, ...]
    """The start and the end of each edge in turn."""
    marks_s: tuple[float, ...]
    """When a vehicle at the speed limit passes each mark."""
    beyond: Stop | None = None
    """The light at the end of the last edge. It is not crossed, but its queue may be in the way."""

    def time_at_s(self, along_m: float) -> float:
        """Driving time from the start to a point, at the speed limit."""
        return float(np.interp(along_m, self.marks_m, self.marks_s))

    def along_m(self, edge_index: int, position_m: float, *, inside: bool) -> float:
        """The distance driven by a vehicle on an edge, or `inside` the junction at its end."""
        if not inside:
            return self.marks_m[2 * edge_index] + position_m
        end_m, *onward_m = self.marks_m[2 * edge_index + 1 : 2 * edge_index + 3]
        return min([end_m + position_m, *onward_m]) + _INSIDE_SLACK_M


class Surveyor:
    """Measures routes on one network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._signals: dict[EdgePair, tuple[int, list[int]]] = {}
        for index, junction in enumerate(network.junctions):
            for number, movement in enumerate(junction.movements):
                if not movement.is_crossing:
                    pair = (movement.approach, movement.exit)
                    self._signals.setdefault(pair, (index, []))[1].append(number)

    def course(self, route: Sequence[str]) -> Course:
        """Measure a route, given as edge ids."""
        edges = [self._edge(edge_id) for edge_id in route]
        if not edges:
            raise SigmaError("a priority route needs at least one edge")
        stops, marks_m, marks_s = [], [0.0], [0.0]
        for edge, onward in zip(edges, [*edges[1:], None], strict=True):
            for length_m, speed_m_s in self._stretches(edge, onward):
                marks_m.append(marks_m[-1] + length_m)
                marks_s.append(marks_s[-1] + length_m / max(speed_m_s, _SLOWEST_M_S))
            if onward and (signal := self._signals.get((edge.getID(), onward.getID()))):
                index, numbers = signal
                stops.append(_stop(self._network.junctions[index], index, numbers, *marks_m[-2:]))
        beyond = self._stop_at_end(edges[-1], marks_m[-1])
        return Course(tuple(route), tuple(stops), tuple(marks_m), tuple(marks_s), beyond)

    def movements(self, junction_id: str, pairs: Iterable[EdgePair]) -> tuple[int, tuple[int, ...]]:
        """A junction's index, and the indices of its movements between these pairs of edges."""
        if junction_id not in self._network.index:
            raise SigmaError(f"no controlled junction is called '{junction_id}'")
        index, numbers = self._network.index[junction_id], set()
        for approach, exit_id in pairs:
            owner, found = self._signals.get((approach, exit_id), (None, []))
            if owner != index:
                raise SigmaError(
                    f"junction '{junction_id}' has no movement from '{approach}' to '{exit_id}'"
                )
            numbers.update(found)
        if not numbers:
            raise SigmaError(f"a priority at '{junction_id}' needs at least one movement")
        return index, tuple(sorted(numbers))

    def _stop_at_end(self, edge: Any, line_m: float) -> Stop | None:
        """The signal for the main way on from `edge`: straight ahead, or else the widest turn."""
        pairs = [(edge.getID(), onward.getID()) for onward in edge.getOutgoing()]
        signals = [self._signals[pair] for pair in pairs if pair in self._signals]
        if not signals:
            return None
        index = signals[0][0]
        junction = self._network.junctions[index]

        def rank(numbers: list[int]) -> tuple[bool, bool, int]:
            turn = junction.movements[numbers[0]].turn
            return turn == "straight", turn != "u-turn", len(numbers)

        return _stop(junction, index, max((own for _, own in signals), key=rank), line_m, line_m)

    def _edge(self, edge_id: str) -> Any:
        if not self._network.net.hasEdge(edge_id):
            raise SigmaError(f"the network has no edge '{edge_id}'")
        return self._network.net.getEdge(edge_id)

    def _stretches(self, edge: Any, onward: Any) -> list[tuple[float, float]]:
        """(length, speed limit) of an edge, and then of the way across the junction at its end."""
        along = (edge.getLength(), edge.getSpeed())
        if onward is None:
            return [along]
        length_m, speed_m_s = 0.0, edge.getSpeed()
        via = next((c.getViaLaneID() for c in edge.getConnections(onward)), "")
        while via:
            lane = self._network.net.getLane(via)
            length_m, speed_m_s = length_m + lane.getLength(), lane.getSpeed()
            via = next((c.getViaLaneID() for c in lane.getOutgoing()), "")
        return [along, (length_m, speed_m_s)]


def _stop(junction: Junction, index: int, own: list[int], line_m: float, exit_m: float) -> Stop:
    """If the turn's best phase leaves part of its lane at red, ask for the whole lane instead."""
    lanes = {junction.movements[number].from_lane for number in own}
    mates = [
        number
        for number, movement in enumerate(junction.movements)
        if movement.from_lane in lanes and movement.turn != "u-turn" and number not in own
    ]
    service, asked = junction.service, own
    is_whole, level = service[:, own + mates].all(axis=1), service[:, own].max(axis=1)
    if is_whole.any() and level[is_whole].max() < level.max():
        service, level, asked = service[is_whole], level[is_whole], own + mates
    opposing = junction.foes[own].any(axis=0) & (level.max() == PERMISSIVE)
    opposing &= (service[level == PERMISSIVE] == PROTECTED).any(axis=0)
    return Stop(
        junction=index,
        movements=tuple(asked),
        line_m=line_m,
        past_m=exit_m if any(lane.startswith(":") for lane in lanes) else line_m,
        opposing=tuple(np.flatnonzero(opposing).tolist()),
        lane_mates=tuple(mates),
        exit_m=exit_m,
    )
