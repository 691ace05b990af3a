"""The tuned model's answer language, as token ids: what it reads and what it may say next.

An answer is a verdict (`none`, `cancel`, `ask`, `several`), or slots in the order spoken:

    From A To P & R Via king Avoid T        Head north Turn left

A name can only be copied from the instruction, and a compass point only if it occurs there.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from sigma_net.llm.words import COMPASS_DEG, PUNCTUATION, compass_of

VERDICTS = ("none", "cancel", "ask", "several")
SLOTS = ("From", "To", "Via", "Avoid", "Head", "Turn", "At", "On")
TURNS = ("left", "right", "straight", "back")
KEYWORDS = (*VERDICTS, *SLOTS, *TURNS, *COMPASS_DEG, "&")
_ONE_TOKEN = {"Via": "Through", "&": "And"}
_REPEATABLE = ("Via", "Avoid")
_MOST_OPEN = 5000
"""Words of an unknown script all share one token, so their readings would multiply."""


class Spelling:
    """Token ids of words, one word at a time so that a copied word keeps its ids."""

    def __init__(self, tokenizer: Any) -> None:
        self.end: int = tokenizer.eos_token_id

        @lru_cache(maxsize=50_000)
        def ids(word: str) -> tuple[int, ...]:
            if word in PUNCTUATION:
                return (tokenizer.convert_tokens_to_ids(word),)
            return tuple(tokenizer.encode(_ONE_TOKEN.get(word, word), add_special_tokens=False))

        self.ids = ids

    def encode(self, words: Sequence[str]) -> list[int]:
        """The ids of a whole instruction or answer."""
        return [token for word in words for token in self.ids(word)] + [self.end]

    def vocabulary(self, words: Sequence[str]) -> list[int]:
        """Every id that an answer to this instruction could hold."""
        return sorted(set(self.encode([*KEYWORDS, *words])))


class Answers:
    """The valid answers to one instruction that begin with the tokens chosen so far."""

    def __init__(self, said: Sequence[str], spelling: Spelling) -> None:
        self._said, self._spelling = tuple(said), spelling
        self._points = [point for point in dict.fromkeys(map(compass_of, said)) if point]
        self._open = self._continued(())
        self.finished: tuple[str, ...] | None = None
        """The answer's words, once its last token is chosen."""

    def next_tokens(self) -> list[int]:
        """The tokens that keep the answer valid."""
        return sorted({pending[0] for _, pending in self._open})

    def choose(self, token: int) -> None:
        """Add one of `next_tokens()` to the answer."""
        matching = [(words, pending[1:]) for words, pending in self._open if pending[0] == token]
        if token == self._spelling.end:
            self.finished = matching[0][0]
        following = (
            [(words, pending)] if pending else self._continued(words) for words, pending in matching
        )
        self._open = list(islice(chain.from_iterable(following), _MOST_OPEN))

    def _continued(self, words: tuple[str, ...]) -> list[tuple[tuple[str, ...], tuple[int, ...]]]:
        """Each way to go on after a whole word, with the tokens that it takes."""
        values, may_end = self._values(words)
        if may_end and not (words and words[0] in VERDICTS):
            values += [slot for slot in SLOTS if slot in _REPEATABLE or slot not in words]
        usable = (w for w in dict.fromkeys(values) if w != "Head" or self._points)
        ways = [((*words, word), ids) for word in usable if (ids := self._spelling.ids(word))]
        return [(words, (self._spelling.end,)), *ways] if words and may_end else ways

    def _values(self, words: tuple[str, ...]) -> tuple[list[str], bool]:
        """The words that may extend the last slot's value, and whether that value is complete."""
        if not words or words[0] in VERDICTS:
            return [] if words else list(VERDICTS), True
        slot, phrase = slots_of(words)[-1]
        if slot in ("Head", "Turn"):
            choices = self._points if slot == "Head" else TURNS
            return [] if phrase[0] else list(choices), bool(phrase[0])
        name = tuple(phrase[-1].split())
        following = [
            word
            for i, word in enumerate(self._said)
            if self._said[max(0, i - len(name)) : i] == name and word not in PUNCTUATION
        ]
        if not name:
            return following + self._points, False
        return following + ["&"] * (len(phrase) == 1), True


def slots_of(words: Sequence[str]) -> list[tuple[str, tuple[str, ...]]]:
    """Each slot of an answer, with its one name or two."""
    starts = [i for i, word in enumerate(words) if word in SLOTS]
    return [
        (words[a], tuple(name.strip() for name in " ".join(words[a + 1 : b]).split("&")))
        for a, b in zip(starts, [*starts[1:], len(words)], strict=True)
    ]
