"""Record an episode for the report's replay: signals, priority, traffic and emergency vehicles."""

from typing import Any

import numpy as np

from sigma_net.episode import Episode, Hook
from sigma_net.experiments.report.replay.roadmap import RoadMap
from sigma_net.experiments.report.replay.tracks import Track
from sigma_net.experiments.report.replay.traffic import Traffic
from sigma_net.experiments.report.replay.ways import ways_json
from sigma_net.experiments.results.document import Recording
from sigma_net.llm.geography.places import named_places

MAX_TRACKS = 40
MAX_SIGNAL_CHANGES = 1_000_000
"""Signals are recorded until the lights together have changed this often."""


class Recorder(Hook):
    """A hook for `run_episode`. It only reads, so the episode's outcome is unchanged."""

    def __init__(self, label: str) -> None:
        self._label = label

    def start(self, episode: Episode) -> None:
        self._map = RoadMap(episode.network)
        self._ways = ways_json(episode.network, self._map)
        places = named_places(episode.scenario, episode.network, None)
        self._places = [(place.name, place.position) for place in places if place.position]
        self._signals = {light: _Signal() for light in self._map.light_index}
        self._changes, self._signals_until_s = 0, episode.time_s
        self._traffic = Traffic(
            self._map, episode.scenario.step_s, episode.scenario.measured_from_s
        )
        self._tracks: dict[str, Track] = {}
        self._present: set[str] = set()
        self._seed = episode.seed
        self._begin_s = self._time_s = episode.time_s
        episode.on_second.append(self._sample)

    def finish(self, episode: Episode) -> None:
        episode.on_second.remove(self._sample)

    def recording(self) -> Recording:
        """What was seen, in JSON's types, for `save_results`."""
        return {
            "label": self._label,
            "seed": self._seed,
            "begin_s": self._begin_s,
            "end_s": self._time_s,
            "map": {**self._map.to_json(self._places), "ways": self._ways},
            "signals_until_s": self._signals_until_s
            if self._signals_until_s < self._time_s
            else None,
            "signals": [signal.to_json() for signal in self._signals.values()],
            "tracks": [track.to_json() for track in self._tracks.values() if track],
            **self._traffic.to_json(),
        }

    def _sample(self, episode: Episode) -> None:
        sumo = episode.sumo
        since_s, self._time_s = self._time_s, round(sumo.simulation.getTime(), 1)
        if self._changes < MAX_SIGNAL_CHANGES:
            self._signals_until_s, state_of = self._time_s, sumo.trafficlight.getRedYellowGreenState
            for light, signal in self._signals.items():
                self._changes += signal.show(state_of(light), since_s)
        for index in np.unique(episode.topology.junction[episode.snapshot.theta]):
            if held := self._signals.get(episode.network.junctions[index].id):
                held.hold(since_s, self._time_s)
        vehicles = sumo.vehicle.getIDList()
        self._traffic.sample(sumo, vehicles, self._time_s)
        self._follow(sumo, vehicles)

    def _follow(self, sumo: Any, vehicles: tuple[str, ...]) -> None:
        for vehicle in vehicles:
            is_new = vehicle not in self._present and vehicle not in self._tracks
            has_room = is_new and len(self._tracks) < MAX_TRACKS
            if has_room and sumo.vehicle.getVehicleClass(vehicle) == "emergency":
                self._tracks[vehicle] = Track(vehicle, self._map)
        self._present = set(vehicles)
        for vehicle, track in self._tracks.items():
            track.arrived = vehicle not in self._present
            if not track.arrived:
                track.sample(sumo, self._time_s)


class _Signal:
    """One light's changes of state, and the spans in which it held priority."""

    def __init__(self) -> None:
        self._states: dict[str, int] = {}
        self._times_s: list[float] = []
        self._shown: list[int] = []
        self._priority_s: list[list[float]] = []

    def show(self, state: str, since_s: float) -> bool:
        """Returns whether `state` is a change."""
        index = self._states.setdefault(state, len(self._states))
        if self._shown and self._shown[-1] == index:
            return False
        self._times_s.append(since_s)
        self._shown.append(index)
        return True

    def hold(self, since_s: float, until_s: float) -> None:
        if self._priority_s and self._priority_s[-1][1] == since_s:
            self._priority_s[-1][1] = until_s
        else:
            self._priority_s.append([since_s, until_s])

    def to_json(self) -> dict[str, Any]:
        return {
            "states": list(self._states),
            "times_s": self._times_s,
            "shown": self._shown,
            "priority_s": self._priority_s,
        }
