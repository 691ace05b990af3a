"""Loops and switching rules that make SUMO's `actuated` program work as a roadside controller does.

SUMO's own rule for choosing among phases ends any green at its minimum for one walker, serves a
phase that nobody has called, and is blind to a lane whose movements are not all protected at once.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from sigma_net.agents.stop_lanes import StopLane, main_phases, stop_lanes
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.scenarios.xmlfiles import add_element

_CYCLING_M_S = 5.5
_SHORTEST_M = 2.0  # Vehicles stop a metre before the line, so a shorter view may miss them.


@dataclass(frozen=True)
class Detection:
    """Where the loops lie, and how they are read."""

    gap_s: float
    """A lane stops extending its green once its advance loop has been clear for this long."""
    advance_s: float
    """The advance loop lies this much free driving before the stop line."""
    farthest_m: float = 40.0
    """But no further, or a queue would not start to move over it within a minimum green."""
    advance_length_m: float = 3.0
    """Longer than the space between two queued cars."""
    stop_line_m: float = 8.0
    """The length of the presence loop at the stop line."""
    slow_s: float = 2.0
    """A vehicle that has been on the stop line's loop this long is part of a queue moving off."""
    blocked_s: float = 6.0
    """One that has been on a loop this long is standing."""


class PhaseCalls:
    """One light's loops, and SUMO's conditions over them.

    A waiting lane or walker calls a main phase. The other phases, such as protected turns, are
    called only by a lane whose queue the main phase does not clear.

    Args:
        root: The additional file's outermost element, which gets the loops.
        network: The network.
        junction: The light.
        detection: The loops' places and thresholds.
    """

    def __init__(
        self, root: Element, network: Network, junction: Junction, detection: Detection
    ) -> None:
        self._root, self._network, self._junction = root, network, junction
        self._detection, self._lanes = detection, stop_lanes(junction)
        self._main = main_phases(self._lanes)
        self._conditions: dict[str, str] = {}
        for number, lane in enumerate(self._lanes):
            self._watch(number, lane)

    def add_conditions(self, logic: Element) -> None:
        """Define in the light's `tlLogic` the names that `rule` uses."""
        for name, value in self._conditions.items():
            add_element(logic, "condition", id=name, value=value)

    def rule(self, old: int, new: int) -> tuple[str, str]:
        """When to change from one phase to another: before the longest green, and after it."""
        count = len(self._junction.phases)
        # Whoever would hold up a nearer phase holds up this one too, or the nearer would starve.
        passed = [(old + ahead) % count for ahead in range(1, (new - old) % count + 1)]
        flowing = [
            f"flows{number}"
            for number, lane in enumerate(self._lanes)
            if lane.is_served[old] and any(lane.gains(phase, old) for phase in passed)
        ]
        call, held = f"call{old}to{new}", f"held{old}to{new}"
        self._conditions[call] = _any([*self._lane_calls(old, new), *self._walker_calls(old, new)])
        self._conditions[held] = _any(flowing)
        return f"{call} and !{held}", call

    def _lane_calls(self, old: int, new: int) -> Iterable[str]:
        for number, lane in enumerate(self._lanes):
            if not (lane.is_served[new] and lane.gains(old, new)):
                continue
            if lane.is_like(old, new):
                yield f"blocked{number}"
            elif new in self._main:
                yield f"waits{number}"
            elif any(lane.gains(main, new) for main in self._main if lane.is_like(main, new)):
                yield f"queues{number}"

    def _walker_calls(self, old: int, new: int) -> Iterable[str]:
        phases = self._junction.phases
        for link in sorted({m.link for m in self._junction.movements if m.is_crossing}):
            has_main = any(service_of(phases[main][link]) for main in self._main)
            is_gained = service_of(phases[new][link]) and not service_of(phases[old][link])
            if is_gained and (new in self._main or not has_main):
                yield f"p:{link}"

    def _watch(self, number: int, lane: StopLane) -> None:
        detection, road = self._detection, self._network.net.getLane(lane.id)
        is_cycled = road.getPermissions() <= {"bicycle", "pedestrian"}
        speed_m_s = _CYCLING_M_S if is_cycled else road.getSpeed()
        view = self._network.lanes.upstream(lane.id, detection.farthest_m)
        seen_m = max((start_m for _, start_m, _ in view), default=0.0)
        advance_m = min(detection.advance_s * speed_m_s, detection.farthest_m, seen_m)
        line = self._loops(lane.id, detection.stop_line_m, 0.0)
        advance = self._loops(lane.id, advance_m, advance_m - detection.advance_length_m)
        # A call is remembered: the advance loop was crossed since some signal went red.
        longest_red = {
            tuple(lane.service[:, m] > 0): one.link for m, one in enumerate(lane.movements)
        }
        waits = [f"a:{loop}" for loop in line]
        waits += [f"z:{loop} < r:{link}" for loop in advance for link in longest_red.values()]
        moving = [f"z:{loop} < {detection.gap_s:g}" for loop in advance]
        moving += [f"w:{loop} > {detection.slow_s:g}" for loop in line]
        self._conditions |= {
            f"waits{number}": _any(waits) if seen_m >= _SHORTEST_M else "1",
            f"blocked{number}": _any(f"w:{loop} > {detection.blocked_s:g}" for loop in line),
            f"queues{number}": _any(f"w:{loop} > {detection.blocked_s:g}" for loop in advance),
            f"moves{number}": _any(moving),
            f"flows{number}": f"moves{number} and !blocked{number}",
        }

    def _loops(self, lane: str, from_m: float, to_m: float) -> list[str]:
        """Cover a stretch before the end of `lane`, on whichever lanes lead there."""
        lanes, names = self._network.lanes, []
        for found, start_m, _ in lanes.upstream(lane, from_m):
            begin_m = max(start_m - from_m, 0.0)
            length_m = min(start_m - to_m, lanes.length_m[found]) - begin_m
            if length_m > 0:
                names.append(f"sigma-net.{len(self._root)}")
                place = {"lane": found, "pos": round(begin_m, 2), "length": round(length_m, 2)}
                add_element(
                    self._root, "inductionLoop", id=names[-1], **place, friendlyPos=True, file="NUL"
                )
        return names


def _any(conditions: Iterable[str]) -> str:
    return " or ".join(conditions) or "0"
