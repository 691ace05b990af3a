"""Travel time and stops along corridors, as a travel-time run would measure them.

Each vehicle is clocked twice at each light of its route: where the approach begins, and where the
junction ends. So any run of lights can be summed up afterwards, and the busiest can be chosen.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from sigma_net.arrays import Floats, grown
from sigma_net.metrics._corridor_ways import CorridorWay, heading_of, light_between, turn_kind
from sigma_net.metrics.journeys import Journeys
from sigma_net.metrics.trips import Trip, Trips
from sigma_net.network.reader import Network
from sigma_net.network.topology import REACH_M
from sigma_net.sensing.getters import direct

LEAST_LIGHTS = 3
"""A main corridor has this many lights, unless the network has only two."""
_WIDEST_SPACING_M = 1000.0  # Lights that are further apart are not run as one corridor.
_CANDIDATES = 8  # The choice is made over all episodes, so each offers its busiest few.
_STOPS = "device.tripinfo.waitingCount"


@dataclass(frozen=True)
class CorridorFigures:
    """One direction of a corridor in one episode. Means are over those that drove all of it."""

    lights: tuple[str, ...]
    street: str
    heading: str
    """Such as "eastbound"."""
    vehicles: int
    unfinished: int
    """Those that set out along it and had not passed its last light by the end."""
    travel_time_s: float | None = None
    travel_time_p95_s: float | None = None
    delay_s: float | None = None
    """The travel time, less that at the speed limits."""
    stops: float | None = None
    travel_time_sd_s: float = 0.0
    stops_sd: float = 0.0


def corridor_weight(lights: Sequence[str], vehicles: float) -> float:
    """What ranks corridors. Length counts twice, or turning traffic would cut every one short."""
    return vehicles * (len(lights) - 1) ** 2


class _Passage(NamedTuple):
    """A route's way through one light. Distances and free-flow times are along the route."""

    light: str
    street: str
    is_straight: bool
    from_m: float
    from_s: float
    until_m: float
    until_s: float


@dataclass(slots=True)
class _Run:
    """One vehicle. `clocked` has its time and its stops so far at each of its passages' ends."""

    route: int
    clocked: list[tuple[float, float]] = field(default_factory=list)
    last_seen: tuple[float, float] | None = None
    """When, and how far along, once it has left the road."""


class CorridorSurvey:
    """Call `observe` after each look of `journeys`."""

    def __init__(self, sumo: Any, journeys: Journeys, network: Network) -> None:
        self._journeys, self._network = journeys, network
        self._parameter = direct(sumo.vehicle.getParameter)
        self._edges = network.net.getEdges(False)
        self._turns: dict[int, tuple[str, bool]] = {-1: ("", False)}
        self._passages: dict[int, list[_Passage]] = {}
        self._marks_m: dict[int, list[float]] = {}
        self._runs: dict[str, _Run] = {}
        self._next_m: Floats = np.zeros(0)
        self._route = np.zeros(0, int)

    def observe(self) -> None:
        """Clock the vehicles that have passed a mark since the last look."""
        journeys = self._journeys
        table, rows = journeys.table, journeys.present
        self._next_m = grown(self._next_m, len(table))
        self._route = grown(self._route, len(table), -1)
        for row in journeys.gone.tolist():
            seen = journeys.time_s - journeys.elapsed_s, float(table["along_m"][row])
            self._runs[journeys.names[row]].last_seen, self._route[row] = seen, -1
        is_due = (table["along_m"] >= self._next_m[: len(table)]) | (
            table["route"] != self._route[: len(table)]
        )
        rows = rows[is_due[rows]]
        names = "route", "steps", "was_along_m", "along_m", "speed_m_s", "waiting_s"
        for values in zip(rows.tolist(), *(table[n][rows].tolist() for n in names), strict=True):
            self._clock(*values)

    def figures(
        self, trips: Trips, from_s: float, ways: Sequence[CorridorWay]
    ) -> list[CorridorFigures]:
        """The figures of `ways`, or with none, of the candidates for the main corridor.

        Args:
            trips: The whole trip file.
            from_s: Those that set out along a corridor before this are left out.
            ways: What the user chose.
        """
        by_route = defaultdict(list)
        for trip in trips.vehicles:
            if run := self._runs.get(trip.id):
                by_route[run.route].append(self._completed(run, trip))
        ways = ways or self._candidates({route: len(own) for route, own in by_route.items()})
        found = []
        for way in ways:
            samples, streets = [], []
            for route, vehicles in by_route.items():
                for first, last in self._stretches(route, way):
                    ends = self._passages[route][first], self._passages[route][last]
                    free_s = ends[1].until_s - ends[0].from_s
                    streets.append(ends[1].street)
                    samples += [
                        (*np.subtract(own[2 * last + 1], own[2 * first]), free_s)
                        for own in vehicles
                        if own[2 * first][0] >= from_s
                    ]
            names = mode(streets or [""]), heading_of(self._network, way)
            found.append(_summed_up(way, *names, np.reshape(samples, (-1, 3))))
        return found

    def _clock(
        self,
        row: int,
        route: int,
        steps: int,
        was_m: float,
        along_m: float,
        speed_m_s: float,
        waiting_s: float,
    ) -> None:
        journeys = self._journeys
        name, elapsed_s = journeys.names[row], journeys.elapsed_s
        if route not in self._marks_m:
            self._passages[route] = passages = list(self._passages_of(route, steps))
            self._marks_m[route] = [m for one in passages for m in (one.from_m, one.until_m)]
        run, marks_m = self._runs.setdefault(name, _Run(route)), self._marks_m[route]
        run.route, run.last_seen, self._route[row] = route, None, route
        pace_m_s = max((along_m - was_m) / elapsed_s, speed_m_s, 0.1)
        for mark_m in marks_m[len(run.clocked) :]:
            if mark_m > along_m:
                self._next_m[row] = mark_m
                return
            if mark_m == 0:  # The trip file says when it was due.
                run.clocked.append((math.nan, 0.0))
                continue
            # A halt that began since the last look came after the mark.
            stops = int(self._parameter(name, _STOPS) or 0) - (0 < waiting_s <= elapsed_s)
            time_s = journeys.time_s - min((along_m - mark_m) / pace_m_s, elapsed_s)
            run.clocked.append((time_s, max(stops, 0)))
        self._next_m[row] = math.inf

    def _passages_of(self, route: int, count: int) -> Iterator[_Passage]:
        """The stop lines of one light that follow each other are one passage."""
        steps = self._journeys.routes.steps[route : route + count]
        edges, ends_m, ends_s = (steps[name].tolist() for name in ("edge", "end_m", "end_s"))
        passage, line = None, -1
        for index, turn in enumerate(steps["turn"].tolist()):
            if turn not in self._turns:
                pair = self._edges[edges[index]], self._edges[edges[index + 1]]
                self._turns[turn] = light_between(*pair), turn_kind(*pair) == "straight"
            light, is_straight = self._turns[turn]
            if not light:
                continue
            onward = self._edges[edges[index + 1]]
            until_m = ends_m[index + 1] - onward.getLength()
            until_s = ends_s[index + 1] - onward.getLength() / max(onward.getSpeed(), 0.1)
            if passage and passage.light == light:
                is_straight &= passage.is_straight
                passage = passage._replace(
                    is_straight=is_straight, until_m=until_m, until_s=until_s
                )
            else:
                # Maps cut an approach into short edges, so it takes in those within reach.
                back = index - 1
                while back > line and ends_m[index] - ends_m[back] < REACH_M:
                    back -= 1
                start = (ends_m[back], ends_s[back]) if back >= 0 else (0.0, 0.0)
                if passage:
                    start = max(start, (passage.until_m, passage.until_s))
                    yield passage
                street = self._edges[edges[index]].getName().strip()
                passage = _Passage(light, street, is_straight, start[0], start[1], until_m, until_s)
            line = index
        if passage:
            yield passage

    def _completed(self, run: _Run, trip: Trip) -> list[tuple[float, float]]:
        """Its clockings, with those that came before its first look or after its last."""
        marks_m, clocked = self._marks_m[run.route], list(run.clocked)
        if marks_m and marks_m[0] == 0:
            clocked[0] = trip.due_s, 0.0
        if trip.arrived and run.last_seen:
            seen_s, seen_m = run.last_seen
            left_s = max(trip.due_s + trip.depart_delay_s + trip.duration_s, seen_s)
            speed_m_s = max(trip.end_speeds_m_s[1], 1.0)
            clocked += [
                (min(seen_s + (mark_m - seen_m) / speed_m_s, left_s), trip.stops)
                for mark_m in marks_m[len(clocked) :]
            ]
        return clocked + [(math.nan, math.nan)] * (len(marks_m) - len(clocked))

    def _stretches(self, route: int, way: CorridorWay) -> Iterator[tuple[int, int]]:
        """The first and last passage of each time that `route` drives the whole of `way`."""
        passages = self._passages[route]
        lights = tuple(passage.light for passage in passages)
        for first, light in enumerate(lights):
            last = first + len(way.lights) - 1
            if light == way.lights[0] and lights[first : last + 1] == way.lights:
                enters = passages[first].is_straight or not way.enters_straight
                if enters and (passages[last].is_straight or not way.leaves_straight):
                    yield first, last

    def _candidates(self, vehicles: dict[int, int]) -> list[CorridorWay]:
        """Both directions of the runs of lights that most traffic drives straight through."""
        runs: Counter[tuple[str, ...]] = Counter()
        for route, count in vehicles.items():
            lights, before_m = list[str](), -math.inf
            for one in self._passages[route]:
                if not one.is_straight or one.until_m - before_m > _WIDEST_SPACING_M:
                    runs[tuple(lights)] += count
                    lights = []
                lights, before_m = lights + [one.light] * one.is_straight, one.until_m
            runs[tuple(lights)] += count
        least = 2 if len(self._network.index) + len(self._network.skipped) == 2 else LEAST_LIGHTS
        weights: dict[tuple[str, ...], float] = defaultdict(float)
        for run, count in runs.items():
            for first, end in combinations(range(len(run) + 1), 2):
                if end - first >= least and run[first] != run[end - 1]:
                    part = run[first:end]
                    weights[min(part, part[::-1])] += corridor_weight(part, count)
        best = sorted(weights, key=lambda part: (-weights[part], part))[:_CANDIDATES]
        return [CorridorWay(way) for part in best for way in (part, part[::-1])]


def _summed_up(way: CorridorWay, street: str, heading: str, samples: Floats) -> CorridorFigures:
    """`samples` is [vehicle, (travel time, stops, time at the limits)], with NaN if unfinished."""
    finished = samples[~np.isnan(samples[:, 0])]
    counts = way.lights, street, heading, len(finished), len(samples) - len(finished)
    if not len(finished):
        return CorridorFigures(*counts)
    times_s, stops, free_s = finished.T
    means = times_s.mean(), np.percentile(times_s, 95), (times_s - free_s).mean(), stops.mean()
    return CorridorFigures(*counts, *map(float, (*means, times_s.std(), stops.std())))
