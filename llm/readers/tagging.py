"""Adapters of formats 2 and 3, which tag each word. Their probabilities say when to ask."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import torch

from sigma_net.errors import SigmaError
from sigma_net.llm.adapter import Adapter
from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.intent import FIELDS, LIST_FIELDS, Instruction, Intent, Phrase, point_of
from sigma_net.llm.readers.mending import _fit_names, mend
from sigma_net.llm.readers.verdicts import verdict_of
from sigma_net.llm.tagger import Tagger
from sigma_net.llm.tags import JOINS, KINDS, ROLES, TURN_ROLES, Tag, phrases_of
from sigma_net.llm.words import compass_of

_CLEAR = 0.65
_RIVAL = 0.3
"""Another role with this chance makes a rival reading."""
_SMALL_WORDS = re.compile(
    r"^((the|a|an|at|to|from|off?|on|and|uh|um|er|\W) )+|( (the|and|to|\W))+$"
)


class Tagging:
    """Reads an instruction in one pass of the encoder.

    Args:
        model: A T5 encoder with the adapter merged in.
        tokenizer: The model's own.
        adapter: Holds the heads.
        gazetteer: The names to which the tags are fitted.
    """

    def __init__(self, model: Any, tokenizer: Any, adapter: Adapter, gazetteer: Gazetteer) -> None:
        self._tagger, self._gazetteer = Tagger(model, tokenizer), gazetteer
        try:
            self._tagger.heads.take(adapter.heads)
        except (KeyError, RuntimeError) as error:
            raise SigmaError(f"the adapter does not fit {adapter.base_model}") from error
        self._is_patched = adapter.version == 2

    def read(self, instruction: Instruction, second: Intent, deadline: float) -> Intent:
        """The model's reading of `instruction`, checked against the keywords' `second` one."""
        words, fit = instruction.words, mend if self._is_patched else _fit_names
        chances, tags, roles = self._chances(words)
        tags = _without_faint_turns(tags, roles)
        intent = _intent(words, fit(instruction, tags, self._gazetteer))
        is_same = replace(intent, units=None) == second
        verdict, is_doubtful = verdict_of(chances, second.verdict, words, is_same=is_same)
        if verdict == second.verdict in ("closure", "reopening") and not intent.avoid:
            intent = replace(intent, avoid=second.avoid)
        if verdict != "request" or is_same:
            return replace(intent, verdict=verdict, is_doubtful=is_doubtful)
        others = (fit(instruction, one, self._gazetteer) for one in _other_tags(tags, roles))
        rivals = tuple(_intent(words, other) for other in others)
        is_doubtful |= intent.is_doubtful
        return replace(intent, verdict=verdict, is_doubtful=is_doubtful, rivals=rivals)

    def read_alone(self, instruction: Instruction) -> Intent:
        """The model's likeliest kind and tags, with no second opinion, no map and no doubt."""
        chances, tags, _ = self._chances(instruction.words)
        verdict = max(chances, key=chances.__getitem__)
        return replace(_intent(instruction.words, tags), verdict=verdict, is_doubtful=False)

    @torch.inference_mode()
    def _chances(self, words: Sequence[str]) -> tuple[dict[str, float], list[Tag], torch.Tensor]:
        """The chance of each kind, the likeliest tags, and each word's chance of each role."""
        kinds, roles, joins = (one[0] for one in self._tagger.scores([words]))
        known_kinds, known_roles = self._tagger.heads.taught
        kinds, roles = kinds[:known_kinds].softmax(-1), roles[:, :known_roles].softmax(-1)
        best = zip(roles.argmax(-1).tolist(), joins.argmax(-1).tolist(), strict=True)
        tags = [Tag(ROLES[role], JOINS[join]) for role, join in best]
        return dict(zip(KINDS, kinds.tolist(), strict=False)), tags, roles


def _without_faint_turns(tags: list[Tag], chances: torch.Tensor) -> list[Tag]:
    """Many words might mean straight on or a heading. One of them must do so clearly."""
    roles = {tag.role for tag in tags}
    optional = ("Straight", "Back", *(("Head",) if {"From", "To"} <= roles else ()))
    faint = [role for role in optional if chances[:, ROLES.index(role)].max() < _CLEAR]
    return [Tag() if tag.role in faint else tag for tag in tags]


def _other_tags(tags: list[Tag], chances: torch.Tensor) -> Iterator[list[Tag]]:
    """The tags with one word in its second role, or with all such words at once."""
    seconds = chances.topk(2).indices[:, 1].tolist()
    changes = {
        i: Tag(ROLES[role], tags[i].join)
        for i, role in enumerate(seconds)
        if chances[i, role] >= _RIVAL
    }
    for changed in [*([i] for i in changes), list(changes)] if changes else ():
        yield [changes[i] if i in changed else tag for i, tag in enumerate(tags)]


def _intent(words: Sequence[str], tags: list[Tag]) -> Intent:
    said: dict[str, list[Phrase]] = defaultdict(list)
    for role, names in phrases_of(words, tags):
        phrase = tuple(dict.fromkeys(filter(_is_a_name, (_SMALL_WORDS.sub("", n) for n in names))))
        said[role] += [phrase] if phrase and phrase not in said[role] else []
    turns = [role for role in TURN_ROLES if any(tag.role == role for tag in tags)]
    headings = {compass_of(name.split()[0]) for phrase in said["Head"] for name in phrase} - {None}
    slots = [(slot, phrase) for slot in LIST_FIELDS for phrase in said[slot]]
    # "Between A and B" reads like a corner, but each name is a limit of its own.
    slots = [one for one in slots if one[0] != "Limit"]
    slots += [("Limit", (name,)) for phrase in said["Limit"] for name in phrase]
    is_doubtful = len(turns) > 1 or len(headings) > 1
    # Between two named places, a compass point beside one of them is its gate or its wing.
    ends = [[part for phrase in said[slot] for part in phrase] for slot in ("From", "To")]
    has_direction = turns or said["At"] or not all(any(not _point(p) for p in end) for end in ends)
    for slot in FIELDS:
        parts = list(dict.fromkeys(part for phrase in said[slot] for part in phrase))
        points = list({point: part for part in parts if (point := _point(part))}.values())
        names = tuple(part for part in parts if not _point(part))
        is_doubtful |= len(points) > 1
        if points and slot in ("From", "To") and not (names and not has_direction):
            slots.append((slot, (points[-1].split()[0],)))
            slots += [("On", names)] if names and slot == "From" and not said["On"] else []
        elif names:
            slots.append((slot, names))
    slots += [("Head", (point,)) for point in sorted(filter(None, headings))]
    slots += [("Turn", (turn.lower(),)) for turn in turns]
    return replace(Intent.from_slots(slots), units=_units(tags), is_doubtful=is_doubtful)


def _is_a_name(name: str) -> bool:
    return any(c.isalnum() for c in name) and name not in ("the", "a", "to", "from", "and", "at")


def _point(name: str) -> str | None:
    return point_of((re.sub(r" (side|arm|leg|approach|exit)$", "", name),))


def _units(tags: Sequence[Tag]) -> tuple[range, ...]:
    spans = []
    for is_unit, group in itertools.groupby(enumerate(tags), lambda pair: pair[1].role == "Unit"):
        positions = [i for i, _ in group]
        spans += [range(positions[0], positions[-1] + 1)] if is_unit else []
    return tuple(spans)
