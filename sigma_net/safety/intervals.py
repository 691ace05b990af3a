"""The intervals that each light keeps: its own program's, its speeds' and the timing's."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, wraps
from typing import Any, TypeVar

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.network._static import Static
from sigma_net.network.junction import PERMISSIVE, Junction, service_of
from sigma_net.network.topology import Topology
from sigma_net.timing import EPSILON_S, TIMINGS, Timing

SLOW_WALKER_M_S = 1.0
"""A green waits for somebody on a crossing for as long as this speed needs."""
DESIGN_WALKER_M_S = 1.07
"""The speed for which a crossing's clearance is timed, with or without anybody on it: 3.5 ft/s."""
WALK_S = 7.0
"""The time that walkers are given to notice their signal and step off the kerb."""
RED_REVERT_S = 2.0
"""The least red between a signal's yellow and its own next green."""

_YELLOWS_S = ((52.0, 3.0), (62.0, 4.0))  # (up to km/h, seconds), as in Germany's RiLSA.
_FAST_YELLOW_S, _REACTION_S, _BRAKING_M_S2 = 5.0, 1.8, 3.0

_Plan = TypeVar("_Plan")


def yellow_for_s(speed_m_s: float) -> float:
    """The yellow in which a driver at this speed can either stop in comfort or reach the line.

    It is 3 s up to 50 km/h, 4 s up to 60 and 5 s above that, or t + v / 2a in whole seconds where
    that is more. SUMO's netconvert gives the same at each usual speed limit.
    """
    braking_s = max(_FAST_YELLOW_S, int(_REACTION_S + speed_m_s / (2 * _BRAKING_M_S2)))
    return next((s for km_h, s in _YELLOWS_S if speed_m_s * 3.6 <= km_h), float(braking_s))


class LightIntervals(Static):
    """One light's intervals under one timing, in seconds and by link.

    Args:
        junction: The light.
        timing: Its values are the least that the light keeps.
        tangles: Whether a straggler and a new stream can lock each other in here.
    """

    def __init__(self, junction: Junction, timing: Timing, tangles: bool = False) -> None:
        self.junction, self.timing, self.tangles = junction, timing, tangles
        own, keeps = junction.own, timing.keeps_intervals
        self.yellow_s = dict.fromkeys(junction.links, timing.yellow_s)
        self.red_after_s = dict.fromkeys(junction.links, timing.all_red_s)
        """From the end of a link's yellow to the next phase."""
        self.red_before_s = own.red_before_s if keeps else {}
        """The all-red that a link's green needs after any other traffic."""
        self.red_to_foes_s = own.red_to_foes_s if keeps else {}
        """The all-red that a link needs before a green that conflicts with it."""
        self.walkers_clearance_s = dict(own.walkers_clearance_s) if keeps else {}
        """From the end of a crossing's walk signal to the next phase."""
        for m in junction.movements:
            if keeps:
                needed_s = 0.0 if m.is_crossing else yellow_for_s(m.speed_m_s)
                _at_least(self.yellow_s, m.link, max(own.yellow_s.get(m.link, 0.0), needed_s))
                _at_least(self.red_after_s, m.link, own.red_after_s.get(m.link, 0.0))
            if m.is_crossing and timing.times_walkers:
                across_s = math.ceil(m.length_m / DESIGN_WALKER_M_S)
                _at_least(self.walkers_clearance_s, m.link, across_s)
        # No timing shortens the red that empties a one-way section.
        for link, red_s in own.long_red_s.items():
            _at_least(self.red_after_s, link, red_s)
        for section in junction.sections:
            _at_least(self.red_after_s, section.link, math.ceil(section.clearance_s))
        self.straggler_s = timing.tangle_clearance_s if tangles else timing.max_clearance_s
        """The longest that a green waits for a vehicle inside the junction."""
        self._min_greens_s: dict[str, float] = {}
        self.planned: dict[tuple[object, str, str], Any] = {}
        """What `kept_with_light` has worked out for it."""

    def min_green_s(self, state: str) -> float:
        """The least time for which a phase is shown."""
        if state not in self._min_greens_s:
            self._min_greens_s[state] = self._least_green_s(state)
        return self._min_greens_s[state]

    def _least_green_s(self, state: str) -> float:
        timing, junction = self.timing, self.junction
        least_s = (timing.keeps_min_green and self._own_min_green_s(state)) or timing.min_green_s
        has_walk = timing.times_walkers and any(
            service_of(state[link]) for link in junction.crossing_links
        )
        return max(least_s, timing.least_green_s, WALK_S * has_walk)

    def walker_wait_s(self, link: int, length_m: float) -> float:
        """The longest that a green waits, after the change, for somebody on this crossing."""
        given_s = max(self.walkers_clearance_s.get(link, 0.0) - self.timing.change_s, 0.0)
        across_s = length_m / SLOW_WALKER_M_S
        return max(across_s - given_s, min(across_s, self.straggler_s))

    def ending_s(self, link: int) -> tuple[float, float]:
        """A link's least yellow, and the least red after it before the next phase."""
        yellow_s, leads_s = self.warnings_s({link}, set())
        return yellow_s, leads_s[link] - yellow_s

    def warnings_s(self, ending: set[int], starting: set[int]) -> tuple[float, dict[int, float]]:
        """The yellow of a change, and how long before the next phase each ending green stops.

        All links share one yellow, so that a driver who sees red knows that the others do too.
        """
        junction, timing = self.junction, self.timing
        yellow_s = max(self.yellow_s.get(link, timing.yellow_s) for link in ending)
        before_s = max((self.red_before_s.get(link, 0.0) for link in starting), default=0.0)
        leads_s = {}
        for link in ending:
            red_s = self.red_after_s.get(link, timing.all_red_s)
            if link in junction.crossing_links:
                leads_s[link] = max(yellow_s + red_s, self.walkers_clearance_s.get(link, 0.0))
                continue
            if link in self.red_to_foes_s and starting & junction.foe_links[link]:
                red_s = max(red_s, self.red_to_foes_s[link])
            leads_s[link] = yellow_s + max(red_s, before_s)
        # The roads inside a split light drain before their own signals end.
        if junction.is_split and (inner := ending & junction.inner_links):
            drained_s = max(leads_s[link] for link in inner) + yellow_s + timing.all_red_s
            leads_s |= {link: max(leads_s[link], drained_s) for link in ending - inner}
        return yellow_s, leads_s

    def leave_s(self, state: str) -> float:
        """The longest that a change from this phase takes, if the junction is clear."""
        junction = self.junction
        greens = {link for link in junction.links if service_of(state[link])}
        yellow_s, leads_s = self.warnings_s(greens or junction.links, junction.links)
        may_trap = any(
            service_of(state[turn]) == PERMISSIVE and oncoming in greens
            for turn, oncoming in junction.opposed - junction.own.traps
            if any(service_of(p[oncoming]) and not service_of(p[turn]) for p in junction.phases)
        )
        return max(*leads_s.values(), yellow_s + RED_REVERT_S * may_trap)

    def _own_min_green_s(self, state: str) -> float:
        """For a phase that the program lacks, the most that any of its links is always given."""
        own, junction = self.junction.own, self.junction
        if not own.min_green_s:
            return 0.0
        stated_s = {p: own.min_green_s.get(p, self.timing.min_green_s) for p in own.phases}
        if same := [
            s for p, s in stated_s.items() if junction.services(p) == junction.services(state)
        ]:
            return max(same)
        return max(
            min((s for p, s in stated_s.items() if service_of(p[link])), default=0.0)
            if service_of(state[link])
            else 0.0
            for link in junction.links
        )


def kept_with_light(
    plan: Callable[[LightIntervals, str, str], _Plan],
) -> Callable[[LightIntervals, str, str], _Plan]:
    """Work out a light's `plan` for two states once. It is forgotten with the light."""

    @wraps(plan)
    def planned(light: LightIntervals, before: str, after: str) -> _Plan:
        if (key := (plan, before, after)) not in light.planned:
            light.planned[key] = plan(light, before, after)
        return light.planned[key]

    return planned


@lru_cache(maxsize=4)
def intervals_of(topology: Topology, timing: Timing) -> "Intervals":
    """The intervals of the topology's lights. Recent results are reused."""
    return Intervals(topology, timing)


class Intervals(Static):
    """Every light's intervals under one timing, with the totals that planning ahead needs."""

    def __init__(self, topology: Topology, timing: Timing) -> None:
        junctions = topology.network.junctions
        self.timing = timing
        self.lights = tuple(
            LightIntervals(junction, timing, tangles)
            for junction, tangles in zip(junctions, topology.tangles.tolist(), strict=True)
        )
        self.min_green_s: Floats = np.zeros(topology.has_phase.shape)
        """[J, P]."""
        self.leave_s: Floats = np.zeros(topology.has_phase.shape)
        """[J, P]: the longest change from each phase, if the junction is clear."""
        self.hold_s: Floats = np.zeros(len(junctions))
        """[J]: the longest that a green then waits for somebody who is still inside."""
        for index, light in enumerate(self.lights):
            phases, movements = light.junction.phases, light.junction.movements
            self.min_green_s[index, : len(phases)] = [light.min_green_s(p) for p in phases]
            self.leave_s[index, : len(phases)] = [light.leave_s(p) for p in phases]
            walks_s = [light.walker_wait_s(m.link, m.length_m) for m in movements if m.is_crossing]
            self.hold_s[index] = math.ceil(max([light.straggler_s, *walks_s]))

    def notes(self) -> Iterator[str]:
        """Where the timing cuts what a light needs, or a light outlasts a user's own values."""
        timing = self.timing
        is_named = any(
            timing == one.changed(decision_s=timing.decision_s) for one in TIMINGS.values()
        )
        if timing.keeps_intervals and is_named:
            return
        needs = [need for light in self.lights if any(need := _longer_needs_s(light))]
        if not needs:
            return
        kinds = zip(("yellows", "clearances"), map(max, zip(*needs, strict=True)), strict=True)
        longer = " and ".join(f"{kind} of up to {most_s:g} s" for kind, most_s in kinds if most_s)
        lights = f"{len(needs)} of {len(self.lights)} lights" if self.lights[1:] else "the light"
        given = f"{timing.yellow_s:g} s of yellow and {timing.all_red_s:g} s of all-red"
        if timing.keeps_intervals:
            yield f"Programs or speeds need more than {given} at {lights}: {longer} are kept."
        else:
            yield (
                f"This timing cuts {lights} to {given}, where programs or speeds need {longer}. "
                "`field` timing keeps them."
            )


def _longer_needs_s(light: LightIntervals) -> tuple[float, float]:
    """The light's longest yellow and longest clearance, or zero where the timing's will do."""
    own, movements, timing = light.junction.own, light.junction.movements, light.timing
    given_s = dict.fromkeys(own.red_after_s, timing.all_red_s)
    given_s = given_s if timing.keeps_intervals else light.red_after_s
    yellows_s = [*own.yellow_s.values()]
    yellows_s += [yellow_for_s(m.speed_m_s) for m in movements if not m.is_crossing]
    reds_s = [s for link, s in own.red_after_s.items() if s > given_s[link] + EPSILON_S]
    reds_s += [s for s in own.walkers_clearance_s.values() if s > timing.change_s]
    yellows_s = [s for s in yellows_s if s > timing.yellow_s + EPSILON_S]
    return max(yellows_s, default=0.0), max(reds_s, default=0.0)


def _at_least(table: dict[int, float], link: int, value_s: float) -> None:
    table[link] = max(table.get(link, 0.0), value_s)
