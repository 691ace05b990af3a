"""What the planner makes of one instruction."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from sigma_net.network.junction import EdgePair

Status = Literal["ok", "none", "unresolved"]
Kind = Literal["route", "junction", "street", "cancel"]


@dataclass(frozen=True)
class Passage:
    """Priority at one light. A route that passes a light twice has two of these."""

    id: str
    theta: tuple[int, ...]
    """The paper's k² vector: see `Junction.theta`."""
    movements: tuple[EdgePair, ...]
    eta: float = 0.0
    """Seconds from the instruction until the vehicle reaches the stop line, at the speed limit."""


@dataclass(frozen=True)
class Plan:
    """Only an `ok` plan gives priority. A stand-down has the status `none` and kind `cancel`."""

    text: str
    status: Status
    backend: str
    """The back end that read the text: after a fallback, not the one asked for."""
    readback: str
    """One plain sentence: what will be done, or the question to answer."""
    kind: Kind | None = None
    route: tuple[str, ...] = ()
    """Edge ids from origin to destination, for the kind `route`."""
    intersections: tuple[Passage, ...] = ()
    duration_s: float | None = None
    """How long to hold θ, for the kinds `junction` and `street`."""
    start_s: float = 0.0
    """Seconds until the vehicle sets off or the hold begins. Each `eta` includes them."""
    names: tuple[str, ...] = ()
    """The places, streets and compass points that the text mentions."""
    suggestions: tuple[str, ...] = ()
    """The nearest known names, when the status is `unresolved`."""
    fallback: str | None = None
    """Why the chosen back end did not answer, if it did not."""

    def stands_down(self, earlier: Sequence["Plan"]) -> list[int]:
        """Positions of the plans in force, oldest first, that this plan ends.

        Those that share most names with it, or the last for "cancel that", or else all.
        """
        positions = list(range(len(earlier))) if self.kind == "cancel" else []
        if self.names:
            shared = [len({*self.names} & {*plan.names}) for plan in earlier]
            return [i for i in positions if shared[i] == max(shared) > 0]
        is_last = re.search(r"\b(that|last|previous|latest)\b", self.text, re.IGNORECASE)
        return positions[-1:] if is_last else positions

    def as_json(self) -> dict[str, Any]:
        """The plan as `sigma-net plan --json` prints it."""
        return asdict(self)
