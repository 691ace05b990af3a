"""What became of each call: its response time, the lights that it met, and the cost to others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.episode import Episode, Hook
from sigma_net.experiments.episodes import EpisodeOutcome
from sigma_net.metrics.trips import read_trips
from sigma_net.sensing.readings import HALTED_M_S

_AT_LINE_M, _IN_QUEUE_M = 25.0, 200.0
"""A unit arrives at a light when it is this near the line, or halts this near."""
_BEFORE_S, _AFTER_S = 45.0, 120.0
"""Cross streets are watched from before a wave's longest usual lead, until a cycle later."""
_USUAL_S = 180.0
"""A queue is back to normal at its mean over this time before, plus one vehicle."""
_LONGEST_RECOVERY_S = 600.0


class Ticket(NamedTuple):
    """What is known of a call before its vehicle sets off."""

    unit: str
    called_s: float | None = None
    """None is when the vehicle was due to set off."""
    origin: str | None = None
    destination: str | None = None


@dataclass
class _LightMet:
    light: str
    link: int
    arrived_s: float
    is_green: bool
    passed_s: float
    has_arrived: bool = False


@dataclass
class _Journey:
    start: tuple[float, float]
    end: tuple[float, float]
    passages: list[_LightMet] = field(default_factory=list)


class Responses(Hook):
    """Watches the `vehicles` and the queues that they cross. It only reads."""

    def __init__(self, vehicles: Callable[[], Iterable[str]]) -> None:
        self._vehicles = vehicles
        self._trips: dict[str, _Journey] = {}
        self._times_s: list[float] = []
        self._queues: list[Any] = []

    def start(self, episode: Episode) -> None:
        self._network, self._topology = episode.network, episode.topology
        episode.on_second.append(self._sample)

    def before_decision(self, episode: Episode) -> None:
        self._times_s.append(episode.time_s)
        self._queues.append((episode.truth.queue * self._topology.lane_part).astype(np.float16))

    def outcome(self, outcome: EpisodeOutcome, tickets: Mapping[str, Ticket]) -> EpisodeOutcome:
        """`outcome` with the `tickets` as `calls` in its row, and call signs in its replay."""
        row, recording = outcome.row, outcome.recording
        trips = {trip.id: trip for trip in read_trips(Path(row["tripinfo"])).vehicles}
        queues, rows = np.array(self._queues), []
        for number, (vehicle, ticket) in enumerate(tickets.items(), 1):
            trip, seen = trips.get(vehicle), self._trips.get(vehicle)
            called_s = trip.due_s if trip and ticket.called_s is None else ticket.called_s or 0.0
            has_arrived = bool(trip and trip.arrived)
            end_s = row["end_s"]
            if trip and has_arrived:
                end_s = trip.due_s + trip.depart_delay_s + trip.duration_s
            met = [one for one in seen.passages if one.has_arrived] if seen else []
            costs = [self._cost(queues, one) for one in met if one.light in self._network.index]
            rows.append(
                {
                    **{"call": number, "unit": ticket.unit, "vehicle": vehicle, "time_s": called_s},
                    **{"origin": ticket.origin, "destination": ticket.destination},
                    "arrived": has_arrived,
                    "response_time": round(end_s - called_s, 2),
                    "travel_time": trip.duration_s if trip else None,
                    "time_loss": trip.time_loss_s if trip else None,
                    "stops": trip.stops if trip else 0,
                    "lights": len(met),
                    "green_on_arrival": sum(one.is_green for one in met),
                    "cross_waiting": round(sum(waiting_s for waiting_s, _ in costs), 1),
                    "recovery_s": max((recovery_s for _, recovery_s in costs), default=None),
                    **_ends(seen),
                }
            )
        if recording:
            names = _distinct_names(tickets)
            tracks = [one | {"id": names.get(one["id"], one["id"])} for one in recording["tracks"]]
            outcome = replace(outcome, recording=recording | {"tracks": tracks})
        return replace(outcome, row={**row, "calls": rows})

    def _sample(self, episode: Episode) -> None:
        cars, time_s = episode.sumo.vehicle, episode.time_s
        on_road = set(cars.getIDList())
        for vehicle in (one for one in self._vehicles() if one in on_road and cars.getRoadID(one)):
            here = cars.getPosition(vehicle)
            trip = self._trips.setdefault(vehicle, _Journey(here, here))
            trip.end = here
            for light, link, away_m, state in cars.getNextTLS(vehicle)[:1]:
                if not trip.passages or trip.passages[-1].light != light:
                    trip.passages.append(_LightMet(light, link, time_s, False, time_s))
                passage, speed_m_s = trip.passages[-1], cars.getSpeed(vehicle)
                passage.passed_s = time_s
                if not passage.has_arrived:
                    is_queued = speed_m_s < HALTED_M_S and away_m <= _IN_QUEUE_M
                    is_queued &= cars.getWaitingTime(vehicle) > 0
                    passage.has_arrived = is_queued or away_m <= max(_AT_LINE_M, 1.2 * speed_m_s)
                    passage.link, passage.arrived_s, passage.is_green = (
                        link,
                        time_s,
                        state in "GgOo",
                    )

    def _cost(self, queues: Any, passage: _LightMet) -> tuple[float, float]:
        """Vehicle-seconds stood on the cross streets, and the seconds until they are as before."""
        index = self._network.index[passage.light]
        junction = self._network.junctions[index]
        own = next((m for m in junction.movements if m.link == passage.link), junction.movements[0])
        straight = (m for m in junction.movements if m.turn == "straight")
        street = {own.from_arm, *(m.to_arm for m in straight if m.from_arm == own.from_arm)}
        is_across = [m.from_arm not in street and not m.is_crossing for m in junction.movements]
        queue: Floats = queues[:, self._topology.span(index)][:, is_across].sum(axis=1, dtype=float)
        times_s, from_s = np.array(self._times_s), passage.arrived_s - _BEFORE_S
        watched = (times_s >= from_s) & (times_s < passage.arrived_s + _AFTER_S)
        before = queue[(times_s < from_s) & (times_s >= from_s - _USUAL_S)]
        is_usual = queue <= (before.mean() if len(before) else 0.0) + 1
        recovered_s = times_s[is_usual & (times_s >= passage.passed_s)][:1]
        recovery_s = float(max([*recovered_s, times_s[-1]][0] - passage.passed_s, 0.0))
        steps_s = np.diff(times_s, append=times_s[-1])
        return float(queue[watched] @ steps_s[watched]), min(recovery_s, _LONGEST_RECOVERY_S)


def _ends(trip: _Journey | None) -> dict[str, float | None]:
    values = [round(value, 1) for value in (*trip.start, *trip.end)] if trip else [None] * 4
    return dict(zip(("from_x", "from_y", "x", "y"), values, strict=True))


def _distinct_names(tickets: Mapping[str, Ticket]) -> dict[str, str]:
    """A unit may answer several calls, which the replay must tell apart."""
    units = [ticket.unit for ticket in tickets.values()]
    return {
        vehicle: f"{unit}, call {number}" if units.count(unit) > 1 else unit
        for number, (vehicle, unit) in enumerate(zip(tickets, units, strict=True), 1)
    }
