"""The streets, turn phasing and traffic of a generated corridor."""

import random
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from sigma_net.scenarios.generate.blueprint import Blueprint

Lefts = Literal["protected", "protected-permitted", "permitted", "split"]
"""How left turns are phased. Under `split`, each arm has a phase to itself."""

_ENTRY_M, _SIDE_M = 350, 250
_KERB_M = 10  # On a tighter corner, the paths of opposite left turns would cross.
_ARMS = ("west", "south", "east", "north")  # Anticlockwise, so the next is a driver's right turn.


@dataclass(frozen=True)
class Crossing:
    """A light, and the side street that meets the main one there."""

    id: str
    x_m: float
    side_arms: dict[str, float]
    """The vehicles an hour that come from the north, the south or both."""
    side_lanes: int
    """Towards the light. With two, the second is for left turns."""
    speed_kmh: int
    main_lefts: Lefts
    side_lefts: Lefts
    recalls_side: bool
    turning_off: float
    """The share of the main street's traffic that takes each of the two turns here."""
    turning_on: float
    """The same for the side street's."""


@dataclass(frozen=True)
class Corridor:
    """A main street from west to east, with a lane for left turns at each light."""

    crossings: tuple[Crossing, ...]
    lanes: int
    speed_kmh: int
    bay_m: float | None
    """The length of the left-turn bays. None makes them as long as the block."""
    main_per_hour: tuple[float, float]
    """From the west, and from the east."""
    main_min_green_s: float
    all_red_s: float

    def blueprint(self) -> Blueprint:
        """The network. An approach's id ends in its light and arm, as in `J2.west`."""
        plan, first, last = Blueprint(), self.crossings[0], self.crossings[-1]
        places_m = {"W": first.x_m - _ENTRY_M}
        places_m |= {one.id: one.x_m for one in self.crossings} | {"E": last.x_m + _ENTRY_M}
        for name, x_m in places_m.items():
            plan.node(name, x_m, 0, light=name not in "WE", radius=_KERB_M)
        starts = {}
        for west, east in pairwise(places_m):
            starts[west, "east"] = self._block(plan, west, east, "west", places_m[east])
            starts[east, "west"] = self._block(plan, east, west, "east", places_m[west])
        for number, one in enumerate(self.crossings, 1):
            for arm in one.side_arms:
                end, street = f"{arm[0].upper()}{number}", f"Avenue {number}"
                plan.node(end, one.x_m, _SIDE_M if arm == "north" else -_SIDE_M)
                approach = f"{one.id}.{arm}"
                plan.edge(end, one.id, one.side_lanes, one.speed_kmh, id=approach, name=street)
                starts[one.id, arm] = plan.edge(one.id, end, 1, one.speed_kmh, name=street), 1
            self._connect(plan, one, {a: starts[one.id, a] for a in _ARMS if (one.id, a) in starts})
        return plan

    def entries_per_hour(self) -> dict[str, float]:
        """The vehicles that enter on each edge at the fringe."""
        ends = ("W", self.crossings[0], "west"), ("E", self.crossings[-1], "east")
        main = [
            f"{end}-{one.id}" if self.bay_m and _turns_left(one, arm) else f"{one.id}.{arm}"
            for end, one, arm in ends
        ]
        sides = {f"{one.id}.{arm}": n for one in self.crossings for arm, n in one.side_arms.items()}
        return dict(zip(main, self.main_per_hour, strict=True)) | sides

    @staticmethod
    def arm_of(approach: str) -> str:
        """The arm of its light on which an approach lies."""
        return approach.partition(".")[2]

    def turn_weight(self, approach: str, _exit: str, direction: str) -> float:
        """The share of an approach's traffic that goes in one of SUMO's directions."""
        light, _, arm = approach.partition(".")
        if not (one := self._crossing(light)):
            return 1.0
        turning = one.turning_on if arm in one.side_arms else one.turning_off
        return 1 - 2 * turning if direction == "s" else turning

    def _crossing(self, light: str) -> Crossing | None:
        return next((one for one in self.crossings if one.id == light), None)

    def _block(
        self, plan: Blueprint, start: str, end: str, arm: str, x_m: float
    ) -> tuple[str, int]:
        """One way along a block that ends at `x_m`. Gives its first edge, and its through lanes."""
        street, ahead = {"name": "Main Street", "priority": 2}, self._crossing(end)
        if ahead is None:
            return plan.edge(start, end, self.lanes, self.speed_kmh, **street), self.lanes
        approach, lanes = f"{end}.{arm}", self.lanes + _turns_left(ahead, arm)
        if not self.bay_m or lanes == self.lanes:
            return plan.edge(start, end, lanes, self.speed_kmh, id=approach, **street), self.lanes
        bay = f"{approach}.bay"
        plan.node(bay, x_m + (self.bay_m if arm == "east" else -self.bay_m), 0)
        plan.edge(bay, end, lanes, self.speed_kmh, id=approach, **street)
        before = plan.edge(start, bay, self.lanes, self.speed_kmh, id=f"{start}-{end}", **street)
        for lane in range(lanes):
            plan.connect(before, approach, min(lane, self.lanes - 1), lane)
        return before, self.lanes

    def _connect(self, plan: Blueprint, one: Crossing, exits: dict[str, tuple[str, int]]) -> None:
        for arm in exits:
            is_side, approach = arm in one.side_arms, f"{one.id}.{arm}"
            right, ahead, left = (exits.get(_ARMS[(_ARMS.index(arm) + n) % 4]) for n in (1, 2, 3))
            if right:
                plan.connect(approach, right[0], 0, 0)
            if ahead:
                for lane in range(ahead[1]):
                    plan.connect(approach, ahead[0], lane, lane)
            if left:
                lane = one.side_lanes - 1 if is_side else self.lanes
                plan.connect(approach, left[0], lane, left[1] - 1)


def draw_corridor(rng: random.Random) -> Corridor:
    """A corridor whose busiest light is loaded as at an ordinary peak."""
    lanes, block_m = rng.choices((1, 2, 3), (2, 7, 1))[0], rng.uniform(220, 520)
    peak_per_hour = lanes * rng.uniform(380, 600)
    main_per_hour = [peak_per_hour, peak_per_hour * rng.uniform(0.5, 0.95)]
    rng.shuffle(main_per_hour)
    crossings, x_m = [], 0.0
    for number in range(1, rng.randint(3, 8) + 1):
        crossings.append(_draw_crossing(rng, f"J{number}", x_m, lanes, sum(main_per_hour)))
        x_m += round(block_m * rng.uniform(0.7, 1.4))
    return Corridor(
        tuple(crossings),
        lanes,
        speed_kmh=rng.choice((50, 60) if lanes == 1 else (50, 60, 70)),
        bay_m=rng.choice((None, round(rng.uniform(70, 110)))),
        main_per_hour=(main_per_hour[0], main_per_hour[1]),
        main_min_green_s=rng.choice((10.0, 12.0, 15.0)),
        all_red_s=rng.choice((1.0, 1.0, 2.0)),
    )


def _draw_crossing(
    rng: random.Random, name: str, x_m: float, lanes: int, main_per_hour: float
) -> Crossing:
    arms = rng.choices((("north", "south"), ("north",), ("south",)), (8, 1, 1))[0]
    side_lanes = rng.choices((1, 2), (1, 3))[0]
    kinds: list[Lefts] = ["protected", "protected-permitted", "permitted", "split"]
    main_lefts = rng.choices(kinds, (5, 3, 2 * (lanes < 3), 0))[0]
    side_lefts = rng.choices(kinds, (4, 2, 3, 1) if side_lanes > 1 else (0, 0, 4, 1))[0]
    side_per_hour = rng.uniform(90, 170) if side_lanes == 1 else rng.uniform(130, 300)
    side_arms = {arm: side_per_hour * rng.uniform(0.75, 1.25) for arm in arms}
    turning_on = rng.uniform(0.12, 0.25)
    # About as many leave the main street as join it, so that its flow stays level.
    joining = sum(side_arms.values()) * (2 * turning_on if len(arms) > 1 else 1.0)
    turning_off = joining / main_per_hour / len(arms) * rng.uniform(0.8, 1.2)
    return Crossing(
        *(name, x_m, side_arms, side_lanes, rng.choice((40, 50)), main_lefts),
        side_lefts=side_lefts if len(arms) > 1 else "split",
        recalls_side=rng.random() < 0.15,
        turning_off=min(turning_off, 0.12),
        turning_on=turning_on,
    )


def _turns_left(crossing: Crossing, arm: str) -> bool:
    """Whether the main street's traffic from this arm has a street to turn left into."""
    return ("north" if arm == "west" else "south") in crossing.side_arms
