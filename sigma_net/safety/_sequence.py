"""Keep each light to its own sequence: its order, recalls, and minimum and maximum greens.

A move is legal if it skips no called phase. Of the legal moves and holding, a controller may choose
those that overrun no maximum green, and after which every wait can still end within the bound. If
none does, it gets the one that comes nearest. Looking ahead, every phase is taken to be called.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.network.topology import Topology
from sigma_net.safety._stages import Move, Stages
from sigma_net.safety.signals import Signals
from sigma_net.safety.wait_bound import Guard
from sigma_net.sensing.readings import Readings
from sigma_net.snapshot import SequenceView
from sigma_net.timing import EPSILON_S, Timing

_CALL_ZONES = 2  # Within 50 m. A vehicle further off would call a phase and then miss it.
_LEAST_CALL = 0.3  # Of a vehicle: loops infer fractions, and a lane gets a share of those upstream.


def calls_of(readings: Readings, truth: Readings) -> list[bool]:
    """By movement. A blind approach always calls, and so does any vehicle that stands."""
    near = readings.queue + readings.moving[:, :_CALL_ZONES].sum(axis=1)
    calls = (readings.has_demand & (near > _LEAST_CALL)) | readings.is_blind
    return list((calls | (truth.has_demand & (truth.queue > 0))).tolist())


class Sequencer:
    """Narrows the choice of phases at the lights that have `stages`, and times their changes.

    Args:
        topology: The junctions.
        timing: The episode's.
        stages: By junction.
        signals: Shows the phases. It leaves these lights' minimum greens to this class.
        may_skip: Whether an uncalled phase may be skipped.
    """

    def __init__(
        self,
        topology: Topology,
        timing: Timing,
        stages: Mapping[int, Stages],
        signals: Signals,
        may_skip: bool,
    ) -> None:
        self._topology, self._timing, self._signals = topology, timing, signals
        self._lights = {index: Position(one, may_skip) for index, one in stages.items()}
        self._calls = [False] * len(topology.movements)
        for index, one in stages.items():
            signals.hand_over(index, one.light)

    def __contains__(self, index: int) -> bool:
        return index in self._lights

    def observe(self, readings: Readings, truth: Readings) -> None:
        """Note the calls."""
        self._calls = calls_of(readings, truth)

    def narrow(
        self, mask: Bools, lock_s: Floats, guard: Guard, theta: Bools, time_s: float
    ) -> SequenceView:
        """Write these lights' rows of `mask` [J, P] and `lock_s` [J], and say what lies ahead."""
        topology, signals = self._topology, self._signals
        count, shown = topology.phase_count[:, None], signals.phase[:, None]
        ahead = (np.arange(mask.shape[1]) - shown) % count
        view = SequenceView(
            max_left_s=np.full(len(mask), np.inf),
            reach_s=np.where(topology.has_phase, ahead * self._timing.min_green_s, np.inf),
            toward=(shown + (ahead > 0)) % count,
        )
        waits_s = guard.past_bound_s(theta)
        for index, light in self._lights.items():
            span, phase = topology.span(index), int(signals.phase[index])
            green_from_s, free_from_s = signals.green_from_s[index], signals.free_from_s[index]
            light.look(time_s, phase, float(green_from_s), float(free_from_s), self._calls[span])
            is_settled, ways = signals.is_settled[index], (view.reach_s[index], view.toward[index])
            holds = light.choose(waits_s[span], bool(is_settled), *ways)
            lock_s[index], view.max_left_s[index] = light.lock_s(), light.max_left_s()
            mask[index] = False
            mask[index, list(light.allowed)] = True
            mask[index, phase] = holds
        return view

    def request(self, index: int, phase: int) -> None:
        """Change to a phase that `narrow` has just allowed."""
        self._signals.request_at(index, phase, *self._lights[index].take(phase))

    def longest_wait_s(self) -> float:
        """The longest red that the sequences can force on a movement with demand."""
        return max(light.stages.longest_wait_s() for light in self._lights.values())

    def notes(self) -> Iterator[str]:
        """Where a sequence and the timing cannot both be kept, or the sequence has a fault."""
        network, bound_s = self._topology.network, self._timing.max_wait_s
        stages = {index: light.stages for index, light in self._lights.items()}
        if late := [index for index, one in stages.items() if one.longest_wait_s() > bound_s]:
            yield (
                f"A wait can reach {self.longest_wait_s():.0f} s, past the bound of {bound_s:g} s,"
                f" because the sequence takes so long at {network.named(late)}."
            )
        if long := [index for index, one in stages.items() if one.stretches_maximum]:
            yield (
                "This timing's minimum green, or its time between decisions, is longer than a"
                f" maximum green at {network.named(long)}, and overrules it."
            )
        if traps := [
            i for i, one in stages.items() if one.light.junction is not network.junctions[i]
        ]:
            yield (
                f"The rings of {network.named(traps)} end a permitted turn before the oncoming"
                " traffic. That yellow trap is kept with their order."
            )


class Position:
    """One light's place in its sequence, as of the last `look`."""

    def __init__(self, stages: Stages, may_skip: bool) -> None:
        self.stages, self._may_skip = stages, may_skip
        self.allowed: dict[int, Move] = {}
        """By the phase that it leads to."""
        self._stage = stages.phase.index(0)
        self._carried_s: dict[int, float] = {}
        """When each timer that runs on from an earlier stage started."""
        self._least_s = 0.0
        """The least green of a turn that has started again under such a timer."""
        self._started_s: dict[int, float] = {}
        self._min_end_s: dict[int, float] = {}
        self._max_end_s: dict[int, float] = {}
        self._legal: list[Move] = []
        self._now_s = self._free_from_s = 0.0

    def look(
        self, time_s: float, phase: int, green_from_s: float, free_from_s: float, calls: list[bool]
    ) -> None:
        """Bring the timers and the legal moves up to date. `calls` are by movement."""
        stages, timers = self.stages, self.stages.timers
        if stages.phase[self._stage] != phase:  # A saved state had the light somewhere else.
            self._stage, self._carried_s = stages.phase.index(phase), {}
        running = stages.running[self._stage]
        called = {
            n
            for n, timer in enumerate(timers)
            if timer.is_recalled or any(map(calls.__getitem__, timer.callers))
        }
        self._now_s, self._free_from_s = time_s, max(free_from_s, time_s)
        self._started_s = {n: self._carried_s.get(n, green_from_s) for n in running}
        self._min_end_s = {
            n: max(at_s + timers[n].min_s, green_from_s + self._least_s)
            for n, at_s in self._started_s.items()
        }
        self._max_end_s = {
            n: math.inf if timers[n].rests and called <= running else at_s + timers[n].max_s
            for n, at_s in self._started_s.items()
        }
        self._legal = [
            move
            for move in stages.moves[self._stage]
            if not move.skipped or (self._may_skip and move.skipped.isdisjoint(called))
        ]

    def follow(self, phase: int, protected_from_s: Mapping[int, float]) -> None:
        """Keep up with a program that shows `phase`, given when each link's green began."""
        stages = self.stages
        onward = [self._stage, *(move.target for move in stages.moves[self._stage])]
        self._stage = next(
            (n for n in onward if stages.phase[n] == phase), stages.phase.index(phase)
        )
        starts_s = {
            n: [protected_from_s[link] for link in stages.timers[n].links & protected_from_s.keys()]
            for n in stages.running[self._stage]
        }
        self._carried_s = {timer: max(own_s) for timer, own_s in starts_s.items() if own_s}

    def choose(self, past_bound_s: Floats, is_settled: bool, reach_s: Floats, toward: Ints) -> bool:
        """Set `allowed`, write its rows of a `SequenceView`, and say whether it may hold."""
        holds, moves = self._options(past_bound_s)
        next_s = self._now_s + self.stages.decision_s - EPSILON_S
        ripe = [move for move in moves if is_settled and self._first_end_s(move) < next_s]
        self.allowed = {self.stages.phase[move.target]: move for move in reversed(ripe)}
        self._lead(moves, holds or not ripe, reach_s, toward)
        return holds or not ripe

    def has_had_minimums(self) -> bool:
        """Whether every green that is shown has had its minimum."""
        return max(self._min_end_s.values()) <= self._now_s + EPSILON_S

    def _options(self, past_bound_s: Floats) -> tuple[bool, list[Move]]:
        """Whether the light may hold for a decision, and the moves that it may make.

        `past_bound_s` is each movement's wait less the bound, or minus infinity if nobody waits.
        """
        stages, now_s = self.stages, self._now_s
        next_s = now_s + stages.decision_s
        past_bound_s = np.where(stages.to_green_s[self._stage] > 0, past_bound_s, -np.inf)
        with np.errstate(invalid="ignore"):  # No stage may lead to a green that nobody waits for.
            by_stage_s = np.fmax.reduce(stages.to_green_s + past_bound_s, axis=1).tolist()

        def excess_s(move: Move, asked_s: float) -> tuple[float, float]:
            green_s = self._start_s(move, asked_s) + move.change_s + stages.hold_s
            wait_s = max(0.0, green_s - now_s + by_stage_s[move.target])
            return round(self._overrun_s(move, asked_s, green_s), 3), round(wait_s, 3)

        excesses_s = [excess_s(move, now_s) for move in self._legal]
        # A later call may forbid a skip, so only the other moves are sure to be open after a hold.
        sure = [(m, s) for m, s in zip(self._legal, excesses_s, strict=True) if not m.skipped]
        most_s = min((s[0] for _, s in sure), default=0.0)
        held_s = [s[1] for m, _ in sure if (s := excess_s(m, next_s))[0] <= most_s]
        kept = [(m, s[1]) for m, s in zip(self._legal, excesses_s, strict=True) if s[0] <= most_s]
        least_s = min((wait_s for _, wait_s in kept), default=0.0)
        moves = [move for move, wait_s in kept if wait_s <= least_s]
        return min(held_s, default=math.inf) <= least_s, moves

    def lock_s(self) -> float:
        """The time until some green may end."""
        return min(map(self._first_end_s, self._legal), default=self._now_s) - self._now_s

    def max_left_s(self) -> float:
        """The time until a maximum green forces a change."""
        to_end_s = self.stages.to_end_s[self._stage]
        return max(min(s - to_end_s[n] for n, s in self._max_end_s.items()) - self._now_s, 0.0)

    def _lead(self, moves: list[Move], holds: bool, reach_s: Floats, toward: Ints) -> None:
        """Write, by phase, the time to its green and the phase to ask for now on the way."""
        stages = self.stages
        phase, count = stages.phase[self._stage], stages.to_phase_s.shape[1]
        moves = moves if holds else list(self.allowed.values())
        reach_s[:], toward[:] = np.inf, phase
        if moves:
            green_s = [self._start_s(m, self._now_s) + m.change_s - self._now_s for m in moves]
            ways_s = stages.to_phase_s[[m.target for m in moves]] + np.array(green_s)[:, None]
            firsts = [stages.phase[move.target] for move in moves]
            asked = np.array([first if first in self.allowed else phase for first in firsts])
            reach_s[:count], toward[:count] = ways_s.min(axis=0), asked[ways_s.argmin(axis=0)]
        if holds:
            reach_s[phase], toward[phase] = 0.0, phase

    def take(self, phase: int) -> tuple[float, dict[int, float]]:
        """Move on. Gives when the change starts, and the links that a maximum ends before that."""
        move, timers = self.allowed[phase], self.stages.timers
        ends_by_s: dict[int, float] = {}
        for timer in move.ending:
            end_s = max(self._max_end_s[timer], self._free_from_s)
            ends_by_s |= {
                link: max(end_s, ends_by_s.get(link, 0.0)) for link in timers[timer].links
            }
        self._carried_s = {n: s for n, s in self._started_s.items() if n not in move.ending}
        self._stage = move.target
        self._least_s = min(timer.min_s for timer in timers) * move.restarts_turn
        return self._start_s(move, self._now_s), ends_by_s

    def _start_s(self, move: Move, asked_s: float) -> float:
        return max(asked_s, self._free_from_s, *map(self._min_end_s.__getitem__, move.ending))

    def _first_end_s(self, move: Move) -> float:
        forced_s = (self._max_end_s[n] for n in move.ending if self.stages.timers[n].links)
        first_s = min([self._start_s(move, self._now_s), *forced_s])
        return max(first_s, self._free_from_s)

    def _overrun_s(self, move: Move, asked_s: float, green_s: float) -> float:
        """The time past maximum greens, if the move is asked for then and has its green then."""
        stages, overrun_s = self.stages, 0.0
        to_end_s = stages.to_end_s[move.target]
        for timer, end_s in self._max_end_s.items():
            if timer in move.ending:
                overrun_s += max(asked_s - end_s, 0.0)
            else:
                overrun_s += max(green_s + (to_end_s[timer] or stages.decision_s) - end_s, 0.0)
        return overrun_s + sum(
            max(to_end_s[n] - stages.timers[n].max_s, 0.0) for n in move.starting
        )
