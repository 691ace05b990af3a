"""Training's rewards, from outcomes that SUMO measured. No controller sees them."""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sigma_net.agents.sigma.charges import charges_of
from sigma_net.agents.sigma.features import emphasis
from sigma_net.arrays import Floats
from sigma_net.env.figures import figures_of
from sigma_net.episode import Episode
from sigma_net.objectives import Weights
from sigma_net.sensing.getters import direct

REFERENCE_S = 10.0
"""Rewards and discounts are stated for a decision interval of this length."""

_LEAST_LOSS = 2.0  # In vehicles. It keeps a quiet junction's noise from being blown up.
_MAX_WAIT_S = 150.0  # A longer wait is a gridlock, which no one choice caused.

# Costs are in units of the junction's mean lost time over `REFERENCE_S`. Each is multiplied by the
# emphasis on its objective, about 0.3 for a preset that leads with it.
_HALTED_COST = 10.0  # A standing vehicle, against one that merely drives slowly.
_HALTED_DILUTION = 6.0  # Most lost time is spent standing: this keeps the two together near 1.
_LONG_WAIT_COST = 3.0  # The longest wait, for each `_LONG_WAIT_S`: about one red of a short cycle.
_LONG_WAIT_S = 30.0
_SKIP_COST = 2.0  # A change out of cycle order, which drivers do not expect.
_CHANGE_COST = 3.0  # Any change, beyond the time that its yellow loses.
_EMERGENCY_COST = 2.5  # A stopped emergency vehicle. It takes the weight itself, so always counts.


class Outcome(NamedTuple):
    """What followed one decision at each junction. Losses are seconds lost each second."""

    loss: Floats
    backlog: Floats
    """The part of that which was lost waiting to enter the network."""
    emergency_loss: Floats
    longest_wait_s: Floats
    halted: Floats
    skipped: Floats
    """Whether the phase changed to one other than the next."""
    changed: Floats


class OutcomeMeter:
    """Charges lost time to the junction ahead, and in part to the one behind and to neighbours.

    Args:
        episode: The episode to measure, before its first step.
        exit_share: How much a junction answers for time lost on the roads that leave it.
        neighbour_share: And for time lost at the junctions that feed it.
    """

    def __init__(self, episode: Episode, exit_share: float, neighbour_share: float) -> None:
        self._episode, self._before = episode, episode.snapshot
        self._charges = charges_of(episode.topology, exit_share, neighbour_share)
        self._lost_s: dict[str, float] = {}
        self._lane: dict[str, int] = {}
        self._entry: dict[str, int] = {}

    def measure(self) -> Outcome:
        """The outcome of the step just taken."""
        episode, before, now = self._episode, self._before, self._episode.snapshot
        topology, truth, ids = episode.topology, episode.truth, episode.truth.vehicles.ids
        lost_s = list(map(direct(episode.sumo.vehicle.getTimeLoss), ids))
        loss = np.subtract(lost_s, list(map(self._lost_s.get, ids, repeat(0.0))))
        loss = loss / (now.time_s - before.time_s)
        lanes = truth.vehicles.lane.tolist()
        lost_on = np.fromiter(map(self._lane.get, ids, lanes), int, len(ids))
        urgent = [ids.index(vehicle) for vehicle in episode.priorities.vehicles]
        backlog, figures = self._backlog(), figures_of(topology)
        self._lost_s = dict(zip(ids, lost_s, strict=True))
        self._lane = dict(zip(ids, lanes, strict=True))
        self._before, changed = now, now.phase != before.phase
        return Outcome(
            loss=self._charges.total(lost_on, loss) + backlog,
            backlog=backlog,
            emergency_loss=self._charges.total(lost_on[urgent], loss[urgent]),
            longest_wait_s=np.minimum(figures.longest_wait_s(truth), _MAX_WAIT_S),
            halted=figures.queue(truth),
            skipped=changed & (now.phase != (before.phase + 1) % topology.phase_count),
            changed=changed,
        )

    def _backlog(self) -> Floats:
        sumo, index = self._episode.sumo, self._episode.topology.lane_index
        pending = sumo.simulation.getPendingVehicles()
        for vehicle in set(pending) - self._entry.keys():
            lanes = self._episode.network.net.getEdge(sumo.vehicle.getRoute(vehicle)[0]).getLanes()
            self._entry[vehicle] = index.get(lanes[-1].getID(), -1)
        entries = np.fromiter(map(self._entry.__getitem__, pending), int, len(pending))
        return self._charges.total(entries, np.ones(len(entries)))


def rewards(
    outcomes: Sequence[Outcome], weights: Weights, decision_s: float
) -> tuple[Floats, Floats]:
    """Rewards [T, J], and the critic's hindsight [T + 1, J, 4].

    Lost time counts relative to the junction's mean over the episode, so that one per cent of
    delay is worth the same on a quiet junction as on a busy one.

    Args:
        outcomes: What followed each of an episode's T decisions.
        weights: The objective weights under which it ran.
        decision_s: The time between its decisions.
    """
    seen = Outcome(*np.array(outcomes, float).swapaxes(0, 1))
    _, fairness, queue, cycle, stability = emphasis(weights)
    scale = seen.loss.mean(axis=0) + _LEAST_LOSS
    waiting = (
        (seen.loss + _HALTED_COST * queue * seen.halted) / (1 + _HALTED_DILUTION * queue) / scale
    )
    lasting = (
        waiting
        + _EMERGENCY_COST * weights.emergency * seen.emergency_loss
        + _LONG_WAIT_COST * fairness * seen.longest_wait_s / _LONG_WAIT_S
    )
    cost = lasting * decision_s / REFERENCE_S + _SKIP_COST * cycle * seen.skipped
    cost += _CHANGE_COST * stability * seen.changed
    level = np.ones_like(waiting)
    hindsight = np.stack(
        [
            seen.loss / scale,
            seen.backlog / scale,
            level * np.log(scale) / 2,
            level * lasting.mean(0),
        ],
        axis=-1,
    )
    start = hindsight[:1] * (0, 0, 1, 1)  # Nothing is lost before the first decision.
    return cost.mean(axis=0) - cost, np.concatenate([start, hindsight])
