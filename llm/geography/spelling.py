"""When a word that someone typed is a word of a name: abbreviations and typos."""

import re
from functools import lru_cache

from rapidfuzz.distance import OSA

from sigma_net.llm.numbers import CARDINALS, COMPOUND_ORDINAL, ORDINALS
from sigma_net.llm.words import fold

_SAME = """
    st street saint str strasse, rd road marg, ave avenue av avn, blvd boulevard, ln lane, way wy,
    dr drive doctor, hwy highway, sq square, pl place platz, cres crescent, ct court, br bridge,
    pkwy parkway, expy expressway, terr terrace, mt mount, ft fort, and &, harbour harbor,
    n north nth, s south sth, e east, w west, stn station sta, hq headquarters hqs hqrs,
    hosp hospital, ctr centre center, uni university univ, railway rail train rly railroad,
    sch school, intl international, govt government, theatre theater, dept department,
    gen general, med medical, bldg building bld, natl national, apts apartments, jr junior,
    sr senior, cir circle circus roundabout, fwy freeway, gdns gardens, pk park, twr tower,
    elem elementary, svc service frontage feeder, ih interstate i,
    ne northeast, nw northwest, se southeast, sw southwest
"""
_SHORTEST = {word: group.split()[0] for group in _SAME.split(",") for word in group.split()}
_SHORTEST |= {"cntr": "ctr", **ORDINALS} | {word: str(n) for word, n in CARDINALS.items()}
_ORDINAL_ENDS = ("st", "nd", "rd", "th")
NAME_WORD = re.compile(rf"\b{COMPOUND_ORDINAL}\b|[^\W_]+(?:'[^\W_]+)?|&")
STREET_TYPES = frozenset(
    [
        "st",
        "rd",
        "ave",
        "blvd",
        "ln",
        "way",
        "dr",
        "hwy",
        "sq",
        "pl",
        "cres",
        "ct",
        "pkwy",
        "expy",
        "terr",
        "fwy",
        "cir",
        "parade",
        "row",
        "salai",
    ]
)


def name_words(name: str) -> tuple[str, ...]:
    """The words that identify a name, without a leading article."""
    words = tuple(map(bare, NAME_WORD.findall(fold(name))))
    return words[1:] if len(words) > 1 and words[0] == "the" else words


def bare(word: str) -> str:
    """A match of `NAME_WORD` as names are compared: `annes`, `twentyfirst`."""
    return re.sub("[' -]", "", word)


def name_key(name: str) -> tuple[str, ...]:
    """The same for two spellings of one name, such as `Cama Marg` and `Cama Rd`."""
    return tuple(map(short_form, name_words(name)))


def short_form(word: str) -> str:
    """One spelling for a word and all its usual abbreviations."""
    return _SHORTEST.get(word, word)


@lru_cache(maxsize=100_000)
def word_cost(said: str, real: str) -> int | None:
    """0 for the same word, 1 for an abbreviation, 2 for a typo, and None for another word."""
    if said == real:
        return 0
    if short_form(said) == short_form(real):
        return 1
    if (
        short_form(real) in (short_form(said) + end for end in _ORDINAL_ENDS)
        and short_form(said).isdigit()
    ):
        return 2
    if said in _SHORTEST or not (said + real).isalpha() or len(said) < 2:
        return None
    if re.sub("str$", "strasse", said) == real or real in (said + "s", said.removesuffix("s")):
        return 1
    return 2 if _is_typo(said, real) or _is_clipped(said, real) else None


def words_cost(said: tuple[str, ...], real: tuple[str, ...]) -> int | None:
    """The cost of reading one run of words as another, or None."""
    if len(said) != len(real):
        return 1 if "".join(said) == "".join(real) else None
    total = 0
    for pair in zip(said, real, strict=True):
        if (cost := word_cost(*pair)) is None:
            return None
        total += cost
    return total


def _is_typo(said: str, real: str) -> bool:
    """Another first letter, or one changed letter in four, makes another name: Mill, Hill, Mall."""
    if sorted(said) == sorted(real):
        return OSA.distance(said, real) == 1
    if said[0] != real[0] or len(said) < 3 or len(said) == len(real) < 5:
        return False
    return OSA.distance(said, real) <= (2 if len(real) >= 8 and said[-1] == real[-1] else 1)


def _is_clipped(said: str, real: str) -> bool:
    """The start of a long word (coll), or some of its consonants in order (mkt)."""
    if len(said) < 3 or said[0] != real[0]:
        return False
    if real.startswith(said):
        return len(said) <= 4 and len(real) >= 6
    letters = iter(real)
    return not re.search("[aeiou]", said[1:]) and all(letter in letters for letter in said)
