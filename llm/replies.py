"""An answer to a question: the operator gives just the missing part, and code puts it in place."""

import re
from collections.abc import Iterator
from dataclasses import replace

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
    if _NO.fullmatch(said):
        return Plan(reply.text, "none", reply.backend, "The question is dropped.")
    if _YES.fullmatch(said) and asked.slot == "Confirm":
        sure = replace(intent, is_doubtful=False, rivals=())
        return resolve(atlas, instruction, sure, replace(reply, scope=Scope(is_confirmed=True)))
    text = _chosen(said, asked) or reply.text
    whole = atlas.gazetteer.mark(f"{instruction.text} ; {text}")
    start = len(instruction.words) + 1
    if len(whole.words) - start > _LONGEST_WORDS:
        return None
    if asked.slot == "Unit":
        return _with_unit(atlas, intent, whole, start, reply)
    is_same_unit = all(best_matches(unit, question.units) for unit in reply.units)
    is_new = reply.status == "ok" and (reply.service or reply.kind != "junction")
    if reply.kind in ("cancel", "arrival") or not is_same_unit or (is_new and text == reply.text):
        return None
    if intent.verdict not in ("request", "ask", "unsure"):
        return None
    known = replace(intent, verdict="request", is_doubtful=False, rivals=())
    plans = [
        resolve(atlas, whole, one, reply) for one in _fillings(atlas, known, asked, whole, start)
    ]
    return next((plan for plan in plans if plan.status == "ok"), plans[-1] if plans else None)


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
    words = set(name_key(_LEAD_IN.sub("", said))) - {"the", "one"}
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
    if intent.verdict == "request":
        units = tuple(range(start + sign.start, start + sign.stop) for sign in signs)
        return (
            resolve(atlas, whole, replace(intent, units=units), reply)
            if signs and is_bare
            else None
        )
    is_described = rest[:1] in (["the"], ["to"]) and ("one" in rest or len(rest) <= 3)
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
