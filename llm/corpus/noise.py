"""Type a generated sentence as people do: without stops or small words, clipped, and with slips."""

import random
import re

from sigma_net.llm.tags import NO_ROLE, Tag
from sigma_net.llm.words import compass_of, spell_out

_DROPPABLE = frozenset({"the", "a", "an", "is", "are", "will", "be", "it", "please", "has"})
_HESITATIONS = ("uh", "um", "er", "like", "ah", "okay", "erm")


def roughen(tagged: list[tuple[str, Tag]], rng: random.Random) -> list[tuple[str, Tag]]:
    """The words as a reader would get them, each still with its tag.

    Args:
        tagged: A sentence's words and their tags.
        rng: Draws one manner of typing for the whole sentence, and then each slip.
    """
    dropped = set(",.;:!?" if rng.random() < 0.25 else "")
    dropped |= _DROPPABLE if rng.random() < 0.12 else set()
    slip_share = rng.choice((0.0, 0.0, 0.0, 0.0, 0.0, 0.2))
    clip_share = 0.35 if rng.random() < 0.04 else 0.0
    hesitation_share = 0.12 if rng.random() < 0.05 else 0.0
    kept: list[tuple[str, Tag]] = []
    for word, tag in tagged:
        if tag.join != "same" and rng.random() < hesitation_share:
            kept.append((rng.choice(_HESITATIONS), Tag()))
        is_stray_stop = not word[0].isalnum() and not (kept and kept[-1][0][-1].isalnum())
        if tag.role == NO_ROLE and (word in dropped or is_stray_stop):
            continue
        if tag.role in (NO_ROLE, "Unit") and word.isalpha() and not compass_of(word):
            word = _clip(word, rng) if rng.random() < clip_share else word
            word = misspell(word, slip_share, rng)
        for number, part in enumerate(spell_out(word).split()):
            kept.append((part, Tag(tag.role, "same") if number and tag.role != NO_ROLE else tag))
    return kept


def misspell(word: str, share: float, rng: random.Random) -> str:
    """The `word`, with a letter lost, doubled, changed or swapped in a `share` of the draws."""
    if len(word) < 4 or not word.isalpha() or rng.random() >= share:
        return word
    i = rng.randrange(1, len(word) - 1)
    middle = rng.choice(("", word[i] * 2, rng.choice("aeioustrn")))
    swapped = word[:i] + word[i + 1] + word[i] + word[i + 2 :]
    return rng.choice((word[:i] + middle + word[i + 1 :], swapped))


def _clip(word: str, rng: random.Random) -> str:
    if len(word) < 5:
        return word
    return rng.choice((word[0] + re.sub("[aeiou]", "", word[1:]), word[: rng.choice((4, 5))]))
