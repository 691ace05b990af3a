"""Which phases a controller may choose, so that nobody waits past the bound.

Each movement has a wait: how long it has been red with demand, or how long its lane's first
vehicle has stood at a green that gives way, if some phase protects it. Each also has a home, a
phase that gives it its best green. Were the homes served now, longest wait first and each for its
minimum green, every movement would have its green after a known time. What is then left of the
bound is the junction's spare time. A controller may choose any phase that fits in the spare time.
Otherwise it may only serve the longest wait, or hold for a decision if that much is spare.
"""

from collections.abc import Iterator

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints, Records
from sigma_net.compiled import compiled
from sigma_net.network.junction import RED
from sigma_net.network.topology import Topology
from sigma_net.safety.intervals import intervals_of
from sigma_net.sensing.readings import Readings
from sigma_net.timing import Timing


class Guard:
    """Keeps each movement's wait, and narrows the choice of phases when one nears the bound."""

    def __init__(self, topology: Topology, timing: Timing, cyclic: bool) -> None:
        self._topology, self._timing, self._cyclic = topology, timing, cyclic
        self._intervals = intervals = intervals_of(topology, timing)
        best = topology.service.max(axis=1, keepdims=True)
        self._is_best: Bools = (topology.service == best) & topology.has_phase[topology.junction]
        self._is_red: Bools = topology.service == RED
        self._can_go: Bools = best[:, 0] > RED
        self._home = _home_phases(topology, self._is_best)
        self._leave_s: Floats = intervals.leave_s + intervals.hold_s[:, None]
        self._turn_s: Floats = self._leave_s + np.maximum(intervals.min_green_s, timing.decision_s)
        self.bound_s: Floats = np.full(len(intervals.lights), timing.max_wait_s, float)
        """[J]: longer than the timing's only where a long clearance makes the plan's cycle so."""
        for index, light in enumerate(intervals.lights):
            if light.junction.sections or light.junction.own.long_red_s:
                holds_s = intervals.hold_s[index] * len(light.junction.phases)
                self.bound_s[index] = max(timing.max_wait_s, light.junction.own.cycle_s + holds_s)
        self.unserved_s: Floats = np.zeros(len(topology.movements))
        self._lesser_s: Floats = np.zeros(len(topology.movements))
        self.wait_s: Floats = np.zeros(len(topology.movements))
        """[M]: the wait that the bound applies to."""
        self.spare_s: Floats = np.zeros(topology.has_phase.shape)
        """[J, P]: as of the last `mask`, the spare time that a change to each phase would leave."""

    def observe(
        self,
        phase: Ints,
        held: Bools,
        readings: Readings,
        elapsed_s: float,
        truth: Readings | None = None,
    ) -> None:
        """Bring the waits up to date.

        A blind approach always has demand, as it has when a real controller puts it on recall.

        Args:
            phase: [J]: what each junction shows.
            held: [M]: the movements that are red whatever their phase.
            readings: What the detectors report.
            elapsed_s: The time since the last call.
            truth: A vehicle that stands in this has demand too, so that no miss breaks the bound.
        """
        self.unserved_s = self.unserved_s.copy()  # A caller may keep the earlier ones.
        _add_waits(
            *(self.unserved_s, self._lesser_s, self.wait_s),
            *(self._topology.junction, self._is_red, self._is_best, self._can_go),
            *(phase, held, readings.table, readings.is_blind, (truth or readings).table),
            float(elapsed_s),
        )

    def mask(self, phase: Ints, lock_s: Floats, is_free: Bools, theta: Bools) -> Bools:
        """[J, P]: the phases allowed now. A junction that is not free can only hold."""
        topology, timing = self._topology, self._timing
        allowed = np.zeros(topology.has_phase.shape, bool)
        _allow_phases(
            *(
                allowed,
                self.spare_s,
                topology.first,
                topology.phase_count,
                self._is_best,
                self._home,
            ),
            *(self._leave_s, self._turn_s, self.bound_s, self._cyclic),
            *(float(timing.decision_s), float(timing.priority_grace_s)),
            *(self.wait_s, phase, lock_s, is_free, theta),
        )
        return allowed

    def past_bound_s(self, theta: Bools) -> Floats:
        """[M]: each wait less its bound under `theta` [M], or minus infinity if nobody waits."""
        topology = self._topology
        bound_s = self.bound_s + self._timing.priority_grace_s * topology.junction_any(theta)
        return np.where(self.wait_s > 0, self.wait_s - bound_s[topology.junction], -np.inf)

    def longest_waits_s(self) -> Floats:
        """[J]: the bound, or what the quickest round of the phases needs if that is more."""
        topology, intervals = self._topology, self._intervals
        is_home = np.zeros(topology.has_phase.shape, bool)
        is_home[topology.junction, self._home] = True
        round_s = ((intervals.min_green_s + intervals.leave_s) * is_home).sum(axis=1)
        round_s -= np.where(is_home, intervals.min_green_s, np.inf).min(axis=1)
        return np.asarray(np.maximum(round_s, self.bound_s))

    def notes(self) -> Iterator[str]:
        """The lights whose own intervals are too long for the timing's bound."""
        longest_s, bound_s = self.longest_waits_s(), self._timing.max_wait_s
        if bound_s == np.inf:
            yield "The wait bound is off: a controller may keep a lane at red for any time."
        if late := np.flatnonzero(longest_s > bound_s).tolist():
            yield (
                f"A wait can reach {longest_s.max():.0f} s, past the bound of {bound_s:g} s, "
                f"because the intervals are so long at {self._topology.network.named(late)}."
            )


@compiled
def _add_waits(
    unserved_s: Floats,
    lesser_s: Floats,
    wait_s: Floats,
    junction: Ints,
    is_red: Bools,
    is_best: Bools,
    can_go: Bools,
    phase: Ints,
    held: Bools,
    readings: Records,
    is_blind: Bools,
    truth: Records,
    elapsed_s: float,
) -> None:
    for m in range(len(junction)):
        now = phase[junction[m]]
        calls = (
            readings[m].has_demand or is_blind[m] or (truth[m].has_demand and truth[m].queue > 0)
        )
        waits = calls and can_go[m] and (is_red[m, now] or held[m])
        unserved_s[m] = unserved_s[m] + elapsed_s if waits else 0.0
        lesser_s[m] = 0.0 if is_best[m, now] else lesser_s[m] + elapsed_s
        stalled_s = np.inf if is_blind[m] and can_go[m] else truth[m].stalled_s
        wait_s[m] = max(unserved_s[m], min(lesser_s[m], stalled_s))


@compiled
def _allow_phases(
    allowed: Bools,
    left_s: Floats,
    first: Ints,
    phase_count: Ints,
    is_best: Bools,
    home: Ints,
    leave_s: Floats,
    turn_s: Floats,
    bound_s: Floats,
    cyclic: bool,
    decision_s: float,
    grace_s: float,
    wait_s: Floats,
    phase: Ints,
    lock_s: Floats,
    is_free: Bools,
    theta: Bools,
) -> None:
    """`leave_s` is the longest change from a phase, and `turn_s` that and its least green."""
    owed_s = np.zeros(allowed.shape[1])
    for j in range(len(phase)):
        now, count, start, end = phase[j], phase_count[j], first[j], first[j + 1]
        if not is_free[j]:
            allowed[j, now] = True
            continue
        spare_s = bound_s[j] - lock_s[j]
        for m in range(start, end):
            if theta[m]:
                spare_s += grace_s
                break

        if cyclic:  # The only way to a green is through each phase before it.
            latest_s = 0.0
            for m in range(start, end):
                if wait_s[m] > 0:
                    due_s, p = wait_s[m] - turn_s[j, now], now
                    while not is_best[m, p]:
                        due_s, p = due_s + turn_s[j, p], (p + 1) % count
                    latest_s = max(latest_s, due_s)
            allowed[j, now] = spare_s - leave_s[j, now] - latest_s >= decision_s
            allowed[j, (now + 1) % count] = True
            left_s[j, (now + 1) % count] = spare_s - leave_s[j, now] - latest_s
            continue

        for p in range(count):
            owed_s[p] = 0.0
        for m in range(start, end):
            owed_s[home[m]] = max(owed_s[home[m]], wait_s[m])
        oldest, latest_s, reached_s = -1, 0.0, leave_s[j, now]
        while True:
            most = 0
            for p in range(count):
                most = p if owed_s[p] > owed_s[most] else most
            if owed_s[most] == 0:
                break
            oldest = most if oldest < 0 else oldest
            latest_s = max(latest_s, owed_s[most] + reached_s)
            reached_s, owed_s[most] = reached_s + turn_s[j, most], 0.0
        spare_s -= latest_s
        for p in range(count):
            left_s[j, p] = spare_s - turn_s[j, p] * (p != oldest)
            if oldest < 0 or spare_s >= (decision_s if p == now else turn_s[j, p]):
                allowed[j, p] = True
            elif turn_s[j, p] - turn_s[j, oldest] <= max(spare_s, 0.0):
                allowed[j, p] = True  # It may stand in for the home of the longest wait.
                for m in range(start, end):
                    if home[m] == oldest and wait_s[m] > 0 and not is_best[m, p]:
                        allowed[j, p] = False


def _home_phases(topology: Topology, is_best: Bools) -> Ints:
    """[M]: a phase that gives each movement its best green, from as few phases as will do."""
    home = np.full(len(is_best), -1)
    while (homeless := home < 0).any():
        fullest = topology.junction_sums((is_best & homeless[:, None]).astype(float)).argmax(axis=1)
        housed = homeless & is_best[np.arange(len(home)), fullest[topology.junction]]
        home[housed] = fullest[topology.junction[housed]]
    return home
