"""What the planner makes of one instruction."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

from sigma_net.llm.geography.places import Place
from sigma_net.llm.geography.routing import Errand, Itinerary
from sigma_net.llm.intent import Instruction, Intent, Unresolved
from sigma_net.llm.standdown import Scope, ended_by
from sigma_net.network.junction import EdgePair

Status = Literal["ok", "none", "unresolved"]
Kind = Literal["route", "junction", "street", "cancel", "arrival", "closure", "reopening"]


def _workings(default: Any = None) -> Any:
    """A field that lets a run go on from a plan. It is not printed or compared."""
    return field(default=default, repr=False, compare=False, kw_only=True)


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
    """Only an `ok` plan gives priority. Stand-downs, arrivals and closures have `none`."""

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
    unit: str | None = None
    """The call sign as typed: the first, if there are several."""
    units: tuple[str, ...] = ()
    stops: tuple[str, ...] = ()
    """The places on the way at which the vehicle halts."""
    trip: Errand | None = _workings()  # noqa: RUF009
    itinerary: Itinerary | None = _workings()  # noqa: RUF009
    stretches: tuple[Place, ...] = _workings(())
    """The roads that it says are blocked or, for the kind `reopening`, open again."""
    service: str | None = _workings()
    """`medical`, `fire` or `police`, if the text says."""
    scope: Scope = _workings(Scope())  # noqa: RUF009 (it is a field)
    reading: tuple[Instruction, Intent] | None = _workings()
    question: Unresolved | None = _workings()  # noqa: RUF009

    def stands_down(self, earlier: Sequence["Plan"]) -> list[int]:
        """Positions of the plans in force, oldest first, that this plan ends. None if in doubt."""
        try:
            return ended_by(self, earlier) if self.kind in ("cancel", "arrival") else []
        except Unresolved:
            return []

    def asking(self, question: Unresolved) -> "Plan":
        """This plan turned into `question`, with no priority."""
        asked = replace(self, readback=str(question), suggestions=question.suggestions)
        asked = replace(asked, route=(), intersections=(), duration_s=None, start_s=0.0)
        return replace(asked, status="unresolved", kind=None, question=question, stretches=())

    def as_json(self) -> dict[str, Any]:
        """The plan as `sigma-net plan --json` prints it."""
        printed = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        printed["edges"] = tuple(edge for stretch in self.stretches for edge in stretch.edges)
        return printed | {"intersections": tuple(map(asdict, self.intersections))}
