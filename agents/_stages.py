"""The hand-written stages around a policy, by name, so that each can be switched and measured.

    readings -> estimator (+ reports) -> history -> worst-approach -> policy -> fallback -> phase

A checkpoint lists the stages that its policy was trained to run with.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sigma_net.agents._stage_names import ESTIMATOR, FALLBACK, HISTORY, REPORTS, WORST_APPROACH
from sigma_net.agents.controller import Controller, ControllerWrapper, checked_act
from sigma_net.agents.sigma._history import TrafficHistory
from sigma_net.agents.sigma.crowding import OversaturationFallback
from sigma_net.agents.sigma.estimate import Belief, Estimator, unaided
from sigma_net.agents.sigma.worst_approach import WorstApproach
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.snapshot import Snapshot

# A rule gives a phase and no scores. Its choice gets the lead that a confident policy's logit has.
_RULE_LOGIT = 5.0


class StagePipeline:
    """The stages of one episode. Call `belief` at every decision, in order.

    Args:
        episode: The episode, before its first step.
        stages: The names of the stages that are on.
    """

    def __init__(self, episode: Episode, stages: Iterable[str]) -> None:
        stages, topology = set(stages), episode.topology
        self._topology, self._hears_reports = topology, REPORTS in stages
        transit_weight = episode.settings.transit_weight
        self._estimator = Estimator(topology, transit_weight) if ESTIMATOR in stages else None
        self._history = TrafficHistory(topology) if {ESTIMATOR, HISTORY} <= stages else None
        self._worst = WorstApproach(topology) if WORST_APPROACH in stages else None
        self._fallback = OversaturationFallback(episode) if FALLBACK in stages else None

    def belief(self, snapshot: Snapshot) -> Belief:
        """The traffic that each junction takes to be there. Repeating a call changes nothing."""
        if not self._hears_reports:
            snapshot = replace(snapshot, links_up=np.zeros_like(snapshot.links_up))
        if self._estimator:
            belief = self._estimator.update(snapshot)
        else:
            belief = unaided(self._topology, snapshot.readings)
        if self._history:
            belief = self._history.added(snapshot, belief)
        if self._worst:
            self._worst.update(snapshot, belief)
        return belief

    def weighted(self, snapshot: Snapshot, belief: Belief) -> Belief:
        """`belief` as the policy is shown it."""
        return self._worst.weighted(snapshot, belief) if self._worst else belief

    def corrected(self, scores: Floats, snapshot: Snapshot, belief: Belief) -> Floats:
        """The policy's [J, P] `scores`, with the fallback's added at oversaturated junctions."""
        return self._fallback.joined(scores, snapshot, belief) if self._fallback else scores


class StagedRule(ControllerWrapper):
    """Runs a controller that is no learned policy inside some of the stages.

    Args:
        inner: The controller, which is shown the stages' readings in place of the detectors'.
        stages: The names of the stages that are on.
    """

    def __init__(self, inner: Controller, stages: Iterable[str]) -> None:
        super().__init__(inner)
        self.stages = tuple(stages)

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._pipeline = StagePipeline(episode, self.stages)

    def act(self, snapshot: Snapshot) -> Ints | None:
        belief = self._pipeline.belief(snapshot)
        readings = self._pipeline.weighted(snapshot, belief).readings
        is_revised = ESTIMATOR in self.stages or readings is not belief.readings
        shown = replace(snapshot, readings=readings) if is_revised else snapshot
        chosen = checked_act(self.inner, shown)
        if FALLBACK not in self.stages:
            return chosen
        chosen = snapshot.phase if chosen is None else chosen
        scores = _RULE_LOGIT * np.eye(snapshot.mask.shape[1])[chosen]
        corrected = self._pipeline.corrected(scores, snapshot, belief)
        is_touched = (corrected != scores).any(axis=1)
        return np.where(is_touched, self.best_phases(corrected, snapshot), chosen)
