"""Find the full names and ids in a text and put marks in their place.

A reader then only assigns roles, whatever the town, and `North Street` is no direction.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from sigma_net.llm.geography.places import Place
from sigma_net.llm.geography.spelling import NAME_WORD, bare, name_words, short_form, words_cost
from sigma_net.llm.intent import Instruction
from sigma_net.llm.words import PLACE_MARKS, STREET_MARKS, compass_of, fold, split_words

# A shop may be called Police or The Way, but in an instruction these are plain words.
_PLAIN = re.compile(
    r"(the|an?|to|from|via|and|at|on|in|out|of|by|for|go|no|not|is|it|all|one|now|[nesw]b?|left"
    r"|right|straight|exit|entry|approach|side|arm|way|route|green|wave|light|signal|junction"
    r"|priority|emergency|ambulance|police|fire|engine|truck|car|unit|rescue|control|stop|clear"
    r"|please|over|cancel|avoid|traffic|bound|corner|crossing|\d{1,3})s?"
)
_ANOTHER_NAME = re.compile(r"\b(old|new|upper|lower|great|little|saint|royal|outer|inner) $")
_BEFORE_A_NAME = frozenset({"the", "from", "frm", "to", "at", "for", "of", "ex", "leaving"})
_ENDING_COST = 2
_ID_CUE = re.compile(r"\b(?:(junction|intersection|node|light|signal|tls|jct)|(edge|link))\W{1,3}$")
_ID = re.compile(r"(?:(?<!\w)-)?\w(?:[^\s,;()>\"']*\w)?")
_AFTER_A_UNIT = re.compile(
    r"\W+(from|resp|en ?r|leaving|divert|cancel|stand|has |on scene|arriv|transport|mobile)"
)
_RUN = re.compile(r"\S+")


class _Found(NamedTuple):
    start: int
    end: int
    cost: int
    place: Place


class Marker:
    """Marks places wherever a text names one in full.

    Args:
        named: Streets and landmarks.
        identified: Junctions and edges, under their ids.
        spots: Finds coordinates in folded text, as (start, end, place).
    """

    def __init__(
        self,
        named: Iterable[Place],
        identified: Iterable[Place],
        spots: Callable[[str], Iterable[tuple[int, int, Place]]] = lambda _: (),
    ) -> None:
        self._spots = spots
        self._by_initial: dict[str, list[tuple[tuple[str, ...], Place]]] = defaultdict(list)
        self._by_ending: dict[tuple[str, ...], list[Place]] = defaultdict(list)
        self.by_id: dict[str, list[Place]] = defaultdict(list)
        for place in identified:
            self.by_id[fold(place.name)].append(place)
        for place in named:
            for words in filter(None, map(name_words, (place.name, *place.aliases))):
                if place.kind == "landmark" and len(words) > 2 and _is_kind(words[-2:]):
                    self._by_ending[tuple(map(short_form, words[-2:]))].append(place)
                if place.is_a_stop and len(words) == 1:
                    continue
                if (place.kind == "street" and len(words) > 1) or not all(map(_is_plain, words)):
                    for initial in {words[0][0], short_form(words[0])[0]}:
                        self._by_initial[initial].append((words, place))

    def mark(self, text: str) -> Instruction:
        """The same place gets the same mark each time."""
        folded = fold(text)
        free = {True: list(STREET_MARKS), False: list(PLACE_MARKS)}
        marks: dict[tuple[Place, ...], str] = {}
        pieces, done, typed = [], 0, {}
        spots = (_Found(start, end, 0, place) for start, end, place in self._spots(folded))
        for start, end, places in _best([*spots, *self._names(folded), *self._ids(folded, text)]):
            pool = free[all(place.kind == "street" for place in places)]
            if places in marks or pool:
                marks[places] = marks.get(places) or pool.pop(0)
                pieces += [folded[done:start], marks[places]]
                typed[marks[places]] = folded[start:end]
                done = end + (folded[end : end + 1] == "." and _is_abbreviated(folded[start:end]))
        words = split_words(" ".join([*pieces, folded[done:]]))
        meanings = {mark: places for places, mark in marks.items()}
        return Instruction(text, tuple(words), meanings, typed)

    def _names(self, folded: str) -> Iterator[_Found]:
        tokens = list(NAME_WORD.finditer(folded))
        said = tuple(bare(token[0]) for token in tokens)
        for i, token in enumerate(tokens):
            if _ANOTHER_NAME.search(folded[max(0, token.start() - 10) : token.start()]):
                continue
            if i == 0 or said[i - 1].isdigit() or said[i - 1] in _BEFORE_A_NAME:
                for place in self._by_ending.get(tuple(map(short_form, said[i : i + 2])), ()):
                    yield _Found(token.start(), tokens[i + 1].end(), _ENDING_COST, place)
            initials = dict.fromkeys((said[i][0], short_form(said[i])[0]))
            for words, place in (one for c in initials for one in self._by_initial.get(c, ())):
                for count in {len(words), len(words) - 1, len(words) + 1}:
                    run = said[i : i + count]
                    cost = words_cost(run, words) if 0 < len(run) == count else None
                    if cost is None or (cost > 1 and (count == 1 or all(map(_is_plain, run)))):
                        continue
                    end = tokens[i + count - 1].end()
                    if set(re.findall("[,;:>/]", folded[token.start() : end])) <= set(place.name):
                        yield _Found(token.start(), end, cost, place)

    def _ids(self, folded: str, text: str) -> Iterator[_Found]:
        """A bare word or a small number counts as an id only after a word such as `junction`."""
        for token in (*_ID.finditer(folded), *re.finditer(r"\w+", folded), *_RUN.finditer(folded)):
            cue = _ID_CUE.search(folded[max(0, token.start() - 20) : token.start()])
            places = self.by_id.get(token[0], [])
            if cue and (cue[2] or not (compass_of(token[0]) or re.fullmatch("[nesw]", token[0]))):
                wanted = "junction" if cue[1] else "edge"
                places = [place for place in places if place.kind == wanted] or places
            elif re.fullmatch(r"\W+|[a-z]+|\d{1,3}|[nesw]2[nesw]", token[0]) or _is_speaking_unit(
                folded, token
            ):
                continue
            same_case = [place for place in places if place.name in text]
            yield from (_Found(*token.span(), 0, place) for place in same_case or places)


def _is_speaking_unit(folded: str, token: re.Match[str]) -> bool:
    """`A1 from the depot` is a call sign, though a junction may have the same id."""
    is_first = not re.search("[a-z]", folded[: token.start()])
    return is_first and bool(_AFTER_A_UNIT.match(folded, token.end()))


def _is_plain(word: str) -> bool:
    return bool(_PLAIN.fullmatch(word) or compass_of(word))


def _is_kind(ending: tuple[str, ...]) -> bool:
    """`fire station` is one name, though a reader would take its first word for the vehicle."""
    return ending[0] in ("fire", "police", "ambulance", "rescue", "emergency")


def _is_abbreviated(name: str) -> bool:
    return bool(re.search(r"\b(st|rd|ave|stn|hosp)$", name))


def _best(found: list[_Found]) -> Iterator[tuple[int, int, tuple[Place, ...]]]:
    """From left to right, the longest match with the fewest slips; ties stay ambiguous."""
    done = 0
    for first in sorted(found, key=lambda f: (f.start, -f.end, f.cost)):
        if first.start >= done:
            ties = (other.place for other in found if other[:3] == first[:3])
            yield first.start, first.end, tuple(dict.fromkeys(ties))
            done = first.end
