"""The one way from a phase to another: yellow, all-red, and then green where the way is clear."""

import math
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

from sigma_net.network.junction import PERMISSIVE, Junction, service_of
from sigma_net.safety.clearance import Conflict, _has_turners, _until_gone, clear_part, conflicts_of
from sigma_net.safety.intervals import RED_REVERT_S, LightIntervals, kept_with_light
from sigma_net.timing import EPSILON_S

RECHECK_S = 1.0

_Steps = tuple[tuple[str, float], ...]


class Stage(Enum):
    """How far a change has got."""

    ENDING = auto()
    """The old greens are being stopped."""
    WAITING = auto()
    """Some new green waits for somebody inside the junction."""
    OPEN = auto()
    """Every new green is shown, though a turn may still have to give way to a walker."""


class Aspect(NamedTuple):
    """A signal state to show."""

    state: str
    span_s: float
    """How long to show it for. The last one has zero, and stays."""
    stage: Stage


def run_change(
    sumo: Any,
    light: LightIntervals,
    before: str,
    after: str,
    steps: _Steps | None = None,
    patience_s: float = 0.0,
) -> Iterator[Aspect]:
    """The aspects from one green state to another. Take the next when its span has passed.

    Args:
        sumo: The live simulation, which is asked who is still inside the junction.
        light: The light, with its intervals.
        before: The state that is shown.
        after: The state to reach.
        steps: Those of `_forced_steps`, in place of the usual ones. The new greens then all start
            together, so that their maximum greens count from one moment.
        patience_s: How much longer than usual a green may wait for a vehicle caught in its way.
    """
    return _Change(sumo, light, before, after, steps, patience_s)


class _Change(Iterator[Aspect]):
    """A change under way. Unlike a generator, it can be copied with an episode's state."""

    def __init__(
        self,
        sumo: Any,
        light: LightIntervals,
        before: str,
        after: str,
        steps: _Steps | None,
        patience_s: float,
    ) -> None:
        self._sumo, self._light, self._after = sumo, light, after
        usual, self._cleared = change_steps(light, before, after)
        self._steps, self._starts_together = usual if steps is None else steps, steps is not None
        self._state, self._patience_s = self._cleared, patience_s
        self._cleared_s: float | None = None

    def __next__(self) -> Aspect:
        if self._steps:
            step, self._steps = self._steps[0], self._steps[1:]
            return Aspect(*step, Stage.ENDING)
        sumo, after = self._sumo, self._after
        time_s = sumo.simulation.getTime()
        if self._cleared_s is None:
            self._cleared_s = time_s
        elif self._state == after:
            raise StopIteration
        conflicts: Iterable[Conflict] = conflicts_of(self._light, self._cleared, after)
        if self._patience_s and time_s > self._cleared_s:
            conflicts = _until_gone(conflicts, self._patience_s)
        state, is_open = clear_part(sumo, conflicts, self._state, after, time_s - self._cleared_s)
        if time_s == self._cleared_s and not (is_open or _has_turners(sumo, self._light.junction)):
            self._patience_s = 0.0
        self._state = state = state if is_open or not self._starts_together else self._state
        return Aspect(state, RECHECK_S * (state != after), Stage.OPEN if is_open else Stage.WAITING)


@kept_with_light
def change_steps(light: LightIntervals, before: str, after: str) -> tuple[_Steps, str]:
    """The timed states between two greens, and the state once they have passed.

    A link that loses right of way shows yellow and then red, as late as its own clearance allows.
    One that gains it waits for all of that. One that is green on both sides stays green, unless
    that would trap a turner.
    """
    return _timed_states(*_leads(light, before, after))


def _forced_steps(
    light: LightIntervals, before: str, after: str, step_s: float, ends_by_s: Mapping[int, float]
) -> tuple[_Steps, float]:
    """A change on whole steps of SUMO's clock, in which some links are forced off early.

    `ends_by_s` has the latest end of those links' greens, counted from the change's usual start.
    Gives the timed states, and how much sooner than usual they start.
    """
    kept, yellow_s, leads_s = _leads(light, before, after)

    def whole_s(span_s: float) -> float:
        return math.ceil(span_s / step_s - EPSILON_S) * step_s

    leads_s = {link: whole_s(yellow_s) + whole_s(s - yellow_s) for link, s in leads_s.items()}
    usual_s = max(leads_s.values(), default=0.0)
    for link in leads_s.keys() & ends_by_s.keys():
        leads_s[link] = max(leads_s[link], usual_s - ends_by_s[link])
    steps, _ = _timed_states(kept, whole_s(yellow_s), leads_s)
    return steps, max(leads_s.values(), default=0.0) - usual_s


@kept_with_light
def _leads(light: LightIntervals, before: str, after: str) -> tuple[str, float, dict[int, float]]:
    """The letters that stay, the yellow, and how long before the next phase each green ends."""
    junction, pairs = light.junction, list(zip(before, after, strict=False))
    losing = {link for link, (a, b) in enumerate(pairs) if service_of(b) < service_of(a)}
    gaining = {link for link, (a, b) in enumerate(pairs) if service_of(b) > service_of(a)}
    kept = "".join(a if a == b or service_of(a) else "r" for a, b in pairs)
    if not losing:
        return kept, 0.0, {}
    exposed = exposed_turns(junction, before)
    ending = set(losing)
    while oncoming := {other for turn, other in exposed if turn in ending} - ending:
        ending |= oncoming
    yellow_s, leads_s = light.warnings_s(ending, gaining)
    for link in ending - losing:
        leads_s[link] = max(leads_s[link], yellow_s + RED_REVERT_S)
    while late := [(a, b) for a, b in exposed if a in ending and leads_s[b] < leads_s[a]]:
        leads_s[late[0][1]] = leads_s[late[0][0]]
    return kept, yellow_s, leads_s


def _timed_states(kept: str, yellow_s: float, leads_s: Mapping[int, float]) -> tuple[_Steps, str]:
    def state_at(left_s: float) -> str:
        return "".join(
            same
            if left_s > leads_s.get(link, -1.0)
            else "y"
            if left_s > leads_s[link] - yellow_s + EPSILON_S
            else "r"
            for link, same in enumerate(kept)
        )

    moments_s = {0.0, *leads_s.values(), *(lead_s - yellow_s for lead_s in leads_s.values())}
    spans = pairwise(sorted(moments_s, reverse=True))
    steps = tuple((state_at(start), start - end) for start, end in spans if start - end > EPSILON_S)
    return steps, state_at(0.0)


def exposed_turns(junction: Junction, state: str) -> list[tuple[int, int]]:
    """(turn, oncoming link) for each turn that would be trapped if it ended alone.

    A driver who waits for a gap and sees yellow takes the oncoming traffic to be stopping too, and
    turns in front of it. That is a yellow trap. Those that the light's own program has are left.
    """
    return [
        (turn, oncoming)
        for turn, oncoming in sorted(junction.opposed - junction.own.traps)
        if service_of(state[turn]) == PERMISSIVE and service_of(state[oncoming])
    ]
