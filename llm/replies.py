"""An answer to a question: the operator gives just the missing part, and code puts it in place."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sigma_net.llm.geography.atlas import Atlas
from sigma_net.llm.geography.spelling import name_key
from sigma_net.llm.intent import (
    FIELDS,
    LIST_FIELDS,
    Instruction,
    Intent,
    Phrase,
    Unresolved,
    point_of,
)
from sigma_net.llm.plan import Plan
from sigma_net.llm.readers.keywords import KeywordReader
from sigma_net.llm.resolution import resolve
from sigma_net.llm.standdown import Scope
from sigma_net.llm.times import Times, read_times
from sigma_net.llm.units import best_matches, find_call_signs, service_of
from sigma_net.llm.words import PUNCTUATION, fold, split_words

_YES = re.compile(
    r"((yes|y|yeah|yep|correct|affirm\w*|confirm\w*|that's (right|it)|it is|go ahead|do it) ?)+"
)
_NO = re.compile(
    r"((no|nope|negative|wrong|never ?mind|(forget|cancel|scrap|scratch|ignore) (it|that)"
    r"|disregard( that)?|none|neither) ?)+"
)
_COURTESY = re.compile(r"\b(please|thanks|thank you|over|sir|sorry|uh|um|er|oh|ok|okay)\b")
_LEAD_IN = re.compile(
    r"^((no|i meant?|it's|it is|they're|they are|we're|we are|that's|make (it|that)|just|only) )+"
)
_CUE = re.compile(
    r"((is|coming|going|heading|starting|leaving|now|currently) )?(?P<cue>from|to|via|avoid) "
    r"|((now|currently) )?(at|near|by|on|outside) |(the )?(corner|junction) (of|with) "
)
_CORRECTS = re.compile(
    r"\b(sorry|correction|actually|instead|rather|i meant?|make (that|it)|change|should be|wait"
    r"|my bad|mistake|typo)\b|^no\b"
)
_SLOTS = {"from": "From", "to": "To", "via": "Via", "avoid": "Avoid"}
_POSITIONS = {"first": 0, "former": 0, "second": 1, "third": 2, "last": -1, "latter": -1}
_CHOICE = re.compile(rf"(the )?({'|'.join(_POSITIONS)})( one)?")
_LONGEST_WORDS = 12


def answered(atlas: Atlas, question: Plan, reply: Plan) -> Plan | None:
    """See `Planner.answer`. `atlas` holds the network's names and routes."""
    if not (question.reading and question.question):
        return None
    (instruction, intent), asked = question.reading, question.question
    said = _plain(split_words(fold(reply.text)))
    if _is_refusal(reply.text):
        return Plan(reply.text, "none", reply.backend, "The question is dropped.")
    if _YES.fullmatch(said) and asked.slot == "Confirm":
        sure = replace(intent, is_doubtful=False, rivals=())
        return resolve(atlas, instruction, sure, replace(reply, scope=Scope(is_confirmed=True)))
    text = _chosen(said, asked) or reply.text
    if asked.slot == "Confirm" and (
        corrected := amended(atlas, replace(question, kind="route"), reply)
    ):
        return corrected
    whole = atlas.gazetteer.mark(f"{instruction.text} ; {text}")
    start = len(instruction.words) + 1
    is_short = len(whole.words) - start <= _LONGEST_WORDS
    if asked.slot == "Unit":
        return _with_unit(atlas, intent, whole, start, reply) if is_short else None
    is_of_a_road = intent.verdict in ("closure", "reopening")
    if not (is_of_a_road or intent.verdict in ("request", "ask", "unsure")):
        return None
    if asked.slot == "Confirm" and (reply.units or reply.kind):
        return None
    if text == reply.text and not _goes_on_from(question, reply):
        return None
    verdict = intent.verdict if is_of_a_road else "request"
    known = replace(intent, verdict=verdict, is_doubtful=False, rivals=())
    is_tagged = text == reply.text and asked.slot != "Confirm"
    fillings = [
        *(_tagged_fillings(known, asked, reply, whole) if is_tagged else ()),
        *(_fillings(atlas, known, asked, whole, start) if is_short else ()),
    ]
    plans = [resolve(atlas, whole, one, reply) for one in fillings]
    return next((plan for plan in plans if plan.kind), _best_question(plans, asked))


def amended(atlas: Atlas, trip: Plan, reply: Plan) -> Plan | None:
    """See `Planner.amend`. `atlas` holds the network's names and routes."""
    if not (trip.reading and trip.kind == "route" and reply.reading):
        return None
    instruction, intent = trip.reading
    whole = atlas.gazetteer.mark(f"{instruction.text} ; {reply.text}")
    parts, is_correction = _parts(reply, whole), _CORRECTS.search(" ".join(reply.reading[0].words))
    is_part = reply.reading[1].verdict == "answer" or (reply.question and not reply.service)
    if reply.units or not is_part or not (is_correction or parts.via or parts.avoid):
        return None
    changed = _merged(intent, replace(parts, destination=parts.destination or parts.junction))
    if changed == intent:
        return None
    is_either_end = bool(parts.junction and not parts.destination)  # `Sorry, the stadium`
    return resolve(atlas, whole, replace(changed, is_doubtful=is_either_end, rivals=()), reply)


def _is_refusal(text: str) -> bool:
    """Whether `text` only takes something back: `no`, `never mind`, `scratch that`."""
    return bool(_NO.fullmatch(_plain(split_words(fold(text)))))


def _goes_on_from(question: Plan, reply: Plan) -> bool:
    """Whether `reply` is about the same unit, and is no whole instruction of its own."""
    is_named = bool(reply.units or reply.service)
    if not all(best_matches(unit, question.units) for unit in reply.units):
        return False
    if reply.service and question.service and reply.service != question.service:
        return False
    if reply.kind == "arrival":
        return not (is_named and reply.scope.says_arrived)
    if reply.status == "ok":
        return not (
            reply.service if reply.kind == "junction" else is_named or reply.kind == "street"
        )
    return not reply.kind


def _best_question(plans: list[Plan], asked: Unresolved) -> Plan | None:
    """If the reply settled its part, the next question is about another."""
    onward = (
        plan for plan in plans if plan.question and plan.question.slot not in (asked.slot, "")
    )
    return next(onward, plans[-1] if plans else None)


def _parts(reply: Plan, whole: Instruction) -> Intent:
    """What the back end found in `reply`, under the marks that the names have in `whole`."""
    assert reply.reading
    own, intent = reply.reading
    marks = {places: mark for mark, places in whole.marks.items()}

    def marked(phrase: Phrase) -> Phrase:
        return tuple(
            " ".join(marks.get(own.marks.get(w, ()), own.spelled(w)) for w in name.split())
            for name in phrase
        )

    singles: dict[str, Any] = {f: marked(getattr(intent, f)) for f in FIELDS.values()}
    lists = {f: tuple(map(marked, getattr(intent, f))) for f in LIST_FIELDS.values()}
    singles |= lists
    return replace(intent, **singles)


def _merged(intent: Intent, parts: Intent) -> Intent:
    """`intent` with the `parts` of a later line. What is to be avoided adds up."""
    names = ("origin", "destination", "street", "via", "stops", "limits", "heading", "turn")
    given = {name: value for name in names if (value := getattr(parts, name))}
    return replace(intent, **given, avoid=tuple(dict.fromkeys((*intent.avoid, *parts.avoid))))


def _tagged_fillings(
    intent: Intent, asked: Unresolved, reply: Plan, whole: Instruction
) -> Iterator[Intent]:
    """The reply as its back end read it. A bare place goes where the question asked for one."""
    if not reply.reading or reply.reading[1].verdict not in ("answer", "request", "arrival"):
        return
    parts = _parts(reply, whole)
    if parts.verdict == "arrival":
        parts = replace(parts, junction=parts.destination or parts.junction, destination=())
    own = FIELDS.get(asked.slot, "junction")
    field = next((f for f in (own, "junction", "street") if getattr(parts, f)), None)
    if not field or asked.slot not in FIELDS | LIST_FIELDS:
        if (merged := _merged(intent, parts)) != intent:
            yield merged
        return
    place, rest = getattr(parts, field), _merged(intent, replace(parts, **{field: ()}))  # type: ignore[arg-type]
    # The reply may be the cross street that was missing, or mend one street of a corner.
    pairs = [(part, *place) for part in asked.phrase if len(place) == 1 and not point_of(place)]
    for phrase in (*pairs, place):
        yield _put(rest, asked.slot, asked.phrase, phrase)


def _plain(words: list[str] | tuple[str, ...]) -> str:
    text = " ".join(word for word in words if word not in PUNCTUATION)
    return " ".join(_COURTESY.sub("", text).split())


def _chosen(said: str, asked: Unresolved) -> str | None:
    """The suggestion that the reply picks: by its position, or by words that only it has."""
    offers = asked.suggestions
    if len(offers) == 1 and _YES.fullmatch(said):
        return offers[0]
    if (choice := _CHOICE.fullmatch(said)) and _POSITIONS[choice[2]] < len(offers) > 0:
        return offers[_POSITIONS[choice[2]]]
    bare = re.sub(r"^(the( \w+)*?) one\b", r"\1", _LEAD_IN.sub("", said))
    words = set(name_key(bare)) - {"the", "near", "by", "at", "on"}
    fitting = [offer for offer in offers if words and words <= set(name_key(offer))]
    return fitting[0] if len(fitting) == 1 else None


def _with_unit(
    atlas: Atlas, intent: Intent, whole: Instruction, start: int, reply: Plan
) -> Plan | None:
    """The reply says which unit: by call sign, by its kind or its destination, or `all`."""
    words = whole.words[start:]
    signs = find_call_signs(words) or [range(len(words))] * _plain(words).isdecimal()
    rest = [word for i, word in enumerate(words) if not any(i in sign for sign in signs)]
    rest = _LEAD_IN.sub("", _plain(rest) + " ").split()
    is_bare = not set(rest) - {"and", "the", "one", "all", "both", "of", "them", "units"}
    is_part = bool(reply.reading and reply.reading[1].verdict == "answer")
    is_mended = signs and not _plain(words[signs[-1].stop :]) and _CORRECTS.search(" ".join(words))
    is_bare |= bool(is_mended or (is_part and signs))
    if intent.verdict == "request":
        units = tuple(range(start + sign.start, start + sign.stop) for sign in signs)
        return (
            resolve(atlas, whole, replace(intent, units=units), reply)
            if signs and is_bare
            else None
        )
    is_described = is_part or (rest[:1] in (["the"], ["to"]) and ("one" in rest or len(rest) <= 3))
    if not ((is_bare and (signs or {"all", "both"} & set(rest))) or is_described):
        return None
    own = atlas.gazetteer.mark(whole.text[whole.text.rindex(" ; ") + 3 :])
    slots = KeywordReader(atlas.gazetteer).read_slots(own.words)
    plan = resolve(
        atlas, own, replace(slots, verdict=intent.verdict, units=tuple(signs) or None), reply
    )
    says_which = plan.units or plan.names or service_of(rest) or is_bare
    return plan if says_which else None


def _fillings(
    atlas: Atlas, intent: Intent, asked: Unresolved, whole: Instruction, start: int
) -> Iterator[Intent]:
    """Each way to take the reply, the most specific first. There is none for other talk."""
    words = whole.words[start:]
    if asked.slot == "Time" and read_times(words) != Times():
        yield intent
        return
    skipped = {i for sign in find_call_signs(words) for i in sign}
    said = _LEAD_IN.sub("", _plain([w for i, w in enumerate(words) if i not in skipped]))
    cue = _CUE.match(said)
    slot = _SLOTS.get(cue["cue"], asked.slot) if cue else asked.slot
    name = said[cue.end() if cue else 0 :].removeprefix("the ")
    name = re.sub(r"^(\w+) (side|arm|one)$", r"\1", name)
    if name and slot in FIELDS | LIST_FIELDS and _is_a_place(atlas, (name,), whole):
        if name.endswith("bound") and point_of((name,)):
            yield replace(intent, heading=point_of((name,)))
            return
        old = asked.phrase if slot == asked.slot else ()
        # The reply may be the cross street that was missing, or mend one street of a corner.
        pairs = [(part, name) for part in old if not point_of((name,))]
        for phrase in (*pairs, (name,)):
            yield _put(intent, slot, old, phrase)
        return
    slots = KeywordReader(atlas.gazetteer).read_slots(words)
    if slots.verdict == "request" and (cue or len(words) <= 4):
        given = {k: v for k, v in vars(slots).items() if v and k != "verdict"}
        yield replace(intent, **given)


def _is_a_place(atlas: Atlas, phrase: Phrase, instruction: Instruction) -> bool:
    if point_of(phrase) or atlas.gazetteer.knows(instruction.spelled(phrase[0]), road=True):
        return True
    try:
        return bool(atlas.gazetteer.find(phrase, instruction, road=True))
    except Unresolved:
        return False


def _put(intent: Intent, slot: str, old: Phrase, new: Phrase) -> Intent:
    if slot in FIELDS:
        is_heading_replaced = slot == "From" and point_of(new)
        changed = {FIELDS[slot]: new} | ({"heading": None} if is_heading_replaced else {})
        return replace(intent, **changed)  # type: ignore[arg-type]
    phrases = getattr(intent, LIST_FIELDS[slot])
    mended = tuple(new if phrase == old else phrase for phrase in phrases)
    return replace(intent, **{LIST_FIELDS[slot]: mended if old in phrases else (*phrases, new)})  # type: ignore[arg-type]
