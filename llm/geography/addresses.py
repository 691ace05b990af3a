"""House numbers and blocks, from a map's `addr:*` tags."""

import re
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean

from sigma_net.llm.geography.matching import NameIndex
from sigma_net.llm.geography.places import Place, Point
from sigma_net.llm.geography.spelling import name_key, name_words

ADDRESS = re.compile(
    r"(?:(?:house|door|plot) )?(?:(?:number|no \.|no) )?"
    r"(?P<number>\d{1,6})(?:[a-z]|(?: [-/] \d+))?(?: ,)?"
    r"(?P<block> (?:block|blk)(?: of| on)?)? (?P<street>\S.*)"
)
_NUMBER_LAST = re.compile(r"(?P<street>\D+) (?P<number>\d{1,4})[a-z]?(?P<block>)")
_BLOCK = 100
_REACH = 300
"""An unmapped house is placed only between mapped ones whose numbers are this close to its own."""
_NEXT_DOOR = 10


class AddressBook:
    """The houses of each street, from places of the kind `address`."""

    def __init__(self, addresses: Iterable[Place]) -> None:
        self._houses: dict[tuple[str, ...], list[tuple[int, Point]]] = defaultdict(list)
        names: dict[tuple[str, ...], str] = {}
        for address in addresses:
            span = re.match(r"\s*(\d{1,6})(?:\s*[-;,]\s*(\d{1,6}))?", address.name)
            for street in address.aliases if span and address.position else ():
                assert span and address.position
                names.setdefault(name_key(street), street.strip())
                numbers = map(int, filter(None, span.groups()))
                self._houses[name_key(street)] += [(n, address.position) for n in numbers]
        self._streets = NameIndex(Place(name, "street") for key, name in names.items() if key)

    def find(self, said: str) -> list[tuple[str, str, Point]]:
        """Each address that the words `said` may be: its name, its street and where it is."""
        match = ADDRESS.fullmatch(said) or _NUMBER_LAST.fullmatch(said)
        if not match:
            return []
        number, found = int(match["number"]), []
        for street in self._streets.best(name_words(match["street"]), road=True):
            houses = self._houses[name_key(street.name)]
            point = _block(houses, number) if match["block"] else _house(houses, number)
            name = f"the {number} block of" if match["block"] else str(number)
            found += [(f"{name} {street.name}", street.name, point)] if point else []
        return found


def _block(houses: list[tuple[int, Point]], first: int) -> Point | None:
    inside = [point for number, point in houses if first <= number < first + _BLOCK]
    return _centre(inside) if inside else _house(houses, first + _BLOCK // 2)


def _house(houses: list[tuple[int, Point]], number: int) -> Point | None:
    """A mapped house, or else the spot between its nearest neighbours."""
    if exact := [point for other, point in houses if other == number]:
        return _centre(exact)
    below = max((house for house in houses if 0 < number - house[0] <= _REACH), default=None)
    above = min((house for house in houses if 0 < house[0] - number <= _REACH), default=None)
    # Where each block starts a new hundred, the last numbers of a hundred are seldom used.
    for other, point in sorted(filter(None, (below, above)), key=lambda h: abs(h[0] - number)):
        is_same_block = other // _BLOCK == number // _BLOCK > 0
        if abs(other - number) <= _NEXT_DOOR or (is_same_block and not (below and above)):
            return point
    if not (below and above):
        return None
    share = (number - below[0]) / (above[0] - below[0])
    x, y = (a + share * (b - a) for a, b in zip(below[1], above[1], strict=True))
    return x, y


def _centre(points: list[Point]) -> Point:
    return fmean(point[0] for point in points), fmean(point[1] for point in points)
