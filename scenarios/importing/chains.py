"""Join counted turns into whole routes."""

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from itertools import groupby

from sigma_net.scenarios.generate.demand import Route
from sigma_net.scenarios.generate.routes import Turns

_MAX_UNCOUNTED_TURNS = 12
"""A route ends after this many turns in a row that nobody counted."""


class Chainer:
    """Grows each route both ways from a counted turn, using up one count at each that it meets.

    Where neighbouring counts disagree, the surplus starts or ends on the road between them.

    Args:
        free: How traffic turns where nobody counted.
        counted: The turns that were.
        rng: Draws the turns.
        ends: The junctions at the start and the end of each edge. No route comes back to one.
    """

    def __init__(
        self,
        free: Turns,
        counted: Set[Route],
        rng: random.Random,
        ends: Mapping[str, tuple[str, str]] | None = None,
    ) -> None:
        self._rng, self._ends = rng, ends or {}
        self._left: dict[Route, float] = {}
        self._shares: dict[Route, float] = {}
        closed = {edge for turn in counted for edge in turn[:-1]}
        for edge, exits in free.shares.items():
            if edge not in closed:
                self._shares |= {(edge, to): share for to, share in exits.items()}
        self._after: dict[str, list[Route]] = defaultdict(list)
        self._before: dict[str, list[Route]] = defaultdict(list)
        for turn in (*sorted(counted), *self._shares):
            self._after[turn[0]].append(turn)
            self._before[turn[-1]].append(turn)

    def routes(self, counts: Mapping[Route, int]) -> Iterator[Route]:
        """A route for each vehicle, which together make each turn exactly `counts[turn]` times."""
        self._left = dict(counts)
        order = [turn for turn, count in sorted(counts.items()) for _ in range(count)]
        self._rng.shuffle(order)
        for turn in order:
            if self._left[turn]:
                self._left[turn] -= 1
                yield self._grown(self._grown(turn, forwards=True), forwards=False)

    def _grown(self, route: Route, *, forwards: bool) -> Route:
        uncounted = 0
        while uncounted < _MAX_UNCOUNTED_TURNS:
            turns = self._after[route[-1]] if forwards else self._before[route[0]]
            turns = [turn for turn in turns if turn[-1 if forwards else 0] not in route]
            turns = self._not_returning(route, turns, forwards)
            weights = [self._left.get(turn, 0) for turn in turns]
            if not any(weights):
                weights = [self._shares.get(turn, 0) for turn in turns]
            if not any(weights):
                break
            turn = self._rng.choices(turns, weights)[0]
            if turn in self._left:
                self._left[turn] -= 1
            uncounted = 0 if turn in self._left else uncounted + 1
            route = route + turn[1:] if forwards else turn[:-1] + route
        return route

    def _not_returning(self, route: Route, turns: list[Route], forwards: bool) -> list[Route]:
        """Those of `turns` that do not take `route` round a block, to a junction that it passed."""
        if not self._ends:
            return turns
        passed = [junction for junction, _ in groupby(self._ends[edge][1] for edge in route[:-1])]
        here = self._ends[route[-1]][1] if forwards else self._ends[route[0]][0]
        if here == passed[-1 if forwards else 0]:  # It is still within a joined light.
            passed = passed[:-1] if forwards else passed[1:]
        if here in passed:
            return []
        # An uncounted turn must not even lead up to one, where its vehicle could only vanish.
        return [
            turn
            for turn in turns
            if turn in self._left
            or (self._ends[turn[-1]][1] if forwards else self._ends[turn[0]][0]) not in passed
        ]
