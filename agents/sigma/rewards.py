"""The time-loss reward, from outcomes that SUMO measured. No controller sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sigma_net.agents.sigma.charges import charges_of
from sigma_net.agents.sigma.features import emphasis
from sigma_net.arrays import Bools, Floats, Ints, grown
from sigma_net.env.figures import figures_of
from sigma_net.episode import Episode
from sigma_net.objectives import Weights
from sigma_net.sensing.getters import direct
from sigma_net.sensing.readings import Readings, Vehicles

REFERENCE_S = 10.0
"""Rewards and discounts are stated for a decision interval of this length."""

_LEAST_LOSS = 2.0  # In vehicles. It keeps a quiet junction's noise from being blown up.
_BLOCKED_M = 14.0  # An exit with less room than this, for two cars, holds its traffic back.
_ROLLING_M_S = 4.0  # Creeping up a queue more slowly than this does not end a stop.
_UNSEEN = -2  # In place of a lane. A parked vehicle's is -1.
_MAX_WAIT_S = 150.0  # A longer wait is a gridlock, which no one choice caused.
_HELD_UP_MEMORY_S = 120.0
_HELD_UP_SHARES = (0.4, 0.8)  # Of that memory, after one and after three minutes of standing.

# Costs are in units of the junction's mean lost time over `REFERENCE_S`. Each is multiplied by the
# emphasis on its objective, about 0.3 for a preset that leads with it.
_QUEUE_COST = 5.0  # The square of the longest queue, against its mean over the episode.
_LEAST_SQUARED_QUEUE = 4.0
_HALTED_COST = 0.2  # Beside that, all of the standing vehicles.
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
    longest_queue: Floats | float = 0.0
    """The vehicles that stand in its worst lane."""


class OutcomeMeter:
    """Charges lost time to the junction ahead, and in part to the one behind and to neighbours.

    A junction is also charged for spillback: vehicles held at the upstream light by its queue.
    A bus or a tram counts at the episode's transit weight.

    Args:
        episode: The episode to measure from now on.
        exit_share: The share of downstream time loss in a junction's reward.
        neighbour_share: The share of the time loss at the junctions that feed it.
        stop_s: The seconds of lost time that a stop is worth, as in TRANSYT's performance index.
        overflow_weight: The extra weight of a vehicle that has been held up for minutes. Its queue
            outlasts the critic's horizon, so serving it saves more than the critic can see. One
            that waits to enter the network gets none: it blocks nobody there.
    """

    def __init__(
        self,
        episode: Episode,
        exit_share: float,
        neighbour_share: float,
        stop_s: float = 0.0,
        overflow_weight: float = 0.0,
    ) -> None:
        self._episode, self._before, self._stop_s = episode, episode.snapshot, stop_s
        self._overflow_weight = overflow_weight
        self._charges = charges_of(episode.topology, exit_share, neighbour_share)
        self._lost_s: Floats = np.zeros(0)
        self._lane: Ints = np.zeros(0, int)
        self._is_rolling: Bools = np.zeros(0, bool)
        self._held_up: Floats = np.zeros(0)
        """These four are by each vehicle's number, as it was last seen."""
        self._entry: dict[str, int] = {}
        topology = episode.topology
        ahead = {
            road.exit: road.target
            for road in sorted(topology.network.roads, key=lambda road: -road.length_m)
            if road.source != road.target
        }
        self._next_junction = np.array([ahead.get(m.exit, -1) for m in topology.movements])
        self._lost_since(episode.truth.vehicles)  # What was lost before now is nobody's cost.

    def measure(self) -> Outcome:
        """The outcome of the step just taken."""
        episode, before, now = self._episode, self._before, self._episode.snapshot
        topology, truth, ids = episode.topology, episode.truth, episode.truth.vehicles.ids
        loss_s, lost_on = self._lost_since(truth.vehicles)
        loss = loss_s / (now.time_s - before.time_s)
        urgent = [ids.index(vehicle) for vehicle in episode.priorities.vehicles]
        weighed = loss * (1 + (episode.settings.transit_weight - 1) * _is_transit(truth))
        weighed *= self._overflow(loss, now.time_s - before.time_s)
        backlog, figures = self._backlog(), figures_of(topology)
        self._before, changed = now, now.phase != before.phase
        return Outcome(
            loss=self._charges.total(lost_on, weighed) + backlog + self._held_back(),
            backlog=backlog,
            emergency_loss=self._charges.total(lost_on[urgent], loss[urgent]),
            longest_wait_s=np.minimum(figures.longest_wait_s(truth), _MAX_WAIT_S),
            halted=figures.queue(truth),
            skipped=changed & (now.phase != (before.phase + 1) % topology.phase_count),
            changed=changed,
            longest_queue=np.maximum.reduceat(truth.queue, topology.first[:-1]),
        )

    def _lost_since(self, vehicles: Vehicles) -> tuple[Floats, Ints]:
        """The time that each has lost since it was last seen, and the lane that it was on then."""
        number, getter = vehicles.number, direct(self._episode.sumo.vehicle.getTimeLoss)
        assert number is not None
        size = int(number.max(initial=0)) + 1
        self._lost_s, self._lane = grown(self._lost_s, size), grown(self._lane, size, _UNSEEN)
        lost_s = np.fromiter(map(getter, vehicles.ids), float, len(number))
        loss_s, lane = lost_s - self._lost_s[number], self._lane[number]
        self._lost_s[number], self._lane[number] = lost_s, vehicles.lane
        self._is_rolling = grown(self._is_rolling, size)
        stopped = self._is_rolling[number] & (vehicles.waiting_s > 0)
        self._is_rolling[number[stopped]] = False
        self._is_rolling[number[vehicles.speed_m_s > _ROLLING_M_S]] = True
        loss_s += self._stop_s * stopped
        return loss_s, np.where(lane == _UNSEEN, vehicles.lane, lane)

    def _overflow(self, loss: Floats, elapsed_s: float) -> Floats:
        """Each vehicle's weight, by the running mean of its `loss`."""
        number = self._episode.truth.vehicles.number
        held_up = self._held_up = grown(self._held_up, len(self._lost_s))
        held_up[number] += (1 - np.exp(-elapsed_s / _HELD_UP_MEMORY_S)) * (loss - held_up[number])
        weights = 1, 1 + self._overflow_weight
        return np.asarray(np.interp(held_up[number], _HELD_UP_SHARES, weights))

    def _held_back(self) -> Floats:
        """[J]: the vehicles that stand at earlier lights, with no room on the road to this one."""
        truth, count = self._episode.truth, len(self._episode.topology.phase_count)
        held = truth.queue * truth.turn_share * (truth.exit_room_m < _BLOCKED_M)
        return np.asarray(np.bincount(self._next_junction + 1, held, count + 1)[1:], float)

    def _backlog(self) -> Floats:
        sumo, index = self._episode.sumo, self._episode.topology.lane_index
        pending = sumo.simulation.getPendingVehicles()
        for vehicle in set(pending) - self._entry.keys():
            lanes = self._episode.network.net.getEdge(sumo.vehicle.getRoute(vehicle)[0]).getLanes()
            self._entry[vehicle] = index.get(lanes[-1].getID(), -1)
        entries = np.fromiter(map(self._entry.__getitem__, pending), int, len(pending))
        return self._charges.total(entries, np.ones(len(entries)))


def _is_transit(truth: Readings) -> Bools | bool:
    return False if truth.vehicles.is_transit is None else truth.vehicles.is_transit


def rewards(
    outcomes: Sequence[Outcome], weights: Weights, decision_s: float
) -> tuple[Floats, Floats]:
    """Rewards [T, J], and the critic's privileged inputs [T + 1, J, 4].

    Lost time counts relative to the junction's mean over the episode, so that one per cent of
    delay is worth the same on a quiet junction as on a busy one.

    Args:
        outcomes: What followed each of an episode's T decisions.
        weights: The objective weights under which it ran.
        decision_s: The time between its decisions.
    """
    parts = zip(*outcomes, strict=True)
    seen = Outcome(*(np.array(part, float).reshape(len(outcomes), -1) for part in parts))
    _, fairness, queue, cycle, stability = emphasis(weights)
    scale = seen.loss.mean(axis=0) + _LEAST_LOSS
    squared = np.square(seen.longest_queue)
    longest = squared / (squared.mean(axis=0) + _LEAST_SQUARED_QUEUE)
    queues = longest + _HALTED_COST * seen.halted / scale
    waiting = (seen.loss / scale + _QUEUE_COST * queue * queues) / (1 + _QUEUE_COST * queue)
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
