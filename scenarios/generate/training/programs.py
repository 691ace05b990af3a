"""Rewrite netconvert's signal programs in the styles that cities use."""

import itertools
import random
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import sumolib

from sigma_net.scenarios.generate.routes import read_net
from sigma_net.scenarios.xmlfiles import add_element, read_xml, write_xml

MAIN_GREEN_S = 30
"""Tells netconvert's main phases from its shorter ones for turns."""

_TURN_GREEN_S = 10
_YELLOW_S = 3
_STYLES = {"netconvert": 30, "protected turns": 32, "permissive": 20, "leading": 8, "strict": 10}

Phase = dict[int, str]
"""The letter of each link that is not red."""


def vary_programs(net_file: Path, rng: random.Random) -> None:
    """Give each light on a single junction a style, most often the network's favourite."""
    net, root = read_net(net_file), read_xml(net_file)
    favourite = rng.choices(list(_STYLES), list(_STYLES.values()))[0]
    overlap_share = rng.choice((0, 0.3, 0.9))
    for program in root.iter("tlLogic"):
        links = _Links(net, program.attrib["id"], left_hand=root.get("lefthand") == "true")
        style = rng.choices(list(_STYLES), list(_STYLES.values()))[0]
        style = favourite if rng.random() < 0.5 else style
        if style == "netconvert" or links.is_joined:
            continue
        phases = [
            new for main in _main_phases(program) for new in _restyle(main, style, links, rng)
        ]
        if rng.random() < overlap_share:
            phases = [links.extend(phase, links.kerb_turns) for phase in phases]
        phases = [phase for index, phase in enumerate(phases) if phase not in phases[:index]]
        if len(phases) > 1 and set().union(*phases) == set(links.by_index):
            _write_phases(program, phases, links)
    write_xml(net_file, root)


def vary_intervals(
    net_file: Path, rng: random.Random, all_reds_s: Sequence[int] = (0, 0, 1, 2, 3)
) -> None:
    """Give the programs a city's own yellows and minimum greens, and one of `all_reds_s`."""
    root = read_xml(net_file)
    yellow_s, all_red_s = rng.choice((3, 3, 4, 5)), rng.choice(all_reds_s)
    min_green_s = rng.choice((None, None, 5, 5, 10))
    for program in root.iter("tlLogic"):
        for phase in program.findall("phase"):
            state, duration_s = phase.attrib["state"], float(phase.attrib["duration"])
            if "y" in state:
                phase.set("duration", f"{max(duration_s, yellow_s):g}")
                if all_red_s and not set(state) & set("Gg"):
                    all_red = Element("phase", duration=str(all_red_s), state="r" * len(state))
                    program.insert(list(program).index(phase) + 1, all_red)
            elif min_green_s and duration_s >= _TURN_GREEN_S:
                phase.attrib |= {"minDur": str(min_green_s), "maxDur": f"{2 * duration_s:g}"}
    write_xml(net_file, root)


class _Links:
    """The connections under one light, by their index in its state."""

    def __init__(self, net: sumolib.net.Net, light: str, left_hand: bool) -> None:
        self.by_index = {
            index: lane.getConnection(to_lane)
            for lane, to_lane, index in net.getTLS(light).getConnections()
        }
        self.is_joined = len({link.getJunction() for link in self.by_index.values()}) > 1
        kerb = "l" if left_hand else "r"
        self.kerb_turns = [i for i, c in self.by_index.items() if c.getDirection().lower() == kerb]

    def are_foes(self, a: int, b: int) -> bool:
        first, second = self.by_index[a], self.by_index[b]
        node = first.getJunction()
        return bool(node.areFoes(first.getJunctionIndex(), second.getJunctionIndex()))

    def extend(self, phase: Phase, candidates: Iterable[int]) -> Phase:
        """Add, with priority, each candidate that conflicts with nothing already there."""
        phase = dict(phase)
        for index in candidates:
            if index not in phase and not any(self.are_foes(index, other) for other in phase):
                phase[index] = "G"
        return phase

    def same_approach(self, index: int) -> list[int]:
        approach = self.by_index[index].getFrom()
        return [i for i, link in self.by_index.items() if link.getFrom() is approach]

    def same_lane(self, index: int) -> list[int]:
        lane = self.by_index[index].getFromLane()
        return [i for i, link in self.by_index.items() if link.getFromLane() is lane]


def _main_phases(program: Element) -> list[Phase]:
    return [
        {index: letter for index, letter in enumerate(phase.attrib["state"]) if letter != "r"}
        for phase in program.iter("phase")
        if float(phase.attrib["duration"]) == MAIN_GREEN_S
    ]


def _restyle(main: Phase, style: str, links: _Links, rng: random.Random) -> list[Phase]:
    """The phases that take the place of one main phase."""
    yielding = [i for i, letter in main.items() if letter == "g" and i not in links.kerb_turns]
    if style == "strict":
        yielding = [i for i in yielding if set(links.same_lane(i)) <= set(yielding)]
    turns = [i for i in yielding if links.by_index[i].getDirection().lower() != "t"]
    if style == "permissive" or not turns or len({links.by_index[i].getFrom() for i in main}) < 2:
        return [main]
    if style == "leading":
        turns = links.same_approach(rng.choice(turns))
    protected = links.extend({}, [i for i in turns if i in main])
    for index in list(protected):
        whole = [i for i in links.same_approach(index) if i in main and i not in yielding]
        if (extended := links.extend(protected, whole)).keys() >= set(whole):
            protected = extended
    followers = {i for index in protected for i in links.same_lane(index) if i in yielding}
    protected = dict.fromkeys(sorted(followers), "g") | links.extend(protected, sorted(followers))
    if style == "strict":
        main = {i: letter for i, letter in main.items() if i not in followers}
    return [protected, main] if style == "leading" else [main, protected]


def _write_phases(program: Element, phases: Sequence[Phase], links: _Links) -> None:
    indices = range(max(links.by_index) + 1)
    straight = {i for i, link in links.by_index.items() if link.getDirection() == "s"}
    program[:] = []
    for phase, following in itertools.pairwise([*phases, phases[0]]):
        is_main = straight & phase.keys() or len(phases) == 2
        state = "".join(phase.get(i, "r") for i in indices)
        add_element(
            program, "phase", duration=MAIN_GREEN_S if is_main else _TURN_GREEN_S, state=state
        )
        change = "".join(
            "y" if i in phase and following.get(i) not in (phase[i], "G") else phase.get(i, "r")
            for i in indices
        )
        if "y" in change:
            add_element(program, "phase", duration=_YELLOW_S, state=change)
