"""Follow vehicles over the stop lines, to learn how long each waited at each light.

Vehicles are looked at once a decision. Their routes tell which lines they crossed in between.
"""

from typing import Any, NamedTuple

import numpy as np

from sigma_net.arrays import Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.metrics.approaches import approaches_of
from sigma_net.metrics.journeys import TOP_SPEED_M_S, Journeys
from sigma_net.network.topology import Topology
from sigma_net.sensing.getters import direct
from sigma_net.sensing.readings import Vehicles

_STOPS_LOOKED_BACK = 8  # More than a bus makes on one approach.
_MEMORY_S = 100.0  # SUMO's accumulated waiting time forgets what is older.
_TOP_ACCELERATION_M_S2 = 4.0
_STEADY = 0.8  # A vehicle that keeps this part of its speed between two looks has not halted.
_WAIT = np.dtype(
    [
        ("has_halted", bool),
        ("halted_at_s", float),
        ("dwelt_s", float),  # At its own stops since then, which no light is to blame for.
        ("waited_s", float),  # SUMO's accumulated waiting time, which shows halts between looks.
        ("asked_s", float),
    ],
    align=True,
)


class LineCrossing(NamedTuple):
    """One vehicle at one stop line."""

    approach: str
    time_s: float
    """When it crossed, or the time now if it has not."""
    wait_s: float
    """Since its first halt on the approach, less the time at its own stops."""
    is_emergency: bool
    crossed: bool = True


Passage = LineCrossing  # Its name in the first release.


class PassageLog:
    """Call `observe` at each decision."""

    def __init__(self, sumo: Any, topology: Topology, time_s: float) -> None:
        self.journeys = Journeys(sumo, topology, time_s)
        self._vehicle, self._waited_s = sumo.vehicle, direct(sumo.vehicle.getAccumulatedWaitingTime)
        self._approaches = [approach.edge for approach in approaches_of(topology)]
        self._waits: Records = np.zeros(0, _WAIT)
        self._crossed: list[Floats] = []

    def observe(self, time_s: float, vehicles: Vehicles) -> None:
        """Take note of where every vehicle is at `time_s`."""
        journeys = self.journeys
        journeys.observe(time_s, vehicles)
        self._waits = waits = grown(self._waits, len(journeys.table))
        table, present, elapsed_s = journeys.table, journeys.present, journeys.elapsed_s
        unsure, stopping = _to_ask(waits, table, present, elapsed_s)
        for row in stopping.tolist():
            waits[row]["dwelt_s"] = self._dwell_s(journeys.names[row], waits[row]["halted_at_s"])
        totals_s = journeys.ask(self._waited_s, unsure)
        crossed = _follow(
            *(waits, table, journeys.routes.steps, present, journeys.gone),
            *(unsure, totals_s, float(time_s), float(elapsed_s), TOP_SPEED_M_S),
        )
        if len(crossed):
            self._crossed.append(crossed)

    def passages(self) -> list[LineCrossing]:
        """Every crossing so far, then the vehicles that have halted and not yet crossed."""
        return [
            LineCrossing(self._approaches[int(line)], time_s, wait_s, urgent > 0, crossed > 0)
            for line, time_s, wait_s, urgent, crossed in self.table().tolist()
        ]

    def table(self) -> Floats:
        """[passage, field]: the same as numbers, with the index of each approach."""
        journeys, time_s = self.journeys, self.journeys.time_s
        rows = journeys.present[self._waits["has_halted"][journeys.present]]
        halted, waits, steps = journeys.table[rows], self._waits[rows], journeys.routes.steps
        line = steps["line_in_sight"][halted["route"] + halted["index"]]
        wait_s = np.maximum(time_s - waits["halted_at_s"] - waits["dwelt_s"], 0.0)
        approach, zeros = steps["approach"][halted["route"] + line], np.zeros(len(rows))
        queued = np.column_stack([approach, zeros + time_s, wait_s, halted["is_emergency"], zeros])
        return np.concatenate([*self._crossed, queued[line >= 0]])

    def _dwell_s(self, name: str, since_s: float) -> float:
        """Time at stops from `since_s` until now. A negative limit asks SUMO for past stops."""
        stops = (
            *self._vehicle.getStops(name, -_STOPS_LOOKED_BACK),
            *self._vehicle.getStops(name, 1),
        )
        spans = {
            (max(stop.arrival, since_s), stop.depart if stop.depart >= 0 else self.journeys.time_s)
            for stop in stops
            if stop.arrival >= 0
        }
        return sum(max(end_s - start_s, 0.0) for start_s, end_s in spans)


@compiled
def _to_ask(waits: Records, table: Records, present: Ints, elapsed_s: float) -> tuple[Ints, Ints]:
    """The rows that may have halted unseen, and those that halted and may have been at a stop."""
    is_unsure, is_stopping = np.zeros(len(present), np.bool_), np.zeros(len(present), np.bool_)
    for n in range(len(present)):
        one, wait = table[present[n]], waits[present[n]]
        if one.looks == 1:
            wait.has_halted, wait.dwelt_s, wait.waited_s = False, 0.0, 0.0
        elif one.speed_m_s == 0 and one.waiting_s == 0:
            one.has_stops = True  # Only at a stop does it stand without waiting.
        if wait.has_halted:
            is_unsure[n], is_stopping[n] = one.index > one.was_index, one.has_stops
            continue
        steady_m = _STEADY * elapsed_s * max(one.speed_m_s, one.was_speed_m_s)
        is_slow = one.speed_m_s < _TOP_ACCELERATION_M_S2 * elapsed_s
        is_unsteady = is_slow and one.along_m - one.was_along_m <= steady_m
        is_unsure[n] = is_unsteady or one.waiting_s > 0 or one.was_waiting_s > 0
    return present[is_unsure], present[is_stopping]


@compiled
def _follow(
    waits: Records,
    table: Records,
    steps: Records,
    present: Ints,
    gone: Ints,
    asked: Ints,
    totals_s: Floats,
    time_s: float,
    elapsed_s: float,
    top_speed_m_s: float,
) -> Floats:
    """The crossings since the last look, as rows of `PassageLog.table`."""
    found, midway_s = [(0.0, 0.0, 0.0, 0.0, 0.0)], time_s - elapsed_s / 2

    def halt(row: int, index: int, is_inside: bool, at_s: float) -> None:
        if not is_inside and steps[table[row].route + index].line_in_sight >= 0:
            waits[row].has_halted, waits[row].halted_at_s = True, at_s

    def cross(row: int, approach: int, at_s: float) -> None:
        wait = waits[row]
        wait_s = max(at_s - wait.halted_at_s - wait.dwelt_s, 0.0) if wait.has_halted else 0.0
        found.append((approach * 1.0, at_s, wait_s, table[row].is_emergency * 1.0, 1.0))
        wait.has_halted, wait.dwelt_s = False, 0.0

    def crossing_time_s(row: int, line_m: float) -> float:
        """Taking the acceleration as constant."""
        one = table[row]
        before_m, past_m = max(line_m - one.was_along_m, 0.0), one.along_m - line_m
        part = before_m / max(before_m + past_m, 0.1)
        at_line_m_s = np.sqrt((1 - part) * one.was_speed_m_s**2 + part * one.speed_m_s**2)
        mean_m_s = (at_line_m_s + one.speed_m_s) / 2
        if one.waiting_s > 0 or mean_m_s == 0:
            return time_s - (elapsed_s + min(one.waiting_s, elapsed_s)) / 2
        return time_s - min(past_m / mean_m_s, elapsed_s)

    for n in range(len(asked)):
        one, wait = table[asked[n]], waits[asked[n]]
        added_s = totals_s[n] - (wait.waited_s if time_s - wait.asked_s < _MEMORY_S else 0.0)
        if not wait.has_halted and added_s > one.waiting_s:
            unseen_s = min((elapsed_s + added_s + one.waiting_s) / 2, elapsed_s)
            halt(asked[n], one.was_index, one.was_inside, time_s - unseen_s)
        wait.waited_s, wait.asked_s = totals_s[n], time_s
    for row in present:
        one = table[row]
        for step in steps[one.route + one.was_index : one.route + one.index]:
            if step.approach >= 0:
                at_s = crossing_time_s(row, step.end_m) if waits[row].has_halted else midway_s
                cross(row, step.approach, at_s)
        if one.waiting_s > 0 and not waits[row].has_halted:
            halt(row, one.index, one.is_inside, time_s - one.waiting_s)
    for row in gone:  # It arrived or was teleported, having crossed the lines within its reach.
        one = table[row]
        for step in steps[one.route + one.index : one.route + one.steps]:
            if step.end_m > one.along_m + top_speed_m_s * elapsed_s and not waits[row].has_halted:
                break
            if step.approach >= 0:
                cross(row, step.approach, midway_s)
    return np.array(found)[1:]
