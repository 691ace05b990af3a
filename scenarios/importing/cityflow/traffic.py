"""Write a CityFlow flow file as SUMO vehicles, with the same routes and departure times."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Route
from sigma_net.scenarios.importing.cityflow.files import CityFlow, CityVehicle, read_flows
from sigma_net.scenarios.importing.cityflow.network import sumo_id
from sigma_net.scenarios.importing.sheets.clock import MAX_SPAN_S
from sigma_net.scenarios.importing.survey import MAX_VEHICLES
from sigma_net.scenarios.xmlfiles import add_element, write_xml

_LEAST_HEADWAY_S = 1.0  # SUMO's drivers collide if they react faster than it steps.
_HARDEST_BRAKING_M_S2 = 9.0


class ImportedTraffic(NamedTuple):
    """What a flow file became."""

    vehicles: int
    span_s: tuple[float, float]
    notes: list[str]


def write_flows(source: Path, net: Any, path: Path, until_s: float) -> ImportedTraffic:
    """Convert a flow file.

    Args:
        source: CityFlow's `flow.json`.
        net: The `sumolib` network that its road network became.
        path: The route file to write.
        until_s: When a flow with no end stops.
    """
    flows = read_flows(source)
    routes = {named: _route(net, named, source) for named in {tuple(f.route): 0 for f in flows}}
    usable = [(number, flow) for number, flow in enumerate(flows) if routes[tuple(flow.route)]]
    if sum(_count(flow, until_s) for _, flow in usable) > MAX_VEHICLES:
        raise SigmaError(f"{source} passes the limit of {MAX_VEHICLES:,} vehicles")
    departures = sorted(
        (flow.start_time + index * flow.interval, number, index)
        for number, flow in usable
        for index in range(_count(flow, until_s))
    )
    if not departures:
        raise SigmaError(f"{source} has no vehicle that can drive its route")
    if departures[-1][0] > MAX_SPAN_S:
        raise SigmaError(f"{source}: times are seconds, and must be under {MAX_SPAN_S:,}")
    root = Element("routes")
    types = {kind: f"type{i}" for i, kind in enumerate({f.vehicle: 0 for _, f in usable})}
    names = {named: f"r{i}" for i, named in enumerate(routes) if routes[named]}
    for kind, name in types.items():
        add_element(root, "vType", id=name, **_attributes(kind))
    for named, name in names.items():
        add_element(root, "route", id=name, edges=" ".join(routes[named]))
    for depart_s, number, index in departures:
        own = {"type": types[flows[number].vehicle], "route": names[tuple(flows[number].route)]}
        name = f"flow_{number}_{index}"
        add_element(root, "vehicle", id=name, depart=depart_s, **own, **SMOOTH_ENTRY)
    write_xml(path, root)
    span_s = departures[0][0] // 60 * 60, (departures[-1][0] // 60 + 1) * 60
    return ImportedTraffic(len(departures), span_s, _notes(flows, routes, until_s))


def _count(flow: CityFlow, until_s: float) -> int:
    if flow.end_time == flow.start_time:
        return 1
    # Any interval this short is over the limit, or is a lone vehicle.
    interval_s = max(flow.interval, 1e-6)
    if flow.end_time < 0:
        return max(math.ceil((until_s - flow.start_time) / interval_s), 0)
    return max(math.floor((flow.end_time - flow.start_time) / interval_s + 1e-9) + 1, 0)


def _route(net: Any, named: Sequence[str], source: Path) -> Route:
    """CityFlow joins roads that do not touch by the shortest way. Empty if there is none."""
    if unknown := next((name for name in named if not net.hasEdge(sumo_id(name))), None):
        raise SigmaError(f"{source}: a route uses {unknown!r}, which the network does not have")
    edges = [net.getEdge(sumo_id(name)) for name in named]
    route = edges[:1]
    for start, end in pairwise(edges):
        way = (start, end) if end in start.getOutgoing() else net.getShortestPath(start, end)[0]
        if not way:
            return ()
        route += way[1:]
    return tuple(edge.getID() for edge in route)


def _attributes(kind: CityVehicle) -> dict[str, float | None]:
    headway_s, braking = kind.headway_time, kind.usual_neg_acc
    return {
        "length": kind.length,
        "width": kind.width,
        "accel": kind.usual_pos_acc,
        "decel": braking,
        "emergencyDecel": braking and max(braking, _HARDEST_BRAKING_M_S2),
        "minGap": kind.min_gap,
        "maxSpeed": kind.max_speed,
        "tau": None if headway_s is None else max(headway_s, _LEAST_HEADWAY_S),
    }


def _notes(flows: Sequence[CityFlow], routes: dict[Route, Route], until_s: float) -> list[str]:
    notes = [
        "vehicles keep their size, speed, usual acceleration and headway (1 s or more), but drive"
        " as SUMO's do and enter at speed, so delays differ from CityFlow's"
    ]
    found = [(flow, routes[tuple(flow.route)]) for flow in flows]
    if broken := [number for number, (_, route) in enumerate(found) if not route]:
        notes.append(
            f"{len(broken):,} flows are left out, as no road joins up their route;"
            f" the first is number {broken[0]}"
        )
    if joined := sum(len(route) > len(flow.route) for flow, route in found):
        notes.append(f"gaps in the routes of {joined:,} flows are filled by the shortest way")
    if any(flow.end_time < 0 for flow in flows):
        notes.append(f"flows with no end stop at {until_s:g} s (else --duration)")
    return notes
