"""House numbers and blocks, from a map's `addr:*` tags."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from sigma_net.llm.geography.matching import NameIndex, without_side
from sigma_net.llm.geography.places import Place, Point
from sigma_net.llm.geography.spelling import STREET_TYPES, name_key, name_words
from sigma_net.llm.numbers import CARDINALS

ADDRESS = re.compile(
    r"(?:(?:house|door|plot) )?(?:(?:number|no \.|no) )?"
    r"(?P<number>\d{1,6})(?:[a-z]|(?: [-/] \d+)| 1 / 2)?(?: ,)?"
    r"(?P<block> (?:block|blk)(?: of| on)?)? (?P<street>\S.*)"
)
_NUMBER_LAST = re.compile(r"(?P<street>\D+) (?P<number>\d{1,4})[a-z]?(?P<block>)")
_BLOCK = 100
_REACH = 300
"""An unmapped house is placed only between mapped ones whose numbers are this close to its own."""
_NEXT_DOOR = 10
_ONE_SITE_M = 120.0
"""Points with one number that lie this close are doors of one site. Others need a question."""
_SPOKEN = re.compile(rf"({'|'.join(CARDINALS)}) hundred\b")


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
        for key in [key for key in names if key and key[-1] not in STREET_TYPES]:
            typed = [other for other in names if other[:-1] == key and other[-1] in STREET_TYPES]
            if len(typed) == 1:  # A mapper left the street's type out.
                self._houses[typed[0]] += self._houses.pop(key)
                del names[key]
        self._streets = NameIndex(Place(name, "street") for key, name in names.items() if key)

    def find(self, said: str) -> list[tuple[str, str, Point]]:
        """Each address that the words `said` may be: its name, its street and where it is."""
        said = _SPOKEN.sub(lambda spoken: f"{CARDINALS[spoken[1]]}00", said)
        match = ADDRESS.fullmatch(said) or _NUMBER_LAST.fullmatch(said)
        if not match:
            return []
        number, found = int(match["number"]), []
        words = name_words(match["street"])
        streets = self._streets.best(words, road=True)
        if match.re is _NUMBER_LAST:  # `Station 7` is no house on a street called Union Station.
            streets = [one for one in streets if len(name_words(one.name)) <= len(words)]
            if not streets:
                return []
        if plain := [one for one in streets if name_key(one.name) == without_side(one.name)]:
            streets = (
                plain if name_key(match["street"]) == without_side(match["street"]) else streets
            )
        for street in streets or self._streets.best(without_side(match["street"]), road=True):
            houses = self._houses_on(street.name)
            name = f"the {number} block of" if match["block"] else str(number)
            points = [] if match["block"] else _sites([p for n, p in houses if n == number])
            points = points or [(_block if match["block"] else _house)(houses, number)]
            found += [(f"{name} {street.name}", street.name, p) for p in points if p]
        return found if streets or len({street for _, street, _ in found}) == 1 else []

    def _houses_on(self, street: str) -> list[tuple[int, Point]]:
        """Mappers often leave the side out, so North Elm Street has Elm Street's houses too."""
        keys = dict.fromkeys((name_key(street), without_side(street)))
        return [house for key in keys for house in self._houses.get(key, ())]


def _sites(points: list[Point]) -> list[Any]:
    sites: list[list[Point]] = []
    for point in points:
        if near := [site for site in sites if math.dist(site[0], point) <= _ONE_SITE_M]:
            near[0].append(point)
        else:
            sites.append([point])
    return [*map(_centre, sites)]


def _block(houses: list[tuple[int, Point]], first: int) -> Point | None:
    inside = [point for number, point in houses if first <= number < first + _BLOCK]
    return _centre(inside) if inside else _house(houses, first + _BLOCK // 2)


def _house(houses: list[tuple[int, Point]], number: int) -> Point | None:
    """The spot between the nearest neighbours of a house that is not mapped."""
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
