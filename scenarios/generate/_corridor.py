"""The scenario `corridor:SEED`: a coordinated arterial with NEMA plans fitted to its demand."""

import itertools
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios._ring_plan import MISSING, RingPhase, RingPlan
from sigma_net.scenarios._ring_timing import (
    YIELDING_CARS,
    Platoon,
    coordinated,
    own_cycle_s,
    with_splits,
)
from sigma_net.scenarios.generate._corridor_layout import Corridor, Crossing, draw_corridor
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand, Route, demand_factor
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import write_xml

DURATION_S = 3600.0
_PROGRAM_ID = "coordinated"
_THROUGH = {"west": "2", "east": "6", "north": "4", "south": "8"}
_LEFT = {"west": "5", "east": "1", "north": "7", "south": "3"}
"""NEMA's phase numbers, by the arm that traffic comes from."""
_SPLIT = {"south": "3", "north": "4"}
_YELLOW_AT_KMH_S = {40: 3.0, 50: 3.0, 60: 4.0, 70: 5.0}
_SHORTEST_CYCLE_S = 70.0  # Engineers seldom coordinate on less: it leaves no band for two ways.
_LEAST_ROUTE_SHARE = 1e-4


def build_corridor(folder: Path, *arguments: str) -> Scenario:
    """`corridor:SEED[:DEMAND]`: an hour on 3 to 8 lights. The plans are fitted to that demand."""
    if not arguments or not re.fullmatch(r"[0-9]{1,18}", arguments[0]):
        raise SigmaError("a corridor scenario needs a whole number as its seed, as in corridor:7")
    factor = demand_factor(arguments[1:])
    corridor = draw_corridor(random.Random(f"corridor {int(arguments[0])}"))
    net_file = corridor.blueprint().build(folder / "corridor.net.xml")
    net, demand, flows = read_net(net_file), Demand(), defaultdict[tuple[str, str], float](float)
    turns = Turns.of(net, corridor.turn_weight)
    for entry, per_hour in corridor.entries_per_hour().items():
        routes = dict(_routes(turns, (entry,), 1.0))
        demand.traffic(entry, routes, [(0.0, DURATION_S, per_hour * factor)], **SMOOTH_ENTRY)
        for route, share in routes.items():
            for pair in itertools.pairwise(route):
                flows[pair] += share * per_hour * factor / 3600
    programs = Element("additional")
    for light, plan in _fitted_plans(corridor, net, flows).items():
        plan.add_to(programs, light, _PROGRAM_ID)
    routes_file = demand.write(folder / "corridor.rou.xml")
    plans_file = write_xml(folder / "corridor.add.xml", programs)
    return Scenario("corridor", net_file, (routes_file,), (plans_file,), end_s=DURATION_S)


def _routes(turns: Turns, start: Route, share: float) -> Iterator[tuple[Route, float]]:
    """Every route that begins with `start`, and the share of the entry's traffic that takes it."""
    onward = turns.shares[start[-1]]
    if not onward and share > _LEAST_ROUTE_SHARE:
        yield start, round(share, 5)
    for edge, weight in onward.items():
        yield from _routes(turns, (*start, edge), share * weight / sum(onward.values()))


def _fitted_plans(
    corridor: Corridor, net: Any, flows: Mapping[tuple[str, str], float]
) -> dict[str, RingPlan]:
    drafts = {one.id: _draft(corridor, one, net, flows) for one in corridor.crossings}
    cycle_s = max(_SHORTEST_CYCLE_S, *(own_cycle_s(*draft) for draft in drafts.values()))
    choices = {
        one.id: [*_sequences(with_splits(*drafts[one.id], cycle_s), one)]
        for one in corridor.crossings
    }
    platoons = []
    for west, east in itertools.pairwise(corridor.crossings):
        travel_s = (east.x_m - west.x_m) / (corridor.speed_kmh / 3.6 * 0.9)
        for source, target, phase in ((west, east, "2"), (east, west, "6")):
            flow = drafts[target.id][1][phase]
            platoons.append(Platoon(source.id, phase, target.id, phase, flow, travel_s))
    return coordinated(choices, platoons)


def _draft(
    corridor: Corridor, crossing: Crossing, net: Any, flows: Mapping[tuple[str, str], float]
) -> tuple[RingPlan, dict[str, float]]:
    """A light's phases, not yet timed, and the flow on each one's busiest lane."""
    connections = [c for e in net.getNode(crossing.id).getIncoming() for c in _connections(e)]
    ways = Counter((c.getFrom().getID(), c.getTo().getID()) for c in connections)
    letters: dict[str, list[str]] = defaultdict(lambda: ["r"] * len(connections))
    loads: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for connection in connections:
        way = connection.getFrom().getID(), connection.getTo().getID()
        signals = _signals(crossing, corridor.arm_of(way[0]), connection.getDirection() == "l")
        for name, letter in signals.items():
            letters[name][connection.getTLLinkIndex()] = letter
        name, letter = next(iter(signals.items()))
        cars = (YIELDING_CARS if letter == "g" else 1.0) / len(signals)
        loads[name][connection.getFromLane().getIndex()] += cars * flows.get(way, 0.0) / ways[way]
    phases = {}
    for name in sorted(letters):
        on_main, is_main = name in "1256", name in "26"
        yellow_s = _YELLOW_AT_KMH_S[corridor.speed_kmh if on_main else crossing.speed_kmh]
        is_through = name in "48" or (name == "3" and crossing.side_lefts == "split")
        least_s = corridor.main_min_green_s if is_main else 7.0 if is_through else 5.0
        is_recalled = is_main or (is_through and crossing.recalls_side)
        phases[name] = RingPhase(
            *("".join(letters[name]), least_s, least_s, yellow_s, corridor.all_red_s),
            recall="min" if is_recalled else "none",
        )
    first, second = ([n if n in phases else MISSING for n in ring] for ring in ("1234", "5678"))
    if second[2:] == [MISSING] * 2:  # SUMO needs a phase of each ring on both sides of a barrier.
        second[2:] = first[2:]
    plan = RingPlan((tuple(first), tuple(second)), phases, main=("2", "6"))
    return plan, {name: max(lanes.values()) for name, lanes in loads.items()}


def _connections(edge: Any) -> Sequence[Any]:
    return [connection for lane in edge.getLanes() for connection in lane.getOutgoing()]


def _signals(crossing: Crossing, arm: str, is_left: bool) -> dict[str, str]:
    """The phases in which a movement goes, its own first, with its letter in each."""
    lefts = crossing.side_lefts if arm in _SPLIT else crossing.main_lefts
    if lefts == "split":
        return {_SPLIT[arm] if len(crossing.side_arms) > 1 else "4": "G"}
    if not is_left:
        return {_THROUGH[arm]: "G"}
    protected = {} if lefts == "permitted" else {_LEFT[arm]: "G"}
    return protected | ({} if lefts == "protected" else {_THROUGH[arm]: "g"})


def _sequences(plan: RingPlan, crossing: Crossing) -> Iterator[RingPlan]:
    """The plan with each order of the main street's left turns that this light may have.

    Only turns that are never permitted may lag: otherwise their drivers would meet a yellow trap.
    """
    yield plan
    if crossing.main_lefts == "protected":
        orders = [(ring, (ring[1], ring[0], *ring[2:])) for ring in plan.rings]
        usable = [one[: 1 if MISSING in one[0][:2] else 2] for one in orders]
        for rings in itertools.islice(itertools.product(*usable), 1, None):
            yield replace(plan, rings=rings)
