"""Draw where a random network's lights stand and which streets join them."""

import cmath
import itertools
import math
import random
from dataclasses import dataclass, field

_LIGHT_COUNTS = {1: 4, 2: 2, 3: 4, 4: 8, 5: 10, 6: 14, 7: 14, 8: 16, 9: 10, 10: 9, 12: 9}
_ARM_COUNTS = {3: 40, 4: 52, 5: 5, 6: 3}
_COMPASS = (1, 1j, -1, -1j)


@dataclass(eq=False)
class Site:
    """A junction, or an end of the network. Positions are x + yi, in metres."""

    name: str
    position: complex
    light: str | None = None
    """The id of its traffic light. Joined junctions share one."""


@dataclass(frozen=True)
class RoadClass:
    """What stays the same along one road, from junction to junction."""

    lanes: int
    speed_kmh: int
    is_main: bool


@dataclass(eq=False)
class Street:
    """The stretch of a road between two sites."""

    start: Site
    end: Site
    road: RoadClass
    one_way: bool = False

    def other(self, site: Site) -> Site:
        """The far end, seen from `site`."""
        return self.end if site is self.start else self.start

    def heading(self, site: Site) -> complex:
        """The unit vector along the street, away from `site`."""
        offset = self.other(site).position - site.position
        return offset / abs(offset)


@dataclass
class StreetPlan:
    """Sites and the streets between them."""

    left_hand: bool
    streets: list[Street] = field(default_factory=list)

    @property
    def sites(self) -> list[Site]:
        """Every site, in a fixed order."""
        return list(dict.fromkeys(site for s in self.streets for site in (s.start, s.end)))

    def arms(self, site: Site) -> list[Street]:
        """The streets that meet at `site`."""
        return [street for street in self.streets if site in (street.start, street.end)]


def draw_layout(rng: random.Random) -> StreetPlan:
    """A single junction, an arterial or an irregular grid."""
    count = rng.choices(list(_LIGHT_COUNTS), list(_LIGHT_COUNTS.values()))[0]
    is_arterial = count < 4 or (count <= 8 and rng.random() < 0.5)
    cells = [complex(x) for x in range(count)] if is_arterial else _grow_cells(count, rng)
    lights = _place_lights(cells, rng)
    roads = _RoadClasses(rng)
    layout = StreetPlan(left_hand=rng.random() < 0.3)
    for a, b in _links(cells, rng):
        layout.streets.append(Street(lights[a], lights[b], roads.along(a, b - a)))
    for cell, site in lights.items():
        _add_entries(layout, site, cell, roads, rng)
    one_way_share = rng.choice((0, 0, 0.1, 0.3))
    for street in layout.streets:
        if rng.random() < one_way_share:
            _try_one_way(layout, street, rng)
    joined_share = rng.choice((0, 0, 0.3, 0.8))
    for site in lights.values():
        if rng.random() < joined_share:
            _try_split(layout, site, rng)
    turn = cmath.rect(1, rng.uniform(0, math.tau))
    for site in layout.sites:
        site.position *= turn
    return layout


class _RoadClasses:
    """Gives each row and column of the lattice one class. Row 0 is a main road."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._main_lanes = rng.choices((1, 2, 3), (28, 54, 18))[0]
        self._lines = {("row", 0.0): self.draw(is_main=True)}

    def along(self, cell: complex, heading: complex) -> RoadClass:
        line = ("row", cell.imag) if abs(heading.real) > abs(heading.imag) else ("col", cell.real)
        if line not in self._lines:
            self._lines[line] = self.draw(is_main=self._rng.random() < 0.3)
        return self._lines[line]

    def draw(self, is_main: bool) -> RoadClass:
        if is_main:
            return RoadClass(self._main_lanes, self._rng.choice((40, 50, 50, 50, 60, 70)), True)
        lanes = min(self._main_lanes, self._rng.choice((1, 1, 2)))
        return RoadClass(lanes, self._rng.choice((30, 30, 40, 50, 50)), False)


def _grow_cells(count: int, rng: random.Random) -> list[complex]:
    """A connected patch of lattice cells, more often compact than straggling."""
    cells = [0j]
    while len(cells) < count:
        free = [cell + step for cell in cells for step in _COMPASS if cell + step not in cells]
        cells.append(rng.choices(free, [free.count(cell) ** 2 for cell in free])[0])
    return cells


def _place_lights(cells: list[complex], rng: random.Random) -> dict[complex, Site]:
    short_share = rng.choice((0.0, 0.25, 0.5, 0.9, 1.0))

    def block_m() -> float:
        return rng.uniform(55, 140) if rng.random() < short_share else rng.uniform(140, 380)

    reach = len(cells)
    xs, ys = (list(itertools.accumulate(block_m() for _ in range(2 * reach + 1))) for _ in "xy")
    lights = {}
    for index, cell in enumerate(cells):
        x, y = xs[int(cell.real) + reach] - xs[reach], ys[int(cell.imag) + reach] - ys[reach]
        jitter = complex(rng.uniform(-6, 6), rng.uniform(-6, 6))
        lights[cell] = Site(f"J{index}", complex(x, y) + jitter, light=f"J{index}")
    return lights


def _links(cells: list[complex], rng: random.Random) -> list[tuple[complex, complex]]:
    """Each cell joins one earlier neighbour, and most of the others."""
    links = []
    for index, cell in enumerate(cells):
        earlier = [other for other in cells[:index] if abs(other - cell) == 1]
        links += [(other, cell) for n, other in enumerate(earlier) if n == 0 or rng.random() < 0.8]
    return links


def _add_entries(
    layout: StreetPlan, site: Site, cell: complex, roads: _RoadClasses, rng: random.Random
) -> None:
    """Add streets to the fringe until the junction has its share of arms."""
    taken = [street.heading(site) for street in layout.arms(site)]
    wanted = rng.choices(list(_ARM_COUNTS), list(_ARM_COUNTS.values()))[0]
    if wanted > 4:
        headings = _spread(taken or [1], wanted) + ([] if taken else [1])
    else:
        free = [step for step in _COMPASS if all(abs(step - arm) > 0.7 for arm in taken)]
        rng.shuffle(free)
        if rng.random() < 0.85:  # a main road seldom ends at a side street
            free.sort(key=lambda step: not roads.along(cell, step).is_main)
        headings = free[: max(0, wanted - len(taken))]
    for index, heading in enumerate(headings):
        road = roads.along(cell, heading)
        if (wanted > 4 and abs(heading.real * heading.imag) > 0.3) or rng.random() < 0.1:
            road = roads.draw(is_main=False)
        length_m = rng.uniform(35, 80) if rng.random() < 0.22 else rng.uniform(90, 230)
        skew = math.radians(rng.uniform(-1, 1) * (6 if wanted > 4 else 20))
        end = Site(f"{site.name}e{index}", site.position + heading * cmath.rect(length_m, skew))
        layout.streets.append(Street(end, site, road))


def _spread(taken: list[complex], wanted: int) -> list[complex]:
    """Headings that share out the gaps between those `taken`, making `wanted` in all."""
    starts = sorted(cmath.phase(heading) for heading in taken)
    gaps = [b - a for a, b in itertools.pairwise([*starts, starts[0] + math.tau])]
    parts = [1] * len(gaps)
    for _ in range(wanted - len(taken)):
        parts[max(range(len(gaps)), key=lambda i: gaps[i] / (parts[i] + 1))] += 1
    return [
        cmath.rect(1, start + gap * part / count)
        for start, gap, count in zip(starts, gaps, parts, strict=True)
        for part in range(1, count)
    ]


def _try_one_way(layout: StreetPlan, street: Street, rng: random.Random) -> None:
    """Close one direction, unless that leaves a light with under two ways in or out."""
    if rng.random() < 0.5:
        street.start, street.end = street.end, street.start
    street.one_way = True
    for site in (street.start, street.end):
        ways_in = sum(not arm.one_way or arm.end is site for arm in layout.arms(site))
        ways_out = sum(not arm.one_way or arm.start is site for arm in layout.arms(site))
        if site.light and min(ways_in, ways_out) < 2:
            street.one_way = False


def _try_split(layout: StreetPlan, west: Site, rng: random.Random) -> None:
    """Make a crossroads two junctions under one light: staggered, or over a dual carriageway."""
    arms = layout.arms(west)
    if len(arms) != 4 or any(arm.one_way for arm in arms):
        return
    east_arm, north_arm, west_arm, south_arm = (
        min(arms, key=lambda arm: abs(arm.heading(west) - step)) for step in _COMPASS
    )
    too_close = any(
        abs(arm.other(west).position - west.position) < (75 if arm.start.light else 55)
        for arm in arms
    )
    if too_close or len({east_arm, north_arm, west_arm, south_arm}) < 4:
        return
    gap = rng.uniform(18, 34)
    east = Site(f"{west.name}b", west.position + gap / 2, west.light)
    west.position -= gap / 2
    _move_end(east_arm, west, east)
    layout.streets.append(Street(west, east, west_arm.road))
    if north_arm.start.light or south_arm.start.light or rng.random() < 0.4:
        _move_end(rng.choice((north_arm, south_arm)), west, east)
        return
    southbound, northbound = (east, west) if layout.left_hand else (west, east)
    for arm, arrive, leave in (
        (north_arm, southbound, northbound),
        (south_arm, northbound, southbound),
    ):
        offset = arm.start.position - (west.position + east.position) / 2
        arm.start.position, arm.end, arm.one_way = arrive.position + offset, arrive, True
        fringe = Site(f"{arm.start.name}x", leave.position + offset)
        layout.streets.append(Street(leave, fringe, arm.road, one_way=True))


def _move_end(street: Street, old: Site, new: Site) -> None:
    if street.start is old:
        street.start = new
    else:
        street.end = new


Layout = StreetPlan  # Its name in the first release.
