"""From the flow between two roads to the critical lane flow of each phase."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from sigma_net.agents.stop_lanes import StopLane, main_phases, stop_lanes
from sigma_net.arrays import Floats
from sigma_net.network.junction import PERMISSIVE, PROTECTED, EdgePair, Junction, Movement
from sigma_net.network.reader import Network

_OPPOSED_CARS_PER_S = 0.3  # Against this flow of priority traffic, a turn finds next to no gaps.
_LEAST_USE = 0.25  # Some turners get away at the end of each green, whatever opposes them.
_RED_USE = 0.05
_BALANCING_ROUNDS = 30


def critical_flows(network: Network, junction: Junction, flows: Mapping[EdgePair, float]) -> Floats:
    """[phase]: the flow on one lane, in cars a second, that each phase's green must carry.

    Lanes with the fewest phases to choose from come first. Each adds what it still lacks to the
    phase that serves it best, so a lane that runs through two phases is not counted twice.
    """
    lanes = stop_lanes(junction)
    carried, main = _lane_use(network, lanes, flows), main_phases(lanes)
    opposing = (
        junction.foes
        @ (
            np.array([carried.get(m, 0.0) for m in junction.movements])
            * (junction.service == PROTECTED)
        ).T
    )
    gaps = np.clip(1 - opposing / _OPPOSED_CARS_PER_S, _LEAST_USE, 1)
    gaps_of = dict(zip(junction.movements, gaps, strict=True))
    needs = []
    for lane in lanes:
        own = np.array([carried.get(m, 0.0) for m in lane.movements])
        if own.sum():
            yielding = np.array([gaps_of[m] for m in lane.movements]).T
            services = [lane.service == PROTECTED, lane.service == PERMISSIVE]
            use = np.select(services, [1.0, yielding], _RED_USE)
            # A movement at red holds up its whole lane, but seldom for all of the green.
            green_share = (lane.service > 0) @ own / own.sum()
            worth = np.maximum(own.sum() / (own / use).sum(axis=1), green_share * _LEAST_USE)
            needs.append((own.sum(), worth * (green_share > 0)))
    critical = np.zeros(len(junction.phases))
    for flow, worth in sorted(needs, key=lambda need: ((need[1] > _LEAST_USE).sum(), -need[0])):
        best = max(
            range(len(worth)),
            key=lambda p: (round(worth[p] * (1 + 0.5 * (p in main)), 1), critical[p]),
        )
        critical[best] += max(flow - worth @ critical, 0.0) / worth[best]
    return critical


def _lane_use(
    network: Network, lanes: list[StopLane], flows: Mapping[EdgePair, float]
) -> dict[Movement, float]:
    """Share each flow among the lanes that allow it, as drivers do: towards the emptier ones."""
    ways = defaultdict(list)
    for movement in (m for lane in lanes for m in lane.movements):
        if flows.get((movement.approach, movement.exit)):
            ways[movement.approach, movement.exit].append(movement)
    carried: dict[Movement, float] = {}
    for pair, movements in ways.items():
        general = [m for m in movements if network.net.getLane(m.from_lane).allows("passenger")]
        ways[pair] = general or movements
        carried |= dict.fromkeys(ways[pair], flows[pair] / len(ways[pair]))
    for _ in range(_BALANCING_ROUNDS):
        load = {lane.id: sum(carried.get(m, 0.0) for m in lane.movements) for lane in lanes}
        for pair, movements in ways.items():
            pulls = [carried[m] / load[m.from_lane] for m in movements]
            shares = (flows[pair] * pull / sum(pulls) for pull in pulls)
            carried.update(zip(movements, shares, strict=True))
    return carried
