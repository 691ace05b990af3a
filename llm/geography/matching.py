"""How well some words fit a name: all of it, a part of it, its initials, or its kind of place."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sigma_net.llm.geography.places import Place
from sigma_net.llm.geography.spelling import (
    STREET_TYPES,
    name_words,
    short_form,
    word_cost,
    words_cost,
)
from sigma_net.llm.words import compass_of

Words = tuple[str, ...]

_SMALL = frozenset({"of", "the", "and", "&", "at", "for", "de"})
_VAGUE = re.compile(
    r"city|town|central|gen|main|old|new|public|natl|state|fire|bldg|office|house|ctr|[nesw]|\w"
    r"|of|the|and|at|by|for|in|on|to"
)
_ANY_BUILDING = frozenset({"bldg", "office", "offices", "complex", "campus", "premises", "site"})
_LEAST_CLIPPED = 4
_SIDES = frozenset({"n", "e", "s", "w", "ne", "nw", "se", "sw"})
_AFTERTHOUGHT = re.compile(r" (?:at|by|of|in|on|-|–) |[,:(]")
_KINDS = (
    (r"police (stn|post|hq|dept)|precinct|cop shop|thana|pd hq|nick", ("police",)),
    (r"fire ?(house|hall|dept|hq|brigade|base)", ("fire stn",)),
    (r"casualty|er|ed|emergency (room|dept)|trauma (ctr|unit)|infirmary|med ctr", ("hosp",)),
    (r"railway stn", ("railway", "stn")),
    (r"(shopping )?mall|shops", ("mall",)),
    (r"(city|town) hall", ("townhall",)),
)
_ALSO_CALLED = {
    "hosp": "er ed casualty emergency room dept med ctr",
    "hotel": "inn",
    "restaurant": "cafe diner",
    "cafe": "coffee shop restaurant",
    "pub": "bar restaurant",
    "place of worship": "church temple mosque cathedral",
    "parking": "garage car pk lot",
    "police": "stn",
}


class _Name(NamedTuple):
    words: Words
    place: Place
    is_alias: bool
    head: int
    """Where the name's main noun is: `Hotel` in `Grand Hotel at the Park`."""


class NameIndex:
    """Finds `places` by what someone calls them."""

    def __init__(self, places: Iterable[Place]) -> None:
        self._names: list[_Name] = []
        self._by_initial: dict[str, list[_Name]] = defaultdict(list)
        for place in places:
            for name in (place.name, *place.aliases):
                words, main = name_words(name), name_words(_AFTERTHOUGHT.split(name)[0])
                head = len(main) - 1 - (len(main) > 1 and main[-1].isdigit())  # `Station 2`
                self._names.append(_Name(words, place, name != place.name, head))
                for initial in {c for word in words for c in (word[0], short_form(word)[0])}:
                    self._by_initial[initial].append(self._names[-1])

    def best(self, said: Words, *, road: bool) -> list[Place]:
        """The places that the words `said` fit best. With `road`, `King` may be King Street."""
        # "St Anne's Church" is the Church of St Anne, and "School of Art" the Art School.
        reordered = [said[-1:] + said[:-1], said[2:] + said[:1]][: 1 + ("of" in said[1:2])]
        found = self._fitting(said, road) or self._of_kind(said)
        for words in reordered if said[1:] else ():
            found = found or [p for p in self._fitting(words, road) if p.kind == "landmark"]
        return list(dict.fromkeys(found))

    def _fitting(self, said: Words, road: bool) -> list[Place]:
        initials = dict.fromkeys(word[0] for word in (*said[:1], *map(short_form, said[:1])))
        ranked = [
            ((_is_named_after_another(name, rank), *rank), name.place)
            for initial in initials
            for name in self._by_initial.get(initial, ())
            if (rank := _rank(said, name, road)) is not None
        ]
        best = min((rank for rank, _ in ranked), default=None)
        found = [place for rank, place in ranked if rank == best]
        if best and len(said) == 1 and best[1] and (of_kind := self._of_kind(said)):
            # "The hospital" is not the Pet Hospital just because the other is a Medical Center.
            allied = [one for rank, one in ranked if rank[1] == 1 and _is_only_a_kind(said, one)]
            return of_kind + allied + ([] if best[-1] else found)
        if best and best[1] and said[1:] and _is_only_a_kind(said, found[0]):
            # "The parking garage" is any garage, whichever has both words in its name.
            alike = (name for name in self._names if name.place.category == found[0].category)
            return found + [
                name.place for name in alike if _holds(name.words, short_form(said[-1]))
            ]
        return found

    def _of_kind(self, said: Words) -> list[Place]:
        text = " ".join(map(short_form, said))
        kinds = next((kinds for pattern, kinds in _KINDS if re.fullmatch(pattern, text)), (text,))
        for kind in filter(None, kinds):
            found = [
                place
                for words, place, *_ in self._names
                if kind == _category(place)
                or (place.kind == "landmark" and kind not in (text, "stn") and _holds(words, kind))
            ]
            if found:
                return found
        return []


def without_side(name: str) -> Words:
    """A street's name without the side of town: East and West 11th Street are one road."""
    return tuple(word for word in map(short_form, name_words(name)) if word not in _SIDES)


def _is_named_after_another(name: _Name, rank: tuple[int, ...]) -> bool:
    """`The museum` is the museum itself, if the map has one, and not the bus stop outside."""
    return name.place.is_a_stop and (rank[0] > 0 or len(name.words) == 1)


def _category(place: Place) -> str:
    return " ".join(map(short_form, name_words(place.category)))


def _holds(words: Words, part: str) -> bool:
    return f" {part} " in f" {' '.join(map(short_form, words))} "


def _rank(said: Words, name: _Name, road: bool) -> tuple[int, ...] | None:
    """Lower is better: the whole name, then a part that is spelled right, then one with slips."""
    is_street = name.place.kind == "street"
    if (cost := words_cost(said, name.words)) is not None and cost < 2:
        return 0, name.is_alias, cost
    if cost is not None:
        return 2, 0, cost
    if (
        len(said) == 1
        and not road
        and (compass_of(said[0]) or len(said[0]) < 3)
        and said != ("hq",)
    ):
        return None
    ranks = []
    for part in [said] if is_street else _without_kind(said, name.place):
        vague = [_VAGUE.fullmatch(w) or w in STREET_TYPES for w in map(short_form, part)]
        is_core = road and is_street and words_cost(part, name.words[:-1]) is not None
        if all(vague) and not (is_core or (len(part) > 1 and _is_run(part, name.words))):
            continue
        for cost, end in _alignments(part, name.words, 0):
            # "The market" is not Market Street, so an end needs the street's last word.
            if is_street and not road and (len(said) == 1 or end < len(name.words)):
                continue
            if cost >= 2 and len("".join(part)) <= 4 and not (is_core or part[0].isdigit()):
                continue
            is_main = _is_main_part(part, name, end) if is_street else end - 1 == name.head
            slips = cost // 2
            ranks.append((3 if slips else 1, is_street != road, slips, name.is_alias, not is_main))
    return min(ranks, default=None)


def _is_run(said: Words, words: Words) -> bool:
    return _holds(words, " ".join(map(short_form, said)))


def _is_main_part(said: Words, name: _Name, end: int) -> bool:
    """Whether nothing was left out of a street's name but its type and its side of town."""
    core = [w for w in map(short_form, name.words) if w not in _SIDES | STREET_TYPES]
    return len(core) == len([w for w in map(short_form, said) if w not in _SIDES | STREET_TYPES])


def _kind_words(place: Place) -> set[str]:
    category = _category(place)
    return {*category.split(), *_ALSO_CALLED.get(category, "").split(), *_ANY_BUILDING}


def _is_only_a_kind(said: Words, place: Place) -> bool:
    return bool(place.category) and {*map(short_form, said)} <= _kind_words(place)


def _without_kind(said: Words, place: Place) -> Iterator[Words]:
    """People add what a place is to its name: `Mercy hospital` for Mercy Medical Center."""
    fitting = _kind_words(place)
    yield said
    while len(said) > 1 and short_form(said[-1]) in fitting:
        said = said[:-1]
        yield said


def _alignments(said: Words, words: Words, start: int) -> Iterator[tuple[int, int]]:
    """The cost and the end of each way to find all of `said` in order, from `start` on."""
    if not said:
        yield 0, start
        return
    if said[0] in _SMALL:
        yield from _alignments(said[1:], words, start)
        return
    for at in range(start, len(words)):
        for cost, used, end in _steps(said, words, at, is_alone=len(said) == 1 and not start):
            for rest, last in _alignments(said[used:], words, end):
                yield cost + rest, last


def _steps(said: Words, words: Words, at: int, *, is_alone: bool) -> Iterator[tuple[int, int, int]]:
    """Each way to read the next words said at one word of the name: cost, words used, end."""
    first = said[0]
    if (cost := word_cost(first, words[at])) is not None:
        yield cost // 2 * 2, 1, at + 1
    elif not is_alone and len(first) >= _LEAST_CLIPPED and words[at].startswith(first):
        yield 2, 1, at + 1  # `Admin` for Administration
    if first == "".join(words[at : at + 2]) and at + 1 < len(words):
        yield 0, 1, at + 2
    if len(said) > 1 and first + said[1] == words[at]:
        yield 0, 2, at + 1
    if not first.isalpha() or first in _SIDES | STREET_TYPES or (is_alone and len(first) < 3):
        return
    for end in range(at + len(first), min(at + len(first) + 3, len(words) + 1)):
        run = words[at:end]
        spellings = (run, [word for word in run if word not in _SMALL])
        if first in ("".join(word[0] for word in spelling) for spelling in spellings):
            yield 1, 1, end
