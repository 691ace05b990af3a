"""Bring an instruction's spelling into one form, so that every reader sees the same words."""

import re
import unicodedata
from collections.abc import Sequence

from rapidfuzz.distance import OSA

COMPASS_DEG = {
    "east": 0.0,
    "northeast": 45.0,
    "north": 90.0,
    "northwest": 135.0,
    "west": 180.0,
    "southwest": 225.0,
    "south": 270.0,
    "southeast": 315.0,
}
PLACE_MARKS = "ABCDFGHJKLM"
STREET_MARKS = "PRTUVZQO"
"""Folded text has no capitals, so a capital can stand for a name that the gazetteer knows."""

PUNCTUATION = frozenset(",.;:?!")

_LETTERS = {"n": "north", "e": "east", "s": "south", "w": "west"}
_INITIALS = _LETTERS | {a + b: _LETTERS[a] + _LETTERS[b] for a in "ns" for b in "ew"}
# Elsewhere such a letter is `with`, `and`, an initial, or part of a call sign.
_BEFORE_A_POINT = re.compile(
    r"from|to|the|towards?|into|via|on|by|in|out|then|not|sorry|ex|entry|origin|dest\w*|dir\w*"
    r"|arm|leg"
    r"|(head|go|travell?|mov|exit|leav|enter|arriv|depart|approach|turn|com|continu)(e?s|e|ing|ed)?"
)
_AFTER_A_POINT = re.compile(
    r"to|side|arm|leg|approach|appr|app|exit|entry|in|out|left|right|straight|through|turning"
)
_SHORTHAND = """
    from: frm fm fr, north: nth, south: sth, ambulance: amb ambo ambu ambul, through: thru,
    left: lt, right: rt, please: pls plz, u-turn: uturn, towards: twds twd, heading: hdg hdng,
    en route: enrt enr enroute enrte, responding: resp rspndg respdg, patient: pt,
    transporting: xport txp xporting tport, leaving: lvg lvng, going: gng goin, green: grn,
    greens: grns, priority: prio prty, cancel: cx cxl canx cncl canc, vehicle: veh,
    cancelled: canceled cxld cnld cancld canxd, arrived: arrvd arvd arrd, closed: clsd,
    blocked: blkd, avoid: avd, straight: strt str8, junction: jct jn jnc jcn junc, near: nr,
    emergency: emerg emrg emgcy, between: btwn btw, approaching: apprchg apchg, need: nd,
    approach: appr apch, departing: depg, arriving: arr, the: teh, and: & +, at: @
"""
_SHORT = {
    **{
        short: full.strip()
        for full, _, shorts in (entry.partition(":") for entry in _SHORTHAND.split(","))
        for short in shorts.split()
    },
    **{
        f"{letter}{end}": f"{word}bound" for letter, word in _LETTERS.items() for end in ("b", "bd")
    },
    **{"|": ",", "(": ",", ")": ",", "=": ":"},
}
_SPELLED = (
    *("north", "south", "east", "west", "northbound", "southbound", "eastbound", "westbound"),
    *("northern", "southern", "eastern", "western", "left", "right", "straight", "from", "avoid"),
    *("avoiding", "ambulance", "cancel", "priority", "towards", "heading", "leaving", "minutes"),
    *("cancelled", "arrived", "engine", "police", "turning", "seconds", "diverting", "disregard"),
)
_UNMISTAKABLE = ("ambulance", "priority", "emergency")
"""No other word of a control room is a slip or two away from these."""
_REAL_WORDS = {
    *("eat", "wet", "est", "eats", "seat", "wets", "let", "felt", "rom", "form", "fro", "void"),
    *("avid", "astern", "wes", "arrive", "second", "minute", "tuning", "voiding", "eas", "ast"),
}


def _slips(word: str) -> set[str]:
    """The word with one letter dropped, doubled or swapped with the next."""
    cuts = [(word[:i], word[i], word[i + 1 :]) for i in range(len(word))]
    return {
        slip
        for head, letter, tail in cuts
        for slip in (head + tail, head + letter * 2 + tail, head + tail[:1] + letter + tail[1:])
    }


_RESPELLED = {slip: word for word in _SPELLED for slip in _slips(word) - _REAL_WORDS}
_PLACE = r"(?:[A-Z]|hosp(?:ital)?|stn|station|school|hq|depot|base)"
_REWRITES = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"-*=*>+|[→⇒➡➔⟶]", " to "),
        (r"\ba ?(?:&|and) ?e\b", "casualty"),
        (r"\b(?:e\.g|i\.e)\b\.?|\bw/(?=\s)", " "),
        (r"\bform(?= the\b)", "from"),
        (r"\bo/s\b", "on scene"),
        (r"\bn/[ak]\b|\bunkn?\b", "unknown"),
        (r"\bv[./](?= )", "via"),
        # Dictation's slips, and a texter's `2`. Each is taken so only beside a name.
        (r"\btoo(?= +(?:the\b|[A-Z]|north|south|east|west))", "to"),
        (r"\bthrew(?= +(?:the +)?[A-Z])", "through"),
        (rf"^(?!.*\bto\b)(.*\b{_PLACE}) +(?:2|two)(?= +(?:the +)?{_PLACE}\b)", r"\1 to"),
        (r"(?<!fire )(?<!police )\bdep\b", "departing"),
        (r"\bl/t\b|\blh?[ -]turn\b|(?<=\bturn )lh?\b|(?<=\bturning )lh?\b", "left turn"),
        (r"\br/t\b|\brh?[ -]turn\b|(?<=\bturn )rh?\b|(?<=\bturning )rh?\b", "right turn"),
        (r"\b(turn|turning) (left|right) turn\b", r"\1 \2"),
        (r"(?<=\d) ?s\b(?! ?(?:to|-|2|/b))", " seconds"),
        (r"\b([nesw]|north|south|east|west) ?2 ?([nesw]|north|south|east|west)\b", r"\1 to \2"),
        (r"\b([nesw])[/-](?:b|bound)\b", r"\1b"),
        (r"\b(north|south)-(east|west)(?![- ]bound)", r"\1\2"),
        (r"\b(the|from|to) (north|south) (east|west)\b(?![- ]bound)", r"\1 \2\3"),
        (r"\b(north|south|east|west)[- ]bound\b(?! for)", r"\1bound"),
        (r"\bu[- ]?turn", "uturn"),
        (r"\.{2,}|--+", " , "),
    )
)
WORD = re.compile(r"\d+[.:]\d+|[^\W_]+(?:'[^\W_]+)?|[,.;:?!/&+@|()=-]")


def fold(text: str) -> str:
    """Lower case, without accents or invisible characters, with plain quotes and dashes."""
    text = re.sub("[‘’ʼ`´]", "'", re.sub("[‐‑‒–—−]", "-", text)).replace("½", " 1/2")
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Mc", "Cf"))


def split_words(folded: str) -> list[str]:
    """Words and punctuation of folded text, with shorthand spelled out and common slips mended."""
    for pattern, replacement in _REWRITES:
        folded = pattern.sub(replacement, folded)
    words = [part for word in WORD.findall(folded) for part in spell_out(word).split()]
    return [_INITIALS[word] if _is_point(words, i) else word for i, word in enumerate(words)]


def spell_out(word: str) -> str:
    """The word or words that a piece of shorthand or a common slip stands for."""
    if known := _SHORT.get(word) or _RESPELLED.get(word):
        return known
    if bound := re.fullmatch("(north|south|east|west)(?:bnd|bd|b)", word):
        return f"{bound[1]}bound"
    near = (full for full in _UNMISTAKABLE if OSA.distance(word, full) <= 1 + (len(word) > 8))
    return next(near, word) if len(word) > 6 and word[0] in "ape" and word[-1] != "s" else word


def _is_point(words: Sequence[str], i: int) -> bool:
    """Whether a word such as `w` or `se` is a compass point, going by the words around it."""
    if words[i] not in _INITIALS:
        return False
    before = next((word for word in reversed(words[:i]) if word not in ":,"), "")
    after = words[i + 1 : i + 3]
    if after[:1] == ["-"] or after[:1] == ["/"]:
        after = after[1:]
    following = after[0] if after else "."
    is_time = bool(after[1:]) and after[1].startswith(("sec", "min"))
    if following.isdigit() and not is_time and before not in ("from", "to", "the"):
        return False
    if _BEFORE_A_POINT.fullmatch(before) or _AFTER_A_POINT.fullmatch(following):
        return True
    is_paired = before in ("-", "/", *_LETTERS) or following in _LETTERS
    return words[i] in _LETTERS and (is_paired or (following in ",." and not is_mark(before)))


def compass_of(word: str) -> str | None:
    """The compass point in a word such as `north`, `northern` or `northbound`."""
    point = re.sub(r"(bound|erly|ern|wards?|side|'s)$", "", word)
    return point if point in COMPASS_DEG else None


def is_mark(word: str) -> bool:
    """Whether the word stands for a known name."""
    return len(word) == 1 and word in PLACE_MARKS + STREET_MARKS


def listed(names: Sequence[str], last: str = "or") -> str:
    """Names as a sentence lists them: A, B or C."""
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
