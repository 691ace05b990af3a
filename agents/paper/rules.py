"""The paper's two controllers that need no training. Both run on any junction."""

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.episode import Episode
from sigma_net.network.junction import RED
from sigma_net.network.topology import Topology
from sigma_net.sensing.readings import ZONES_M, Readings
from sigma_net.snapshot import Snapshot

MIN_GREEN_S = 30.0
MAX_GREEN_S = 180.0
GAP_M = 50.0
"""The paper's gap of 3 s, as road at 60 km/h: an approach gaps out when nothing moves on it."""
_SURE = 1e9


def phase_demand(topology: Topology, readings: Readings) -> Floats:
    """D_p [J, P]: the net pressure of the queues that each phase serves."""
    return topology.phase_sums((readings.queue - readings.exit_halted) * topology.lane_part)


def ends_green(green_s: Floats, gapped_out: Bools) -> Bools:
    """t₁ = min(t₀ + G_max, the first t ≥ t₀ + G_min at which a served approach has a gap)."""
    return (green_s >= MAX_GREEN_S) | ((green_s >= MIN_GREEN_S) & gapped_out)


def hold_or_advance(phase: Ints, phase_count: Ints, demand: Floats) -> Ints:
    """The Markovian regime: the next phase if D_next > D_current, and otherwise this one."""
    following, rows = (phase + 1) % phase_count, np.arange(len(phase))
    return np.where(demand[rows, following] > demand[rows, phase], following, phase)


class PaperActuated(Controller):
    """Extends a green until it gaps out, then takes the other phase with the most pressure."""

    def start(self, episode: Episode) -> None:
        super().start(episode)
        approaches = [movement.approach for movement in self.topology.movements]
        self._approach = np.unique(approaches, return_inverse=True)[1]

    def act(self, snapshot: Snapshot) -> Ints:
        demand = phase_demand(self.topology, snapshot.readings)
        ending = ends_green(snapshot.green_s, self._gapped_out(snapshot))
        demand[np.arange(len(demand)), snapshot.phase] = np.where(ending, -_SURE, _SURE)
        return self.best_phases(demand, snapshot)

    def _gapped_out(self, snapshot: Snapshot) -> Bools:
        topology = self.topology
        served = (topology.in_phase(topology.service, snapshot.phase) > RED) & ~topology.is_crossing
        near = snapshot.readings.moving[:, np.array(ZONES_M) <= GAP_M].sum(1)
        flowing = np.bincount(self._approach, near * served)[self._approach] > 0
        idle, green = topology.junction_sums(1.0 * np.c_[served & ~flowing, served]).T
        return np.asarray((idle > 0) | (green == 0))


class MarkovianRule(Controller):
    """The rule that the paper derives for weights on cycle order and smoothness alone."""

    def act(self, snapshot: Snapshot) -> Ints:
        demand = phase_demand(self.topology, snapshot.readings)
        may_hold = snapshot.mask[np.arange(len(demand)), snapshot.phase]
        demand[~may_hold, snapshot.phase[~may_hold]] = -_SURE
        return hold_or_advance(snapshot.phase, self.topology.phase_count, demand)
