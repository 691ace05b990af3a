"""The time that each vehicle loses at each junction: SUMO's `timeLoss`, read on the way in and out.

The way in is `REACH_M` before the line, or further back behind a long queue. The way out is just
past the junction. So slowing down, moving up and getting back to speed all count.
"""

from itertools import compress
from typing import Any

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.metrics.journeys import TOP_SPEED_M_S, Journeys
from sigma_net.metrics.queues import QueueSurvey
from sigma_net.metrics.trips import Trip, Trips
from sigma_net.network.topology import REACH_M
from sigma_net.sensing.getters import direct

_BRAKING_M = 100.0  # Behind the back of a queue, drivers slow down over this much road.
_BRAKING_S = 2.0  # And lose about this much before they stand.
_SPEEDING_UP_M = 30.0  # This far past a junction, a vehicle that stood at its line is up to speed.
_VISIT = np.dtype(
    [
        *(("approach", float), ("turn", float), ("lane", float)),
        ("arrival_s", float),  # When it would have reached the line undelayed.
        ("crossed_s", float),  # NaN if it has not.
        ("delay_s", float),
        ("row", float),  # Of the journeys, if the trip file has to complete `delay_s`; else -1.
    ]
)
"""One vehicle at one junction."""
_FIELDS = len(_VISIT.names or ())
_ACCOUNT = np.dtype(
    [
        ("line", int),  # The one that it is being timed at, or else the next.
        ("is_open", bool),
        ("base_s", float),  # Its `timeLoss` on the way in.
        *(("arrival_s", float), ("crossed_s", float), ("lane", int)),
    ],
    align=True,
)


class DelaySurvey:
    """Call `observe` after each look of `journeys` and of `queues`."""

    def __init__(self, sumo: Any, journeys: Journeys, queues: QueueSurvey) -> None:
        self._vehicle, self._journeys, self._queues = sumo.vehicle, journeys, queues
        self._loss_s = direct(sumo.vehicle.getTimeLoss)
        self._accounts: Records = np.zeros(0, _ACCOUNT)
        self._visits: list[Floats] = [np.zeros((0, _FIELDS))]
        self._leavers: list[str] = []

    def observe(self) -> None:
        """Read the time loss of each vehicle that has come to a junction or got clear of one."""
        journeys = self._journeys
        self._accounts = grown(self._accounts, len(journeys.table))
        due, is_near = _due(*self._state(), self._queues.back_m, journeys.present, REACH_M)
        if len(due) or len(journeys.gone):
            self._settle(due, is_near, journeys.gone, is_end=False)

    def finish(self) -> None:
        """Count those that are still at a junction or waiting to enter, while SUMO can be asked."""
        journeys, places = self._journeys, self._queues.places
        due = journeys.present[self._accounts["is_open"][journeys.present]]
        self._settle(due, np.zeros(len(due), bool), due[:0], is_end=True)
        rows = journeys.outside[places["has_joined"][journeys.outside]]
        lines = journeys.routes.steps[journeys.table["route"][rows] + places["line"][rows]]
        held_s, unknown = journeys.ask(self._vehicle.getDepartDelay, rows), np.full(len(rows), -1)
        fields = lines["approach"], lines["turn"], unknown, *[unknown * np.nan] * 2, held_s, unknown
        self._visits.append(np.column_stack(fields))

    def visits(self, trips: Trips, net: Any) -> Records:
        """Every visit, once `finish` has been called and SUMO has closed.

        Args:
            trips: All the trips, which tell what happened after a vehicle's last look.
            net: The `sumolib` network.
        """
        seen, paths = self._journeys.ever_seen, dict[tuple[str, str], tuple[str, ...]]()
        unseen = [trip for trip in trips.vehicles if trip.arrived and trip.id not in seen]
        brief = [visit for trip in unseen for visit in self._unseen_visits(trip, net, paths)]
        table = np.concatenate([*self._visits, np.array(brief, float).reshape(-1, _FIELDS)])
        visits, losses_s = table.view(_VISIT)[:, 0], {t.id: t.time_loss_s for t in trips.vehicles}
        left = visits[visits["row"] >= 0]
        delay_s = left["delay_s"] + [losses_s.get(name, np.inf) for name in self._leavers]
        # One that was teleported went on to lose time elsewhere.
        most_s = np.maximum(left["crossed_s"] - left["arrival_s"], 0) + self._journeys.elapsed_s
        visits["delay_s"][visits["row"] >= 0] = np.clip(delay_s, 0, most_s + _BRAKING_S)
        return visits

    def _state(self) -> tuple[Any, ...]:
        journeys = self._journeys
        tables = self._accounts, journeys.table, journeys.routes.steps, self._queues.places
        return *tables, float(journeys.time_s), float(journeys.elapsed_s)

    def _settle(self, due: Ints, is_near: Bools, gone: Ints, is_end: bool) -> None:
        journeys = self._journeys
        losses_s = journeys.ask(self._loss_s, due)
        limits = journeys.streets.limit_m_s, TOP_SPEED_M_S
        visits = _settle(*self._state(), due, is_near, losses_s, gone, is_end, *limits)
        if len(visits):
            self._visits.append(visits)
        if len(visits) and len(gone):
            self._leavers += [journeys.names[int(n)] for n in visits[:, -1].tolist() if n >= 0]

    def _unseen_visits(
        self, trip: Trip, net: Any, paths: dict[tuple[str, str], tuple[str, ...]]
    ) -> list[tuple[float, ...]]:
        """A trip that began and ended between two looks is too short to have a choice of ways."""
        if not all(map(net.hasEdge, trip.ends)):  # It was teleported on or off the road.
            return []
        if trip.ends not in paths:
            edges, _ = net.getShortestPath(*map(net.getEdge, trip.ends))
            paths[trip.ends] = tuple(edge.getID() for edge in edges or ()) or trip.ends[:1]
        routes, route = self._journeys.routes, paths[trip.ends]
        first = routes.first_step(route)
        steps = routes.steps[first : first + len(route)]
        lines = compress(steps, steps["next_entry"] == np.arange(len(route)))
        visits: list[tuple[float, ...]] = []
        for line in lines:
            at_s = trip.due_s + min(line["end_s"], trip.duration_s)
            delay_s = 0.0 if visits else trip.delay_s
            visits.append((line["approach"], line["turn"], -1, at_s, at_s + delay_s, delay_s, -1))
        return [visit for visit in visits if visit[0] >= 0]


@compiled
def _due(
    accounts: Records,
    table: Records,
    steps: Records,
    places: Records,
    time_s: float,
    elapsed_s: float,
    back_m: Floats,
    present: Ints,
    reach_m: float,
) -> tuple[Ints, Bools]:
    """The rows whose time loss is to be read, and whether each is on the approach to a light."""
    is_due, is_near = np.zeros(len(present), np.bool_), np.zeros(len(present), np.bool_)
    for n in range(len(present)):
        one, account, place = table[present[n]], accounts[present[n]], places[present[n]]
        if one.looks == 1:
            account.is_open = False
        if place.line >= 0:
            line = steps[one.route + place.line]
            queue_m = back_m[line.approach] if line.approach >= 0 else 0.0
            away_m = line.end_m - one.along_m - one.speed_m_s * elapsed_s / 2
            is_near[n] = away_m <= max(reach_m, queue_m + _BRAKING_M)
        is_ahead = account.is_open and np.isnan(account.crossed_s)
        if is_ahead or not account.is_open:  # A new route may lead to another line.
            line_before = steps[one.route + one.was_index].next_entry
            account.is_open = is_ahead and line_before == account.line
            account.line = line_before
        if not account.is_open:
            is_due[n] = is_near[n] or 0 <= account.line < one.index
        elif account.line < one.index:
            if is_ahead:
                account.crossed_s, account.lane = time_s - elapsed_s / 2, one.was_lane
            past_m = one.along_m - steps[one.route + account.line].exit_m
            is_clear = past_m >= _SPEEDING_UP_M or (past_m > 0 and one.waiting_s > 0)
            is_due[n] = is_clear or 0 <= steps[one.route + account.line + 1].next_entry < one.index
        elif one.speed_m_s == 0 and one.waiting_s == 0:
            account.arrival_s += elapsed_s  # It is at its stop.
    return present[is_due], is_near[is_due]


@compiled
def _settle(
    accounts: Records,
    table: Records,
    steps: Records,
    places: Records,
    time_s: float,
    elapsed_s: float,
    due: Ints,
    is_near: Bools,
    losses_s: Floats,
    gone: Ints,
    is_end: bool,
    limit_m_s: Floats,
    top_speed_m_s: float,
) -> Floats:
    """Close and open the accounts that are `due`. Returns the visits that are over."""
    found, midway_s = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)], time_s - elapsed_s / 2

    def begin(row: int, seen_s: float, loss_s: float, lost_s: float) -> None:
        """`lost_s` is what it had lost to this light by the time that it was seen."""
        one, account = table[row], accounts[row]
        here, line = steps[one.route + one.index], steps[one.route + account.line]
        ahead_s = line.end_s - here.end_s + (here.end_m - one.along_m) / limit_m_s[here.edge]
        account.is_open, account.base_s, account.lane = True, loss_s - lost_s, -1
        account.arrival_s = seen_s - lost_s + ahead_s / one.pace
        account.crossed_s = midway_s if account.line < one.index else np.nan

    def end(row: int, delay_s: float, leaver: float) -> None:
        one, account = table[row], accounts[row]
        line = steps[one.route + account.line]
        if line.approach >= 0:
            where = line.approach * 1.0, line.turn * 1.0, account.lane * 1.0
            found.append((*where, account.arrival_s, account.crossed_s, delay_s, leaver))
        account.is_open, account.line = False, steps[one.route + account.line + 1].next_entry

    for n in range(len(due)):
        row, loss_s = due[n], losses_s[n]
        one, account = table[row], accounts[row]
        if is_end:
            if account.line < one.index or places[row].has_joined:
                end(row, loss_s - account.base_s, -1.0)
            continue
        # A vehicle that stands has already begun to lose time to whatever is ahead.
        lost_s = min(one.waiting_s + _BRAKING_S, elapsed_s, loss_s) if one.waiting_s > 0 else 0.0
        if one.looks == 1:
            lost_s = min(loss_s, elapsed_s) + one.held_s
        if account.is_open:
            lost_s = min(lost_s, loss_s - account.base_s)
            end(row, loss_s - account.base_s - lost_s, -1.0)
        while 0 <= account.line < one.index:
            begin(row, time_s, loss_s, lost_s)
            following = steps[one.route + account.line + 1].next_entry
            past_m = one.along_m - steps[one.route + account.line].exit_m
            if past_m <= 0 and not 0 <= following < one.index:
                break
            end(row, lost_s, -1.0)
            lost_s = 0.0
        if is_near[n] and not account.is_open:
            begin(row, time_s, loss_s, lost_s)
    for row in gone:  # It arrived or was teleported, having crossed the lines within its reach.
        one, account = table[row], accounts[row]
        reach_m = one.along_m + top_speed_m_s * elapsed_s
        if account.is_open:
            is_in_reach = steps[one.route + account.line].end_m <= reach_m
            if not (is_in_reach or places[row].has_joined):
                continue
            if np.isnan(account.crossed_s):
                account.crossed_s, account.lane = midway_s, one.lane
            end(row, -account.base_s, row * 1.0)
        while account.line >= 0 and steps[one.route + account.line].end_m <= reach_m:
            begin(row, time_s - elapsed_s, 0.0, 0.0)
            account.crossed_s = midway_s
            end(row, 0.0, -1.0)
    return np.array(found)[1:]
