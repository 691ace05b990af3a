"""Seeded random emergency calls for any network."""

import contextlib
import random
from collections.abc import Iterator

import networkx as nx

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies.vehicles import Call, vehicle_id
from sigma_net.network.reader import Network
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.bearings import turn_between
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.xmlfiles import scan_xml

_LIGHTS_WANTED = 3
_SHORTEST_START_M = 15.0
_TURN_S = 4.0
_MARGIN_S = 300.0
_SHORTEST_SPAN_S = 30.0


def draw_calls(scenario: Scenario, network: Network, count: int, seed: int) -> tuple[Call, ...]:
    """Calls spread over the episode, each on the quickest route between two random roads.

    Every route passes three lights or more, or as many as any route in the network does.
    """
    rng = random.Random(seed)
    graph = _turn_graph(network)
    starts = [e for e in graph if network.net.getEdge(e).getLength() >= _SHORTEST_START_M]
    for lights in range(min(_LIGHTS_WANTED, len(network.junctions)), 0, -1):
        routes = _routes(graph, starts or list(graph), lights, rng)
        # `routes` is empty or endless.
        drawn = zip(_times_s(scenario, count, rng), routes, strict=False)
        if calls := [Call(vehicle_id(n), route, at_s) for n, (at_s, route) in enumerate(drawn, 1)]:
            return tuple(calls)
    raise SigmaError(f"no route in {scenario.name} takes an emergency vehicle through a light")


def _turn_graph(network: Network) -> "nx.DiGraph[str]":
    """Roads open to all traffic, joined by every legal turn but a U-turn."""
    signalled = {pair for junction in network.junctions for pair in junction.edge_pairs()}
    graph: nx.DiGraph[str] = nx.DiGraph()
    for edge in network.net.getEdges(withInternal=False):
        for onward in edge.getAllowedOutgoing("emergency"):
            if onward.getFunction() or not (
                edge.allows("passenger") and onward.allows("passenger")
            ):
                continue
            if (turn := turn_between(edge, onward)) != "u-turn":
                pair = (edge.getID(), onward.getID())
                time_s = onward.getLength() / max(onward.getSpeed(), 0.1) + _TURN_S * (
                    turn != "straight"
                )
                graph.add_edge(*pair, weight=time_s, lights=int(pair in signalled))
    return graph


def _routes(
    graph: "nx.DiGraph[str]", starts: list[str], lights: int, rng: random.Random
) -> Iterator[tuple[str, ...]]:
    starts = list(starts)
    while starts:
        start = rng.choice(starts)
        paths = nx.single_source_dijkstra_path(graph, start)
        passed = {start: 0}
        for path in sorted(paths.values(), key=len)[1:]:
            passed[path[-1]] = passed[path[-2]] + graph.edges[path[-2], path[-1]]["lights"]
        if ends := sorted(end for end in passed if passed[end] >= lights):
            yield tuple(paths[rng.choice(ends)])
        else:
            starts.remove(start)


def _times_s(scenario: Scenario, count: int, rng: random.Random) -> list[float]:
    """One in each equal slot, leaving time for traffic to build up and for the last to arrive."""
    end_s = _last_departure_s(scenario) if scenario.end_s is None else scenario.end_s
    span_s = end_s - scenario.begin_s
    if span_s < _SHORTEST_SPAN_S:
        raise SigmaError(
            f"{scenario.name} is too short to send vehicles: give a --duration of"
            f" {_SHORTEST_SPAN_S:g} s or more"
        )
    margin_s = min(_MARGIN_S, span_s / 4)
    slot_s = (span_s - 2 * margin_s) / count
    return [scenario.begin_s + margin_s + slot_s * (n + rng.random() / 2) for n in range(count)]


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
