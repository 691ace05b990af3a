"""The SIGMA paper's seven metrics and each junction's figures, for any network and controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.metrics.approaches import approaches_of
from sigma_net.metrics.control_delay import DelaySurvey
from sigma_net.metrics.journeys import Journeys
from sigma_net.metrics.junction_figures import (
    QUEUE_SHARE,
    SignalFigures,
    _green_ends_s,
    junction_figures,
)
from sigma_net.metrics.queues import QueueSurvey
from sigma_net.metrics.signal_log import SignalRecord
from sigma_net.metrics.stop_lines import LineCrossing, PassageLog
from sigma_net.metrics.trips import Trips
from sigma_net.network.junction import Junction
from sigma_net.snapshot import Snapshot

WINDOW_S = 300.0
"""AMWT takes each approach's longest wait in a window this long."""


@dataclass(frozen=True)
class Metrics:
    """At the controlled lights, after the warm-up. None where there was nothing to count."""

    awt: float | None
    """Mean seconds from first halt on an approach to its stop line; zero for no halt."""
    amwt: float | None
    """Mean over approaches and windows of the longest such wait."""
    aewt: float | None
    """AWT of emergency vehicles."""
    aql: float | None
    """Mean number of halted vehicles on an approach."""
    apc: float | None
    """Mean part of the green movements that changes from one decision to the next."""
    tc: float | None
    """Part of the phase changes that go to the next phase of the cycle."""
    atp: float | None
    """Mean number of vehicles through a junction in a decision interval."""


def mean_wait_s(passages: Sequence[LineCrossing]) -> float | None:
    """AWT = Σ (t_crossing − t_first halt) / k, over k vehicles."""
    return _mean([passage.wait_s for passage in passages])


def mean_longest_wait_s(
    passages: Sequence[LineCrossing], start_s: float, end_s: float
) -> float | None:
    """AMWT: the mean of max_i wait_i over each approach and window that had a vehicle."""
    last_window = max(int((end_s - start_s) // WINDOW_S) - 1, 0)
    longest: dict[tuple[str, float], float] = {}
    for passage in passages:
        key = passage.approach, min((passage.time_s - start_s) // WINDOW_S, last_window)
        longest[key] = max(longest.get(key, 0.0), passage.wait_s)
    return _mean(list(longest.values()))


def phase_change(junction: Junction) -> Floats:
    """[phase, phase]: PC = ‖a·A_TR − a′·A_TR‖² / (‖a·A_TR‖² + ‖a′·A_TR‖²).

    The paper divides by 8, which is this divisor when each phase has four movements.
    """
    turns: dict[tuple[str, str], int] = {}
    turn = [turns.setdefault((m.approach, m.exit), len(turns)) for m in junction.movements]
    greens = ((junction.service > 0) @ np.eye(len(turns), dtype=bool)[turn]).astype(int)
    both = greens.sum(axis=1)[:, None] + greens.sum(axis=1)
    return np.asarray((both - 2 * greens @ greens.T) / np.maximum(both, 1))


def transition_consistency(phases: Ints, phase_count: Ints) -> float | None:
    """TC over [decision, junction] phases. Holding a phase neither keeps nor breaks the order."""
    before, after = phases[:-1], phases[1:]
    changes = int((after != before).sum())
    return int((after == (before + 1) % phase_count).sum()) / changes if changes else None


class Meter:
    """Measures one episode. Show it the snapshot that each step returns."""

    def __init__(self, episode: Episode) -> None:
        self._episode = episode
        self._topology = topology = episode.topology
        self._decision_s = episode.settings.timing.decision_s
        self._start_s, self._time_s = episode.time_s + episode.scenario.warmup_s, episode.time_s
        self._log = PassageLog(episode.sumo, topology, episode.time_s)
        self._vehicle_part = topology.lane_part * ~topology.is_crossing
        self._approaches = len(approaches_of(topology))
        self._measured_from_s = max(episode.scenario.measured_from_s, episode.time_s)
        self._queue_survey = QueueSurvey(self._log.journeys, self._approaches)
        self._delay_survey = DelaySurvey(episode.sumo, self._log.journeys, self._queue_survey)
        self._phases: list[Ints] = [episode.snapshot.phase.astype(np.int16)]
        self._queues: list[float] = []

    def observe(self, snapshot: Snapshot) -> None:
        """Count the decision interval that ends with `snapshot`."""
        self._time_s = snapshot.time_s
        self._log.observe(snapshot.time_s, self._episode.truth.vehicles)
        self._queue_survey.observe(is_counted=snapshot.time_s > self._measured_from_s)
        self._delay_survey.observe()
        if snapshot.time_s <= self._start_s:
            self._phases.clear()
        else:
            truth = self._episode.truth
            halted = float((truth.on_road or truth).queue @ self._vehicle_part)
            self._queues.append(halted / max(self._approaches, 1))
        self._phases.append(snapshot.phase.astype(np.int16))

    @property
    def journeys(self) -> Journeys:
        """Where each vehicle was at the last look, for further surveys."""
        return self._log.journeys

    @property
    def types(self) -> Mapping[str, int]:
        """How many vehicles of each type have been on the road."""
        return self._log.journeys.types

    def finish(self) -> None:
        """Call it after the last step, while SUMO can still be asked, if `figures` are wanted."""
        self._delay_survey.finish()

    def figures(self, trips: Trips, folder: Path) -> SignalFigures:
        """The figures of each approach and phase, once SUMO has closed.

        Args:
            trips: The whole trip file.
            folder: The one given to `request_signal_log`.
        """
        topology, span = self._topology, (self._measured_from_s, self._time_s)
        visits = self._delay_survey.visits(trips, topology.network.net)
        queue_m = self._queue_survey.percentile_m(QUEUE_SHARE)
        log = SignalRecord(folder, topology, self._time_s)
        ends_s = _green_ends_s(topology, visits, log)
        cycle_queue_m = self._queue_survey.cycle_percentile_m(QUEUE_SHARE, ends_s)
        figures = junction_figures(topology, visits, queue_m, log, span)
        return replace(figures, cycle_queue_m=cycle_queue_m)

    def notes(self) -> list[str]:
        """Why every metric is empty so far, if so."""
        if self._queues:
            return []
        scenario = self._episode.scenario
        if not scenario.warmup_s:
            return ["The paper's metrics are empty, because there was no traffic to simulate."]
        return [
            f"The paper's metrics are empty, because they leave out a warm-up of"
            f" {scenario.warmup_s:g} s, and the episode ended within it: give a longer --duration."
        ]

    def metrics(self) -> Metrics:
        """The metrics of the episode so far."""
        junctions = self._topology.network.junctions
        if not self._queues or not junctions:
            return Metrics(None, None, None, None, None, None, None)
        passages = [p for p in self._log.passages() if p.time_s >= self._start_s]
        phases = np.array(self._phases)
        changes = [
            float(phase_change(junction)[shown[:-1], shown[1:]].mean())
            for junction, shown in zip(junctions, phases.T, strict=True)
        ]
        intervals = (self._time_s - self._start_s) / self._decision_s
        return Metrics(
            awt=mean_wait_s(passages),
            amwt=mean_longest_wait_s(passages, self._start_s, self._time_s),
            aewt=mean_wait_s([passage for passage in passages if passage.is_emergency]),
            aql=_mean(self._queues),
            apc=_mean(changes),
            tc=transition_consistency(phases, self._topology.phase_count),
            atp=sum(passage.crossed for passage in passages) / intervals / len(junctions),
        )


def _mean(values: Sequence[float]) -> float | None:
    return sum(values) / len(values) if values else None
