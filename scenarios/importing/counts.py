"""Write traffic that reproduces turning counts, and say how their sheet was read."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from sigma_net.scenarios.bearings import bearing_in, compass_point, turn_between
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Route
from sigma_net.scenarios.generate.routes import Turns
from sigma_net.scenarios.importing.chains import Chainer
from sigma_net.scenarios.importing.sheets.clock import HOUR_S, clock_time
from sigma_net.scenarios.importing.sheets.clock import MAX_SPAN_S as MAX_SPAN_S
from sigma_net.scenarios.importing.sheets.times import Span
from sigma_net.scenarios.importing.sheets.words import CAR
from sigma_net.scenarios.importing.survey import MAX_VEHICLES as MAX_VEHICLES
from sigma_net.scenarios.importing.survey import (
    ClassCounts,
    Survey,
    allows,
    joined_spans,
    read_survey,
)
from sigma_net.scenarios.importing.survey import logger as logger
from sigma_net.scenarios.xmlfiles import add_element, write_xml

Counts = dict[Span, dict[Route, int]]
"""For each span of seconds, how many vehicles made each turn."""


def read_counts(path: Path, net: Any, usual_span_s: Span) -> Counts:
    """The counts of `read_survey`, with the classes added together."""
    counts = read_survey(path, net, usual_span_s).counts
    return {span: dict(_together(kinds)) for span, kinds in counts.items()}


def write_counted(net: Any, counts: Counts, path: Path) -> int:
    """`write_classes` for `counts` that are all of cars."""
    return write_classes(net, {span: {CAR: turns} for span, turns in counts.items()}, path)


def write_classes(net: Any, counts: ClassCounts, path: Path) -> int:
    """Write vehicles that make each counted turn exactly as often as counted; return how many.

    Args:
        net: The `sumolib` network.
        counts: The vehicles of each span, class and turn.
        path: The route file to write.
    """
    rng, free = random.Random(0), Turns.of(net)
    counted = {turn for kinds in counts.values() for turns in kinds.values() for turn in turns}
    kinds = sorted({kind for kinds in counts.values() for kind in kinds})
    edges = net.getEdges(withInternal=False)
    lights = {edge.getToNode(): edge.getTLS().getID() for edge in edges if edge.getTLS()}
    ends = {
        edge.getID(): (
            lights.get(edge.getFromNode(), edge.getFromNode().getID()),
            lights.get(edge.getToNode(), edge.getToNode().getID()),
        )
        for edge in edges
    }
    chainers = {kind: Chainer(_open_to(net, free, kind), counted, rng, ends) for kind in kinds}
    vehicles = sorted(
        (round(rng.uniform(*span_s), 1), route, kind)
        for span_s, by_kind in sorted(counts.items())
        for kind, turns in sorted(by_kind.items())
        for route in chainers[kind].routes(turns)
    )
    root = Element("routes")
    # Cars keep SUMO's default type. The others get their class's size and acceleration from SUMO.
    types = {kind: f"counted_{kind}" for kind in sorted({v[2] for v in vehicles} - {CAR})}
    for kind, name in types.items():
        add_element(root, "vType", id=name, vClass=kind)
    names = {route: f"r{i}" for i, route in enumerate(dict.fromkeys(v[1] for v in vehicles))}
    for route, name in names.items():
        add_element(root, "route", id=name, edges=" ".join(route))
    for index, (depart_s, route, kind) in enumerate(vehicles):
        own = {"id": index, "type": types.get(kind), "depart": depart_s, "route": names[route]}
        add_element(root, "vehicle", **own, **SMOOTH_ENTRY)
    write_xml(path, root)
    return len(vehicles)


def survey_document(net: Any, survey: Survey) -> dict[str, Any]:
    """How the `survey` of `net` was read, in JSON's own types."""
    counted: dict[Route, dict[Span, int]] = defaultdict(dict)
    classes: Counter[str] = Counter()
    for span, kinds in survey.counts.items():
        classes.update({kind: sum(turns.values()) for kind, turns in kinds.items()})
        for turn, vehicles in _together(kinds).items():
            counted[turn][span] = vehicles
    turns = []
    for turn, spans in sorted(counted.items(), key=lambda item: (survey.junctions[item[0]], item)):
        start, end, vehicles = net.getEdge(turn[0]), net.getEdge(turn[-1]), sum(spans.values())
        length_s = sum(end_s - begin_s for begin_s, end_s in joined_spans(list(spans)))
        turns.append(
            {
                "junction": survey.junctions[turn],
                "from": turn[0],
                "to": turn[-1],
                "street": start.getName() or None,
                "side": compass_point(bearing_in(start)),
                "turn": turn_between(start, end),
                "vehicles": vehicles,
                "per_hour": round(vehicles * HOUR_S / length_s, 1),
            }
        )
    return {
        "columns": list(survey.columns),
        "unused": list(survey.unused),
        "notes": list(survey.notes),
        "periods": [{"begin_s": begin_s, "end_s": end_s} for begin_s, end_s in survey.periods],
        "classes": dict(+classes),
        "turns": turns,
    }


def survey_lines(document: dict[str, Any]) -> Iterator[str]:
    """The `document` from `survey_document`, for a person to check against the sheet."""
    periods = (" to ".join(map(clock_time, period.values())) for period in document["periods"])
    yield f"Read: {'; '.join(document['columns'])}"
    if document["unused"]:
        yield f"Not used: {', '.join(document['unused'])}"
    yield f"Counted: {', '.join(periods)}"
    yield "Classes: " + ", ".join(f"{n:,} {kind}" for kind, n in document["classes"].items())
    junctions: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for turn in document["turns"]:
        name = f"from the {turn['side']} ({turn['street'] or turn['from']})"
        junctions[turn["junction"]][name].append(turn)
    for junction, approaches in junctions.items():
        per_hour = sum(turn["per_hour"] for turns in approaches.values() for turn in turns)
        yield f"Junction {junction}: {per_hour:,.0f} vehicle{'s' * (round(per_hour) != 1)} an hour"
        for name, turns in approaches.items():
            yield f"  {name}: " + ", ".join(f"{t['turn']} {t['per_hour']:,.0f}" for t in turns)


def _together(kinds: dict[str, dict[Route, int]]) -> Counter[Route]:
    total: Counter[Route] = Counter()
    for turns in kinds.values():
        total.update(turns)
    return total


def _open_to(net: Any, free: Turns, kind: str) -> Turns:
    return Turns(
        {
            edge: {to: share for to, share in exits.items() if allows(net, (edge, to), kind)}
            for edge, exits in free.shares.items()
        }
    )
