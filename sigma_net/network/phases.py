"""The paper's phase plan, for any number of arms and either driving side."""

from collections.abc import Iterable, Sequence

import numpy as np

from sigma_net.arrays import Bools
from sigma_net.network.junction import Movement
from sigma_net.network.symmetry import ArmPair

Phase = frozenset[ArmPair]


def sigma_plan(arms: int, left_hand: bool) -> tuple[Phase, ...]:
    """The (from arm, to arm) pairs of each phase, in cycle order: eight phases for four arms.

    Each arm has a phase of its own and shares one with the arm across the junction. With an even
    number of arms, the turns across that oncoming stream share another.
    """

    def whole(arm: int) -> Phase:
        return frozenset((arm, to) for to in range(arms))

    def kerb_side(arm: int, facing: int) -> Phase:
        across = (facing - arm) % arms
        offsets = range(across, arms) if left_hand else range(1, across + 1)
        return frozenset((arm, (arm + offset) % arms) for offset in offsets)

    plan: list[Phase] = []
    for arm in range(arms if arms % 2 else arms // 2):
        facing = (arm + arms // 2) % arms
        through = kerb_side(arm, facing) | kerb_side(facing, arm)
        plan += [whole(arm), through]
        if arms % 2 == 0:
            plan += [(whole(arm) | whole(facing)) - through, whole(facing)]
    return tuple(plan)


def sigma_states(
    arms: int,
    movements: Sequence[Movement],
    foes: Bools,
    yields: Bools,
    left_hand: bool,
    length: int,
) -> tuple[str, ...]:
    """The plan as SUMO states of `length` letters, or none if the junction has too few arms.

    Of two foes in one phase, one gives way or else stays red. Empty and repeated phases are
    dropped, and phases are added for signals that the plan leaves out.
    """
    if arms < 3:
        return ()
    signals = _Signals(movements, foes, yields, length)
    phases = [
        signals.compatible(m.link for m in movements if (m.from_arm, m.to_arm) in phase)
        for phase in sigma_plan(arms, left_hand)
    ]
    phases = [phase for phase in phases if phase]
    for crossing in dict.fromkeys(m.link for m in movements if m.is_crossing):
        for phase in signals.hosts(crossing, phases):
            phase.add(crossing)
    while unserved := sorted({m.link for m in movements}.difference(*phases)):
        phases.append(signals.compatible(unserved))
    return tuple(dict.fromkeys(signals.state(phase) for phase in phases))


class _Signals:
    """Conflicts between the letters of a state, each of which may govern several movements."""

    def __init__(
        self, movements: Sequence[Movement], foes: Bools, yields: Bools, length: int
    ) -> None:
        governs = np.arange(length)[:, None] == [m.link for m in movements]
        self.foes = governs @ foes @ governs.T
        self.yields = governs @ (foes & yields) @ governs.T
        self.clashes = governs @ (foes & (yields == yields.T)) @ governs.T
        self.straight = governs @ np.array([m.turn == "straight" for m in movements])

    def compatible(self, links: Iterable[int]) -> set[int]:
        """The links, less each that has no right-of-way rule with an earlier one."""
        kept: set[int] = set()
        for link in links:
            if not self.clashes[link, list(kept)].any():
                kept.add(link)
        return kept

    def hosts(self, crossing: int, phases: Sequence[set[int]]) -> list[set[int]]:
        """The phases in which no traffic meets a crossing, or else only turns that give way."""
        gives_way = self.yields[:, crossing] & ~self.clashes[crossing] & ~self.straight
        for barred in (self.foes[crossing], self.foes[crossing] & ~gives_way):
            if found := [phase for phase in phases if not barred[list(phase)].any()]:
                return found
        return []

    def state(self, green: set[int]) -> str:
        """The SUMO state in which these links go."""
        permissive = self.yields[:, list(green)].any(axis=1)
        return "".join(
            "r" if link not in green else "g" if gives_way else "G"
            for link, gives_way in enumerate(permissive)
        )
