"""The tuned model's answer language, as token ids: what it reads and what it may say next.

An answer is a verdict (`none`, `cancel`, `ask`, `several`), or slots in the order spoken:

    From A To P & R Via king Avoid T        Head north Turn left

A name can only be copied from the instruction, and a compass point only if it occurs there.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from sigma_net.llm.words import COMPASS_DEG, PUNCTUATION

VERDICTS = ("none", "cancel", "ask", "several")
SLOTS = ("From", "To", "Via", "Avoid", "Head", "Turn", "At", "On")
TURNS = ("left", "right", "straight", "back")
KEYWORDS = (*VERDICTS, *SLOTS, *TURNS, *COMPASS_DEG, "&")
_ONE_TOKEN = {"Via": "Through", "&": "And"}


class Spelling:
    """Token ids of words, one word at a time so that a copied word keeps its ids."""

    def __init__(self, tokenizer: Any) -> None:
        self.end: int = tokenizer.eos_token_id

        @cache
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
