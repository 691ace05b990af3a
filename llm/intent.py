"""What was said, in the speaker's own words. Every back end yields this and nothing else."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sigma_net.llm.answer import TURNS, VERDICTS
from sigma_net.llm.words import COMPASS_DEG, compass_of

Phrase = tuple[str, ...]
"""A name, a compass point, or two street names that cross. Empty if not said."""

_FIELDS = {"From": "origin", "To": "destination", "At": "junction", "On": "street"}


class ReaderError(Exception):
    """A back end is missing, too slow, or gave a reply that is no valid intent."""


class Unresolved(Exception):
    """The instruction cannot be carried out safely. The message is the question to ask."""

    def __init__(self, question: str, suggestions: Iterable[str] = ()) -> None:
        super().__init__(question)
        self.suggestions = tuple(suggestions)


@dataclass(frozen=True)
class Instruction:
    """An operator's text, and its words with each known name replaced by a mark."""

    text: str
    words: tuple[str, ...]
    marks: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """The places that each mark may stand for."""


@dataclass(frozen=True)
class Intent:
    """A request for priority with its details, or one of the other verdicts."""

    verdict: str = "request"
    origin: Phrase = ()
    destination: Phrase = ()
    via: tuple[Phrase, ...] = ()
    avoid: tuple[Phrase, ...] = ()
    junction: Phrase = ()
    street: Phrase = ()
    heading: str | None = None
    turn: str | None = None

    @classmethod
    def from_slots(cls, slots: Iterable[tuple[str, Phrase]]) -> "Intent":
        """A request from (slot, phrase) pairs. A later value replaces an earlier one."""
        values: dict[str, Any] = {"via": (), "avoid": ()}
        for slot, phrase in slots:
            if slot in ("Via", "Avoid"):
                values[slot.lower()] += (phrase,)
            elif slot in ("Head", "Turn"):
                values["heading" if slot == "Head" else "turn"] = " ".join(phrase)
            elif slot == "From" and phrase[0].endswith("bound") and point_of(phrase):
                values["heading"] = point_of(phrase)
            else:
                values[_FIELDS[slot]] = phrase
        intent = cls(**values)
        return cls("ask") if intent == cls() else intent

    @property
    def said(self) -> set[str]:
        """Every word of the instruction that the intent uses."""
        phrases = (self.origin, self.destination, self.junction, self.street)
        parts = [part for phrase in (*phrases, *self.via, *self.avoid) for part in phrase]
        return {word for part in (*parts, self.heading or "") for word in part.split()}

    def check(self, instruction: Instruction) -> None:
        """Refuse anything outside the format, and any name or direction that was not said."""
        if self.verdict not in ("request", "unsure", *VERDICTS):
            raise ReaderError("its reply has an unknown kind")
        if self.turn not in (None, *TURNS) or self.heading not in (None, *COMPASS_DEG):
            raise ReaderError("its reply has an unknown turn or heading")
        if self.said - {*instruction.words, *map(compass_of, instruction.words)}:
            raise ReaderError("its reply names something that the instruction does not")


def point_of(phrase: Phrase) -> str | None:
    """The compass point, if the phrase is nothing else."""
    return compass_of(phrase[0]) if len(phrase) == 1 else None
