"""A traffic light as controllers see it: arms, movements and phases."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sigma_net.arrays import Bools, Ints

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

    @property
    def is_crossing(self) -> bool:
        """Whether it is for walkers. `approach` and `exit` are then the kerbs at its ends."""
        return self.turn == "crossing"


@dataclass(frozen=True, eq=False)
class Junction:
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

    @cached_property
    def service(self) -> Ints:
        """[phase, movement]: RED, PERMISSIVE or PROTECTED."""
        return np.array([[service_of(s[m.link]) for m in self.movements] for s in self.phases])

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
