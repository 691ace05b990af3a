"""A light's own sequence as a graph: stages, and the moves between them that its program permits.

A stage is one of the light's phases at one place in the cycle. It runs one or more timers, each
with a minimum and a maximum green: in a dual-ring program, one for each ring's numbered phase.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.network._static import Static
from sigma_net.network.junction import PROTECTED, Junction, service_of
from sigma_net.safety.changes import _forced_steps, exposed_turns
from sigma_net.safety.intervals import WALK_S, Intervals, LightIntervals
from sigma_net.safety.sumo_programs import whole_steps_s
from sigma_net.scenarios._ring_plan import RingPhase, RingPlan
from sigma_net.timing import EPSILON_S


@dataclass(frozen=True)
class Timer:
    """The limits on one green."""

    min_s: float
    max_s: float = math.inf
    is_recalled: bool = True
    """Whether it is served in every cycle, with or without a call."""
    rests: bool = False
    """Whether its maximum holds only while another phase is called."""
    callers: tuple[int, ...] = ()
    """The junction's movements whose demand calls it."""
    links: frozenset[int] = frozenset()
    """The signals that are forced off at its maximum, though the other ring's run on."""


@dataclass(frozen=True)
class Move:
    """A change to another stage. All but `target` and `change_s` are timers."""

    target: int
    change_s: float
    ending: frozenset[int]
    starting: frozenset[int]
    skipped: frozenset[int]
    restarts_turn: bool
    """Whether a protected turn ends, and starts again giving way in a phase that runs on."""


_Way = tuple[int, int, frozenset[int]]
"""(from stage, to stage, the timers that are skipped)."""


class Stages(Static):
    """The graph of one light, with the totals that looking ahead needs.

    Args:
        light: The light.
        hold_s: The longest that a new green waits for the junction to clear.
        step_s: SUMO's step.
        is_own: Whether recalls and maximum greens hold too, and not only the order.
    """

    def __init__(self, light: LightIntervals, hold_s: float, step_s: float, is_own: bool) -> None:
        self.light, self.hold_s, self.step_s = light, hold_s, step_s
        self.decision_s = whole_steps_s(light.timing.decision_s, step_s)
        self.timers: list[Timer] = []
        self.phase: list[int] = []
        """By stage."""
        self.running: list[frozenset[int]] = []
        """By stage, its timers."""
        self.stretches_maximum = False
        """Whether the timing's minimum green, or its clock, is longer than some maximum green."""
        self._is_own = is_own
        plan = followed_rings(light.junction)
        ways = list(self._read_rings(plan) if plan else self._read_order())
        self.moves: list[list[Move]] = [[] for _ in self.phase]
        for source, target, skipped in ways:
            before, after = self.running[source], self.running[target]
            old, new = (light.junction.phases[self.phase[stage]] for stage in (source, target))
            steps, _ = _forced_steps(self.light, old, new, step_s, {})
            change_s = sum(span_s for _, span_s in steps)
            restarts = bool(before & after) and ("G", "g") in zip(old, new, strict=False)
            move = Move(target, change_s, before - after, after - before, skipped, restarts)
            self.moves[source].append(move)
        self.to_phase_s: Floats = self._distances_s()
        """[stage, phase]: from the stage's green to the phase's, at most, if all are called."""
        is_best = light.junction.service == light.junction.service.max(axis=0)
        self.to_green_s: Floats = np.where(is_best, self.to_phase_s[:, :, None], np.inf).min(axis=1)
        """[stage, movement]: the same, to the movement's best green."""
        self.to_end_s = [
            {timer: self._to_end_s(stage, timer, ()) for timer in timers}
            for stage, timers in enumerate(self.running)
        ]
        """By stage and timer, how long the other ring needs before it can cross the barrier."""

    def longest_wait_s(self) -> float:
        """The longest red, if every phase is called and gets its minimum green."""
        return max(
            self._turn_s(move) + float(self.to_green_s[move.target].max())
            for moves in self.moves
            for move in moves
            if not move.skipped
        )

    def _timer(self, min_s: float, max_s: float, holds_max: bool = False) -> Timer:
        min_s = whole_steps_s(min_s, self.step_s)
        if not self._is_own or max_s == math.inf:
            return Timer(min_s)
        self.stretches_maximum |= max(min_s, self.decision_s) >= max_s + self.step_s
        max_s = max(math.floor(max_s / self.step_s + EPSILON_S) * self.step_s, min_s)
        return Timer(max_s if holds_max else min_s, max_s)

    def _read_order(self) -> Iterator[_Way]:
        """A program without rings: each green has a timer, and none may be skipped."""
        junction, own = self.light.junction, self.light.junction.own
        known = {junction.services(state): n for n, state in enumerate(junction.phases)}
        self.phase = [known.get(junction.services(step.state), -1) for step in own.order]
        order = [(step.max_s, step.following) for step in own.order]
        if set(self.phase) != set(known.values()) or not _is_cycle(self.phase, order):
            # These are not the program's phases, as at a split light, so their order stands in.
            self.phase = list(range(len(junction.phases)))
            order = [
                (_inherited_max_s(junction, state), ((n + 1) % len(self.phase),))
                for n, state in enumerate(junction.phases)
            ]
        for stage, (max_s, following) in enumerate(order):
            state = junction.phases[self.phase[stage]]
            min_s = max(self.light.min_green_s(state), own.min_green_s.get(state, 0.0))
            self.timers.append(self._timer(min_s, max_s))
            self.running.append(frozenset({stage}))
            yield from ((stage, target, frozenset()) for target in following)

    def _read_rings(self, plan: RingPlan) -> Iterator[_Way]:
        junction, number = self.light.junction, {name: n for n, name in enumerate(plan.phases)}
        pairs = list(plan.pairs())
        states = [plan.state_of(pair) for _, pair in pairs]
        self.timers = [self._ring_timer(plan, name) for name in plan.phases]
        self.phase = [junction.phases.index(state) for state in states]
        self.running = [frozenset(number[name] for name in pair if name) for _, pair in pairs]
        traps = set(junction.own.traps)
        for source, target in product(range(len(pairs)), repeat=2):
            before, after = states[source], states[target]
            passed, backs_up = _passed(plan, pairs[source], pairs[target])
            trapped = {
                (turn, oncoming)
                for turn, oncoming in exposed_turns(junction, before)
                if not service_of(after[turn]) and service_of(after[oncoming])
            }
            if before != after and not (trapped and backs_up):
                traps |= trapped
                # A phase whose signals are all green at either end is served, and not skipped.
                for end in (source, target):
                    passed = [
                        n for n in passed if plan.state_of((*pairs[end][1], n)) != states[end]
                    ]
                yield source, target, frozenset(map(number.__getitem__, passed))
        # To spare a turner, a change would end the oncoming phase and start it again, out of turn.
        if traps != junction.own.traps:
            kept = replace(junction, own=replace(junction.own, traps=traps))
            self.light = LightIntervals(kept, self.light.timing, self.light.tangles)

    def _ring_timer(self, plan: RingPlan, name: str) -> Timer:
        phase, junction = plan.phases[name], self.light.junction
        stopped = {n for n in junction.links if any(not service_of(p[n]) for p in junction.phases)}
        greens = {link for link in stopped if service_of(phase.state[link])}
        protected = {link for link in greens if service_of(phase.state[link]) == PROTECTED}
        is_coordinated = name in plan.main and plan.cycle_s is not None
        holds_max = phase.recall == "max"
        max_s = math.inf if is_coordinated and not holds_max else phase.max_green_s
        timer = self._timer(ring_min_green_s(self.light, phase), max_s, holds_max)
        driven = protected - junction.crossing_links
        calling = (driven or greens) | (greens & junction.crossing_links)
        return replace(
            timer,
            max_s=math.inf if is_coordinated else timer.max_s,
            is_recalled=is_coordinated or phase.recall != "none",
            rests=name in plan.main,
            callers=tuple(n for n, m in enumerate(junction.movements) if m.link in calling),
            links=frozenset(driven),
        )

    def _turn_s(self, move: Move) -> float:
        """From the start of a stage's green to that of the next, at most."""
        green_s = max([self.decision_s, *(self.timers[timer].min_s for timer in move.ending)])
        return green_s + move.change_s + self.hold_s

    def _distances_s(self) -> Floats:
        count = len(self.phase)
        apart_s = np.where(np.eye(count, dtype=bool), 0.0, np.inf)
        for stage, moves in enumerate(self.moves):
            for move in (move for move in moves if not move.skipped):
                apart_s[stage, move.target] = self._turn_s(move)
        for via in range(count):  # Floyd and Warshall's method.
            apart_s = np.minimum(apart_s, apart_s[:, via, None] + apart_s[via])
        is_phase = np.array(self.phase)[:, None] == range(len(self.light.junction.phases))
        return np.asarray(np.where(is_phase, apart_s[:, :, None], np.inf).min(axis=1))

    def _to_end_s(self, stage: int, timer: int, passed: Sequence[int]) -> float:
        moves = [m for m in self.moves[stage] if not m.skipped and m.target not in passed]
        if not moves or any(timer in move.ending for move in moves):
            return 0.0
        return min(
            self._turn_s(move)
            + (self._to_end_s(move.target, timer, (*passed, stage)) or self.decision_s)
            for move in moves
        )


@lru_cache(maxsize=4)
def stages_of(intervals: Intervals, step_s: float, is_own: bool) -> dict[int, Stages]:
    """By junction: every light's stages if `is_own`, or else only those of lights with rings."""
    return {
        index: Stages(light, float(intervals.hold_s[index]), step_s, is_own)
        for index, light in enumerate(intervals.lights)
        if is_own or followed_rings(light.junction)
    }


def followed_rings(junction: Junction) -> RingPlan | None:
    """The light's dual-ring plan, if its phases are that plan's."""
    plan = junction.own.ring_plan
    states = {plan.state_of(pair) for _, pair in plan.pairs()} if plan else None
    return plan if states == set(junction.phases) else None


def ring_min_green_s(light: LightIntervals, phase: RingPhase) -> float:
    """The least green of one ring's phase: its own, and no less than the timing asks."""
    timing, crossings = light.timing, light.junction.crossing_links
    is_kept = timing.keeps_min_green and phase.min_green_s
    has_walk = timing.times_walkers and any(service_of(phase.state[link]) for link in crossings)
    least_s = timing.least_green_s if is_kept else timing.min_green_s
    return max(phase.min_green_s, least_s, WALK_S * has_walk)


def _passed(
    plan: RingPlan, source: tuple[int, tuple[str, ...]], target: tuple[int, tuple[str, ...]]
) -> tuple[list[str], bool]:
    """The phases between two pairs, and whether the rings go all the way round to get there."""
    (side, olds), (new_side, news), sides = source, target, plan.sides
    starts = [ring.index(n) if n else 0 for ring, n in zip(sides[side], olds, strict=True)]
    ends = [ring.index(n) if n else 0 for ring, n in zip(sides[new_side], news, strict=True)]
    backs_up = side == new_side and any(map(int.__lt__, ends, starts))
    passed: list[str] = []
    for ring, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if side == new_side and not backs_up:
            passed += sides[side][ring][start + 1 : end]
        else:
            passed += sides[side][ring][start + 1 :] + sides[new_side][ring][:end]
            passed += sides[1 - side][ring] * backs_up
    return passed, backs_up


def _is_cycle(phase: Sequence[int], order: Sequence[tuple[float, tuple[int, ...]]]) -> bool:
    """Whether every phase can be reached from every green."""
    for first in range(len(order)):
        reached = [first]
        for stage in reached:
            reached += [following for following in order[stage][1] if following not in reached]
        if {phase[stage] for stage in reached} != set(phase):
            return False
    return True


def _inherited_max_s(junction: Junction, state: str) -> float:
    """The maximum green of the program's phases that give all of this one's greens."""
    greens = [link for link in junction.links if service_of(state[link])]
    wholes = (s for s in junction.own.order if all(service_of(s.state[link]) for link in greens))
    return max((step.max_s for step in wholes), default=math.inf)
