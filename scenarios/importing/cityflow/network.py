"""Build a SUMO network with a CityFlow network's lanes, turns and phases."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.importing.cityflow.files import CityRoad, Intersection, Roadnet
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.xmlfiles import add_element

YELLOW_S = 3.0
_PRECEDENCE = {"go_straight": 0, "turn_left": 1}  # As in CityFlow. Right turns come last.


class _Link(NamedTuple):
    """A connection of two lanes, and the road link whose signal it obeys."""

    lanes: tuple[str, str, int, int]
    road_link: int


def sumo_id(name: str) -> str:
    """`name` without the characters that SUMO forbids in an id."""
    return re.sub(r"""^:|[\s|\\;,'"<>&*!?]""", "_", name)


def build_roadnet(roadnet: Roadnet, path: Path, most_phases: int | None = None) -> Path:
    """Write `roadnet` as the SUMO network `path`, with each light's first `most_phases` greens."""
    roads = {road.id: road for road in roadnet.roads}
    if len(set(map(sumo_id, roads))) < len(roads):
        raise SigmaError("two roads' ids differ only in characters that SUMO forbids")
    plan, lights = Blueprint(), []
    links = {node.id: list(_links(node, roads)) for node in roadnet.intersections}
    for node in roadnet.intersections:
        is_light = bool(links[node.id] and _greens(node))
        lights += [node] * is_light
        plan.node(sumo_id(node.id), node.point.x, node.point.y, is_light)
        for link in links[node.id]:
            plan.connect(*link.lanes)
    linked = {link.lanes[0] for found in links.values() for link in found}
    for road in roadnet.roads:
        _add_road(plan, road)
        if sumo_id(road.id) not in linked:  # Otherwise netconvert would guess its turns.
            add_element(plan.connections, "connection", from_=sumo_id(road.id))
    # Which greens conflict is known only once the junctions have their shapes.
    net = read_net_file(plan.build(path))
    for node in lights:
        _add_program(plan.programs, node, links[node.id], net, most_phases)
    return plan.build(path)


def _add_road(plan: Blueprint, road: CityRoad) -> None:
    ends = sumo_id(road.start_intersection), sumo_id(road.end_intersection)
    shape = " ".join(f"{point.x},{point.y}" for point in road.points) if road.points[1:] else None
    speed_kmh = 3.6 * max(lane.max_speed for lane in road.lanes)
    plan.edge(*ends, len(road.lanes), speed_kmh, id=sumo_id(road.id), shape=shape)
    for index, lane in enumerate(reversed(road.lanes)):  # SUMO counts from the kerb.
        add_element(plan.edges[-1], "lane", index=index, width=lane.width, speed=lane.max_speed)


def _links(node: Intersection, roads: dict[str, CityRoad]) -> Iterator[_Link]:
    seen = set()
    for index, link in enumerate(node.road_links):
        start, end = roads[link.start_road], roads[link.end_road]
        for pair in link.lane_links:
            first = len(start.lanes) - 1 - pair.start_lane_index
            second = len(end.lanes) - 1 - pair.end_lane_index
            if (lanes := (sumo_id(start.id), sumo_id(end.id), first, second)) not in seen:
                seen.add(lanes)
                yield _Link(lanes, index)


def _greens(node: Intersection) -> list[tuple[float, set[int]]]:
    """Each phase's length and road links. There are none if the node has no working light."""
    phases = node.traffic_light.lightphases if node.traffic_light and not node.virtual else []
    found = [(phase.time, set(phase.available_road_links)) for phase in phases if phase.time]
    return found if any(green for _, green in found) else []


def _cycle(node: Intersection) -> tuple[list[tuple[float, set[int]]], float]:
    """The phases of the cycle, and the length of the interval at each change, if it has one.

    A step that serves only what is never stopped is that interval. The published sets list it once,
    as phase 0, but show it at every change.
    """
    steps = _greens(node)
    always = set.intersection(*(green for _, green in steps))
    phases = [step for step in steps if step[1] != always]
    changes_s = [time_s for time_s, green in steps if green == always]
    return (phases, max(changes_s, default=0.0)) if len(phases) > 1 else (steps, 0.0)


def _add_program(
    programs: Element, node: Intersection, links: Sequence[_Link], net: Any, most: int | None
) -> None:
    name, (phases, change_s) = sumo_id(node.id), _cycle(node)
    phases = phases[:most]
    program = add_element(programs, "tlLogic", id=name, type="static", programID=0, offset=0)
    gives_way = _gives_way(node, links, net)
    always = set.intersection(*(green for _, green in phases))
    for (time_s, green), (_, after) in zip(phases, [*phases[1:], phases[0]], strict=True):
        # A turn that is never stopped always gives way, as at a slip road. Otherwise the change
        # interval, when it has the junction to itself, would look like a phase of its own.
        yielding = {
            link
            for link, foes in gives_way.items()
            if foes & green or (foes and link.road_link in always)
        }
        state = [
            "r" if link.road_link not in green else "g" if link in yielding else "G"
            for link in links
        ]
        ending = [
            "y" if link.road_link in green - after else letter
            for link, letter in zip(links, state, strict=True)
        ]
        # CityFlow has no yellow. It takes the start of the change interval, and else of the green.
        yellow_s = min(YELLOW_S, change_s + time_s / 2) if "y" in ending else 0
        red_s = change_s - yellow_s if yellow_s else 0
        cleared = "".join(ending).replace("y", "r")
        steps = (time_s + min(red_s, 0), state), (yellow_s, ending), (red_s, cleared)
        for duration_s, letters in (step for step in steps if step[0] > 0):
            add_element(program, "phase", duration=duration_s, state="".join(letters))
    for index, (start, end, from_lane, to_lane) in enumerate(link.lanes for link in links):
        lanes = {"fromLane": from_lane, "toLane": to_lane}
        add_element(programs, "connection", from_=start, to=end, tl=name, linkIndex=index, **lanes)


def _gives_way(node: Intersection, links: Sequence[_Link], net: Any) -> dict[_Link, set[int]]:
    """For each connection, the road links that cross it and go first."""
    junction = net.getNode(sumo_id(node.id))
    places = {
        (c.getFrom().getID(), c.getTo().getID(), *_lane_numbers(c)): junction.getLinkIndex(c)
        for c in junction.getConnections()
    }

    def rank(link: _Link) -> tuple[int, int]:
        kind = node.road_links[link.road_link].type
        return _PRECEDENCE.get(kind, len(_PRECEDENCE)), link.road_link

    found: dict[_Link, set[int]] = {link: set() for link in links}
    for first, second in combinations(sorted(links, key=rank), 2):
        is_apart = first.lanes[0] != second.lanes[0]
        if is_apart and junction.areFoes(places[first.lanes], places[second.lanes]):
            found[second].add(first.road_link)
    return found


def _lane_numbers(connection: Any) -> tuple[int, int]:
    return connection.getFromLane().getIndex(), connection.getToLane().getIndex()
