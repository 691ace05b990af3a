"""A NEMA dual-ring timing plan, as SUMO's `type="NEMA"` programs state it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal
from xml.etree.ElementTree import Element

from sigma_net.scenarios.xmlfiles import add_element

MISSING = "0"
"""Stands in a ring for a phase that the light lacks."""
_RANKS = {"G": 3, "O": 3, "g": 2, "o": 2, "s": 1}

Recall = Literal["none", "min", "max"]
Side = tuple[tuple[str, ...], ...]
"""The phases of each ring between two barriers, in order."""


@dataclass(frozen=True)
class RingPhase:
    """One numbered phase."""

    state: str
    min_green_s: float
    max_green_s: float
    yellow_s: float
    all_red_s: float
    recall: Recall = "none"
    extension_s: float = 2.0
    """The gap between two vehicles that ends it."""

    @property
    def change_s(self) -> float:
        """Its yellow and all-red."""
        return self.yellow_s + self.all_red_s

    @property
    def split_s(self) -> float:
        """Its share of a coordinated cycle."""
        return self.max_green_s + self.change_s


@dataclass(frozen=True)
class RingPlan:
    """Two rings of phases, which cross each barrier together. A phase may stand in both."""

    rings: tuple[tuple[str, ...], ...]
    phases: Mapping[str, RingPhase]
    main: tuple[str, ...]
    """For each ring, its phase on the main street: the coordinated one, if there is a cycle."""
    cycle_s: float | None = None
    """None for a light that runs free."""
    offset_s: float = 0.0
    """When the first coordinated phase turns green, on the simulation's clock."""
    has_fixed_force_offs: bool = False
    """Whether a phase may use the time that those before it left, past its own maximum."""

    @property
    def sides(self) -> tuple[Side, ...]:
        """SUMO puts the barrier after a ring's second place, whichever phases are named for it."""
        return tuple(
            tuple(tuple(name for name in ring[half] if name in self.phases) for ring in self.rings)
            for half in (slice(2), slice(2, None))
        )

    def pairs(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        """(side, the phase of each ring) for all that may be green together, in cycle order.

        A ring with no phase on a side has "" there. A phase in both rings runs alone.
        """
        for index, side in enumerate(self.sides):
            shared = set(side[0]).intersection(side[1])
            for pair in product(*(ring or ("",) for ring in side)):
                if any(pair) and (len(set(pair)) == 1 or shared.isdisjoint(pair)):
                    yield index, pair

    def state_of(self, names: Iterable[str]) -> str:
        """The signal state in which these phases are green together."""
        columns = zip(*(self.phases[name].state for name in names if name), strict=False)
        return "".join(max(column, key=lambda one: _RANKS.get(one, 0)) for column in columns)

    def lengths_s(self, side: Side) -> list[float]:
        """The sum of each ring's splits on one side."""
        return [round(sum(self.phases[name].split_s for name in ring), 2) for ring in side]

    def greens_s(self) -> dict[str, tuple[float, float]]:
        """When each phase's green starts and ends if all run to their maximum, from the offset."""
        found, barrier_s = {}, 0.0
        for side in self.sides:
            ends_s = []
            for ring in side:
                start_s = barrier_s
                for name in ring:
                    found[name] = start_s, start_s + self.phases[name].max_green_s
                    start_s += self.phases[name].split_s
                ends_s.append(start_s)
            barrier_s = max(ends_s)
        zero_s = min(found[name][0] for name in self.main)
        return {name: (start - zero_s, end - zero_s) for name, (start, end) in found.items()}

    def add_to(self, root: Element, light: str, program_id: str) -> Element:
        """Write it as a `tlLogic` of the additional file `root`.

        SUMO never serves a phase that follows a coordinated one before the barrier. So a lagging
        turn is named as coordinated, and any vehicle extends the phase before it to its force-off.
        """
        main, minor = sorted(self.sides, key=lambda side: self.main[0] not in side[0])
        lasts, greens_s = [ring[-1] for ring in main], self.greens_s()
        leading = set(self.main).difference(lasts) if self.cycle_s else set()
        offset_s = self.offset_s + min(greens_s[name][0] for name in lasts)
        offset_s = round(offset_s % self.cycle_s, 2) if self.cycle_s else 0
        logic = add_element(
            root, "tlLogic", id=light, type="NEMA", programID=program_id, offset=offset_s
        )
        is_even = all(len(set(self.lengths_s(side))) == 1 for side in self.sides)
        parameters = {
            "ring1": ",".join(self.rings[0]),
            "ring2": ",".join(self.rings[1]),
            "barrierPhases": ",".join(ring[-1] for ring in minor),
            "barrier2Phases": ",".join(lasts),
            "minRecall": ",".join(n for n, p in self.phases.items() if p.recall == "min"),
            "maxRecall": ",".join(n for n, p in self.phases.items() if p.recall == "max"),
            "coordinate-mode": self.cycle_s is not None,
            "total-cycle-length": self.cycle_s,
            "fixForceOff": bool(leading) or self.has_fixed_force_offs,
            "controllerType": "TS2",
            # SUMO refuses rings of unequal length, though it runs them: the shorter one waits.
            "ignore-errors": None if is_even else True,
        }
        for key, value in parameters.items():
            if value is not None:
                add_element(logic, "param", key=key, value=value)
        for name, phase in self.phases.items():
            most_s = phase.max_green_s
            times_s = {"duration": most_s, "minDur": phase.min_green_s, "maxDur": most_s}
            times_s["vehext"] = most_s if name in leading else phase.extension_s
            times_s |= {"yellow": phase.yellow_s, "red": phase.all_red_s}
            rounded = {key: round(value_s, 2) for key, value_s in times_s.items()}
            add_element(logic, "phase", name=name, state=phase.state, **rounded)
        return logic
