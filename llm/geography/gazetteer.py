"""Decide which place a phrase means, or ask."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rapidfuzz import fuzz, process

from sigma_net.llm.geography.addresses import ADDRESS, AddressBook
from sigma_net.llm.geography.coordinates import find_coordinates
from sigma_net.llm.geography.corners import Corners
from sigma_net.llm.geography.marking import Marker
from sigma_net.llm.geography.matching import NameIndex, Words, without_side
from sigma_net.llm.geography.places import Place, identified_places
from sigma_net.llm.geography.spelling import name_key, name_words
from sigma_net.llm.intent import Instruction, Phrase, Unresolved
from sigma_net.llm.words import STREET_MARKS, compass_of, fold, listed
from sigma_net.network.reader import Network

__all__ = ["Gazetteer", "Words"]

_SUGGESTIONS = 3
_BESIDE_M = 150.0
"""A place that is said to be on a street, or at another place, lies this close to it."""
_PADDING = re.compile(
    r"^((the|junction|intersection|node|edge|signal|light|corner|of|at) )+"
    r"|( (main|front|back|rear|side|north|east|south|west))?"
    r"( (gate|entrance|door|side|area|junction|corner|itself|only|signal|lights?|roundabout"
    r"|intersection|crossing|crossroads|forecourt|car park|parking lot|lobby|grounds|chowk|naka"
    r"|basement|roof|kitchen|platform|concourse|foyer|canteen|playground|ward|wing|bay|steps))+$"
)
_TWO_NAMES = re.compile(
    r"(.+?) (?:and|n|/|x|at|with|on|in|off|near|,) (?:the )?(.+)|(.+?) - (.+)"
    rf"|([{STREET_MARKS}]) ([{STREET_MARKS}])"
)


class Gazetteer:
    """The names of one `network`, whose streets, landmarks and addresses are `named`."""

    def __init__(self, network: Network, named: Sequence[Place]) -> None:
        self._addresses = AddressBook(place for place in named if place.kind == "address")
        self._places = [place for place in named if place.kind != "address"]
        spots = partial(find_coordinates, network.net)
        self._marker = Marker(self._places, identified_places(network), spots)
        self._index = NameIndex(self._places)
        self._corners = Corners(network.net, self._places)
        self.names = sorted({place.name for place in self._places})

    def mark(self, text: str) -> Instruction:
        """The text, ready for a reader."""
        return self._marker.mark(text)

    def find(self, phrase: Phrase, instruction: Instruction, *, road: bool = False) -> Place:
        """The one place meant, under a name that the operator can read.

        Args:
            phrase: One name, or several that fix a spot together, such as two streets.
            instruction: Where the phrase comes from.
            road: Whether a street is expected, so that `King` may stand for one.
        """
        try:
            if len(phrase) > 1:
                return self._together(phrase, instruction)
            return self._only(self.candidates(phrase[0], instruction, road=road), road)
        except Unresolved as question:
            # A name may hold an "and", and a reader may take a corner for one name.
            whole = " and ".join(phrase)
            pair = _TWO_NAMES.fullmatch(_PADDING.sub("", whole))
            if len(phrase) > 1:
                for name in (whole, " ".join(phrase)):  # The second is a number and its street.
                    with suppress(Unresolved):
                        return self._only(self.candidates(name, instruction, road=False), road)
                with suppress(Unresolved):  # An address stands, whatever town follows it.
                    return self._only(self._addressed(phrase, instruction), road)
            elif pair and not self._addresses.find(instruction.spelled(whole)):
                return self._together(tuple(filter(None, pair.groups())), instruction)
            elif not road:
                with suppress(Unresolved):  # `Lavaca` alone is a street, if it is nothing else.
                    streets = self.candidates(whole, instruction, road=True)
                    if streets[0].kind == "street" and self._is_only_a_street(whole, instruction):
                        return self._only(streets, True)
            raise question from None

    def mentioned(self, instruction: Instruction) -> tuple[str, ...]:
        """Every place that the text names in full or by one word, and every compass point."""
        places = [place for found in instruction.marks.values() for place in found]
        points = []
        for word in instruction.words:
            if point := compass_of(word):
                points.append(point)
            elif len(word) > 3:
                found = [p for p in self._index.best((word,), road=False) if p.kind != "street"]
                is_exact = len(found) == 1 and name_key(word)[0] in name_key(found[0].name)
                places += found if is_exact else []
        names = (place.for_reader_of(instruction.text).name for place in places)
        return tuple(dict.fromkeys((*names, *points)))

    def knows(self, said: str, *, road: bool) -> bool:
        """Whether some place goes by the words `said`. For `road`, see `find`."""
        return bool(self._index.best(name_words(said), road=road) or self._addresses.find(said))

    def candidates(self, said: str, instruction: Instruction, *, road: bool) -> Sequence[Place]:
        """The places that fit the one name `said` equally well: at least one. See `find`."""
        found = instruction.marks.get(said) or self._named(instruction.spelled(said), road)
        if not found:
            bare = _PADDING.sub("", said)
            found = instruction.marks.get(bare) or self._named(instruction.spelled(bare), road)
        if found and not road and f"the {said}" not in " ".join(instruction.words):
            found = self._streets_before_namesakes(instruction.spelled(said), found)
        if not found:
            raise self._unknown(instruction.spelled(said), instruction)
        if any(not (place.position or place.edges or place.nodes) for place in found):
            raise Unresolved("This network has no latitudes and longitudes; which place is meant?")
        return [place.for_reader_of(instruction.text) for place in found]

    def crossing(self, first: Place, second: Place) -> Place:
        """Where the streets `first` and `second` meet."""
        return self._corners.only([first], [second])

    def whole_street(self, street: Place) -> Place:
        """`street` with its other halves: East and West 11th Street are one road."""
        halves = [p for p in self._places if p.edges and p.edges[0] in street.edges]
        cores = {without_side(half.name) for half in halves}
        same = (p for p in self._places if p.kind == "street" and without_side(p.name) in cores)
        return replace(street, edges=tuple(e for half in same for e in half.edges) or street.edges)

    def along(self, street: Place, place: Place) -> Place:
        """`place` as a spot on `street`: a cross street stands for the corner."""
        if place.kind != "street":
            return place
        with suppress(Unresolved):
            return self.crossing(street, place)
        return self.crossing(self.whole_street(street), self.whole_street(place))

    def short_name(self, place: Place) -> str:
        """Its name, with both halves of a street as one: `11th Street`."""
        halves = place.name.split(" and ") if place.kind == "street" else ()
        shared = [w for w in halves[0].split() if w in halves[-1].split()] if halves else ()
        return " ".join(shared) or place.name

    def cross_streets(self, street: Place) -> list[str]:
        """The names of the streets that meet this one."""
        return self._corners.cross_streets(street)

    def junction_name(self, junction_id: str, nodes: Sequence[str], text: str = "") -> str:
        """What the writer of `text` would call the junction with this id and these `nodes`."""
        return self._corners.name(junction_id, nodes, text)

    def _named(self, said: str, road: bool) -> Sequence[Place]:
        found = self._index.best(name_words(said), road=road) or self._marker.by_id.get(said)
        return found or [
            Place(name, "landmark", point, self._street_edges(street), category="address")
            for name, street, point in self._addresses.find(said)
        ]

    def _addressed(self, phrase: Phrase, instruction: Instruction) -> Sequence[Place]:
        addresses = [part for part in phrase if self._addresses.find(instruction.spelled(part))]
        if len(addresses) != 1 or any(part in instruction.marks for part in phrase):
            raise Unresolved("Which address is meant?")
        return self._named(instruction.spelled(addresses[0]), False)

    def _streets_before_namesakes(self, said: str, found: Sequence[Place]) -> Sequence[Place]:
        """`Elm` is Elm Street and not the Elm Garage, though `school` may be the Primary School."""
        key = name_key(said)
        if any(p.kind != "landmark" or name_key(p.name)[-len(key) :] == key for p in found):
            return found
        streets = self._index.best(name_words(said), road=True)
        return [p for p in streets if p.kind == "street" and name_key(p.name)[:-1] == key] or found

    def _is_only_a_street(self, said: str, instruction: Instruction) -> bool:
        """`The market` is some place that the map lacks, and not Market Street."""
        return f"the {said}" not in " ".join(instruction.words) and not self._named(said, False)

    def _street_edges(self, name: str) -> tuple[str, ...]:
        found = self._index.best(name_words(name), road=True)
        found = found or self._index.best(without_side(name), road=True)
        return tuple(edge for place in found if place.kind == "street" for edge in place.edges)

    def _unknown(self, said: str, instruction: Instruction) -> Unresolved:
        if address := ADDRESS.fullmatch(said):
            streets = self._index.best(name_words(address["street"]), road=True)
            if streets and streets[0].kind == "street":
                name = streets[0].for_reader_of(instruction.text).name
                question = f"The map has no number {address['number']} on {name}"
                return Unresolved(f"{question}; which crossing is it near?")
        readable = {place.for_reader_of(instruction.text).name for place in self._places}
        known = sorted(readable) or [places[0].name for places in self._marker.by_id.values()]
        near = process.extract(said, known, scorer=fuzz.WRatio, processor=fold, limit=_SUGGESTIONS)
        names = [name for name, _, _ in near]
        typed = re.search(re.escape(said), instruction.text, re.IGNORECASE)
        said = typed[0] if typed else said
        hint = f"the nearest names are {listed(names, 'and')}"
        return Unresolved(f'I do not know "{said}"; {hint}. Which place is meant?', names)

    def _together(self, phrase: Phrase, instruction: Instruction) -> Place:
        """A corner is resolved as a pair, and so is a landmark with the street that it is on."""
        options = [self.candidates(part, instruction, road=True) for part in phrase]
        streets = [[p for p in places if p.kind == "street"] for places in options]
        if len(phrase) == 2 and all(streets):
            return self._corners.only(*streets)
        if len(phrase) > 2:
            options[1:] = [[self._together(phrase[1:], instruction)]]
        landmarks, others = sorted(options, key=lambda places: not any(p.position for p in places))
        away_m = {
            landmark: min(self._corners.away_m(landmark.position, other) for other in others)
            for landmark in landmarks
            if landmark.position
        }
        reach_m = min(min(away_m.values(), default=0.0) + _BESIDE_M / 3, _BESIDE_M)
        if near := [landmark for landmark in away_m if away_m[landmark] <= reach_m]:
            return self._only(near, False)
        names = [places[0].name for places in options]
        raise Unresolved(f"Which is meant, {listed(names)}?", names)

    def _only(self, places: Sequence[Place], road: bool) -> Place:
        kinds = ("street",) if road else ("landmark", "junction")
        places = [place for place in places if place.kind in kinds] or places
        first, names = places[0], sorted({place.name for place in places})
        if all(
            p.kind == "street" and without_side(p.name) == without_side(first.name) for p in places
        ):
            edges = tuple(edge for place in places for edge in place.edges)
            return replace(first, name=listed(names, "and"), edges=edges) if places[1:] else first
        if len(places) == 1 or all(_is_beside(first, place) for place in places):
            return first
        if len({name_key(name) for name in names}) == 1:
            near = dict.fromkeys(filter(None, map(self._corners.nearest_cross_street, places[:5])))
            which = (
                f"is it the one near {listed([*near])}"
                if len(near) > 1
                else "which crossing is it near"
            )
            offers = [f"{names[0]} near {street}" for street in near] if len(near) > 1 else names
            raise Unresolved(f"{len(places)} places are called {names[0]}; {which}?", offers)
        raise Unresolved(f"Which is meant: {listed(names[:5])}?", names[:5])


def _is_beside(a: Place, b: Place) -> bool:
    """Between a building and its annex next door, there is nothing to ask."""
    return bool(a.position and b.position and math.dist(a.position, b.position) < _BESIDE_M / 3)
