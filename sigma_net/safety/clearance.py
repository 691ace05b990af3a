"""The one rule for when a new green must wait: somebody in its way is still in the junction.

A green waits, within a bound, for a slow vehicle with any part of its body on a conflicting path,
and for a walker on a conflicting crossing. Past the bound it starts, since a jam that only the
next phase can clear must not stop the light. A turn is never protected over a walker: it gives
way until the crossing is empty.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from sigma_net.network.junction import PROTECTED, RED, Junction, service_of
from sigma_net.safety.intervals import LightIntervals, kept_with_light
from sigma_net.timing import EPSILON_S

_LEAVING_M_S = 2.0  # A vehicle this fast is gone before the next stream can reach it.


@dataclass(frozen=True)
class Conflict:
    """A place that should be empty before some links get more right of way."""

    links: frozenset[int]
    """The links that wait for it."""
    limit_s: float
    """The longest that they wait."""

    def stands(self, sumo: Any, waited_s: float) -> bool:
        """Whether somebody is in the way, after the links have waited this long."""
        raise NotImplementedError


@dataclass(frozen=True)
class PathConflict(Conflict):
    """A way through the junction, or a one-way section."""

    lanes: tuple[str, ...]
    exit_lane: str | None
    leaving_m_s: float

    def stands(self, sumo: Any, waited_s: float) -> bool:
        # A lane lists the vehicles whose front is on it. Only its occupancy counts their bodies.
        if waited_s >= self.limit_s - EPSILON_S:
            return False
        if not any(map(sumo.lane.getLastStepOccupancy, self.lanes)):
            return False
        inside = [name for lane in self.lanes for name in sumo.lane.getLastStepVehicleIDs(lane)]
        for last in sumo.lane.getLastStepVehicleIDs(self.exit_lane)[:1] if self.exit_lane else ():
            if sumo.vehicle.getLanePosition(last) < sumo.vehicle.getLength(last):
                inside.append(last)
        return min(map(sumo.vehicle.getSpeed, inside), default=0.0) < self.leaving_m_s


@dataclass(frozen=True)
class CrossingConflict(Conflict):
    """A crossing whose walk signal has ended."""

    edge: str

    def stands(self, sumo: Any, waited_s: float) -> bool:
        return bool(sumo.edge.getLastStepPersonIDs(self.edge))


@kept_with_light
def conflicts_of(light: LightIntervals, cleared: str, after: str) -> tuple[Conflict, ...]:
    """The places to look at when a light goes from `cleared`, the end of a change, to `after`."""
    junction = light.junction
    gaining = {n for n in junction.links if service_of(after[n]) > service_of(cleared[n])}
    starting = {link for link in gaining if service_of(cleared[link]) == RED}
    leaving_m_s = math.inf if light.tangles else _LEAVING_M_S
    conflicts: list[Conflict] = []
    for movement, foes in zip(junction.movements, junction.movement_foe_links, strict=True):
        if service_of(after[movement.link]):
            continue
        if movement.is_crossing and (links := foes & gaining):
            limit_s = light.walker_wait_s(movement.link, movement.length_m)
            conflicts.append(CrossingConflict(links, limit_s, movement.to_lane.rpartition("_")[0]))
        elif not movement.is_crossing and movement.inside and (links := foes & starting):
            way = movement.inside, movement.to_lane
            conflicts.append(PathConflict(links, light.straggler_s, *way, leaving_m_s))
    # On a split light's inner road, a vehicle from one approach and the next one from another can
    # end up side by side, each in the other's lane, with no room to change.
    inner = {m.approach for m in junction.movements if junction.is_split}
    feeders = [m for m in junction.movements if m.exit in inner and not m.is_crossing]
    for movement in (m for m in feeders if not service_of(after[m.link])):
        others = {
            m.link for m in feeders if m.exit == movement.exit and m.approach != movement.approach
        }
        if links := frozenset(others & starting):
            lanes = (*movement.inside, movement.to_lane)
            conflicts.append(PathConflict(links, light.straggler_s, lanes, None, math.inf))
    for section in junction.sections:
        if links := section.facing & starting:
            conflicts.append(PathConflict(links, light.straggler_s, section.lanes, None, math.inf))
    return tuple(conflicts)


def _has_turners(sumo: Any, junction: Junction) -> bool:
    """Whether a vehicle is on a path that has a place inside the junction to give way on."""
    lanes = (lane for m in junction.movements if len(m.inside) > 1 for lane in m.inside)
    return any(map(sumo.lane.getLastStepVehicleNumber, lanes))


def _until_gone(conflicts: Iterable[Conflict], patience_s: float) -> list[Conflict]:
    """The conflicts for a green that has had to wait, and may wait `patience_s` past their limits.

    A path with no place to give way on should never hold a slow vehicle. One that is there with
    turners is caught among them, and moves in fits and starts. If new traffic enters round it,
    they can block each other for good. So it counts until it has left, however fast it is just now.
    """
    return [
        replace(one, limit_s=one.limit_s + patience_s, leaving_m_s=math.inf)
        if isinstance(one, PathConflict) and len(one.lanes) == 1 and one.exit_lane
        else one
        for one in conflicts
    ]


def clear_part(
    sumo: Any, conflicts: Iterable[Conflict], shown: str, after: str, waited_s: float
) -> tuple[str, bool]:
    """As much of a new phase as may be shown now, and whether that leaves no green waiting.

    Args:
        sumo: The live simulation.
        conflicts: The result of `conflicts_of`.
        shown: The present state. What it has been given is not taken back.
        after: The new phase.
        waited_s: The time since the change's yellow and all-red ended.
    """
    letters, is_open = list(after), True
    for conflict in conflicts:
        if not conflict.stands(sumo, waited_s):
            continue
        if not (waiting := [link for link in conflict.links if shown[link] != after[link]]):
            continue
        is_held = waited_s < conflict.limit_s - EPSILON_S
        is_open &= not is_held
        for link in waiting:
            if is_held:
                letters[link] = shown[link]
            elif service_of(letters[link]) == PROTECTED:
                letters[link] = "g"
    return "".join(letters), is_open
