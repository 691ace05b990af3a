"""For adapters of format 2: mend the tags of compass points and turns by the words around them."""

import re
from collections.abc import Sequence

from sigma_net.llm.tags import NO_ROLE, TURN_ROLES, Tag
from sigma_net.llm.words import compass_of

_UNKNOWN = r"(is |: |- )?(still )?(unknown|unclear|tbc|tbd|not (yet )?(known|given|confirmed))"
_ARRIVAL = r"(approach|entry|arrival|origin)( (arm|side|direction))?"
_NO_ARRIVAL = re.compile(
    rf"\b({_ARRIVAL} {_UNKNOWN}|(any|unknown|no word on( its| the| their)?) {_ARRIVAL})\b"
)
_NO_EXIT = re.compile(rf"\b(exit( (arm|side|direction))? {_UNKNOWN}|(any|unknown) exit)\b")
_BEFORE_AN_EXIT = re.compile(
    r"\b(out of|leav\w+|exit\w*) the (junction|intersection|crossing|crossroads|lights)"
    r" (on|by|along|via|through|using)( the)?$|\bexit (arm|leg|side)( is| :)?$"
)
_AFTER_AN_EXIT = re.compile(
    r"(once|after) (it|they|the)\S* (is |are |has |have )?"
    r"(through|past|clear\w*|turn\w*|cross\w*|junction|intersection|lights)\b"
)
_BEFORE_A_POSITION = re.compile(r"\b(blocks?|m|metres|meters|yards|feet|miles?|km|just|from)$")
_AFTER_A_POSITION = re.compile(r"of (the (junction|intersection|lights|signal)|you|us|here)\b")
_HOLDS_BACK = re.compile(r"\b(stop|halt|hold|hold back)( (the|all))?$")
_OTHER_TRAFFIC = ("traffic", "cars", "vehicles")
_TURNS = re.compile(r"turn(ing|s)? (: )?(left|right)\b(?! now| away)|(left|right) (hand )?turn")
_DIRECTIONS = ("From", "To", "Head")


def mend_sides(words: Sequence[str], tags: Sequence[Tag]) -> list[Tag]:
    """The `tags` of `words`, with each compass point on the side of the junction that is said."""
    mended = list(tags)
    for i in (i for i, word in enumerate(words) if compass_of(word)):
        role = _role_beside(" ".join(words[:i]), " ".join(words[i + 1 :]))
        others = [n for n, tag in enumerate(mended) if tag.role in _DIRECTIONS and n != i]
        if role and (role != NO_ROLE or others):
            mended[i] = Tag(role)
    _place_lone_side(words, mended)
    _find_lost_turn(words, mended)
    return mended


def _role_beside(before: str, after: str) -> str | None:
    if _BEFORE_AN_EXIT.search(before) or _AFTER_AN_EXIT.match(after):
        return "To"
    if _BEFORE_A_POSITION.search(before) and _AFTER_A_POSITION.match(after):
        return "From"
    return NO_ROLE if _HOLDS_BACK.search(before) and after.startswith(_OTHER_TRAFFIC) else None


def _place_lone_side(words: Sequence[str], tags: list[Tag]) -> None:
    """If one side is said to be unknown, the only point that is given is the other."""
    said = [i for i, tag in enumerate(tags) if tag.role in _DIRECTIONS and compass_of(words[i])]
    text = " ".join(words)
    lacks_arrival, lacks_exit = bool(_NO_ARRIVAL.search(text)), bool(_NO_EXIT.search(text))
    if len(said) == 1 and lacks_arrival != lacks_exit:
        if lacks_arrival:
            tags[said[0]] = Tag("To")
        elif tags[said[0]].role == "To":
            is_side = words[said[0] - 1] in ("approach", "entry")
            tags[said[0]] = Tag("From" if is_side else "Head")


def _find_lost_turn(words: Sequence[str], tags: list[Tag]) -> None:
    """Dropping a turn would give priority to the whole arm."""
    roles = {tag.role for tag in tags}
    turns = {found[3] or found[4] for found in _TURNS.finditer(" ".join(words))}
    if len(turns) == 1 and roles & {"From", "Head"} and not roles & {"To", *TURN_ROLES}:
        turn = turns.pop()
        tags[words.index(turn)] = Tag(turn.capitalize())
