"""A live network in the paper's terms: k arms, left-hand traffic and the phases of A_TR."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sigma_net.agents.paper.networks import View
from sigma_net.agents.paper.state import Array
from sigma_net.arrays import Floats, Ints
from sigma_net.errors import SigmaError
from sigma_net.network.junction import RED, Junction
from sigma_net.network.phases import sigma_plan
from sigma_net.network.reader import Network
from sigma_net.network.symmetry import movement_index
from sigma_net.network.topology import Topology
from sigma_net.snapshot import Snapshot


class Counts(NamedTuple):
    """What the paper's detectors report, a row for each junction."""

    phase: Ints
    """[J]: a row of A_TR."""
    incoming: Array
    """L_in [J, k]: vehicles on each approach, as a share of its capacity."""
    outgoing: Array
    """L_out [J, k]: vehicles queued on each exit, as a share of its capacity."""
    waits_s: Array
    """Γ [J, k]."""
    theta: Array
    """θ [J, k²]."""


def paper_arm(arm: int, arms: int, left_hand: bool) -> int:
    """Right-hand traffic is seen in a mirror, the one that keeps the order of the eight phases."""
    return arm if left_hand else (1 - arm) % arms


def fit_phases(junction: Junction, arms: int, left_hand: bool) -> list[int]:
    """The junction's own number for each row of A_TR. Refuses a junction that does not fit.

    Args:
        junction: A light, read with the `sigma` phases.
        arms: k, the arms that the weights were trained for.
        left_hand: Whether its traffic keeps left.
    """
    cause = f"has {len(junction.arms)} arms"
    plan = sigma_plan(arms, left_hand=True)
    if len(junction.arms) == arms:
        pairs = {
            index: (paper_arm(m.from_arm, arms, left_hand), paper_arm(m.to_arm, arms, left_hand))
            for index, m in enumerate(junction.movements)
            if not m.is_crossing
        }
        shown = [{pairs[i] for i in pairs if row[i] > RED} for row in junction.service]
        wanted = [set(pairs.values()) & phase for phase in plan]
        found = [shown.index(phase) for phase in wanted if phase in shown]
        if sorted(found) == list(range(len(plan))) and len(shown) == len(plan):
            return found
        cause = "cannot show exactly those phases"
    raise SigmaError(
        f"these weights need junctions with {arms} arms and the paper's {len(plan)} phases, but"
        f" light '{junction.id}' {cause}; use the controller sigma, which fits any junction"
    )


def neighbour_roads(network: Network) -> list[dict[int, list[int]]]:
    """For each junction, its neighbours and the roads that lead from them."""
    found: list[dict[int, list[int]]] = [{} for _ in network.junctions]
    for index, road in enumerate(network.roads):
        if road.source != road.target:
            found[road.target].setdefault(road.source, []).append(index)
    return found


class PaperObserver:
    """Translates snapshots for the paper's networks, and their choices back.

    Views have room for at least `slots` neighbours, so that several networks can share a buffer.
    """

    def __init__(self, topology: Topology, arms: int, slots: int = 0) -> None:
        network = topology.network
        self._topology, self._arms = topology, arms
        self._own_phase = np.array(
            [fit_phases(junction, arms, network.left_hand) for junction in network.junctions]
        )
        self._paper_phase = self._own_phase.argsort(axis=1)
        self._rows = np.arange(len(network.junctions))
        self._driven = np.flatnonzero(~topology.is_crossing)
        movements = [topology.movements[index] for index in self._driven]
        ends = [
            [paper_arm(arm, arms, network.left_hand) for arm in (m.from_arm, m.to_arm)]
            for m in movements
        ]
        first = topology.junction[self._driven] * arms
        self._from, self._to = np.array(ends, dtype=int).T + first
        self._turn = first * arms + np.array([movement_index(i, j, arms) for i, j in ends], int)
        sharing = Counter(m.to_lane for m in movements)
        self._exit_part = np.array([1 / sharing[m.to_lane] for m in movements])
        self._place_neighbours(network, slots)

    def counts(self, snapshot: Snapshot) -> Counts:
        """The detectors' report."""
        readings, topology = snapshot.readings, self._topology
        present = readings.queue + readings.moving.sum(1)
        lane_part = topology.lane_part[self._driven]
        return Counts(
            self._paper_phase[self._rows, snapshot.phase],
            self._share(self._from, lane_part, present, topology.capacity),
            self._share(self._to, self._exit_part, readings.exit_halted, topology.exit_capacity),
            self._most(self._from, readings.longest_wait_s, self._arms),
            self._most(self._turn, snapshot.theta.astype(np.float32), self._arms**2),
        )

    def view(self, states: Tensor, snapshot: Snapshot) -> View:
        """The states [J, S] with each junction's permitted phases and its neighbours' states."""
        linked = np.zeros(self._neighbours.shape, dtype=bool)
        working = self._links[snapshot.links_up[self._links[:, 2]]]
        linked[working[:, 0], working[:, 1]] = True
        allowed = np.take_along_axis(snapshot.mask, self._own_phase, axis=1)
        return View(
            states, torch.from_numpy(allowed), states[self._neighbours], torch.from_numpy(linked)
        )

    def actions(self, phases: Tensor) -> Ints:
        """Rows of A_TR as each junction's own phases."""
        return np.asarray(self._own_phase[self._rows, phases.numpy()])

    def own_scores(self, scores: Tensor) -> Floats:
        """Scores [J, m] for the rows of A_TR, in the order of each junction's own phases."""
        return np.take_along_axis(scores.numpy(), self._paper_phase, axis=1)

    def _place_neighbours(self, network: Network, slots: int) -> None:
        heard = neighbour_roads(network)
        self._neighbours = torch.zeros(len(heard), max(slots, *map(len, heard)), dtype=torch.long)
        links = []
        for junction, sources in enumerate(heard):
            for slot, (source, roads) in enumerate(sources.items()):
                self._neighbours[junction, slot] = source
                links += [(junction, slot, road) for road in roads]
        self._links = np.array(links, dtype=int).reshape(-1, 3)

    def _share(self, arm: Ints, part: Floats, vehicles: Floats, capacity: Floats) -> Array:
        seen, room = (
            np.bincount(arm, part * values[self._driven], len(self._rows) * self._arms)
            for values in (vehicles, capacity)
        )
        return (seen / np.maximum(room, 1)).reshape(-1, self._arms).astype(np.float32)

    def _most(self, place: Ints, values: Floats, width: int) -> Array:
        most = np.zeros(len(self._rows) * width, dtype=np.float32)
        np.maximum.at(most, place, values[self._driven])
        return most.reshape(-1, width)


Observer = PaperObserver  # Its name in the first release.
