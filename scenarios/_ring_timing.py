"""Fit the cycle, splits and offsets of dual-ring plans to their traffic."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.scenarios._ring_plan import RingPlan

Flows = Mapping[str, float]
"""By phase, the flow on its busiest lane, in cars a second."""

YIELDING_CARS = 2.0
"""What a turn across oncoming traffic counts for, in cars that go straight."""

_HEADWAY_S = 1.9  # Between the cars of a moving queue: the usual 1,900 an hour of green.
_START_UP_S = 2.0
_LONGEST_CYCLE_S = 140.0
_SPREADS = np.arange(2.0, -12.0, -0.05)
"""Standard deviations of a cycle's arrivals that a green allows for, from the most generous."""
_CYCLE_SPREAD = 0.5
"""The same for choosing the cycle. It is less, since a phase that gaps out gives its time on."""
_STOP_S = 15.0  # What a stop counts for beside delay, when offsets are chosen.


class Platoon(NamedTuple):
    """The traffic from a phase of one light to a phase of the next."""

    source: str
    source_phase: str
    target: str
    target_phase: str
    flow: float
    travel_s: float


def own_cycle_s(plan: RingPlan, flows: Flows, is_capped: bool = False) -> float:
    """The shortest cycle, in fives of seconds, in which each phase usually clears its queue.

    With `is_capped`, only the main street's phases may outgrow their present maximum greens.
    """
    cycle_s = _length_s(plan, _splits_s(plan, {}, 0.0, 0.0, is_capped))
    while cycle_s < _LONGEST_CYCLE_S:
        if _length_s(plan, _splits_s(plan, flows, cycle_s, _CYCLE_SPREAD, is_capped)) <= cycle_s:
            break
        cycle_s += 1
    return 5.0 * math.ceil(cycle_s / 5)


def with_splits(plan: RingPlan, flows: Flows, cycle_s: float, is_capped: bool = False) -> RingPlan:
    """The plan on a cycle that is no shorter than its minimum greens need.

    Each phase gets the same chance of clearing its queue. What is left goes to the main street,
    where it widens the green band. `is_capped` is as for `own_cycle_s`.
    """
    tried = (_splits_s(plan, flows, cycle_s, spread, is_capped) for spread in _SPREADS)
    least_s = _splits_s(plan, {}, 0.0, 0.0, is_capped)
    splits_s = next((one for one in tried if _length_s(plan, one) <= cycle_s), least_s)
    spare_s = cycle_s - _length_s(plan, splits_s)
    for side in plan.sides:
        length_s = max(sum(splits_s[name] for name in ring) for ring in side)
        length_s += spare_s * (plan.main[0] in side[0])
        for ring in side:
            # A phase in both rings can grow only if the other ring has room for that too.
            for name in sorted(ring, key=lambda n: (n not in plan.main, -flows.get(n, 0.0))):
                used_s = max(sum(map(splits_s.__getitem__, one)) for one in side if name in one)
                most_s = max(_most_split_s(plan, name, is_capped), splits_s[name])
                splits_s[name] = min(splits_s[name] + length_s - used_s, most_s)
    phases = {
        name: replace(phase, max_green_s=splits_s[name] - phase.change_s)
        for name, phase in plan.phases.items()
    }
    return replace(plan, phases=phases, cycle_s=cycle_s)


def coordinated(
    choices: Mapping[str, Sequence[RingPlan]], platoons: Sequence[Platoon]
) -> dict[str, RingPlan]:
    """For each light one of its plans, such as lead or lag, with the offset that suits it best.

    Lights are set one by one, along the busiest roads first, against those that are set already.
    Only lights on the same cycle hold each other.
    """
    cycles_s = {light: plans[0].cycle_s for light, plans in choices.items()}
    platoons = [p for p in platoons if cycles_s[p.source] == cycles_s[p.target]]
    chosen: dict[str, RingPlan] = {}
    while waiting := [light for light in choices if light not in chosen]:
        ties = {
            light: [p for p in platoons if {p.source, p.target} - chosen.keys() == {light}]
            for light in waiting
        }
        light = max(waiting, key=lambda one: sum(p.flow for p in ties[one]))
        costs = [_offset_costs(light, plan, chosen, ties[light]) for plan in choices[light]]
        best, offset_s = np.unravel_index(np.argmin(costs), np.shape(costs))
        chosen[light] = replace(choices[light][int(best)], offset_s=float(offset_s))
    return {light: chosen[light] for light in choices}


def _splits_s(
    plan: RingPlan, flows: Flows, cycle_s: float, spread: float, is_capped: bool
) -> dict[str, float]:
    """In whole seconds. Arrivals are taken to be Poisson, so their variance is their mean."""
    splits_s = {}
    for name, phase in plan.phases.items():
        cars = flows.get(name, 0.0) * cycle_s
        green_s = _START_UP_S * (cars > 0) + _HEADWAY_S * (cars + spread * math.sqrt(cars))
        split_s = min(green_s + phase.change_s, _most_split_s(plan, name, is_capped))
        splits_s[name] = float(math.ceil(max(split_s, phase.min_green_s + phase.change_s) - 1e-6))
    return splits_s


def _most_split_s(plan: RingPlan, name: str, is_capped: bool) -> float:
    is_limited = is_capped and name not in plan.main
    return math.floor(plan.phases[name].split_s + 1e-6) if is_limited else math.inf


def _length_s(plan: RingPlan, splits_s: Mapping[str, float]) -> float:
    return sum(max(sum(splits_s[name] for name in ring) for ring in side) for side in plan.sides)


def _offset_costs(
    light: str, plan: RingPlan, chosen: Mapping[str, RingPlan], platoons: Iterable[Platoon]
) -> Floats:
    """[second of the cycle]: the platoons' waiting and stops, if the light had that offset."""
    cycle_s = plan.cycle_s or 1.0
    offsets_s = np.arange(math.ceil(cycle_s))[:, None]
    costs = np.zeros(len(offsets_s))
    for platoon in platoons:
        source, target = (chosen.get(end, plan) for end in (platoon.source, platoon.target))
        leaves_s = np.arange(*source.greens_s()[platoon.source_phase]) + _START_UP_S
        start_s, end_s = target.greens_s()[platoon.target_phase]
        is_source = platoon.source == light
        apart_s = offsets_s - target.offset_s if is_source else source.offset_s - offsets_s
        into_green_s = (leaves_s + platoon.travel_s + apart_s - start_s) % cycle_s
        waits_s = np.where(into_green_s < end_s - start_s, 0.0, cycle_s - into_green_s + _STOP_S)
        # A green's queue leaves first, so a platoon is densest at its head.
        density = np.linspace(2.0, 0.5, len(leaves_s))
        costs += platoon.flow * waits_s @ density / density.sum()
    return costs
