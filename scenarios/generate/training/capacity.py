"""Estimate how near to capacity a set of flows brings each light and each road."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import sumolib

TurnFlows = Mapping[tuple[str, str], float]
"""Vehicles an hour from one edge to the next."""

_SATURATION_PER_HOUR = 1800.0
_ROAD_LANE_PER_HOUR = 1600.0
_TURN_COST = 1.2
_YIELDING_COST = 2.2
_LOST_SHARE_PER_PHASE = 0.06
_SLICES = 8


def light_loads(net: sumolib.net.Net, flows: TurnFlows) -> dict[str, float]:
    """Each light's degree of saturation under a well-split cycle, where 1 is capacity."""
    return {light.getID(): _light_load(light, flows) for light in net.getTrafficLights()}


def road_load(net: sumolib.net.Net, flows: TurnFlows) -> float:
    """The degree of saturation of the fullest edge, lights aside."""
    totals = defaultdict[str, float](float)
    for (_, edge), per_hour in flows.items():
        totals[edge] += per_hour
    return max(
        per_hour
        / _ROAD_LANE_PER_HOUR
        / sum(x.allows("passenger") for x in net.getEdge(e).getLanes())
        for e, per_hour in totals.items()
    )


def _light_load(light: sumolib.net.TLS, flows: TurnFlows) -> float:
    (program,) = light.getPrograms().values()
    greens = [phase.state for phase in program.getPhases() if "y" not in phase.state]
    needs = _lane_needs(light, greens, flows)
    shares = dict.fromkeys(greens, 0.0)
    for serving, need in sorted(needs, key=lambda lane: (len(lane[0]), -lane[1])):
        fullest = max(serving, key=shares.__getitem__)
        shares[fullest] += max(0.0, need - sum(shares[state] for state in serving))
    used = sum(share > 0 for share in shares.values())
    return sum(shares.values()) / (1 - _LOST_SHARE_PER_PHASE * min(used, 6))


def _lane_needs(
    light: sumolib.net.TLS, greens: list[str], flows: TurnFlows
) -> list[tuple[list[str], float]]:
    """For each lane in use, the phases that serve it best and the share of time it needs."""
    options = defaultdict(list)
    for lane, to_lane, index in light.getConnections():
        options[lane.getEdge().getID(), to_lane.getEdge().getID()].append((lane, to_lane, index))
    needs, used = defaultdict[str, float](float), defaultdict[str, set[int]](set)
    for turn, links in sorted(options.items(), key=lambda option: len(option[1])):
        for _ in range(_SLICES if flows.get(turn) else 0):
            lane, to_lane, index = min(links, key=lambda link: needs[link[0].getID()])
            cost = 1.0 if lane.getConnection(to_lane).getDirection() == "s" else _TURN_COST
            if any(state[index] == "g" for state in greens):
                cost = _YIELDING_COST
            needs[lane.getID()] += cost * flows[turn] / _SLICES / _SATURATION_PER_HOUR
            used[lane.getID()].add(index)
    lanes = []
    for name, indices in used.items():
        served = Counter({state: sum(state[i] in "Gg" for i in indices) for state in greens})
        best = [state for state in served if served[state] == max(served.values())]
        lanes.append((best, needs[name]))
    return lanes
