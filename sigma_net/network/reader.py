"""A scenario's controllable lights and the roads between them. Needs no simulation."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sigma_net.errors import SigmaError
from sigma_net.network._static import Static
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.lanes import LaneGraph
from sigma_net.network.movements import opposed_links, read_movements
from sigma_net.network.own_intervals import read_own_intervals
from sigma_net.network.phases import sigma_states
from sigma_net.network.programs import Program, green_phases, is_left_hand, read_programs
from sigma_net.network.sections import find_sections, inner_roads
from sigma_net.network.splitting import split_phases
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.scenario import Scenario

PHASE_SOURCES = ("program", "sigma")
_NEIGHBOUR_REACH_M = 1000.0  # Over a longer road a platoon has dispersed.
_MOST_NAMED = 5

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Road:
    """The way from an exit of one light to an approach of the next."""

    source: int
    target: int
    exit: str
    approach: str
    length_m: float
    share: float
    """Estimated part of the exit's traffic that reaches the approach."""


@dataclass(frozen=True, eq=False)
class Network(Static):
    """The junctions that can be controlled, in order of id."""

    net: Any
    """The `sumolib` network, with internal edges."""
    junctions: tuple[Junction, ...]
    skipped: dict[str, str]
    """Lights left to SUMO, with the reason."""
    left_hand: bool

    def junction(self, junction_id: str) -> Junction:
        """The junction with this id."""
        return self.junctions[self.index[junction_id]]

    @cached_property
    def index(self) -> dict[str, int]:
        """Position of each junction, by id."""
        return {junction.id: i for i, junction in enumerate(self.junctions)}

    @cached_property
    def lanes(self) -> LaneGraph:
        """The lanes between the controlled signals."""
        return LaneGraph(self.net, self.index.keys())

    @cached_property
    def roads(self) -> tuple[Road, ...]:
        """The graph of neighbours. A joined light's inner roads lead back to itself."""
        stops = {m.from_lane: i for i, j in enumerate(self.junctions) for m in j.movements}
        found: dict[tuple[int, int, str, str], dict[str, tuple[float, float]]] = defaultdict(dict)
        for source, junction in enumerate(self.junctions):
            for exit_id, start in dict.fromkeys((m.exit, m.to_lane) for m in junction.movements):
                for lane, passed_m, share in self.lanes.downstream(start, _NEIGHBOUR_REACH_M):
                    if lane in stops:
                        ways = found[source, stops[lane], exit_id, self.lanes.edge[lane]]
                        total = share + ways.get(start, (0.0, 0.0))[1]
                        ways[start] = (passed_m + self.lanes.length_m[lane], total)
        return tuple(
            Road(*key, min(m for m, _ in ways.values()), min(1, max(s for _, s in ways.values())))
            for key, ways in found.items()
        )

    def named(self, indices: Sequence[int]) -> str:
        """Some junctions for a sentence, such as "lights A, B and 4 more"."""
        ids = [self.junctions[index].id for index in indices[:_MOST_NAMED]]
        more = f" and {len(indices) - len(ids)} more" * (len(indices) > len(ids))
        return f"light{'s' * (len(indices) > 1)} {', '.join(ids)}{more}"

    def require_junctions(self, name: str) -> None:
        """Refuse a network with nothing to control, saying why."""
        if not self.junctions:
            reasons = "; ".join(sorted(set(self.skipped.values())))
            cause = f"its lights are all left to SUMO ({reasons})" if reasons else "it has no light"
            raise SigmaError(f"{name} has no traffic light to control: {cause}")


def read_network(
    scenario: Scenario, phases: str = "program", lights: Iterable[str] | None = None
) -> Network:
    """Read the scenario's lights, or only those named in `lights`. Recent results are reused."""
    if phases not in PHASE_SOURCES:
        raise SigmaError(f"unknown phases '{phases}': choose from {', '.join(PHASE_SOURCES)}")
    files = Scenario("", scenario.net_file, (), scenario.additional_files, scenario.begin_s)
    try:
        stamps = tuple(p.stat().st_mtime_ns for p in (files.net_file, *files.additional_files))
    except OSError as error:
        raise SigmaError(f"cannot read {error.filename}: {error.strerror}") from error
    return _read(files, stamps, phases, None if lights is None else frozenset(lights))


@lru_cache(maxsize=4)
def _read(
    scenario: Scenario, _stamps: tuple[int, ...], phases: str, lights: frozenset[str] | None
) -> Network:
    programs, left_hand = read_programs(scenario), is_left_hand(scenario.net_file)
    net = read_net_file(scenario.net_file, internal=True)
    signalled: dict[str, list[Any]] = defaultdict(list)
    for edge in net.getEdges():
        for connection in (c for lane in edge.getLanes() for c in lane.getOutgoing()):
            if connection.getTLSID() and connection.getTLLinkIndex() >= 0:
                signalled[connection.getTLSID()].append(connection)
    junctions, skipped = [], {}
    for light in sorted(signalled):
        made = _junction(net, light, signalled[light], programs.get(light), phases, left_hand)
        if isinstance(made, str):
            skipped[light] = made
        elif lights is not None and light not in lights:
            skipped[light] = "not chosen"
        else:
            junctions.append(made)
    _check_chosen(lights or (), [junction.id for junction in junctions], skipped)
    return Network(net, tuple(junctions), skipped, left_hand)


def _junction(
    net: Any,
    light: str,
    connections: Sequence[Any],
    program: Program | None,
    source: str,
    left_hand: bool,
) -> Junction | str:
    """The light as a junction, or the reason for leaving it to SUMO."""
    nodes = list(dict.fromkeys(c.getJunction() for c in connections))
    if rail := next((n.getType() for n in nodes if n.getType().startswith("rail")), None):
        return str(rail).replace("_", " ")
    if program is None or not program.states:
        return "switched off"
    arms, movements, foes, yields = read_movements(net, connections)
    links = {m.link for m in movements}
    if min(map(len, program.states)) <= max(links, default=0):
        raise SigmaError(f"light '{light}' has a phase with fewer than {max(links) + 1} signals")
    roads = inner_roads(net, movements)
    sections = find_sections(movements, roads, program)
    clearing = links - {m.link for m in movements if not m.is_crossing}
    clearing |= {section.link for section in sections}
    inner = {edge.getID() for edges in roads.values() for edge in edges}
    idle = links - {m.link for m in movements if m.approach not in inner}
    never_stopped = {link for link in links if all(service_of(s[link]) for s in program.states)}
    # If the light only ever adds one stream to these, their time alone is its other phase.
    if len(green_phases(program, links, clearing, idle | never_stopped)) > 1:
        idle |= never_stopped
    programs = [
        (one, green_phases(one, links, clearing, idle))
        for one in (program, *program.timetabled)
        if min(map(len, one.states)) > max(links)
    ]
    phases = programs[0][1]
    if len(phases) < 2:
        return "fewer than two green phases"
    if source == "sigma":
        derived = sigma_states(len(arms), movements, foes, yields, left_hand, len(phases[0]))
        if len(nodes) == 1 and len(derived) > 1:
            phases = derived
        else:
            _log.warning("light '%s' does not fit the sigma phases and keeps its own", light)
    x, y = np.mean([node.getCoord() for node in nodes], axis=0)
    parts = split_phases(net, movements, phases)
    junction = Junction(
        *(light, (float(x), float(y)), arms, movements, parts, foes),
        is_split=parts != phases,
        opposed=opposed_links(arms, movements, foes & yields),
        sections=sections,
    )
    return replace(junction, own=read_own_intervals(junction, programs, idle))


def _check_chosen(chosen: Iterable[str], usable: list[str], skipped: dict[str, str]) -> None:
    for light in sorted(set(chosen) - set(usable)):
        if light in skipped:
            raise SigmaError(f"light '{light}' cannot be controlled: {skipped[light]}")
        near = get_close_matches(light, [*usable, *skipped], n=3, cutoff=0.3)
        hint = f"; the nearest are {', '.join(near)}" if near else ""
        raise SigmaError(f"the network has no light '{light}'{hint}")
