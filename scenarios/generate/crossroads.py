"""The paper's left-hand crossroads: its lane use, and its eight phases as a SUMO program."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.xmlfiles import add_element, read_xml, write_xml

U_TURN, RIGHT, STRAIGHT, LEFT = range(4)
"""A turn is the number of arms, anticlockwise, from the approach to the exit."""
EAST, NORTH, WEST, SOUTH = range(4)
GREEN_S, YELLOW_S, ALL_RED_S = 30, 3, 2

_EVERY_TURN = (U_TURN, RIGHT, STRAIGHT, LEFT)
_PHASES = tuple(
    phase
    for first, opposite in ((EAST, WEST), (NORTH, SOUTH))
    for phase in (
        ((first,), _EVERY_TURN),
        ((first, opposite), (STRAIGHT, LEFT)),
        ((first, opposite), (RIGHT, U_TURN)),
        ((opposite,), _EVERY_TURN),
    )
)
"""The arms and turns that each phase serves, in cycle order."""


@dataclass(frozen=True)
class Crossroads:
    """A light with four arms of at least two lanes, listed anticlockwise from east."""

    id: str
    approaches: Sequence[str]
    exits: Sequence[str]
    lanes: Sequence[int]

    def connect(self, plan: Blueprint) -> None:
        """Keep the inner lane for right turns and U-turns, which have a phase of their own."""
        for arm, approach in enumerate(self.approaches):
            inner = self.lanes[arm] - 1
            exits = [self.exits[(arm + turn) % 4] for turn in _EVERY_TURN]
            widths = [self.lanes[(arm + turn) % 4] for turn in _EVERY_TURN]
            plan.connect(approach, exits[LEFT], 0, 0)
            for lane in range(min(inner, widths[STRAIGHT])):
                plan.connect(approach, exits[STRAIGHT], lane, lane)
            for turn in (RIGHT, U_TURN):
                plan.connect(approach, exits[turn], inner, widths[turn] - 1)

    def program(self, links: Mapping[int, tuple[str, str]]) -> Iterator[tuple[str, int]]:
        """The states and their durations, given each link's approach and exit."""
        ends = [
            (self.approaches.index(approach), self.exits.index(exit_))
            for _, (approach, exit_) in sorted(links.items())
        ]
        greens = [[i in arms and (j - i) % 4 in turns for i, j in ends] for arms, turns in _PHASES]
        for now, following in zip(greens, greens[1:] + greens[:1], strict=True):
            for ending, duration_s in (("G", GREEN_S), ("y", YELLOW_S), ("r", ALL_RED_S)):
                pairs = zip(now, following, strict=True)
                yield (
                    "".join("G" if a and b else ending if a else "r" for a, b in pairs),
                    duration_s,
                )


def install_programs(net_file: Path, lights: Sequence[Crossroads]) -> Path:
    """Replace the programs that netconvert guessed, and return `net_file`."""
    root = read_xml(net_file)
    logics = {logic.get("id"): logic for logic in root.iter("tlLogic")}
    for light in lights:
        links = {
            int(link.attrib["linkIndex"]): (link.attrib["from"], link.attrib["to"])
            for link in root.iter("connection")
            if link.get("tl") == light.id
        }
        del logics[light.id][:]
        for state, duration_s in light.program(links):
            add_element(logics[light.id], "phase", duration=duration_s, state=state)
    return write_xml(net_file, root)
