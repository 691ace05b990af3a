"""Bus and tram lines for a random network."""

import random
from collections.abc import Mapping, Sequence

import sumolib

from sigma_net.scenarios.generate.demand import Demand, Route

_HEADWAYS_S = (100.0, 360.0)
_LEAST_STOP_ROAD_M = 70.0
_OWN_ROAD_SHARE = 0.35


def add_lines(
    demand: Demand,
    net: sumolib.net.Net,
    routes: Mapping[str, Sequence[Route]],
    end_s: float,
    rng: random.Random,
) -> set[str]:
    """Add up to three lines, and return the entries that one of them has to itself.

    Args:
        demand: Gets the lines.
        net: The network.
        routes: For each entry, the routes through a light that start there.
        end_s: When the service ends.
        rng: The source of every draw.
    """
    demand.vehicle_type("line-bus", vClass="bus")
    demand.vehicle_type("line-tram", vClass="tram", maxSpeed=16)
    taken: set[str] = set()
    for entry in rng.sample(sorted(routes), min(rng.choice((0, 1, 2, 3)), len(routes))):
        route, kind = rng.choice(routes[entry]), rng.choice(("bus", "bus", "tram"))
        stops: list[dict[str, object]] = [
            {"edge": edge, "endPos": -rng.randint(2, 40), "duration": rng.randint(8, 22)}
            for edge in route[:-1]
            if net.getEdge(edge).getLength() > _LEAST_STOP_ROAD_M and rng.random() < 0.2
        ]
        period_s = round(rng.uniform(*_HEADWAYS_S))
        times = {"begin": rng.randrange(period_s), "end": end_s, "period": period_s}
        demand.line(f"line.{entry}", route, stops, type=f"line-{kind}", departSpeed="max", **times)
        if len(routes) > 2 and not taken and rng.random() < _OWN_ROAD_SHARE:
            taken.add(entry)
    return taken
