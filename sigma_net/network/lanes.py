"""How traffic flows from lane to lane between the signals."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from typing import Any

_TURN_WEIGHT = 0.25  # Where a road forks, a turn is taken this often against going straight.
_LEAST_SHARE = 0.04


class LaneGraph:
    """Lanes joined by unsignalled connections, each with the share of traffic that takes it.

    Shares come from the layout alone, since detectors do not know a vehicle's route.
    """

    def __init__(self, net: Any, lights: Set[str]) -> None:
        lanes = [
            lane
            for edge in net.getEdges()
            if edge.getFunction() in ("", "internal")
            for lane in edge.getLanes()
            if lane.getPermissions() - {"pedestrian"}
        ]
        self.length_m: dict[str, float] = {lane.getID(): lane.getLength() for lane in lanes}
        self.edge: dict[str, str] = {lane.getID(): lane.getEdge().getID() for lane in lanes}
        self._after: dict[str, dict[str, float]] = defaultdict(dict)
        self._before: dict[str, dict[str, float]] = defaultdict(dict)
        for lane in lanes:
            for target, share in _successors(lane, lights).items():
                if target in self.length_m:
                    self._after[lane.getID()][target] = share
                    self._before[target][lane.getID()] = share
        for lane in lanes:
            self._feed_bay(lane)
        self.cut_off = {lane.getID() for lane in lanes if _is_cut_off(lane.getEdge())}
        """The lanes of the roads that begin where the model ends. In reality they go on."""

    def upstream(self, lane: str, reach_m: float) -> Iterator[tuple[str, float, float]]:
        """(lane, metres from its start to the end of `lane`, share bound for `lane`)."""
        for found, passed_m, share in self._spread(lane, self._before, reach_m):
            yield found, passed_m + self.length_m[found], share

    def downstream(self, lane: str, reach_m: float) -> Iterator[tuple[str, float, float]]:
        """(lane, metres from the start of `lane` to its start, share that gets there)."""
        return self._spread(lane, self._after, reach_m)

    def feeders(self, lane: str) -> Iterable[str]:
        """The lanes that lead straight into `lane`."""
        return self._before.get(lane, {}).keys()

    def _spread(
        self, start: str, links: dict[str, dict[str, float]], reach_m: float
    ) -> Iterator[tuple[str, float, float]]:
        if start not in self.length_m:
            return
        frontier, shares, seen = [(0.0, start)], {start: 1.0}, set()
        while frontier:
            passed_m, lane = heapq.heappop(frontier)
            if lane in seen or passed_m >= reach_m or shares[lane] < _LEAST_SHARE:
                continue
            seen.add(lane)
            yield lane, passed_m, min(shares[lane], 1.0)
            for other, share in links.get(lane, {}).items():
                shares[other] = shares.get(other, 0.0) + shares[lane] * share
                heapq.heappush(frontier, (passed_m + self.length_m[lane], other))

    def _feed_bay(self, lane: Any) -> None:
        """A bay that is entered only by changing lanes takes half of its neighbour's traffic."""
        if self._before.get(lane.getID()):
            return
        fed = next((s for s in _siblings(lane) if self._before.get(s.getID())), None)
        if fed is not None:
            for source, share in self._before[fed.getID()].items():
                for target in (fed.getID(), lane.getID()):
                    self._after[source][target] = self._before[target][source] = share / 2


def _successors(lane: Any, lights: Set[str]) -> dict[str, float]:
    """Where a lane's traffic goes next. A lane that ends merges into its neighbour."""
    source = next((s for s in (lane, *_siblings(lane)) if s.getOutgoing()), lane)
    inside = lane.getEdge().getFunction() == "internal"
    onward = [c for c in source.getOutgoing() if inside or c.getDirection() not in "tT"]
    weights = [1.0 if c.getDirection() == "s" else _TURN_WEIGHT for c in onward]
    return {
        c.getViaLaneID() or c.getToLane().getID(): weight / sum(weights)
        for c, weight in zip(onward, weights, strict=True)
        if c.getTLSID() not in lights
    }


def _is_cut_off(edge: Any) -> bool:
    """Whether nothing leads onto a road, but for a turn at the dead end where it starts."""
    links = [link for links in edge.getIncoming().values() for link in links]
    return not edge.getFunction() and all(
        link.getFrom().getFunction() or (link.getDirection() in "tT" and not link.getTLSID())
        for link in links
    )


def _siblings(lane: Any) -> list[Any]:
    """The other general-traffic lanes of a general-traffic lane's road, nearest first."""
    edge = lane.getEdge()
    if edge.getFunction() or not lane.allows("passenger"):
        return []
    others = [s for s in edge.getLanes() if s is not lane and s.allows("passenger")]
    return sorted(others, key=lambda other: abs(other.getIndex() - lane.getIndex()))
