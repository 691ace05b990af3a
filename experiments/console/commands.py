"""What a page may ask of the run: the body of `POST /api/command`."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from sigma_net.errors import SigmaError
from sigma_net.experiments.live.pace import FASTEST, SLOWEST


class _Command(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Instruct(_Command):
    """Read `text`, and propose its plan or ask a question."""

    do: Literal["instruct"]
    text: str


class Decide(_Command):
    """Carry out the plan under `ticket`, or drop it, even after it was confirmed."""

    do: Literal["confirm", "discard"]
    ticket: int
    revision: int | None = None
    """The one that the operator saw. A plan that has changed since is not confirmed."""


class EndPriority(_Command):
    """Stand one of the active units down."""

    do: Literal["stand-down"]
    unit: str


class SetSpeed(_Command):
    """Run at this many times real time."""

    do: Literal["speed"]
    speed: float = Field(ge=SLOWEST, le=FASTEST)


class SetWeights(_Command):
    """Five objective weights, in the paper's order."""

    do: Literal["weights"]
    weights: tuple[float, float, float, float, float]


class SwitchDetectors(_Command):
    """Fail or mend the detectors on a light's `approaches`. None means all."""

    do: Literal["detectors"]
    light: str
    approaches: tuple[str, ...] = ()
    is_up: bool


class SwitchLink(_Command):
    """Fail or mend the link between two neighbours."""

    do: Literal["link"]
    lights: tuple[str, str]
    is_up: bool


class SwitchModel(_Command):
    """Fail the language model, or bring it back."""

    do: Literal["model"]
    is_up: bool


class _BlockRoad(_Command):
    """An incident blocks these lanes, or whole edges, for a time."""

    do: Literal["incident"]
    lanes: tuple[str, ...]
    duration_s: float


class BareCommand(_Command):
    """A command with no arguments. `close` ends the server, once the run is over."""

    do: Literal["pause", "resume", "drop-question", "end", "close"]


ConsoleCommand = (
    Instruct
    | Decide
    | EndPriority
    | SetSpeed
    | SetWeights
    | SwitchDetectors
    | SwitchLink
    | SwitchModel
    | _BlockRoad
    | BareCommand
)
_READER: TypeAdapter[ConsoleCommand] = TypeAdapter(
    Annotated[ConsoleCommand, Field(discriminator="do")]
)


def read_command(body: bytes) -> ConsoleCommand:
    """The command in a request's JSON `body`. Anything else is refused, with the cause."""
    try:
        return _READER.validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        where = "".join(f"{part}: " for part in fault["loc"][1:2])
        raise SigmaError(f"cannot read the command: {where}{fault['msg']}"[:300]) from None
