"""The routes that a scenario's vehicles take in its busiest hour."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from sigma_net.errors import SigmaError
from sigma_net.network.junction import EdgePair
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.launch import sumo_options
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.tools import run_tool
from sigma_net.scenarios.xmlfiles import scan_xml

_HOUR_S = 3600.0
_SHORTEST_S = 300.0  # A burst of vehicles is not taken for an hourly rate.
_LONGEST_S = 86_400.0  # For a scenario with no end.
_ROUTES_FILE = "driven.rou.xml"


@dataclass(frozen=True)
class RouteCounts:
    """Routes, as lists of edges."""

    vehicles: Counter[tuple[str, ...]]
    """How many vehicles take each."""
    cars_per_s: dict[tuple[str, ...], float]
    """Each one's flow, in passenger car units."""
    notes: tuple[str, ...] = ()
    """What a reader of the results must know of how they were counted."""

    def turning_flows(self) -> dict[EdgePair, float]:
        """The flow from each edge to each next one, in passenger car units a second."""
        flows: dict[EdgePair, float] = {}
        for route, flow in self.cars_per_s.items():
            for pair in pairwise(route):
                flows[pair] = flows.get(pair, 0.0) + flow
        return flows


def survey_traffic(scenario: Scenario, folder: Path) -> RouteCounts:
    """Run `scenario` once in `folder` with every signal off, and note who drives where.

    SUMO's tools read only single vehicles with whole routes. SUMO itself turns flows, trips,
    distributions and a scale into those, and its queue model does so in a moment.
    """
    options: dict[str, object] = {**sumo_options(scenario, folder, is_scratch=True)}
    options = {name: value for name, value in options.items() if not name.startswith("vehroute")}
    options.setdefault("end", scenario.begin_s + _LONGEST_S)
    options |= {
        **{"seed": 0, "no-warnings": True, "no-step-log": True, "time-to-teleport": 300},
        **{"vehroute-output": _ROUTES_FILE, "human-readable-time": False},
        **{f"vehroute-output.{key}": True for key in ("write-unfinished", "last-route")},
        "vehroute-output.intended-depart": True,
    }
    notes = []
    try:
        run_tool("sumo", options | {"mesosim": True, "tls.all-off": True}, folder)
    except SigmaError:  # The queue model lacks some things, such as saved states of the other.
        # The signals stay on: without them, real drivers on a minor road would hardly get in.
        run_tool("sumo", options, folder)
        notes.append(
            "`optimised-plan` counted traffic under the lights' own programs, because SUMO's"
            " queue model cannot run this scenario. Vehicles that never got in are not counted."
        )
    trips = _read_trips(folder / _ROUTES_FILE, _car_units(scenario))
    return replace(_busiest_hour(trips, scenario.begin_s), notes=tuple(notes))


def _car_units(scenario: Scenario) -> dict[str, float]:
    """What a vehicle of each type counts for, as in SUMO's tlsCycleAdaptation.py."""
    by_class = {"bicycle": 0.2, "moped": 0.5, "motorcycle": 0.5}
    by_class |= dict.fromkeys(("truck", "trailer", "bus", "coach", "tram"), 3.5)
    units = {"DEFAULT_BIKETYPE": by_class["bicycle"]}

    def visit(tag: str, attributes: dict[str, str]) -> None:
        if tag == "vType":
            units[attributes.get("id", "")] = by_class.get(attributes.get("vClass", ""), 1.0)

    for file in input_files(scenario)[1:]:
        with suppress(SigmaError):  # An option may name a file that is not XML.
            scan_xml(file, visit)
    return units


def _read_trips(path: Path, units: dict[str, float]) -> list[tuple[float, float, tuple[str, ...]]]:
    """Each vehicle's departure, car units and route."""
    trips, vehicle = [], dict[str, str]()

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal vehicle
        if tag == "vehicle":
            vehicle = attributes
        elif tag == "route" and vehicle.get("depart", "")[:1].isdigit():
            kind = vehicle.get("type", "").partition("@")[0]
            route = tuple(attributes.get("edges", "").split())
            trips.append((float(vehicle["depart"]), units.get(kind, 1.0), route))

    scan_xml(path, visit)
    return sorted(trips)


def _busiest_hour(trips: list[tuple[float, float, tuple[str, ...]]], begin_s: float) -> RouteCounts:
    traffic = RouteCounts(Counter(), {})
    if not trips:
        return traffic
    departs_s = np.maximum([depart_s for depart_s, _, _ in trips], begin_s)
    ends = np.searchsorted(departs_s, departs_s + _HOUR_S)
    first = int((ends - np.arange(len(trips))).argmax())
    span_s = max(departs_s[ends[first] - 1] - departs_s[first], _SHORTEST_S)
    for _, units, route in trips[first : ends[first]]:
        traffic.vehicles[route] += 1
        traffic.cars_per_s[route] = traffic.cars_per_s.get(route, 0.0) + units / span_s
    return traffic
