"""Split the phases of a joined light that would jam the short roads inside it for good.

No later signal undoes either jam, so the approaches that cause one take turns instead:
- Two vehicles side by side on a road with no room to change lanes each need the other's lane.
- Turners on the two directions of a short road each wait for traffic that the other holds up.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from sigma_net.network.junction import PERMISSIVE, Movement, service_of

_NO_STORAGE_M = 12.5  # Two cars: on less, nobody can pull up beside a gap or wait out of the way.


def split_phases(net: Any, movements: Sequence[Movement], phases: Sequence[str]) -> tuple[str, ...]:
    """`phases`, with each that would jam replaced by parts of it that do not."""
    driven = [m for m in movements if m.turn not in ("crossing", "u-turn")]
    inner = {m.approach for m in driven} & {m.exit for m in driven}
    parts = []
    for state in phases:
        green = [m for m in driven if service_of(state[m.link])]
        feeders = [m for m in green if m.exit in inner and m.approach not in inner]
        yielding = {m.approach for m in green if service_of(state[m.link]) == PERMISSIVE}
        clashes = {
            frozenset((a.approach, b.approach))
            for a, b in combinations(feeders, 2)
            if a.approach != b.approach and _jam(net, a, b, yielding)
        }
        parts += [_without(state, movements, waiting) for waiting in _turns(clashes)] or [state]
    return tuple(dict.fromkeys(parts))


def _jam(net: Any, a: Movement, b: Movement, yielding: set[str]) -> bool:
    one, other = net.getEdge(a.exit), net.getEdge(b.exit)
    length_m = max(one.getLength(), other.getLength())
    if one is other:
        first, second = (_exits(net.getLane(m.to_lane)) for m in (a, b))
        return length_m < _NO_STORAGE_M and bool(first - second) and bool(second - first)
    are_twins = (one.getFromNode(), one.getToNode()) == (other.getToNode(), other.getFromNode())
    return are_twins and length_m < _NO_STORAGE_M and {a.exit, b.exit} <= yielding


def _exits(lane: Any) -> set[Any]:
    return {connection.getTo() for connection in lane.getOutgoing()}


def _turns(clashes: set[frozenset[str]]) -> Iterator[set[str]]:
    """The approaches that wait in each part, until every one has had a part in which it goes."""
    approaches = sorted(set().union(*clashes))
    unserved = approaches
    while unserved:
        going: set[str] = set()
        for approach in (*unserved, *approaches):
            if not any({approach, other} in clashes for other in going):
                going.add(approach)
        unserved = [approach for approach in unserved if approach not in going]
        yield set(approaches) - going


def _without(state: str, movements: Sequence[Movement], waiting: set[str]) -> str:
    """`state` with these approaches at red, but for links that they share with others."""
    stopped = {m.link for m in movements} - {m.link for m in movements if m.approach not in waiting}
    return "".join("r" if link in stopped else letter for link, letter in enumerate(state))
