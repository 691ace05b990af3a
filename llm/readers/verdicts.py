"""Weigh the model's view of an instruction against the keywords', and settle whether to ask.

The model is often sure of a remark that looks like a request. Plain words then tell: a denial, a
trip that is over, or ordinary traffic. They never silence a request that the model is sure of.
"""

import re
from collections.abc import Mapping, Sequence

from sigma_net.llm.readers.keywords import any_of, names_a_unit

_SURE = 0.6
"""A request or a stand-down that the model gives less than this must be confirmed."""
_SURE_ALONE = 0.9
"""The same, where the keyword reader says the opposite."""
_WORTH_ASKING = 0.3
"""A remark that has this chance of being a request or a stand-down gets a question."""
_WORTH_ASKING_TOGETHER = 0.1
"""The same, where the keyword reader finds a request or a stand-down too."""
_WORTH_ASKING_IF_DENIED = 0.75
"""The same, for a request whose own words deny it."""
_EVEN = 0.5
_OPPOSITES = {"request": ("cancel", "arrival"), "cancel": ("request",)}
_ACTS_IF_SURE = ("arrival", "closure", "reopening")

_URGES = re.compile(
    r"(?<!\bno )(?<!\bnot )(?<!n't )(?<!\bwithout )(?<!\bnot on )(?<!\bnot need )(?<!n't need )"
    r"(?<!\bfor the )\b(priority|prioriti[sz]e|pre-?empt\w*|greens|green wave|responding|urgently"
    r"|(needs?|give( \w+)?|wants?|request\w*) (a |the )?(green|clear run)|on (a shout|blues)"
    r"|code (1|3|one|three)|blue lights|lights (and|n) sirens?|sirens? on|running (hot|code)"
    r"|(?<!no longer )needs to (exit|leave|go|get|turn|cross))\b"
)
_DENIES = any_of(
    r"(won't|will not|isn't|is not|aren't|not|no longer|nothing)( be)?"
    r" (pass\w*|com(e|ing)|travell?ing|going|needed|required)"
    r"( (this|through (here|th\w+)|here|anywhere|by road|anymore|after all)|(?= [,.;]|$))"
    r"|there('s| is| was| are) no (run|trip|call|job|ambulance"
    r"|fire engine|emergency|unit)|^no (ambulance|emergency|fire|police|unit)|^neither"
    r"|no (priority|greens?|pre-?emption|rush|emergency)|(non (- )?|not (an )?)(emergency|urgent)"
    r"|routine|downgraded|can wait|with (the flow of|normal) traffic|normal signals?"
    r"|already (crossed|passed|cleared|gone|been)|(crossed|passed|cleared|gone) already"
    r"|clear of the (junction|intersection)|(got|arrived|reached) .*(ago|handed over)"
    r"|status : (arrived|closed|complete\w*|cancelled)|(complete|completed|finished)(?=\W*$)"
    r"|('s|is|are|ambulance|engine|car|van|truck) (parked|stationed|on display)|refused transport"
    r"|(is|'s) (off the road|out of service)"
    r"|off duty|not on a (call|shout|job)|vintage|car wash|refuell?\w*|for (fuel|diesel|servic\w+)"
)
_ORDINARY = any_of(
    r"bus(es)?|minibus|coach(es)?|tram|taxis?|cab|lorr(y|ies)|hgv|tractor|cyclists?|pedestrians?"
    r"|(delivery|white|laundry|post\w*|removals?|bread|cream|courier) (van|truck)|hearse"
    r"|(bin|refuse|garbage|dump|tow|cement) (truck|wagon|mixer)|sweeper|commuters|shoppers"
)


def verdict_of(
    chances: Mapping[str, float], second: str, words: Sequence[str], *, is_same: bool = False
) -> tuple[str, bool]:
    """The kind of instruction, and whether to have it confirmed.

    Args:
        chances: The model's, for each kind.
        second: The keyword reader's verdict.
        words: The instruction's.
        is_same: Whether the keyword reader finds the very request that the model's tags make.
    """
    kind, is_doubtful = _weighed(chances, second)
    if kind != "request":
        return kind, is_doubtful
    text, chance = " ".join(words), chances["request"]
    is_ordinary = _ORDINARY.search(text) and not names_a_unit(words)
    is_denied, is_urged = _DENIES.search(text) or is_ordinary, _URGES.search(text)
    if is_denied and not is_urged:
        least = _SURE_ALONE if is_ordinary else _WORTH_ASKING_IF_DENIED
        return ("request", True) if chance >= least else ("none", False)
    is_backed = is_urged and not is_denied and second == "request" and chance >= _WORTH_ASKING
    return kind, is_doubtful and not (is_backed or (is_same and chance >= _EVEN))


def _weighed(chances: Mapping[str, float], second: str) -> tuple[str, bool]:
    kind = max(chances, key=chances.__getitem__)
    if kind == second == "cancel" and chances["cancel"] + chances["arrival"] >= _SURE:
        return kind, False
    if kind in _OPPOSITES:
        return kind, chances[kind] < (_SURE_ALONE if second in _OPPOSITES[kind] else _SURE)
    for other in _OPPOSITES:
        least = _WORTH_ASKING_TOGETHER if second == other and kind == "none" else _WORTH_ASKING
        if chances[other] >= least and (kind, other) != ("arrival", "cancel"):
            return other, True
    ends = chances[kind] + chances["cancel"] * (kind == "arrival")
    return kind, kind in _ACTS_IF_SURE and kind != second and ends < _SURE
