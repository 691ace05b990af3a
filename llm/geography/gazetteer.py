"""Decide which place a phrase means, or ask."""

import re
from collections.abc import Sequence
from typing import Any

from rapidfuzz import fuzz, process

from sigma_net.llm.geography.marking import Marker
from sigma_net.llm.geography.places import Place, identified_places
from sigma_net.llm.geography.spelling import name_words, short_form, words_cost
from sigma_net.llm.intent import Instruction, Phrase, Unresolved
from sigma_net.llm.words import STREET_MARKS, compass_of, fold, listed
from sigma_net.network.reader import Network

Words = tuple[str, ...]

_SUGGESTIONS = 3
_SAME_CROSSING_M = 100.0
_PADDING = re.compile(
    r"^((the|junction|intersection|node|edge|signal|light|corner|of|at) )+"
    r"|( (main|front|back|rear))?( (gate|entrance|door|side|area|junction|corner|itself|only))+$"
)
_TWO_STREETS = re.compile(
    rf"(.+?) (?:and|/|x|at|with) (.+)|([{STREET_MARKS}]) (?:- )?([{STREET_MARKS}])"
)
_OMITTED = frozenset({"of", "the", "and", "memorial", "general", "municipal", "dr", "sir", "shri"})
_VAGUE = re.compile(r"city|town|central|general|main|old|new|public|national|st|rd|ave|ln|way|fire")
_KINDS = (
    (r"police (stn|post|hq|dept)|precinct|cop shop|thana|pd hq", ("police",)),
    (r"fire ?(house|hall|dept|hq|brigade|base)", ("fire stn",)),
    (r"casualty|er|emergency (room|dept)", ("hosp",)),
    (r"railway stn", ("railway", "stn")),
)


class Gazetteer:
    """The names of one network."""

    def __init__(self, network: Network, named: Sequence[Place]) -> None:
        self._net = network.net
        self._marker = Marker(named, identified_places(network))
        self._names = [
            (name_words(name), place) for place in named for name in (place.name, *place.aliases)
        ]
        self.names = sorted({place.name for place in named})

    def mark(self, text: str) -> Instruction:
        """The text, ready for a reader."""
        return self._marker.mark(text)

    def find(self, phrase: Phrase, instruction: Instruction, *, road: bool = False) -> Place:
        """The one place meant. With `road`, a street is expected and `King` may stand for one."""
        if len(phrase) == 1:
            try:
                return _only(self.candidates(phrase[0], instruction, road=road), road)
            except Unresolved:
                pair = _TWO_STREETS.fullmatch(_PADDING.sub("", phrase[0]))
                if not pair:
                    raise
                phrase = tuple(filter(None, pair.groups()))
        first, second = (self.find((part,), instruction, road=True) for part in phrase)
        if first.kind == second.kind == "street":
            return self.crossing(first, second)
        raise Unresolved(f"Which is meant, {first.name} or {second.name}?")

    def mentioned(self, instruction: Instruction) -> tuple[str, ...]:
        """Every place that the text names in full or by one word, and every compass point."""
        names = [place.name for places in instruction.marks.values() for place in places]
        for word in instruction.words:
            if point := compass_of(word):
                names.append(point)
            elif len(word) > 3:
                found = [p for words, p in self._names if word in words and p.kind != "street"]
                names += [place.name for place in found if len(found) == 1]
        return tuple(dict.fromkeys(names))

    def knows(self, said: str, *, road: bool) -> bool:
        """Whether some place goes by these words."""
        return bool(self._matching(name_words(said), road))

    def candidates(self, said: str, instruction: Instruction, *, road: bool) -> Sequence[Place]:
        """The places that fit one name equally well: at least one."""
        if marked := instruction.marks.get(said) or instruction.marks.get(_PADDING.sub("", said)):
            return marked
        said = " ".join(
            instruction.marks[word][0].name if word in instruction.marks else word
            for word in said.split()
        )
        for text in dict.fromkeys((fold(said), _PADDING.sub("", fold(said)))):
            if found := self._matching(name_words(text), road) or self._marker.by_id.get(text):
                return list(dict.fromkeys(found))
        known = self.names or [places[0].name for places in self._marker.by_id.values()]
        near = process.extract(said, known, scorer=fuzz.WRatio, processor=fold, limit=_SUGGESTIONS)
        names = [name for name, _, _ in near]
        typed = re.search(re.escape(said), instruction.text, re.IGNORECASE)
        said = typed[0] if typed else said
        nearest = listed(names, "and")
        raise Unresolved(f'I do not know "{said}"; the nearest names are {nearest}.', names)

    def crossing(self, first: Place, second: Place) -> Place:
        """Where two streets meet. Dual carriageways meet at several nodes close together."""
        name = f"{first.name} and {second.name}"
        nodes = sorted(self._nodes(first) & self._nodes(second), key=lambda node: node.getID())
        if not nodes or first == second:
            raise Unresolved(f"{name} do not cross; which junction is meant?")
        ids = tuple(node.getID() for node in nodes)
        xs, ys = zip(*(node.getCoord() for node in nodes), strict=True)
        if max(max(xs) - min(xs), max(ys) - min(ys)) > _SAME_CROSSING_M:
            raise Unresolved(f"{name} meet more than once; is it junction {listed(ids)}?", ids)
        return Place(f"the junction of {name}", "junction", nodes=ids)

    def cross_streets(self, street: Place) -> list[str]:
        """The names of the streets that meet this one."""
        edges = (e for node in self._nodes(street) for e in node.getIncoming() + node.getOutgoing())
        return sorted({edge.getName() for edge in edges} - {street.name, ""})

    def _nodes(self, street: Place) -> set[Any]:
        edges = [self._net.getEdge(edge) for edge in street.edges]
        return {node for edge in edges for node in (edge.getFromNode(), edge.getToNode())}

    def _matching(self, said: Words, road: bool) -> list[Place]:
        """Whole names, or else parts of names, or else kinds of place: the cheapest of them."""
        ranked = [
            (rank, place)
            for words, place in self._names
            if said and (rank := _rank(said, words, place, road)) is not None
        ]
        best = min((rank for rank, _ in ranked), default=None)
        return [place for rank, place in ranked if rank == best] or self._of_kind(said)

    def _of_kind(self, said: Words) -> list[Place]:
        text = " ".join(map(short_form, said))
        kinds = next((kinds for pattern, kinds in _KINDS if re.fullmatch(pattern, text)), (text,))
        for kind in filter(None, kinds):
            found = [
                place
                for words, place in self._names
                if kind == " ".join(map(short_form, name_words(place.category)))
                or (place.kind == "landmark" and kind not in (text, "stn") and _holds(words, kind))
            ]
            if found:
                return found
        return []


def _holds(words: Words, part: str) -> bool:
    return f" {part} " in f" {' '.join(map(short_form, words))} "


def _rank(said: Words, words: Words, place: Place, road: bool) -> tuple[int, int] | None:
    """How well the words said fit a name, lower being better, or None."""
    if (cost := words_cost(said, words)) is not None:
        return 0, cost
    is_street, initials = place.kind == "street", "".join(word[0] for word in words)
    if len(words) > 2 and "".join(said) == initials:
        return 1, 0
    if len(words) > 2 and "".join(said[:-1]) == initials[:-1] and _fits(said[-1:], words[-1:]):
        return 1, 0
    if all(_VAGUE.fullmatch(short_form(word)) for word in said) and not (road and is_street):
        return None
    if len(said) == 1 and (compass_of(said[0]) or len(said[0]) < 3) and not road:
        return None
    if is_street and road and (cost := words_cost(said, words[:-1])) is not None:
        return 1, cost
    costs = [
        cost
        for name in (words, tuple(word for word in words if word not in _OMITTED))
        for start in range(len(name) - len(said) + 1)
        # "The market" is not Market Street, so an end needs the street's last word.
        if road or not is_street or (start + len(said) == len(name) and len(said) > 1)
        if (cost := words_cost(said, name[start : start + len(said)])) is not None
        if cost < 2 or len("".join(said)) > 4
    ]
    return (2 if is_street == road else 3, min(costs) // 2) if costs else None


def _fits(said: Words, words: Words) -> bool:
    return words_cost(said, words) is not None


def _only(places: Sequence[Place], road: bool) -> Place:
    if len({name_words(place.name) for place in places}) == 1:  # A stop named after its street.
        kinds = ("street",) if road else ("landmark", "junction")
        places = [place for place in places if place.kind in kinds] or places
    if len(places) == 1:
        return places[0]
    names = sorted({place.name for place in places})
    if len(names) == 1:
        question = f"{len(places)} places are called {names[0]}; which crossing is it near?"
        raise Unresolved(question, names)
    raise Unresolved(f"Which is meant: {listed(names[:5])}?", names[:5])
