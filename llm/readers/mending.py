"""Fit a model's tags to what the map knows. The model has never seen this town's names.

`mend` also patches the wordings that adapters of format 2 were never taught.
"""

import itertools
import re
from collections.abc import Iterator, Sequence

from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.intent import Instruction, Unresolved
from sigma_net.llm.readers.sides import mend_sides
from sigma_net.llm.tags import NO_ROLE, Tag
from sigma_net.llm.words import PUNCTUATION, STREET_MARKS, compass_of, is_mark

_ENDS = ("From", "To", "Stop", "At")
_NAMED = (*_ENDS, "Via", "Avoid", "On", "Limit")
_LONGEST_NAME = 7
_NO_EDGE_OF_A_NAME = re.compile(r"the|a|an|and|or|to|from|at|of|on|in|by|for|via|is|\W")
_VEHICLE = re.compile(r"police|fire|ambulance|engine|rescue|patrol|medic|car|truck|van|unit|bus")
_CORNER = ("and", "/", "x", "at")
_SHUNS = ("not", "no", "avoid", "avoiding")
_REFERS_BACK = re.compile(r"(that|this|another|other|different|same) (road|street|route|way|one)")
_WHERE = re.compile(
    r"is where (it|they|s?he|the \w+)('s|'re| is| are)"
    r"((?P<goal> (going|needed|wanted|headed|heading))|( now)?( [,.;]| and|$))"
)
_IS_GOAL = re.compile(r"(- )?bound\b(?! for)")
_BEFORE_A_START = re.compile(r"\b(left|leaving|clear(ing|ed)?) (\w+ ){0,3}at( the)?$")
_BEFORE_A_DETAIL = re.compile(
    r"\b(fire|smoke|collision|crash|collapsed?|fall|fight\w*|injur\w+|trapped|casualty)"
    r" (in|at|on|by|near|outside) the( \w+)?$"
)
_IS_CLOSED = re.compile(r"(is|'s) (closed|blocked|flooded|shut|impassable|gridlocked)\b")
_LISTS_ANOTHER = re.compile(r"\b(and|or|nor|then|avoid\w*|via|not|no|off|use|take)\b|^,?$")


def mend(instruction: Instruction, tags: Sequence[Tag], gazetteer: Gazetteer) -> list[Tag]:
    """The `tags` of the words of `instruction`, fitted to the names in `gazetteer`."""
    mender = _Mender(instruction, mend_sides(instruction.words, tags), gazetteer)
    if gazetteer.names:
        mender.follow_plain_cues()
        mender.find_missing_ends()
        mender.find_implied_ends()
        mender.complete_names()
        mender.complete_corners()
        mender.drop_descriptions()
        mender.drop_bystanders()
        mender.drop_details()
        mender.find_shunned_streets()
        mender.find_closed_streets()
    return mender.tags


def _fit_names(instruction: Instruction, tags: Sequence[Tag], gazetteer: Gazetteer) -> list[Tag]:
    mender = _Mender(instruction, list(tags), gazetteer)
    if gazetteer.names:
        mender.find_missing_ends()
        mender.complete_names()
        mender.complete_corners()
        mender.drop_descriptions()
    return mender.tags


class _Mender:
    def __init__(self, instruction: Instruction, tags: list[Tag], gazetteer: Gazetteer) -> None:
        self._instruction, self._words, self._gazetteer = instruction, instruction.words, gazetteer
        self.tags = tags

    def follow_plain_cues(self) -> None:
        """`A is where it is going` is no start, and a street between two ends is no stop."""
        halts = any(word.startswith(("stop", "call", "pick")) for word in self._words)
        lone_stops = [] if halts or "then" in self._words else self._spans("Stop")
        for i in (i for i, word in enumerate(self._words) if is_mark(word)):
            after = self._text(range(i + 1, len(self._words)))
            if said := _WHERE.match(after):
                self.tags[i] = Tag("To" if said["goal"] else "From")
            elif self._words[i] in STREET_MARKS and range(i, i + 1) in lone_stops:
                self.tags[i] = Tag("Via")

    def find_missing_ends(self) -> None:
        """A trip's missing end is a known place after its own cue, or before the other end's."""
        for role, cue, other_cue in (("To", "to", "from"), ("From", "from", "to")):
            if self._spans(role) or not any(self._spans(other) for other in _ENDS):
                continue
            after = [i + 1 for i, word in enumerate(self._words) if word == cue]
            starts = [i + (self._words[i : i + 1] == ("the",)) for i in after]
            found = [run for start in starts if (run := self._longest_free(start, road=False))]
            if not found and not self._spans("At") and self._words.count(other_cue) == 1:
                stop = self._words.index(other_cue)
                runs = (self._longest_free(start, road=False) for start in range(stop))
                found = [run for run in runs if run and run.stop == stop][:1]
                found = [run for run in found if not _VEHICLE.fullmatch(self._words[stop - 1])]
            if len(found) == 1:
                self._tag(found[0], Tag(role))
        stops = self._spans("Stop")
        is_collected = len(stops) == 1 and "from there" in " ".join(self._words)
        if is_collected and not self._spans("From"):
            self._tag(stops[0], Tag("From"))

    def find_implied_ends(self) -> None:
        """`Hospital bound` gives a missing destination, and `left the drill at A` a start."""
        if self._spans("From") and not self._spans("To"):
            runs = (self._longest_free(start, road=False) for start in range(len(self._words)))
            for run in filter(None, runs):
                if _IS_GOAL.match(self._text(range(run.stop, len(self._words)))):
                    self._tag(run, Tag("To"))
                    return
        elif self._spans("To") and not (self._spans("From") or self._spans("At")):
            for start in range(self._spans("To")[0].start):
                is_cued = _BEFORE_A_START.search(self._text(range(start)))
                if is_cued and (place := self._longest_free(start, road=False)):
                    self._tag(place, Tag("From"))
                    return

    def complete_names(self) -> None:
        """`Central` grows into `Central Fire`, and `Lavaca` into `1505 Lavaca`."""
        for role in _NAMED:
            done = 0
            for span in self._spans(role):
                if span.start < done or (len(span) == 1 and compass_of(self._words[span.start])):
                    continue
                runs = (run for run in self._around(span, role) if self._is_known(run))
                if run := max(runs, key=len, default=None):
                    self._tag(run, self.tags[span.start])
                    done = run.stop

    def complete_corners(self) -> None:
        """A lone street is no end, but it is one with the cross street that stands beside it."""
        for role in _ENDS:
            spans = self._spans(role)
            if len(spans) != 1 or not {*self._words[spans[0].stop :][:1]} & {*_CORNER}:
                continue
            if other := self._longest_free(spans[0].stop + 1, road=True):
                corner = (self._text(spans[0]), self._text(other))
                if self._kind(corner) == "junction":
                    self._tag(other, Tag(role, "crossing"))

    def drop_descriptions(self) -> None:
        """In `the boiler room at A` and `avoid P, the parade is on`, only one name is a place."""
        for span in (*self._spans("Via"), *self._spans("Avoid")):
            if len(span) <= 2 and _REFERS_BACK.fullmatch(" ".join(self._words[: span.stop][-2:])):
                self._tag(span, Tag())
        for role in ("From", "To", "Via", "Avoid"):
            for first, second in itertools.pairwise(self._spans(role)):
                gap = self._text(range(first.stop, second.start))
                kinds = [self._kind((self._text(one),), road=True) for one in (first, second)]
                if role in _ENDS:
                    if kinds == [None, "landmark"] and re.fullmatch("(at|in|of)( the)?", gap):
                        self._tag(first, Tag())
                elif kinds == ["street", None] and not _LISTS_ANOTHER.search(gap):
                    self._tag(second, Tag())

    def drop_bystanders(self) -> None:
        """In `A reports a fire engine from B`, only the place after `from` is the start."""
        spans = self._spans("From")
        if len(spans) == 2 and self.tags[spans[1].start].join != "crossing":
            first, second = (self._words[: span.start][-2:] for span in spans)
            if "from" in second and {*first} <= {"a", "the"} and spans[0].start <= 1:
                self._tag(spans[0], Tag())

    def drop_details(self) -> None:
        """Beside a known end, `a fire in the workshop` is no place, nor is the `van` before one."""
        spans = [span for role in ("From", "To", "Stop") for span in self._spans(role)]
        details = [
            span
            for span in spans
            if _BEFORE_A_DETAIL.search(self._text(range(span.start)))
            or _VEHICLE.fullmatch(self._text(span))
        ]
        if not details:
            return
        kinds = {span: self._kind((self._text(span),)) for span in spans}
        known = {self.tags[span.start].role for span in spans if kinds[span] == "landmark"}
        for span in details if len(known) > 1 else ():
            if kinds[span] is None and self.tags[span.start].role in (*known, "Stop"):
                self._tag(span, Tag())

    def find_closed_streets(self) -> None:
        """A trip never loses a street that is said to be closed."""
        if self._spans("From") and self._spans("To"):
            for i, word in enumerate(self._words):
                is_free = is_mark(word) and word in STREET_MARKS and self.tags[i].role == NO_ROLE
                if is_free and _IS_CLOSED.match(self._text(range(i + 1, len(self._words)))):
                    self.tags[i] = Tag("Avoid")

    def find_shunned_streets(self) -> None:
        """A trip never loses a street that stands alone after `not`, whatever the model says."""
        if not (self._spans("From") and self._spans("To")):
            return
        for cue in (i for i, word in enumerate(self._words) if word in _SHUNS):
            run = self._longest_free(cue + 1, road=True)
            if not run or self._kind((self._text(run),), road=True) != "street":
                continue
            # `No school today` is not about School Lane.
            ends_clause = {*self._words[run.stop : run.stop + 1]} <= PUNCTUATION
            if ends_clause and not any(tag.role in _ENDS for tag in self.tags[run.stop :]):
                self._tag(run, Tag("Avoid"))

    def _spans(self, role: str) -> list[range]:
        spans: list[range] = []
        for i, tag in enumerate(self.tags):
            if tag.role == role and tag.join == "same" and spans and spans[-1].stop == i:
                spans[-1] = range(spans[-1].start, i + 1)
            elif tag.role == role:
                spans.append(range(i, i + 1))
        return spans

    def _around(self, span: range, role: str) -> Iterator[range]:
        """The longer runs that hold `span` and take no word from another role."""
        is_alone = role in _ENDS and len(self._spans(role)) == 1
        for start in range(max(span.stop - _LONGEST_NAME, 0), span.start + 1):
            for stop in range(span.stop, min(start + _LONGEST_NAME, len(self._words)) + 1):
                roles = [self.tags[i].role for i in range(start, stop)]
                # In `ambulance 502 East Street`, a bare street is no end, so 502 is the house.
                is_house = is_alone and start == span.start - 1 and self._words[start].isdigit()
                if {*roles[is_house:]} <= {role, NO_ROLE} and stop - start > len(span):
                    yield range(start, stop)

    def _longest_free(self, start: int, *, road: bool) -> range | None:
        for stop in range(min(start + _LONGEST_NAME, len(self._words)), start, -1):
            run = range(start, stop)
            if all(self.tags[i].role == NO_ROLE for i in run) and self._is_known(run, road=road):
                return run
        return None

    def _is_known(self, run: range, *, road: bool = True) -> bool:
        words = self._words[run.start : run.stop]
        if any(map(_NO_EDGE_OF_A_NAME.fullmatch, (words[0], words[-1]))) or {*words} & {*",;/"}:
            return False
        if len(words) == 1 and is_mark(words[0]):
            return road or self._instruction.marks[words[0]][0].kind != "street"
        return self._gazetteer.knows(self._instruction.spelled(self._text(run)), road=road)

    def _kind(self, phrase: tuple[str, ...], *, road: bool = False) -> str | None:
        try:
            return self._gazetteer.find(phrase, self._instruction, road=road).kind
        except Unresolved:
            is_known = self._gazetteer.knows(self._instruction.spelled(phrase[0]), road=True)
            return "several" if is_known or compass_of(phrase[0]) else None

    def _text(self, span: range) -> str:
        return " ".join(self._words[span.start : span.stop])

    def _tag(self, span: range, first: Tag) -> None:
        join = "new" if first.join == "same" else first.join
        rest = [Tag(first.role, "same")] * (len(span) - 1)
        self.tags[span.start : span.stop] = [Tag(first.role, join), *rest]
