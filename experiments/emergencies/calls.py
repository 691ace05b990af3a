"""Seeded random emergency calls for any network."""

import contextlib
import random
from collections.abc import Iterator

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies.vehicles import Call, vehicle_id
from sigma_net.llm.geography.routing import Router
from sigma_net.network.junction import EdgePair
from sigma_net.network.reader import Network
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.xmlfiles import scan_xml

_LIGHTS_WANTED = 3
_SHORTEST_START_M = 15.0
_MARGIN_S = 300.0
_SHORTEST_SPAN_S = 30.0


def draw_calls(scenario: Scenario, network: Network, count: int, seed: int) -> tuple[Call, ...]:
    """Calls spread over the episode, each on the quickest route between two random roads.

    Every route passes three lights or more, or as many as any route in the network does.

    Args:
        scenario: Gives the span of time.
        network: The scenario's network.
        count: How many calls to draw.
        seed: The same seed gives the same calls.
    """
    rng = random.Random(seed)
    router = Router(network.net)
    signalled = {pair for junction in network.junctions for pair in junction.edge_pairs()}
    roads = router.public_roads()
    starts = [e for e in roads if network.net.getEdge(e).getLength() >= _SHORTEST_START_M]
    for lights in range(min(_LIGHTS_WANTED, len(network.junctions)), 0, -1):
        routes = _routes(router, signalled, starts or roads, lights, rng)
        # `routes` is empty or endless.
        drawn = zip(_times_s(scenario, count, rng), routes, strict=False)
        if calls := [Call(vehicle_id(n), route, at_s) for n, (at_s, route) in enumerate(drawn, 1)]:
            return tuple(calls)
    raise SigmaError(f"no route in {scenario.name} takes an emergency vehicle through a light")


def _routes(
    router: Router, signalled: set[EdgePair], starts: list[str], lights: int, rng: random.Random
) -> Iterator[tuple[str, ...]]:
    starts = list(starts)
    while starts:
        start = rng.choice(starts)
        paths = router.public_routes(start)
        passed = {start: 0}
        for path in sorted(paths.values(), key=len)[1:]:
            passed[path[-1]] = passed[path[-2]] + ((path[-2], path[-1]) in signalled)
        if ends := sorted(end for end in passed if passed[end] >= lights):
            yield tuple(paths[rng.choice(ends)])
        else:
            starts.remove(start)


def _times_s(scenario: Scenario, count: int, rng: random.Random) -> list[float]:
    """One in each equal slot, leaving time for traffic to build up and for the last to arrive."""
    end_s = _last_departure_s(scenario) if scenario.end_s is None else scenario.end_s
    begin_s = max(scenario.begin_s, scenario.measured_from_s)
    span_s = end_s - begin_s
    if span_s < _SHORTEST_SPAN_S:
        raise SigmaError(
            f"{scenario.name} is too short to send vehicles: give a --duration of"
            f" {_SHORTEST_SPAN_S:g} s or more"
        )
    margin_s = min(_MARGIN_S, span_s / 4)
    slot_s = (span_s - 2 * margin_s) / count
    return [begin_s + margin_s + slot_s * (n + rng.random() / 2) for n in range(count)]


def _last_departure_s(scenario: Scenario) -> float:
    times_s = [scenario.begin_s]

    def visit(tag: str, attributes: dict[str, str]) -> None:
        names = ("begin", "end") if tag in ("flow", "interval") else ("depart",)
        for name in attributes.keys() & names:
            with contextlib.suppress(ValueError):
                times_s.append(parse_time_s(attributes[name]))

    for file in scenario.route_files or scenario.additional_files:
        scan_xml(file, visit)
    return max(times_s)
