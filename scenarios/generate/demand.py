"""Write demand as Poisson flows, so that SUMO's seed draws the traffic."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios.xmlfiles import add_element, write_xml

Route = tuple[str, ...]
"""Edge ids in the order driven."""

Profile = Sequence[tuple[float, float, float]]
"""Spans of (begin_s, end_s, arrivals an hour)."""

MAX_DEMAND_FACTOR = 10.0
FLEET = "traffic"
SMOOTH_ENTRY: Mapping[str, object] = {"departLane": "best", "departSpeed": "max"}


def demand_factor(arguments: Sequence[str]) -> float:
    """The factor on a built-in's usual demand, from what follows the last colon of its name."""
    text = ":".join(arguments) if arguments else "1"
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", text) or not 0 < float(text) <= MAX_DEMAND_FACTOR:
        raise SigmaError(
            f"the demand factor must be above 0 and at most {MAX_DEMAND_FACTOR:g}, not {text!r}"
        )
    return float(text)


def in_platoons(profile: Profile, cycle_s: int, green_share: float, offset_share: float) -> Profile:
    """The same traffic, as a light beyond the fringe would release it. Spans are whole cycles.

    Args:
        profile: The steady flow.
        cycle_s: That light's cycle.
        green_share: The part of it that is green.
        offset_share: The part of it that passes before the green.
    """
    pulses = []
    for begin_s, end_s, per_hour in profile:
        for cycle_begin_s in range(round(begin_s), round(end_s), cycle_s):
            start_s = round(cycle_begin_s + offset_share * cycle_s)
            pulses.append((start_s, start_s + round(green_share * cycle_s), per_hour / green_share))
    return pulses


class Demand:
    """A route file in the making. `fleet` maps each vehicle type's id to its vType attributes."""

    def __init__(self, fleet: Mapping[str, Mapping[str, object]] | None = None) -> None:
        self._definitions = Element("routes")
        self._flows = Element("routes")
        mix = add_element(self._definitions, "vTypeDistribution", id=FLEET)
        for name, attributes in (fleet or {"car": {}}).items():
            add_element(mix, "vType", id=name, **attributes)

    def vehicle_type(self, name: str, **attributes: object) -> None:
        """Define a type outside the ordinary fleet."""
        add_element(self._definitions, "vType", id=name, **attributes)

    def traffic(
        self, name: str, routes: Mapping[Route, float], profile: Profile, **attributes: object
    ) -> None:
        """Add vehicles that each take one of `routes`, chosen by its weight."""
        choice = add_element(self._definitions, "routeDistribution", id=name)
        for index, (route, weight) in enumerate(routes.items()):
            edges = " ".join(route)
            add_element(choice, "route", id=f"{name}.r{index}", edges=edges, probability=weight)
        self._add_flows("flow", name, profile, {"type": FLEET, "route": name, **attributes})

    def line(
        self, name: str, route: Route, stops: Sequence[Mapping[str, object]], **attributes: object
    ) -> None:
        """Add a service along `route` that halts at `stops`. `attributes` are its flow's."""
        flow = add_element(self._flows, "flow", id=name, **attributes)
        add_element(flow, "route", edges=" ".join(route))
        for stop in stops:
            add_element(flow, "stop", **stop)

    def walkers(self, name: str, start: str, end: str, profile: Profile, **more: object) -> None:
        """Add people who walk from one edge to another. `more` are the walk's attributes."""
        positions = {"departPos": more.pop("departPos", None)}
        for flow in self._add_flows("personFlow", name, profile, positions):
            add_element(flow, "walk", from_=start, to=end, **more)

    def write(self, path: Path, with_fleet: bool = True) -> Path:
        """Write the route file, sorted by time as SUMO requires, and return `path`.

        A file of walkers goes without `with_fleet`, since SUMO lets only one file define it.
        """
        root = Element("routes")
        root.extend(self._definitions if with_fleet else ())
        root.extend(sorted(self._flows, key=lambda flow: float(flow.attrib["begin"])))
        return write_xml(path, root)

    def _add_flows(
        self, tag: str, name: str, profile: Profile, attributes: Mapping[str, object]
    ) -> list[Element]:
        return [
            add_element(
                self._flows,
                tag,
                id=f"{name}.{index}",
                begin=begin_s,
                end=end_s,
                period=f"exp({per_hour / 3600:.7f})",
                **attributes,
            )
            for index, (begin_s, end_s, per_hour) in enumerate(profile)
            if per_hour >= 0.01
        ]
