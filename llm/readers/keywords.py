"""The reader that needs no model: cue words give each name and direction its role."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.intent import LIST_FIELDS, Instruction, Intent, Phrase, point_of
from sigma_net.llm.units import find_call_signs
from sigma_net.llm.words import STREET_MARKS, compass_of, is_mark


def any_of(pattern: str) -> re.Pattern[str]:
    """Finds any of the alternatives in `pattern`, as whole words."""
    return re.compile(rf"\b(?:{pattern})\b")


_ASKS = any_of(
    r"ambulances?|fire (engine|truck|tender|brigade|crew|appliance)s?|engine|ladder|pumps?|police"
    r"|patrol|squad|(para)?medics?|ems|rescue|hazmat|appliances?|units?|emergency|convoy|sirens?"
    r"|pd|fd|sheriff|trooper|cruiser|swat"
    r"|priority|prioriti[sz]e|pre-?empt\w*|greens?|corridor|clear (the|a|all)|code 3|blue lights"
    r"|amb\w+ce|officers?|backup|crew|patient|urgent\w*|armed response"
    r"|(?<!not )(?<!n't )(?<!stopped )responding|riot|bomb|blues|fire(men|fighters)"
)
_CANCELS = re.compile(
    r"(?<!n't )(?<!not )(?<!not been )\b(cancel\w*|st(an|oo)d (\w+ ){0,3}down|abort\w*|all clear"
    r"|call\w* (it )?off|never mind|false alarm|no longer|back to normal|resume normal|disregard"
    r"|recall\w*|scrub\w*|withdraw\w*|(won't|will not) (be )?(need|want)(ing)? (the|that)"
    r"|(release|end|drop) (the|all) (lights|priorit\w+|wave\w*))\b"
)
_ARRIVED = re.compile(
    r"(?<!n't )(?<!not )(?<!not yet )\b(arrived|reached|on (scene|location)|at scene|in attendance"
    r"|(has|have|already) (already )?(passed|cleared|gone|crossed)|handed over|got through"
    r"|made it|cleared the (junction|intersection|lights?|signal))\b"
)
_ASIDE = re.compile(r"\?$|^(has|is|was|did|if|when)\b")
_ABOUT_A_PRIORITY = any_of(
    r"that|last|all|everything|both|it|wave|hold|request|run|route|lights|st(an|oo)d|^cancel"
)
_DIVERTS = any_of(r"divert\w*|re-? ?rout\w+|redirect\w*")
_SHORT_ORDER_WORDS = 3
_DECLINES = any_of(
    r"no (priority|green|emergenc\w+|ambulances?|units?|need|rush|action|sirens)|routine|off duty"
    r"|(not|n't) (an emergency|urgent|coming|needed|required)|non (- )?urgent|yesterday|tomorrow"
    r"|(do not|don't|doesn't|does not) (give|need|clear|change|open)|(last|next) (night|week|month)"
    r"|parked|standby|drill(?<!not a drill)|test|exercise|what if|did|how|why"
    r"|went|took|(?<!it )came|available$|in service$"
    r"|stag(ing|ed)|standing by|no lights|non (- )?emergen\w+|(and|,) available|returning to"
)
_CUES = {
    "Avoid": any_of(
        r"avoid\w*|(not|n't|never) (via|use|take|through|along)|without( using)?|bypass\w*|skip\w*"
        r"|(keep|stay|steer)\w* (off|clear of|away from)|except|any ?(way|thing) but"
    ),
    "From": any_of(
        r"(leav|depart|exit)\w* from|from|form(?= the)|out of|ex|origin|entry|enter\w*"
        r"|start\w*( at)?|(now|currently) at|inbound|arriv\w+ (on|by)"
        r"|(com\w+ )?in (on|by|via)|pickup|in :?$"
    ),
    "To": any_of(
        r"(leav\w+|exit\w*|out|outbound|depart\w+) (by|via|on|through)|to|towards?|into|onto|for"
        r"|exit\w*|out|dest\w*|reach|end|(needed|wanted|fire|crash|accident|incident) at"
    ),
    "Stop": any_of(r"(stop\w*|call\w*|halt\w*) at"),
    "Via": any_of(r"via|through|using|use|tak(e|ing)|by|along|down"),
    "Head": any_of(r"head(ing|ed)|going|travell?ing|moving|driving|continuing"),
    "leaving": any_of(r"leav\w+|depart\w*"),
    "At": any_of(r"at|junction|intersection|signal|light"),
    "On": any_of(r"on|prioriti[sz]e|hold|keep|clear|open"),
}
_CORRECTS = any_of(r"sorry|correction|no wait|i mean|make that|actually|scratch that")
_LEAD_IN = re.compile(r" (the )?(junction|intersection|corner|node|edge|lights?)( of)?$| where$")
_HELD = re.compile(r"(\w+bound )?(for|green|priority|(needs|gets) priority)\b")
_CLOSED = re.compile(r"(is |are )?(closed|blocked|flooded|shut|jammed)\b")
_SHUT = any_of(r"closed?|closure|block(ed|ing)|flooded|shut|impassable")
_OPEN = any_of(r"re-? ?open\w*|(open|clear) again|(is|now|back) open|no longer (closed|blocked)")
_NOT_NOW = any_of(r"will|tomorrow|yesterday|next|last|\w+day|one lane|not|was")
_TURN = re.compile(
    r"\b(?:(?:turn\w*|tak\w+|mak\w+|going|bound) (?:a )?(left|right)\b(?! now| away)"
    r"|(left|right)(?: hand)? turn|(straight)\b(?! to| away)|(u-turn))"
)
_FUNCTION_WORDS = any_of(
    r"the|a|an|and|to|from|via|at|on|in|of|for|is|by|with|not|then|now|please|it|\W|ambulance"
)
_ADDRESS = re.compile(
    rf"\d+[a-z]? (1 / 2 |[nesw] |north |east |south |west )?(block (of )?)?[{STREET_MARKS}]\b"
)
_ON_A_STREET = re.compile(r"\bon (\w+ ){1,3}from\b")
_LONGEST_NAME = 4


class _Value(NamedTuple):
    start: int
    end: int
    phrase: Phrase


class KeywordReader:
    """Knows the usual phrasings. A name whose role it cannot tell makes it ask."""

    name = "keywords"

    def __init__(self, gazetteer: Gazetteer) -> None:
        self.gazetteer = gazetteer

    def load(self) -> None:
        """There is nothing to load."""

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        """Read at once, whatever the deadline."""
        words, text = instruction.words, " ".join(instruction.words)
        asks = names_a_unit(words) or bool(_DIVERTS.search(text))
        if not find_call_signs(words) and (news := self._road_news(words, asks)):
            return news
        if ending := _ending(words, asks):
            return replace(self.read_slots(words), verdict=ending)
        if _DECLINES.search(text) or not asks:
            return Intent("none")
        return self.read_slots(words)

    def read_slots(self, words: Sequence[str]) -> Intent:
        """The roles of the names among `words`, taken as a request."""
        text, slots = " ".join(words), _roles(words, list(self._values(words)))
        if slots is None:
            return Intent("unsure")
        turns = [next(filter(None, turn)).replace("u-turn", "back") for turn in _TURN.findall(text)]
        if len(set(turns)) > 1 and not _CORRECTS.search(text):
            return Intent("unsure")
        return Intent.from_slots([*slots, *(("Turn", (turn,)) for turn in turns)])

    def _road_news(self, words: Sequence[str], asks: bool) -> Intent | None:
        """A closure or a reopening: the first street that is named, and the others as limits."""
        text = " ".join(words)
        verdict = "reopening" if _OPEN.search(text) else "closure" if _SHUT.search(text) else None
        if not verdict or _ASIDE.search(text) or _NOT_NOW.search(text):
            return None
        if asks and not text.startswith("all units"):
            return None
        streets: list[Phrase] = []
        start = 0
        while start < len(words):
            end = None if _SHUT.fullmatch(words[start]) else self._name_end(words, start, road=True)
            streets += [(" ".join(words[start:end]),)] if end else []
            start = end or start + 1
        return Intent(verdict, avoid=(*streets[:1],), limits=(*streets[1:],)) if streets else None

    def _values(self, words: Sequence[str]) -> Iterator[_Value]:
        """Crossings, names and compass points, from left to right."""
        start, in_call_signs = 0, {i for span in find_call_signs(words) for i in span}
        while start < len(words):
            value = None
            if start not in in_call_signs:
                value = self._crossing(words, start) or self._single(words, start)
            if value:
                yield value
            start = value.end if value else start + 1

    def _crossing(self, words: Sequence[str], start: int) -> _Value | None:
        joint = self._name_end(words, start, road=True)
        if not joint or not {*words[joint : joint + 1]} & {
            "and",
            "/",
            "x",
            "at",
            "meets",
            "crosses",
        }:
            return None
        end = self._name_end(words, joint + 1, road=True)
        if not end and joint + 1 < len(words) and not _ends_name(words[joint + 1]):
            end = _run_end(words, joint + 1) if is_mark(words[start]) else None
        before = words[start - 1] if start else ""
        if not end or before == "between" or _cue(before) in ("Via", "Avoid"):
            return None
        return _Value(start, end, (" ".join(words[start:joint]), " ".join(words[joint + 1 : end])))

    def _single(self, words: Sequence[str], start: int) -> _Value | None:
        if compass_of(words[start]):
            return _Value(start, start + 1, (words[start],))
        if address := _ADDRESS.match(" ".join(words[start : start + 5])):
            return _Value(start, start + len(address[0].split()), (address[0],))
        before = " ".join(words[max(0, start - 3) : start])
        is_road = _cue(before) in ("Via", "Avoid", "On")
        is_road |= _cue(before) in ("From", "To") and bool(
            _ON_A_STREET.search(" ".join(words[:start]))
        )
        end = start + 1 if is_mark(words[start]) else self._name_end(words, start, road=is_road)
        if end and not is_mark(words[start]) and _ASKS.fullmatch(" ".join(words[start:end])):
            return None
        is_expected = re.search(r"\b(from|via|avoid|avoiding|to the)( the)?$", before)
        is_filler = _FUNCTION_WORDS.fullmatch(words[start]) or _LEAD_IN.match(f" {words[start]}")
        if not end and (is_filler or not is_expected or not words[start][0].isalnum()):
            return None
        end = end or _run_end(words, start)
        return _Value(start, end, (" ".join(words[start:end]),))

    def _name_end(self, words: Sequence[str], start: int, *, road: bool) -> int | None:
        """Where the longest known name from this word ends."""
        if start >= len(words) or _FUNCTION_WORDS.fullmatch(words[start]):
            return None
        if is_mark(words[start]):
            return start + 1 if words[start] in STREET_MARKS or not road else None
        for end in range(min(len(words), start + _LONGEST_NAME), start, -1):
            run = words[start:end]
            is_plain = all(word[0].isalnum() and not is_mark(word) for word in run)
            is_plain &= not (
                _FUNCTION_WORDS.fullmatch(run[-1]) or (run[0].isdigit() and not run[1:])
            )
            if is_plain and self.gazetteer.knows(" ".join(run), road=road):
                return end
        return None


def names_a_unit(words: Sequence[str]) -> bool:
    """Whether `words` have a call sign, an emergency service, or a word for priority."""
    return bool(_ASKS.search(" ".join(words)) or find_call_signs(words))


def _ending(words: Sequence[str], asks: bool) -> str | None:
    """The verdict on a text that speaks of an end. A concert can be cancelled too."""
    text = " ".join(words)
    if _CANCELS.search(text):
        is_ours = asks or _ABOUT_A_PRIORITY.search(text) or len(words) <= _SHORT_ORDER_WORDS
        if _DIVERTS.search(text):
            return None
        return "cancel" if is_ours and not _ASIDE.search(text) else "none"
    if _ARRIVED.search(text):
        return "arrival" if asks and not _ASIDE.search(text) else "none"
    return "none" if re.search(r"(n't|not) (\w+ )?(cancel|stand|arrived)", text) else None


def _run_end(words: Sequence[str], start: int) -> int:
    """An unknown word before a known one makes another name: `county hospital`."""
    end = start + 1
    while end < min(len(words), start + _LONGEST_NAME) and not _ends_name(words[end]):
        end += 1
    return end


def _ends_name(word: str) -> bool:
    is_word = word[0].isalnum() and not (is_mark(word) or compass_of(word))
    return not is_word or bool(_FUNCTION_WORDS.fullmatch(word) or _cue(word) or _ASKS.match(word))


def _cue(text: str) -> str | None:
    """The role of the last cue in the text; of two that end together, the longer."""
    found = [(m.end(), -m.start(), role) for role, cue in _CUES.items() for m in cue.finditer(text)]
    return max(found)[2] if found else None


def _roles(words: Sequence[str], values: Sequence[_Value]) -> list[tuple[str, Phrase]] | None:
    """Each value in its slot, or None if any is in doubt."""
    slots: list[tuple[str, Phrase]] = []
    is_correction = False
    for i, value in enumerate(values):
        gap = " ".join(words[values[i - 1].end if i else 0 : value.start])
        gap = _LEAD_IN.sub("", gap)
        is_correction = bool(slots and (is_correction or _CORRECTS.search(gap)))
        if re.search(r"\b(not|instead of|rather than)( from| to)?( the)?$", gap):
            continue
        slot = _role(value.phrase, gap, " ".join(words[value.end : value.end + 3]), slots)
        if is_correction and slots[-1][0] == "Head" and value.phrase[0].endswith("bound"):
            slot = "Head"
        slot = slot or (slots[-1][0] if is_correction else None)
        if slot == "To" and ("Head", (point_of(value.phrase),)) in slots and "again" in gap:
            continue
        phrase = (compass_of(value.phrase[0]) or "",) if slot == "Head" else value.phrase
        if slot == "To" and "To" in dict(slots) and re.search(r"\b(then|on to)\b", gap):
            slots = [("Stop" if name == "To" else name, said) for name, said in slots]
        earlier = dict(slots).get(slot or "", phrase)
        if not slot or (earlier != phrase and slot not in LIST_FIELDS and not is_correction):
            return None
        if is_correction:
            slots = [pair for pair in slots if pair[0] != slot]
        slots.append((slot, phrase))
        is_correction = False
    return slots


def _role(phrase: Phrase, gap: str, after: str, slots: list[tuple[str, Phrase]]) -> str | None:
    cue, last = _cue(re.split(r"[,.;!?]", gap)[-1]), slots[-1][0] if slots else None
    taken = {slot for slot, _ in slots}
    if point_of(phrase):
        return _compass_role(phrase[0], cue, after, taken)
    if _CLOSED.match(after):
        return "Avoid"
    if last in ("Via", "Avoid") and re.fullmatch(r"(, )?(and|then|or|and then)?( the)?", gap):
        return last
    if cue == "leaving":
        return "From"
    is_street = len(phrase) == 1 and phrase[0] in STREET_MARKS
    if is_street and not taken & {"From", "To"} and _HELD.match(after):
        return "On"
    if cue == "On" and not (is_street or after.startswith("from ")):
        cue = None
    if cue in (None, "Head") or (cue == "To" and gap.endswith("for") and not slots):
        return "From" if after.startswith("to ") else None
    return cue


def _compass_role(word: str, cue: str | None, after: str, taken: set[str]) -> str | None:
    if re.match(r"exit\b", after) and (cue != "From" or "From" in taken):
        return "To"
    if word.endswith("bound") or cue == "Head":
        return "To" if taken & {"From", "Head"} or cue == "leaving" else "Head"
    if cue in ("To", "leaving") and not (after.startswith("to ") and not taken):
        return "To"
    if cue == "From" or re.match(r"approach|entry|(- )?to\b", after):
        return "From"
    return "From" if cue == "On" and re.match("arm|leg", after) else None
