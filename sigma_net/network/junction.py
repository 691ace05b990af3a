"""A traffic light as controllers see it: arms, movements and phases."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from sigma_net.arrays import Bools, Ints
from sigma_net.network._static import Static
from sigma_net.scenarios._ring_plan import RingPlan

Turn = Literal["straight", "left", "right", "u-turn", "crossing"]
EdgePair = tuple[str, str]

RED, PERMISSIVE, PROTECTED = 0, 1, 2


def service_of(letter: str) -> int:
    """Right of way that one letter of a SUMO signal state gives. Stop-then-go counts as red."""
    return PROTECTED if letter in "GO" else PERMISSIVE if letter in "go" else RED


@dataclass(frozen=True)
class Arm:
    """The roads on one side of a junction."""

    bearing_deg: float
    """Direction in which the arm leaves the junction, anticlockwise from east."""
    approaches: tuple[str, ...]
    exits: tuple[str, ...]


@dataclass(frozen=True)
class Movement:
    """A signalled connection from a lane of an approach to a lane of an exit, or a crossing."""

    link: int
    """Position of its letter in the signal state. Movements may share one."""
    approach: str
    exit: str
    from_lane: str
    to_lane: str
    turn: Turn
    from_arm: int = -1
    to_arm: int = -1
    inside: tuple[str, ...] = ()
    """The lanes it uses within the junction."""
    length_m: float = 0.0
    """Length of those lanes."""
    speed_m_s: float = 0.0
    """The speed limit on its approach."""

    @property
    def is_crossing(self) -> bool:
        """Whether it is for walkers. `approach` and `exit` are then the kerbs at its ends."""
        return self.turn == "crossing"


@dataclass(frozen=True)
class Section:
    """One entry to a one-way section: a road that the two directions take turns to use."""

    link: int
    facing: frozenset[int]
    """The links that enter it from the other end."""
    lanes: tuple[str, ...]
    clearance_s: float
    """The red that the program gives the last vehicle to drive through."""


@dataclass(frozen=True)
class ProgramSwitches:
    """When a light goes over to another program, by the time of day: SUMO's WAUT."""

    switches: tuple[tuple[float, str], ...] = ()
    """(time, the program's id)."""
    period_s: float = 0.0
    """The switches repeat after this long, unless it is zero."""
    begin_s: float = 0.0

    def switched_to(self, time_s: float) -> str | None:
        """The program of the last switch by this time, or None if the run has had none."""
        past = [
            (time_s - (time_s - at_s) % self.period_s if self.period_s else at_s, order, name)
            for order, (at_s, name) in enumerate(self.switches)
        ]
        made = [switch for switch in past if self.begin_s < switch[0] <= time_s]
        return max(made)[2] if made else None


@dataclass(frozen=True)
class _GreenStep:
    """One green in a program's cycle. A phase that the cycle shows twice has two."""

    state: str
    max_s: float
    following: tuple[int, ...]
    """The greens that may come next, by their place in `OwnIntervals.order`."""


@dataclass(frozen=True)
class OwnIntervals:
    """What a light's own program gives each link, in seconds. A missing entry is zero."""

    phases: tuple[str, ...] = ()
    """The program's green phases."""
    cycle_s: float = 0.0
    rules: tuple[str, ...] = ()
    """What the program does besides running its phases, such as following a timetable."""
    timetable: ProgramSwitches = ProgramSwitches()
    min_green_s: dict[str, float] = field(default_factory=dict)
    """By phase."""
    yellow_s: dict[int, float] = field(default_factory=dict)
    red_after_s: dict[int, float] = field(default_factory=dict)
    """From the end of the link's yellow to the next green."""
    red_before_s: dict[int, float] = field(default_factory=dict)
    """The all-red before the link's green."""
    red_to_foes_s: dict[int, float] = field(default_factory=dict)
    """The all-red before the link's first conflicting green, even if phases come between."""
    long_red_s: dict[int, float] = field(default_factory=dict)
    """`red_after_s`, where it is too long to be meant for the junction alone."""
    walkers_clearance_s: dict[int, float] = field(default_factory=dict)
    """From the end of a crossing's walk signal to the next green."""
    traps: set[tuple[int, int]] = field(default_factory=set)
    """The pairs of `Junction.opposed` in which the program ends the turn first."""
    order: tuple[_GreenStep, ...] = ()
    """The greens of the program that runs first, unless it has rings."""
    ring_plan: RingPlan | None = None


@dataclass(frozen=True, eq=False)
class Junction(Static):
    """One traffic light with at least two green phases; one agent of the environment."""

    id: str
    position: tuple[float, float]
    arms: tuple[Arm, ...]
    """Anticlockwise, starting from the one nearest east."""
    movements: tuple[Movement, ...]
    phases: tuple[str, ...]
    """SUMO signal states, in cycle order."""
    foes: Bools
    """[movement, movement]: whether their paths cross or merge."""
    is_split: bool = False
    """Whether some phases are parts of the program's, which would jam the junction whole."""
    opposed: frozenset[tuple[int, int]] = frozenset()
    """(a turn's link, an oncoming link that it gives way to when both are green)."""
    sections: tuple[Section, ...] = ()
    own: OwnIntervals = field(default_factory=OwnIntervals)

    @cached_property
    def links(self) -> set[int]:
        """The positions of the signal state that are in use."""
        return {m.link for m in self.movements}

    @cached_property
    def crossing_links(self) -> set[int]:
        """Those that only walkers obey."""
        return self.links - {m.link for m in self.movements if not m.is_crossing}

    @cached_property
    def inner_links(self) -> set[int]:
        """Those at the end of a road that starts within the light."""
        exits = {m.exit for m in self.movements if not m.is_crossing}
        return {m.link for m in self.movements if m.approach in exits}

    @cached_property
    def movement_foe_links(self) -> tuple[frozenset[int], ...]:
        """For each movement, the links of its foes."""
        links = np.array([m.link for m in self.movements])
        return tuple(frozenset(links[row].tolist()) for row in self.foes)

    @cached_property
    def foe_links(self) -> dict[int, frozenset[int]]:
        """For each link, those whose traffic crosses or merges with its own."""
        found = dict.fromkeys(self.links, frozenset[int]())
        for movement, foes in zip(self.movements, self.movement_foe_links, strict=True):
            found[movement.link] |= foes
        return found

    def services(self, state: str) -> tuple[int, ...]:
        """The right of way that a signal state gives each movement."""
        return tuple([service_of(state[m.link]) for m in self.movements])

    @cached_property
    def service(self) -> Ints:
        """[phase, movement]: RED, PERMISSIVE or PROTECTED."""
        return np.array([self.services(state) for state in self.phases])

    def is_phase(self, state: str) -> bool:
        """Whether a signal state is one of its phases, or of its own programs'."""
        is_changing = any(state[link] in "yYu" for link in self.links)
        return not is_changing and self.services(state) in self._phase_services

    @cached_property
    def _phase_services(self) -> set[tuple[int, ...]]:
        return {self.services(phase) for phase in (*self.phases, *self.own.phases)}

    def edge_pairs(
        self, from_arm: int | None = None, to_arm: int | None = None
    ) -> tuple[EdgePair, ...]:
        """(approach, exit) of the vehicle movements between two arms; None stands for any arm."""
        pairs = (
            (m.approach, m.exit)
            for m in self.movements
            if not m.is_crossing and from_arm in (None, m.from_arm) and to_arm in (None, m.to_arm)
        )
        return tuple(dict.fromkeys(pairs))

    def theta(self, edge_pairs: Iterable[EdgePair]) -> tuple[int, ...]:
        """The paper's k² priority vector: arm i to arm j is entry i·k + (j − i) mod k."""
        k, wanted = len(self.arms), set(edge_pairs)
        ones = {
            m.from_arm * k + (m.to_arm - m.from_arm) % k
            for m in self.movements
            if not m.is_crossing and (m.approach, m.exit) in wanted
        }
        return tuple(int(entry in ones) for entry in range(k * k))
