"""Draw a random network's demand, and scale it to what its lights can carry."""

import itertools
import math
import random
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass

import sumolib

from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand, Profile, Route, in_platoons
from sigma_net.scenarios.generate.routes import Turns
from sigma_net.scenarios.generate.training.capacity import TurnFlows, light_loads, road_load
from sigma_net.scenarios.generate.training.drivers import Drivers
from sigma_net.scenarios.generate.training.streets import MAIN_ROAD, SIDE_ROAD
from sigma_net.scenarios.generate.training.transit import add_lines

DURATION_S = 900.0

# The busiest light's degree of saturation: light, busy, and near or over capacity.
_LOADS = {(0.25, 0.55): 35, (0.55, 0.9): 45, (0.9, 1.2): 20}
_SHAPES = (
    (1, 1, 1, 1, 1),
    (0.6, 1, 1.5, 1.1, 0.8),
    (0.6, 0.8, 1, 1.2, 1.4),
    (1.4, 1.3, 1, 0.7, 0.6),
)
_ROUTES_PER_ORIGIN = 40
_SCALING_STEPS = 6
_MAX_SIDE_ROAD_PER_HOUR = 70.0
_MAX_STANDING_START_PER_HOUR = 600.0
_MIN_INNER_ORIGIN_M = 40.0


@dataclass
class _Origin:
    edge: sumolib.net.edge.Edge
    routes: Counter[Route]
    per_hour: float
    is_entry: bool


@dataclass(frozen=True)
class _Busyness:
    """A set level of traffic, in place of one that is drawn."""

    load: float
    """The busiest light's degree of saturation."""
    bicycle_share: float
    surge: float
    """The factor on one entry's flow in one fifth of the run, as when a car park empties."""


def draw_demand(
    net: sumolib.net.Net,
    factor: float,
    rng: random.Random,
    has_lines: bool = False,
    drivers: Drivers | None = None,
    busyness: _Busyness | None = None,
) -> Demand:
    """Cars, buses and lorries, and in half of all networks a few emergency vehicles.

    Args:
        net: The network.
        factor: Multiplies the load that is drawn.
        rng: The source of every draw.
        has_lines: Whether there may be bus and tram lines too.
        drivers: How the cars are driven, if not as SUMO does by default.
        busyness: The load, the bicycles and a surge, if they are not left to the usual draws.
    """
    origins, factor = _draw_origins(net, rng), factor * (drivers.capacity if drivers else 1)
    load = rng.uniform(*rng.choices(list(_LOADS), list(_LOADS.values()))[0])
    _scale(net, origins, factor * (busyness.load if busyness else load))
    fleet = _draw_fleet(rng)
    if busyness and busyness.bicycle_share:
        fleet["bicycle"] = {"vClass": "bicycle", "probability": busyness.bicycle_share}
    demand = Demand(drivers.applied(fleet) if drivers else fleet)
    if has_lines:
        signalled = {
            origin.edge.getID(): routes
            for origin in origins
            if origin.is_entry
            and (routes := [one for one in origin.routes.elements() if _lights_on(net, one)])
        }
        taken = add_lines(demand, net, signalled, DURATION_S, rng)
        origins = [origin for origin in origins if origin.edge.getID() not in taken]
    shape, unrest = rng.choice(_SHAPES), rng.choice((0.05, 0.2, 0.4))
    platoon_share, smooth_share = rng.choice((0, 0, 0.7)), rng.choice((0, 0.5, 1))
    surging = rng.choice(origins) if busyness else None
    for origin in origins:
        levels = [level * rng.lognormvariate(-(unrest**2) / 2, unrest) for level in shape]
        if busyness and origin is surging:
            levels[rng.randrange(len(levels) - 1)] *= busyness.surge
        profile = _profile(origin.per_hour, levels)
        if origin.is_entry and origin.edge.getPriority() == MAIN_ROAD:
            profile = _in_platoons(profile, rng) if rng.random() < platoon_share else profile
        entry = _draw_entry(origin, smooth_share, rng)
        demand.traffic(origin.edge.getID(), origin.routes, profile, **entry)
    if rng.random() < 0.5:
        _add_emergencies(demand, net, origins, rng)
    return demand


def _draw_origins(net: sumolib.net.Net, rng: random.Random) -> list[_Origin]:
    skew, through = rng.choice((0.3, 0.6, 1.0)), rng.choice((2, 3, 5, 9))

    def weight(approach: str, exit_: str, direction: str) -> float:
        start, end = net.getEdge(approach), net.getEdge(exit_)
        if direction == "t":
            return 0.04 if start.getTLS() and start.getLaneNumber() > 1 else 0.0
        if end.getPriority() == SIDE_ROAD:
            return 0.12
        straight = through if start.getPriority() == MAIN_ROAD or not start.getTLS() else 1.5
        base = straight if direction == "s" else 1.0
        return base * (1.5 if end.getPriority() == MAIN_ROAD else 1) * rng.lognormvariate(0, skew)

    turns = Turns.of(net, weight)
    entries = turns.entries()
    inner = [
        edge
        for edge, exits in turns.shares.items()
        if exits and edge not in entries and net.getEdge(edge).getLength() >= _MIN_INNER_ORIGIN_M
    ]
    inner = rng.sample(inner, round(len(inner) * rng.choice((0, 0.2, 0.5))))
    origins = []
    for name in (*entries, *inner):
        edge = net.getEdge(name)
        size = {MAIN_ROAD: 2.0, SIDE_ROAD: 0.15}.get(edge.getPriority(), 0.9)
        size = size * math.sqrt(edge.getLaneNumber()) if name in entries else 0.2
        routes = turns.routes(name, _ROUTES_PER_ORIGIN, rng, stop=0.02 if inner else 0)
        origins.append(_Origin(edge, routes, size * rng.lognormvariate(0, 0.5), name in entries))
    return origins


def _scale(net: sumolib.net.Net, origins: list[_Origin], target: float) -> None:
    """Bring the busiest light to `target`, and the others part of the way up to it."""
    for step in range(_SCALING_STEPS):
        flows = _turn_flows(origins)
        loads = light_loads(net, flows)
        highest = max(*loads.values(), road_load(net, flows))
        for origin in origins:
            met = [
                loads[x] for route in origin.routes.elements() for x in _lights_on(net, route)[:2]
            ]
            is_levelling = met and step < _SCALING_STEPS // 2
            origin.per_hour *= target / (statistics.fmean(met) if is_levelling else highest)
            if not origin.is_entry or origin.edge.getPriority() == SIDE_ROAD:
                origin.per_hour = min(origin.per_hour, _MAX_SIDE_ROAD_PER_HOUR)


def _lights_on(net: sumolib.net.Net, route: Route) -> list[str]:
    return [light.getID() for edge in route[:-1] if (light := net.getEdge(edge).getTLS())]


def _turn_flows(origins: list[_Origin]) -> TurnFlows:
    flows = defaultdict[tuple[str, str], float](float)
    for origin in origins:
        for route, count in origin.routes.items():
            for turn in itertools.pairwise(route):
                flows[turn] += origin.per_hour * count / _ROUTES_PER_ORIGIN
    return flows


def _draw_fleet(rng: random.Random) -> dict[str, dict[str, object]]:
    gap_m, heavy = round(rng.uniform(1.5, 2.5), 1), rng.choice((0, 0.02, 0.05, 0.1))
    return {
        "small": {"length": round(rng.uniform(3.8, 4.6), 1), "minGap": gap_m, "probability": 0.4},
        "car": {"length": round(rng.uniform(4.3, 5.4), 1), "minGap": gap_m, "probability": 0.6},
        "lorry": {"vClass": "truck", "probability": heavy * 0.6},
        "bus": {"vClass": "bus", "probability": heavy * 0.4},
    }


def _profile(per_hour: float, levels: list[float]) -> Profile:
    span_s = DURATION_S / len(levels)
    return [(n * span_s, (n + 1) * span_s, per_hour * level) for n, level in enumerate(levels)]


def _in_platoons(profile: Profile, rng: random.Random) -> Profile:
    cycle_s, green_share = rng.choice((90, 60)), rng.uniform(0.45, 0.7)
    return in_platoons(profile, cycle_s, green_share, rng.uniform(0, 1 - green_share))


def _draw_entry(origin: _Origin, smooth_share: float, rng: random.Random) -> dict[str, object]:
    """How vehicles appear: at speed, as SUMO does by default, or from a standstill at the kerb."""
    if not origin.is_entry:
        return {"departPos": "random_free"} if rng.random() < 0.5 else {}
    if rng.random() < smooth_share:
        return dict(SMOOTH_ENTRY)
    if origin.per_hour < _MAX_STANDING_START_PER_HOUR:
        return {"departLane": "first", "departSpeed": 0} if rng.random() < 0.3 else {}
    return {"departLane": "best"}


def _add_emergencies(
    demand: Demand, net: sumolib.net.Net, origins: list[_Origin], rng: random.Random
) -> None:
    signalled = {
        route: count * len(_lights_on(net, route))
        for origin in origins
        for route, count in origin.routes.items()
        if origin.is_entry and _lights_on(net, route)
    }
    routes = Counter(rng.choices(list(signalled), list(signalled.values()), k=_ROUTES_PER_ORIGIN))
    demand.vehicle_type("emergency", vClass="emergency", guiShape="emergency", speedFactor=1.2)
    profile = [(30, DURATION_S - 90, rng.uniform(14, 32))]
    demand.traffic("emergency", routes, profile, type="emergency", **SMOOTH_ENTRY)
