"""Which phases a controller may choose, so that nobody waits past the bound."""

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.junction import RED
from sigma_net.network.topology import Topology
from sigma_net.safety.signals import SLOW_WALKER_M_S
from sigma_net.sensing.readings import Readings
from sigma_net.timing import Timing


class Guard:
    """Keeps each movement's debt, and narrows the choice when one is about to fall due.

    A movement is owed its best green while it is red with demand, and while its lane's first
    vehicle stands at a lesser green. Debts are paid oldest first, early enough for all of them.
    """

    def __init__(self, topology: Topology, timing: Timing, cyclic: bool) -> None:
        self._topology, self._timing, self._cyclic = topology, timing, cyclic
        best = topology.service.max(axis=1, keepdims=True)
        self._is_best: Bools = (topology.service == best) & topology.has_phase[topology.junction]
        self._can_go: Bools = best[:, 0] > RED
        self._home = _home_phases(topology, self._is_best)
        self._ahead = _phases_ahead(topology, self._is_best) if cyclic else self._home
        walk_s = [m.length_m / SLOW_WALKER_M_S * m.is_crossing for m in topology.movements]
        clearance_s = np.maximum.reduceat(walk_s, topology.first[:-1])
        clearance_s = np.maximum(clearance_s, topology.clearance_s(timing))
        endings = np.array([1 + junction.is_split for junction in topology.network.junctions])
        self._change_s: Floats = timing.change_s * endings + np.ceil(clearance_s)
        self._turn_s: Floats = self._change_s + max(timing.min_green_s, timing.decision_s)
        self._phases = np.arange(topology.service.shape[1])
        self._cell = topology.junction * len(self._phases) + self._home
        self._paid_s = self._change_s[:, None] + self._turn_s[:, None] * self._phases[::-1]
        self.unserved_s: Floats = np.zeros(len(topology.movements))
        self._lesser_s: Floats = np.zeros(len(topology.movements))
        self._debt_s: Floats = np.zeros(len(topology.movements))

    def observe(self, phase: Ints, held: Bools, readings: Readings, elapsed_s: float) -> None:
        """Bring the debts up to date. `held` movements are red whatever their phase."""
        service = self._topology.in_phase(self._topology.service, phase)
        waits = readings.has_demand & ((service == RED) | held) & self._can_go
        self.unserved_s = (self.unserved_s + elapsed_s) * waits
        is_best = self._topology.in_phase(self._is_best, phase)
        self._lesser_s = (self._lesser_s + elapsed_s) * ~is_best
        self._debt_s = np.maximum(self.unserved_s, np.minimum(self._lesser_s, readings.stalled_s))

    def mask(self, phase: Ints, lock_s: Floats, is_free: Bools, theta: Bools) -> Bools:
        """[J, P]: the phases allowed now. A junction that is not free can only hold."""
        topology, timing = self._topology, self._timing
        holds = self._phases == phase[:, None]
        spare_s = timing.max_wait_s - lock_s
        if theta.any():
            spare_s += timing.priority_grace_s * np.logical_or.reduceat(theta, topology.first[:-1])
        if self._cyclic:
            allowed = self._in_cycle(phase, holds, spare_s)
        else:
            allowed = self._by_debt(holds, spare_s, is_free)
        return np.where(is_free[:, None], allowed, holds)

    def _by_debt(self, holds: Bools, spare_s: Floats, is_free: Bools) -> Bools:
        debts_s = np.zeros(holds.shape)
        np.maximum.at(debts_s.ravel(), self._cell, self._debt_s)
        in_order_s = np.sort(debts_s)
        spare_s = spare_s - ((in_order_s + self._paid_s) * (in_order_s > 0)).max(axis=1)
        allowed = self._topology.has_phase.copy()
        for index in np.flatnonzero((spare_s < self._turn_s) & is_free).tolist():
            if debts_s[index].any():
                span = self._topology.span(index)
                owed = (self._home[span] == debts_s[index].argmax()) & (self._debt_s[span] > 0)
                allowed[index] = self._is_best[span][owed].all(axis=0)
                allowed[index] |= holds[index] & (spare_s[index] >= self._timing.decision_s)
        return allowed

    def _in_cycle(self, phase: Ints, holds: Bools, spare_s: Floats) -> Bools:
        topology = self._topology
        passed = topology.in_phase(self._ahead, phase) - 1
        paid_s = (self._debt_s + passed * self._turn_s[topology.junction]) * (self._debt_s > 0)
        spare_s = spare_s - self._change_s - np.maximum.reduceat(paid_s, topology.first[:-1])
        advances = self._phases == ((phase + 1) % topology.phase_count)[:, None]
        return advances | (holds & (spare_s >= self._timing.decision_s)[:, None])


def _home_phases(topology: Topology, is_best: Bools) -> Ints:
    """[M]: a phase that gives each movement its best green, from as few phases as will do."""
    home = np.full(len(is_best), -1)
    while (homeless := home < 0).any():
        fullest = topology.junction_sums((is_best & homeless[:, None]).astype(float)).argmax(axis=1)
        housed = homeless & is_best[np.arange(len(home)), fullest[topology.junction]]
        home[housed] = fullest[topology.junction[housed]]
    return home


def _phases_ahead(topology: Topology, is_best: Bools) -> Ints:
    """[M, P]: how many steps of the cycle lead from each phase to the movement's best green."""
    phases = np.arange(is_best.shape[1])
    steps = (phases - phases[:, None]) % topology.phase_count[topology.junction, None, None]
    return np.asarray(np.where(is_best[:, None], steps, len(phases)).min(axis=2))
