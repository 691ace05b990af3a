"""What was said, in the speaker's own words. Every back end yields this and nothing else."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sigma_net.llm.answer import TURNS, VERDICTS
from sigma_net.llm.words import COMPASS_DEG, compass_of

Phrase = tuple[str, ...]
"""A name, a compass point, or two street names that cross. Empty if not said."""

FIELDS = {"From": "origin", "To": "destination", "At": "junction", "On": "street"}
"""For each slot that holds one phrase, its field of `Intent`."""
LIST_FIELDS = {"Via": "via", "Avoid": "avoid", "Stop": "stops", "Limit": "limits"}
_VERDICTS = ("request", "unsure", "arrival", "answer", "closure", "reopening", *VERDICTS)


class ReaderError(Exception):
    """A back end is missing, too slow, or gave a reply that is no valid intent."""


class Unresolved(Exception):
    """The instruction cannot be carried out safely.

    Args:
        question: What to ask the operator.
        suggestions: The answers on offer.
        slot: What a bare answer fills: a slot such as `From`, or `Unit`, `Time` or `Confirm`.
    """

    def __init__(self, question: str, suggestions: Iterable[str] = (), slot: str = "") -> None:
        super().__init__(question)
        self.suggestions, self.slot = tuple(suggestions), slot
        self.phrase: Phrase = ()
        """The words in that slot that could not be placed, if any."""

    def about(self, slot: str, phrase: Phrase) -> "Unresolved":
        """This question, noting that it concerns `phrase` in `slot`."""
        self.slot, self.phrase = slot, phrase
        return self


@dataclass(frozen=True)
class Instruction:
    """An operator's text, and its words with each known name replaced by a mark."""

    text: str
    words: tuple[str, ...]
    marks: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """The places that each mark may stand for."""
    typed: Mapping[str, str] = field(default_factory=dict)
    """The folded text that each mark replaced."""

    def spelled(self, words: str) -> str:
        """Some of its `words`, with the marks written out again."""
        return " ".join(self.typed.get(word, word) for word in words.split())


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
    stops: tuple[Phrase, ...] = ()
    units: tuple[range, ...] | None = None
    """Where in the words the units concerned are named. None leaves that to code."""
    is_doubtful: bool = False
    """Whether the operator must confirm this reading."""
    rivals: tuple["Intent", ...] = ()
    """Other readings that the back end finds almost as likely."""
    limits: tuple[Phrase, ...] = ()
    """Where the last street of `avoid` is blocked: between two of these, or at one."""

    @classmethod
    def from_slots(cls, slots: Iterable[tuple[str, Phrase]]) -> "Intent":
        """A request from (slot, phrase) pairs. A later value replaces an earlier one."""
        values: dict[str, Any] = dict.fromkeys(LIST_FIELDS.values(), ())
        for slot, phrase in slots:
            if slot in LIST_FIELDS:
                values[LIST_FIELDS[slot]] += (phrase,)
            elif slot in ("Head", "Turn"):
                values["heading" if slot == "Head" else "turn"] = " ".join(phrase)
            elif slot == "From" and phrase[0].endswith("bound") and point_of(phrase):
                values["heading"] = point_of(phrase)
            else:
                values[FIELDS[slot]] = phrase
        intent = cls(**values)
        return cls("ask") if intent == cls() else intent

    @property
    def said(self) -> set[str]:
        """Every word of the instruction that the intent uses."""
        phrases = (self.origin, self.destination, self.junction, self.street)
        listed = (*self.via, *self.avoid, *self.stops, *self.limits)
        parts = [part for phrase in (*phrases, *listed) for part in phrase]
        return {word for part in (*parts, self.heading or "") for word in part.split()}

    def check(self, instruction: Instruction) -> None:
        """Refuse anything outside the format, and any name or direction that was not said."""
        if self.verdict not in _VERDICTS:
            raise ReaderError("its reply has an unknown kind")
        if self.turn not in (None, *TURNS) or self.heading not in (None, *COMPASS_DEG):
            raise ReaderError("its reply has an unknown turn or heading")
        if self.said - {*instruction.words, *map(compass_of, instruction.words)}:
            raise ReaderError("its reply names something that the instruction does not")


def point_of(phrase: Phrase) -> str | None:
    """The compass point, if the phrase is nothing else."""
    return compass_of(phrase[0]) if len(phrase) == 1 else None
