"""Call signs: finding them in an instruction, and knowing one unit however it is written."""

import re
from collections.abc import Sequence

from rapidfuzz.distance import OSA

from sigma_net.llm.intent import Instruction, Intent
from sigma_net.llm.numbers import CARDINALS
from sigma_net.llm.words import fold, split_words

SAME_UNIT = 2
"""The `likeness` from which two call signs are taken for one unit without further evidence."""
_UNNAMED = "request"
_DIGITS = CARDINALS | {"zero": 0, "oh": 0, "niner": 9}
_SERVICES = {
    "medical": "ambulance medic paramedic ems als bls mica rrv",
    "fire": "engine ladder pump pumper tender quint appliance aerial tanker brigade truck",
    "police": "police patrol cruiser pcr cop sheriff trooper",
}
_SERVICE_OF = {word: name for name, words in _SERVICES.items() for word in words.split()}
_OTHER_KINDS = """
    unit car van vehicle rescue squad battalion tower mobile pilot escort brush chief hazmat
    command supervisor jeep bike motor crew team convoy eng med k9 request
"""
_RADIO_LETTERS = """
    alpha bravo charlie delta echo foxtrot golf india juliet kilo lima mike november oscar papa
    quebec romeo sierra tango uniform victor whiskey xray yankee zulu adam
"""
_KINDS, _ALPHABET = {*_SERVICE_OF, *_OTHER_KINDS.split()}, {*_RADIO_LETTERS.split()}
_ANY_UNIT = ("", "unit", "vehicle", "crew")
_BEFORE_THE_NUMBER = ("no", "number", "-", ".")
_COMPACT = re.compile(r"(?!(?:p|c|cat|pri|x|eta|code|no|covid)\d$)[a-z]{1,4}\d{1,4}[a-z]?")
_QUANTITY = re.compile(r"(sec|min|hour|hr|patient|people|year|metre|meter|mile|block|km)\w*")
_LEFT_OUT = re.compile(r"\b(except|but|not|keep|leave|replacing|than|besides|apart from)( for)?$")
_ALL_BUT = re.compile(
    r"\b(all|every\w*)(?P<between>( [^.;]*)?) (but|except|bar|besides|apart from|other than)"
    r"( for| #| and| ,)*$"
)
_GOES_ON = re.compile(
    r"(, )?((is|will|should|must|can|to) )*(carr\w+ on|continu\w+|keeps? |still |stays|remains"
    r"|proceed\w*|goes on|not cancelled)"
)
_LONGEST_TOKENS = 8


def find_call_signs(words: Sequence[str]) -> list[range]:
    """Where the usual forms stand among `words`: `medic 4`, `m04`, `alpha two one`, `e - 7`."""
    found, i = [], 0
    while i < len(words):
        end = _call_sign_end(words, i)
        found += [range(i, end)] if end else []
        i = end or i + 1
    return found


def units_of(instruction: Instruction, intent: Intent) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The call signs, as typed, of the units that `intent` is about, and of the others named."""
    words, in_names = instruction.words, intent.said
    known = [s for s in find_call_signs(words) if not {words[i] for i in s} <= in_names]
    if intent.verdict == "request":  # There, "request 2" is no stand-in for a call sign.
        known = [span for span in known if words[span.start] != _UNNAMED]
    meant = []
    for span in intent.units or ():
        inside = [one for one in known if set(one) & set(span)]
        if len(inside) > 1 or (inside and set(span) <= set(inside[0])):
            meant += inside
        elif _parts(instruction.spelled(" ".join(words[i] for i in span)))[1]:
            meant.append(span)
    if not meant and (intent.units is None or len(known) == 1):
        meant = [s for s in known if not _LEFT_OUT.search(" ".join(words[: s.start]))]
    if intent.verdict == "cancel":
        meant = [span for span in meant if not _is_excepted(words, span)]
    if intent.verdict in ("cancel", "arrival") and len(known) > 1:
        # Whichever back end read it, a unit that is said to go on keeps its priority.
        going_on = [span for span in known if _GOES_ON.match(" ".join(words[span.stop :]))]
        rest = [s for s in known if not _LEFT_OUT.search(" ".join(words[: s.start]))]
        if any(span in going_on for span in meant):
            meant = [s for s in meant if s not in going_on] or [
                s for s in rest if s not in going_on
            ]
    others = [span for span in known if not any(set(span) & set(one) for one in meant)]
    return _distinct(instruction, meant), _distinct(instruction, others)


def likeness(said: str, known: str) -> int:
    """3 for the same call sign, 2 for a shorter way to write it, 1 for `unit 4`, else 0."""
    (kind, number), (other_kind, other_number) = _parts(said), _parts(known)
    short, full = sorted(("".join(kind), "".join(other_kind)), key=len)
    if number != other_number:
        return 0
    if short == full or _UNNAMED in (short, full):
        return 3 * (short == full)
    longer = kind if "".join(kind) == full else other_kind
    letters = iter(full)
    is_clipped = 0 < len(short) <= 4 and short[0] == full[0] and all(c in letters for c in short)
    is_slip = len(short) > 4 and OSA.distance(short, full) <= 1
    if is_clipped or is_slip or short == longer[-1] or {short, full} == {"medic", "paramedic"}:
        return 2
    return int(short in _ANY_UNIT or full in _ANY_UNIT)


def best_matches(said: str, known: Sequence[str], least: int = 1) -> list[str]:
    """The call signs among `known` that `said` fits best, with a `likeness` of `least` or more."""
    scores = {one: likeness(said, one) for one in known}
    return [one for one in scores if scores[one] == max(scores.values()) >= least]


def unnamed_unit(number: int) -> str:
    """What stands for the call sign of the n-th priority that was given without one."""
    return f"{_UNNAMED} {number}"


def is_unnamed(unit: str) -> bool:
    """Whether `unit` is such a stand-in."""
    return _parts(unit)[0] == (_UNNAMED,)


def service_of(words: Sequence[str]) -> str | None:
    """`medical`, `fire` or `police`, from the first kind of vehicle among `words`."""
    named = (_SERVICE_OF.get(word.removesuffix("s")) or _SERVICE_OF.get(word) for word in words)
    return next(filter(None, named), None)


def _is_excepted(words: Sequence[str], span: range) -> bool:
    """Whether the call sign is left out, as in `all but Medic 4` or `cancel all runs bar M4`."""
    signs = {i for sign in find_call_signs(words) for i in sign} | {*span}
    before, after = (
        " ".join("#" if i in signs else words[i] for i in part)
        for part in (range(span.start), range(span.stop, len(words)))
    )
    found = _ALL_BUT.search(before)
    is_in_the_subject = found and found["between"] in ("", " units")
    return bool(is_in_the_subject or (found and re.match(r"((#|and) ?)*([,.;!]|$)", after)))


def _call_sign_end(words: Sequence[str], start: int) -> int | None:
    word, at = words[start], start + 1
    if _COMPACT.fullmatch(word) or (re.match(r"[a-z]+(?=\d)", word) and _is_kind(word)):
        return at
    is_letters = len(word) <= 2 and word.isalpha() and [*words[at : at + 1]] == ["-"]
    if not (_is_kind(word) or (is_letters and word.islower())):
        return None
    while at < len(words) and (words[at] in _BEFORE_THE_NUMBER or words[at] in _ALPHABET):
        at += 1
    first = at
    while at < len(words) and _goes_on(words, first, at):
        at += 1
    is_new_sentence = words[first - 1] == "." and words[first - 2] != "no"
    return at if at > first and not is_new_sentence else None


def _is_kind(word: str) -> bool:
    bare = word.rstrip("0123456789") if word != "k9" else word
    return bare in _KINDS or bare in _ALPHABET or bare.removesuffix("s") in _SERVICE_OF


def _goes_on(words: Sequence[str], first: int, at: int) -> bool:
    """A number in digits is one word. Spoken, it may be several: `two one`, `twenty one`."""
    if at + 1 < len(words) and _QUANTITY.fullmatch(words[at + 1]):
        return False
    if words[at] in _DIGITS:
        return at == first or words[at - 1] in _DIGITS
    return at == first and bool(re.fullmatch(r"\d{1,4}[a-z]?('s)?", words[at]))


def _parts(call_sign: str) -> tuple[tuple[str, ...], str]:
    """The words before the number, and the number. `108 ambulance` is a service, and has none."""
    text = " ".join(split_words(fold(call_sign))).removesuffix("'s")
    tokens = re.findall(r"\d+|[^\W\d_]+", text)
    numbers = [int(t) if t.isdecimal() else _DIGITS.get(t) for t in tokens]
    first = next((i for i, number in enumerate(numbers) if number is not None), None)
    if first is None or (first == 0 and numbers[-1] is None):
        return (), ""
    number = ""
    for token, value in zip(tokens[first:], numbers[first:], strict=True):
        is_twenty_one = token in CARDINALS and value < 10 and re.search("[2-9]0$", number)  # type: ignore[operator]
        number = number[: -1 if is_twenty_one else None] + str(token if value is None else value)
    kind = tuple(token for token in tokens[:first] if token not in _BEFORE_THE_NUMBER)
    return kind, number.lstrip("0") or "0"


def _kind_of(call_sign: str) -> str:
    return " ".join(_parts(call_sign)[0])


def _distinct(instruction: Instruction, spans: Sequence[range]) -> tuple[str, ...]:
    signs: list[str] = []
    for span in spans:
        typed = _as_typed(instruction, span)
        # "Engines 3 and 5" are two units.
        both = re.fullmatch(r"(\D+?)s? (\w+) ?(?:and|&|,) ?(\d+|\w+)", typed, re.IGNORECASE)
        for sign in [f"{both[1]} {both[n]}" for n in (2, 3)] if both else [typed]:
            signs += [] if best_matches(sign, signs, SAME_UNIT) or not _parts(sign)[1] else [sign]
    return tuple(signs)


def _as_typed(instruction: Instruction, span: range) -> str:
    said = instruction.spelled(" ".join(instruction.words[i] for i in span))
    wanted, tokens = _parts(said), list(re.finditer(r"[^\W_]+", instruction.text))
    for length in range(1, _LONGEST_TOKENS + 1):
        for first, last in zip(tokens, tokens[length - 1 :], strict=False):
            typed = instruction.text[first.start() : last.end()]
            if _parts(typed) == wanted and len(split_words(fold(typed))) >= len(span):
                return " ".join(typed.split())
    return said
