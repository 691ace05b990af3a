"""What a live run tells whoever is watching. `wording.describe` puts an event into words."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from sigma_net.llm.plan import Plan


@dataclass(frozen=True)
class Event:
    """Something that happened at `time_s` on the simulation's clock."""

    time_s: float

    def as_json(self) -> dict[str, Any]:
        """Its fields, and under `event` its kind, such as `vehicle_sent`."""
        kind = re.sub(r"(?<!^)(?=[A-Z])", "_", type(self).__name__).lower()
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        plans = {key: value.as_json() for key, value in values.items() if isinstance(value, Plan)}
        return {"event": kind, **values, **plans}


Listener = Callable[[Event], None]
"""Called on the simulation's thread, so it should return at once."""


@dataclass(frozen=True)
class ModelSwitched(Event):
    """The language model was failed on purpose, or brought back."""

    is_up: bool


@dataclass(frozen=True)
class OrderEvent(Event):
    """Something that happened to the instruction whose `Order.ticket` this is."""

    ticket: int


@dataclass(frozen=True)
class Proposed(OrderEvent):
    """A previewed plan is ready, and waits to be confirmed or discarded."""

    plan: Plan


@dataclass(frozen=True)
class Discarded(OrderEvent):
    """A previewed plan was dropped."""


@dataclass(frozen=True)
class ReadBack(OrderEvent):
    """An instruction was understood, and takes effect if it asks for anything."""

    plan: Plan


@dataclass(frozen=True)
class Asked(OrderEvent):
    """The plan's `readback` is a question. Nothing is done until it is answered."""

    plan: Plan


@dataclass(frozen=True)
class Refused(OrderEvent):
    """An instruction could not be carried out."""

    reason: str


@dataclass(frozen=True)
class VehicleSent(OrderEvent):
    """A vehicle was put on the instruction's route."""

    vehicle: str
    unit: str | None = None


@dataclass(frozen=True)
class VehicleFound(OrderEvent):
    """One of the scenario's own vehicles was recognised as the one meant."""

    vehicle: str


@dataclass(frozen=True)
class VehicleMissing(OrderEvent):
    """No vehicle came, and the junctions that waited for it were released."""


@dataclass(frozen=True)
class StoodDown(OrderEvent):
    """A stand-down or an arrival was carried out."""

    count: int
    """How many priorities it ended."""
    units: tuple[str, ...] = ()


@dataclass(frozen=True)
class Diverted(OrderEvent):
    """A unit's vehicle was given a new route, from where it is."""

    unit: str


@dataclass(frozen=True)
class Finished(OrderEvent):
    """A priority ended by itself: the trip or the hold is over."""

    unit: str
    reached: str | None = None
    """Its destination, if its vehicle was seen to get there."""


@dataclass(frozen=True)
class Revised(Proposed):
    """A plan that was shown no longer holds. This one takes its place, and must be confirmed."""


@dataclass(frozen=True)
class Rerouted(OrderEvent):
    """A unit took another way by itself, because `street` is blocked or much slower."""

    unit: str
    street: str


@dataclass(frozen=True)
class Stuck(OrderEvent):
    """A unit has stood on `street` for a minute, and has no other way."""

    unit: str
    street: str
