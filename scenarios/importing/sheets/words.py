"""The words that count sheets use for columns, directions, turns and classes of vehicle."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from sigma_net.scenarios.bearings import COMPASS, compass_point

ALL, CAR, TRUCK, WALKER = "all", "passenger", "truck", "pedestrian"
"""`ALL` is a count of every class together. The others are SUMO's vehicle classes."""


def _meanings(spellings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


ROLES = _meanings(
    {
        "junction": "junction junctionid intid intersectionid intersection junctionname"
        " intersectionname node nodeid light tls signal signalid site siteid location"
        " locationname sitename",
        "from": "from fromedge approach approachdirection origin entry entrance fromleg fromarm"
        " leg arm direction dir heading bound fromstreet fromroad street road",
        "to": "to toedge movement turn turningmovement turnmovement turntype turndirection mvmt"
        " move maneuver manoeuvre destination exit toleg toarm tostreet toroad",
        "count": "count counts volume vol vehicles veh vehiclecount trafficcount trafficvolume flow"
        " number qty quantity total totalvolume totalcount totalvehicles allvehicles vph vehh vehhr"
        " vehiclesperhour vehperhour hourlyvolume hourlyflow flowrate",
        "begin": "begin start starttime begintime timestart timebegin timefrom fromtime"
        " intervalstart periodstart intervalstarttime timebeginning periodbeginning"
        " intervalbeginning hourbeginning time datetime timestamp startdatetime timeofday"
        " timeperiod timeinterval interval period hour hhmm",
        "end": "end endtime timeend timeto totime intervalend periodend timeending periodending"
        " intervalending hourending enddatetime finish until stop",
        "date": "date countdate startdate surveydate day",
        "minutes": "minutes mins duration intervalminutes intervallength",
        "class": "class vehicleclass vehclass vclass vehicletype vehtype classification mode type",
        "record": "recordname",
    }
)
"""What each heading means. Where two headings mean the same, the earlier one is read."""

ROLE_WORDS = {
    "from": "approach",
    "to": "turn or exit",
    "begin": "start",
    "record": "Synchro record",
}

HEADING_COLUMNS = ("direction", "dir", "heading", "bound")
"""Under these, `North` is the way that traffic goes. Elsewhere it is the side it comes from."""

TURNS = _meanings(
    {
        "left": "left l lt leftturn turnleft lefts",
        "right": "right r rt rightturn turnright rights",
        "straight": "straight through thru ahead t th str straightahead straighton",
        "u-turn": "uturn u ut uturns utrn",
        "hard left": "hardleft sharpleft l2",
        "hard right": "hardright sharpright r2",
        "bear left": "bearleft slightleft softleft",
        "bear right": "bearright slightright softright",
        "right on red": "rtor ror rightonred rightturnonred",
    }
)

CLASSES = _meanings(
    {
        ALL: "all total totals allvehicles totalvehicles combined allclasses totalvolume",
        CAR: "car cars passenger passengercar passengercars passengervehicles pc pv lv light lights"
        " lightvehicle lightvehicles auto autos carsandvans carsvans carjeepvan unshifted",
        "taxi": "taxi taxis",
        "delivery": "van vans lgv lgvs lcv lightgoods lightgoodsvehicles delivery",
        TRUCK: "truck trucks lorry lorries heavy heavies hv hgv hgvs hcv heavyvehicle heavyvehicles"
        " heavytrucks singleunit singleunittruck singleunittrucks mediums ogv ogv1",
        "trailer": "trailer trailers articulated articulatedtruck articulatedtrucks semi semis"
        " ogv2",
        "bus": "bus buses busses psv coach coaches schoolbus schoolbuses",
        "motorcycle": "motorcycle motorcycles motorbike motorbikes mc mcl twowheeler twowheelers"
        " 2w",
        "moped": "moped mopeds scooter scooters threewheeler threewheelers 3w autorickshaw"
        " autorickshaws",
        "bicycle": "bicycle bicycles bike bikes cycle cycles cyclists pcl pedalcycle pedalcycles"
        " bicyclesonroad bikesonroad",
        WALKER: "ped peds pedestrian pedestrians walkers crosswalk pedscw pedsccw"
        " bicyclesoncrosswalk bikesoncrosswalk",
    }
)

SIDES_DEG = {
    spelling: 45.0 * index
    for index, point in enumerate(COMPASS)
    for spelling in (point.replace("-", ""), "".join(word[0] for word in point.split("-")))
}

TOTAL = re.compile(
    r"((grand|sub|hourly|hour|app(roach)?|int(ersection)?|peak( hour)?|[ap]m)\W*)?"
    r"(totals?|sum|all)\W*(\(.*\))?",
    re.IGNORECASE,
)
SUMMARY = re.compile(
    r"total|%|percent|\b(sum|peak|phf|factor|average|mean|max(imum)?|break|hourly)\b", re.IGNORECASE
)
"""In the place of a time, these mark a row that only sums up others."""

_UNASSIGNED = re.compile(r"unassigned|unknown", re.IGNORECASE)
"""What a detector calls the vehicles whose approach or turn it could not tell."""

_FILLER = {"from", "the", "leg", "arm", "approach", "appr", "side"}
_FILLER |= {"volume", "vol", "count", "veh", "vph"}
_LONGEST_TERM = 4
_LONGEST_LABEL = 120


class Label(NamedTuple):
    """What a heading says of the numbers below it. A part that it leaves open is empty."""

    approach: str = ""
    turn: str = ""
    kind: str = ""

    @property
    def in_words(self) -> str:
        """Such as `northbound left` or `from the north straight truck`."""
        approach, spelled = self.approach, key(self.approach)
        if is_direction(approach):
            side = compass_point(SIDES_DEG[re.sub("(bound|b)$", "", spelled)])
            approach = f"from the {side}" if spelled in SIDES_DEG else f"{side}bound"
        return " ".join(filter(None, (approach, self.turn, self.kind)))


def key(text: str) -> str:
    """`text` without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def role_key(heading: str) -> str:
    """The `heading` as `ROLES` spells it: without a unit, such as `(hh:mm)` or `_s`."""
    bare = re.sub(r"(?i)[(\[].*|[ _](s|sec|seconds|min|veh|vph|veh/hr?)$", "", heading)
    return key(heading) if key(heading) in ROLES else key(bare)


def is_rate(heading: str) -> bool:
    """Whether `heading` says that its numbers are vehicles an hour."""
    return bool(re.search(r"(?i)vph|/ ?h(r|our)?\b|veh.?h\b|per.?hour|hourly|rate\b", heading))


def means_straight(turns: Iterable[str]) -> bool:
    """Whether `S` among these `turns` is the middle of L, S and R, rather than south."""
    words = set(map(key, turns))
    return bool(words & {"l", "r"}) and not words & {"n", "e", "w"}


def is_direction(text: str) -> bool:
    """Whether `text` is a side, such as `north`, or a heading, such as `NB`."""
    return re.sub("(bound|b)$", "", key(text)) in SIDES_DEG


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label | None:
    """The parts of `NBL`, `NB Left`, `Trucks` or `From North Thru`; None if `text` says more."""
    words = _words(re.sub(r"(?i)[(\[](veh|vph|count)[^)\]]*[)\]]", "", text))
    parts: dict[str, str] = {}
    while words:
        for size in range(min(len(words), _LONGEST_TERM), 0, -1):
            found = _term("".join(words[:size]))
            if found is not None and not found.keys() & parts.keys():
                parts, words = parts | found, words[size:]
                break
        else:
            return None
    return Label(**parts) if parts else None


def direction_in(text: str) -> str | None:
    """The direction in the heading over a group of turns, such as `Main St From North`."""
    if (label := label_of(text)) and not label.turn:
        return label.approach or None
    spaced, side = " ".join(_words(text)), "(?:north|south) ?(?:east|west)|north|south|east|west"
    found = re.search(rf"\b((?:{side}) ?bound|[nsew]b)\b", spaced) or re.search(
        rf"\bfrom (?:the )?({side})\b|\b({side}) (?:leg|arm|approach)\b", spaced
    )
    return key(found[found.lastindex or 0]) if found else None


def _words(text: str) -> list[str]:
    if len(text) > _LONGEST_LABEL:
        return []
    text = unicodedata.normalize("NFKC", text)
    return re.findall(r"[^\W_]+|%", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _term(word: str) -> dict[str, str] | None:
    if word in _FILLER:
        return {}
    if word in TURNS:
        return {"turn": TURNS[word]}
    if word in CLASSES:
        return {"kind": CLASSES[word]}
    if is_direction(word):
        return {"approach": word}
    # Synchro's codes are headings, so NEL is north-eastbound.
    code = re.fullmatch(r"([nsew]b|[ns][ew]b?|(?:north|south|east|west)bound)(.+)", word)
    if code and (code[2] in TURNS or code[2] == "s"):
        heading = code[1] if code[1].endswith(("b", "bound")) else f"{code[1]}b"
        return {"approach": heading, "turn": TURNS.get(code[2], "straight")}
    return None
