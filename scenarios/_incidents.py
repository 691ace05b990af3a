"""Incidents: lanes that are blocked for a time, each by a stopped vehicle at its end.

SUMO's other ways do not serve. Closing a lane ends the run when a route needs it, and a speed limit
near zero hides the delay, since time loss is measured against the limit.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from sigma_net.errors import SigmaError, suggestion
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.scenario import Scenario

_FORM = 'write "TIME SECONDS LANE...", such as "+600 300 main_0"'
_LINE = re.compile(r"(\+?[\d:.,]+)(?: ?s)?[,;]?\s+([^\s,;]+?)(?: ?s)?[,;]?\s+(\S.*)", re.DOTALL)
_LONGEST_S = 7 * 86_400.0
_NAME = "sigma-net-incident"
_BLOCKER_M = 2.0
_BEFORE_END_M = 0.5
_SLACK_S = 1e-6


@dataclass(frozen=True)
class Incident:
    """Nobody can leave these lanes, or any lane of these edges, from `time_s` for `duration_s`."""

    time_s: float
    duration_s: float
    lanes: tuple[str, ...]
    from_begin: bool = False
    """Whether `time_s` counts from the scenario's begin, and not on its clock."""

    def __post_init__(self) -> None:
        if not 0 < self.duration_s <= _LONGEST_S:
            raise SigmaError(
                f"an incident lasts more than 0 s and at most a week, not {self.duration_s:g} s"
            )
        if not 0 <= self.time_s < math.inf or not self.lanes:
            raise SigmaError(f"an incident needs a time of 0 s or more, and a lane: {_FORM}")

    @property
    def end_s(self) -> float:
        """When the lanes open again."""
        return self.time_s + self.duration_s

    def placed(self, scenario: Scenario) -> "Incident":
        """The same on the scenario's clock. One that starts outside the run is refused."""
        time_s = self.time_s + scenario.begin_s * self.from_begin
        if time_s < scenario.begin_s:
            raise SigmaError(
                f"the incident at {time_s:g} s is before {scenario.name} begins, at"
                f" {scenario.begin_s:g} s; put + before a time to count it from the begin"
            )
        if scenario.end_s is not None and time_s >= scenario.end_s:
            raise SigmaError(
                f"the incident at {time_s:g} s is not before the run ends, at {scenario.end_s:g} s"
            )
        return replace(self, time_s=time_s, from_begin=False)

    def lanes_in(self, net: Any) -> list[str]:
        """The ids of the lanes that it blocks in a `sumolib` network. Footways stay open."""
        edges = {edge.getID(): edge.getLanes() for edge in net.getEdges(withInternal=False)}
        known = edges | {lane.getID(): [lane] for lanes in edges.values() for lane in lanes}
        found = []
        for name in self.lanes:
            if name not in known:
                hint = suggestion(name, known)
                raise SigmaError(f"incident: the network has no lane or edge {name!r}{hint}")
            driven = [one for one in known[name] if one.getPermissions() - {"pedestrian"}]
            if not driven:
                raise SigmaError(f"incident: no vehicle may use {name!r}")
            found += [lane.getID() for lane in driven]
        return list(dict.fromkeys(found))

    def note(self) -> str:
        """What a reader of results must know of it, once it has been placed."""
        span = f"from {self.time_s:g} s to {self.end_s:g} s"
        return f"An incident blocks {', '.join(self.lanes)} {span}."


def parse_incident(text: str) -> Incident:
    """Read "TIME SECONDS LANE...". TIME is seconds, H:MM:SS, or +SECONDS after the begin."""
    if not (match := _LINE.fullmatch(text.strip())):
        raise SigmaError(f"cannot read the incident {text.strip()[:60]!r}: {_FORM}")
    time, duration = match[1].rstrip(","), match[2]
    for number in (time, duration):
        if re.fullmatch(r"\+?[1-9]\d{0,2}[.,]\d{3}", number):
            raise SigmaError(f"incident: {number} is ambiguous: write it without a separator")
    try:
        times_s = parse_time_s(time.removeprefix("+")), parse_time_s(duration)
    except ValueError:
        raise SigmaError(
            f"cannot read the times of the incident {text.strip()[:60]!r}: {_FORM}."
            " TIME is seconds (120), H:MM:SS (7:30:00), or +120 for 120 s after the begin"
        ) from None
    lanes = tuple(filter(None, re.split(r"[\s,;]+", match[3])))
    return Incident(*times_s, lanes, from_begin=time.startswith("+"))


def as_incidents(given: str | Incident | Iterable[str | Incident] | None) -> tuple[Incident, ...]:
    """Incidents, from one or several, each an `Incident` or its text."""
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if given is not None and not all(isinstance(item, str | Incident) for item in items):
        raise SigmaError(f"cannot read the incidents {given!r}: for each, {_FORM}")
    return tuple(parse_incident(i) if isinstance(i, str) else i for i in items if i is not None)


class Blockers:
    """Puts a stopped vehicle at the end of each blocked lane, and takes it away afterwards.

    Args:
        sumo: The live simulation.
        scenario: What is being run.
        names: Is kept filled with those vehicles' ids.
    """

    def __init__(self, sumo: Any, scenario: Scenario, names: set[str]) -> None:
        self._sumo, self._scenario, self._names = sumo, scenario, names
        self.incidents: list[Incident] = []
        self.next_event_s = math.inf
        """When `advance` next has something to do."""
        self._spans: list[tuple[float, float, str]] = []
        self._standing: dict[str, str] = {}
        """By lane, the vehicle that blocks it, or that waits for room to."""
        self._made = 0

    @property
    def count(self) -> int:
        """How many such vehicles SUMO has now."""
        return len(self._standing)

    def add(self, incident: Incident, net: Any, time_s: float) -> Incident:
        """Check an incident against the `sumolib` network. It starts at `time_s` at the soonest."""
        placed = incident.placed(self._scenario)
        placed = replace(placed, time_s=max(placed.time_s, time_s))
        self._spans += [(placed.time_s, placed.end_s, lane) for lane in placed.lanes_in(net)]
        self.incidents.append(placed)
        self.next_event_s = min(self.next_event_s, placed.time_s)
        return placed

    def advance(self, time_s: float) -> None:
        """Block and open the lanes that are due."""
        vehicles, now_s = self._sumo.vehicle, time_s + _SLACK_S
        blocked = {lane for start_s, end_s, lane in self._spans if start_s <= now_s < end_s}
        loaded = set(vehicles.getLoadedIDList())  # A `max-depart-delay` may have discarded one.
        for lane, name in list(self._standing.items()):
            if lane not in blocked or name not in loaded:
                self._names.discard(self._standing.pop(lane))
                if name in loaded:
                    if vehicles.isStopped(name):
                        vehicles.resume(name)  # Or SUMO warns of a stop that was cut short.
                    vehicles.remove(name)
        waiting = [lane for lane, name in self._standing.items() if not vehicles.getLaneID(name)]
        for lane in waiting:
            self._make_room(lane)
        for lane in sorted(blocked - self._standing.keys()):
            self._insert(lane)
            waiting.append(lane)
        later_s = [s for span in self._spans for s in span[:2] if s > now_s]
        next_step_s = time_s + self._sumo.simulation.getDeltaT()
        self.next_event_s = next_step_s if waiting else min(later_s, default=math.inf)

    def _insert(self, lane: str) -> None:
        sumo, (edge, _, index) = self._sumo, lane.rpartition("_")
        if _NAME not in sumo.vehicletype.getIDList():
            kinds = sumo.vehicletype
            kinds.copy("DEFAULT_VEHTYPE", _NAME)
            kinds.setVehicleClass(_NAME, "ignoring")
            kinds.setLength(_NAME, _BLOCKER_M)
            kinds.setMinGap(_NAME, 0.0)
            kinds.setColor(_NAME, (255, 96, 0, 255))
            for device in ("tripinfo", "emissions", "vehroute"):  # It is in none of the figures.
                kinds.setParameter(_NAME, f"has.{device}.device", "false")
        self._made += 1
        name = self._standing[lane] = f"{_NAME}-{self._made}"
        self._names.add(name)
        at_m = max(sumo.lane.getLength(lane) - _BEFORE_END_M, 0.1)
        sumo.route.add(name, [edge])
        sumo.vehicle.add(name, name, _NAME, departLane=index, departPos=str(at_m), departSpeed="0")
        sumo.vehicle.setStop(name, edge, at_m, int(index), 2 * _LONGEST_S)

    def _make_room(self, lane: str) -> None:
        """SUMO inserts a vehicle only where those behind can stop. Slow the first who can."""
        vehicles, step_s = self._sumo.vehicle, self._sumo.simulation.getDeltaT()
        rear_m = self._sumo.lane.getLength(lane) - _BEFORE_END_M - _BLOCKER_M
        for name in reversed(self._sumo.lane.getLastStepVehicleIDs(lane)):
            speed, braking = vehicles.getSpeed(name), vehicles.getDecel(name)
            gap_m = rear_m - vehicles.getLanePosition(name) - vehicles.getMinGap(name)
            if gap_m > speed**2 / (2 * braking) + speed * step_s:
                vehicles.slowDown(name, max(speed - braking * step_s, 0.0), 0.0)
                return
