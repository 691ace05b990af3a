"""Give each phase of a UTDF plan the signals of a light in the user's network."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, permutations
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.files.text import Row
from sigma_net.scenarios._ring_plan import RingPlan
from sigma_net.scenarios.importing._utdf.plans import UnfitError
from sigma_net.scenarios.importing._utdf.records import Records
from sigma_net.scenarios.importing.sheets.words import label_of
from sigma_net.scenarios.importing.turns import TurnFinder

_FREE = "-1"  # In place of a phase, for a turn that no signal stops.

Letters = dict[str, str]
"""A movement's signal, by phase."""


def with_states(
    plan: RingPlan, records: Records, junction: str, light: str, net: Any, finder: TurnFinder
) -> tuple[RingPlan, list[str]]:
    """The plan for `light`, and what had to be assumed. `net` has its internal lanes."""
    nodes, notes = [net.getNode(node.getID()) for node in finder.lights[light]], list[str]()
    edges = dict.fromkeys(edge for node in nodes for edge in node.getIncoming())
    signals = [c for e in edges for lane in e.getLanes() for c in lane.getOutgoing()]
    signals = [c for c in signals if c.getTLSID() == light and c.getTLLinkIndex() >= 0]
    signals.sort(key=lambda signal: signal.getTLLinkIndex())
    by_way = _letters_by_way(plan, records, junction, light, finder, notes)
    letters = {c: by_way.get((c.getFrom().getID(), c.getTo().getID()), {}) for c in signals}
    driven = [c for c in signals if not c.getFrom().getFunction()]
    for signal in (c for c in driven if not _goes(letters[c])):
        letters[signal] = letters[signal] | _borrowed(signal, driven, letters)
    for signal in (c for c in signals if c not in driven):
        letters[signal] = _crossing(signal, plan, driven, letters)
    if unserved := [signal for signal in signals if not _goes(letters[signal])]:
        raise UnfitError(f"no phase serves the way from {unserved[0].getFrom().getID()}")
    if len(driven) < len(signals):
        notes.append("crossings walk with the traffic beside them, and have no clearance interval")
    _give_way(plan, letters)
    count = max(c.getTLLinkIndex() for c in signals) + 1
    states = {name: ["r"] * count for name in plan.phases}
    for signal, own in letters.items():
        for name, letter in own.items():
            states[name][signal.getTLLinkIndex()] = letter
    phases = {n: replace(phase, state="".join(states[n])) for n, phase in plan.phases.items()}
    return replace(plan, phases=phases), notes


def _letters_by_way(
    plan: RingPlan,
    records: Records,
    junction: str,
    light: str,
    finder: TurnFinder,
    notes: list[str],
) -> dict[tuple[str, str], Letters]:
    """By (edge, next edge), the signals that the file's lane groups have."""
    groups: dict[str, Letters] = defaultdict(dict)
    for record, letter in (("PermPhase", "g"), ("Phase", "G")):
        for number in range(1, 5):
            for group, value in records.numbers("lanes", junction, f"{record}{number}").items():
                if (name := f"{value:g}") == _FREE:
                    groups[group] = dict.fromkeys(plan.phases, "g")
                elif name in plan.phases:
                    groups[group][name] = letter
                elif value:
                    raise SigmaError(
                        f"{records.path}: junction {junction} gives {group} phase {name},"
                        " which has no timing"
                    )
    on_red = {g for g, value in records.numbers("lanes", junction, "Allow RTOR").items() if value}
    found: dict[tuple[str, str], Letters] = defaultdict(dict)
    for group in dict.fromkeys([*groups, *sorted(on_red)]):
        if not (label := label_of(group)) or not label.turn:
            continue  # Such as PED and HOLD.
        own = groups.get(group, {})
        if group in on_red and label.turn == "right":
            own = dict.fromkeys(plan.phases, "s") | own
        ends = [records.cells("lanes", junction, r).get(group) for r in ("Up Node", "Dest Node")]
        way = _way(finder, records, light, (label.approach, label.turn), ends)
        if not way and _goes(own):
            notes.append(f"the network has no turn for {group}")
        for pair in pairwise(way):
            found[pair] = own | {name: x for name, x in found[pair].items() if x != "s"}
    return found


def _way(
    finder: TurnFinder,
    records: Records,
    light: str,
    words: tuple[str, str],
    ends: Iterable[str | None],
) -> tuple[str, ...]:
    """A lane group's edges: between its nodes if the network has those, or else by its heading."""
    (start, end), nodes = ends, finder.lights[light]
    approaches = [
        e.getID() for n in nodes for e in n.getIncoming() if e.getFromNode().getID() == start
    ]
    exits = [e.getID() for n in nodes for e in n.getOutgoing() if e.getToNode().getID() == end]
    for origin, target in (*zip(approaches, exits, strict=False), words):
        with suppress(SigmaError):
            cells = {"junction": light, "from": origin, "to": target}
            return finder.find(Row(records.path, 0, cells, None))
    return ()


def _goes(letters: Letters) -> bool:
    return any(letter in "Gg" for letter in letters.values())


def _borrowed(signal: Any, driven: list[Any], letters: Mapping[Any, Letters]) -> Letters:
    """Synchro gives a turn from a shared lane no phase of its own: it goes with its neighbours."""
    turn = signal.getDirection().lower()
    beside = [c for c in driven if c.getFrom() is signal.getFrom() and _goes(letters[c])]
    if not beside:
        return {}
    partner = "l" if turn == "t" else "s"
    lender = max(
        beside,
        key=lambda c: (
            c.getDirection().lower() == partner,
            c.getFromLane() is signal.getFromLane(),
        ),
    )
    own = {name: letter for name, letter in letters[lender].items() if letter != "s"}
    return own if turn in "rs" else dict.fromkeys(own, "g")


def _crossing(
    signal: Any, plan: RingPlan, driven: list[Any], letters: Mapping[Any, Letters]
) -> Letters:
    """The phases in which only turns that can give way meet a crossing, whatever else is green."""
    foes = [c for c in driven if _are_foes(c, signal)]
    barred = {
        name
        for foe in foes
        for name, letter in letters[foe].items()
        if foe.getDirection() == "s" or (letter == "G" and foe.getDirection().lower() != "r")
    }
    pairs = [set(pair) for _, pair in plan.pairs()]
    safe = [n for n in plan.phases if all(pair.isdisjoint(barred) for pair in pairs if n in pair)]
    if not safe:  # A protected turn may run beside it, and will then give way.
        straight = {n for foe in foes if foe.getDirection() == "s" for n in letters[foe]}
        safe = [n for n in plan.phases if all(straight.isdisjoint(p) for p in pairs if n in p)]
    beside = {
        n
        for foe in foes
        if foe.getDirection().lower() == "r"
        for n, x in letters[foe].items()
        if x != "s"
    }
    return dict.fromkeys([name for name in safe if name in beside] or safe, "G")


def _give_way(plan: RingPlan, letters: dict[Any, Letters]) -> None:
    """Of two greens that meet, the one that the network makes give way is not protected."""
    together = {(a, b) for _, pair in plan.pairs() for a in pair for b in pair}
    for signal, other in permutations(letters, 2):
        # Opposite left turns pass each other, though their paths may touch in a small junction.
        are_lefts = signal.getDirection() == other.getDirection() == "l"
        if are_lefts and signal.getFrom() is not other.getFrom():
            continue
        meets_walkers = other.getFrom().getFunction() and not signal.getFrom().getFunction()
        if _are_foes(signal, other) and (
            meets_walkers or signal.getJunction().forbids(other, signal)
        ):
            rivals = [name for name, letter in letters[other].items() if letter == "G"]
            letters[signal] = {
                name: "g" if x == "G" and any((name, rival) in together for rival in rivals) else x
                for name, x in letters[signal].items()
            }


def _are_foes(one: Any, other: Any) -> bool:
    node = one.getJunction()
    if node is not other.getJunction():
        return False
    with suppress(KeyError, IndexError):  # An unregulated junction has no table of foes.
        return bool(node.areFoes(one.getJunctionIndex(), other.getJunctionIndex()))
    return False
