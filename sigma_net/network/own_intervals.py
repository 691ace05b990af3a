"""Read a light's own yellows, all-reds and minimum greens out of its program."""

import math
from collections.abc import Iterator, Sequence, Set
from itertools import pairwise

from sigma_net.network.junction import PERMISSIVE, Junction, OwnIntervals, _GreenStep, service_of
from sigma_net.network.programs import LONGEST_ALL_RED_S, Program, is_steady

_WALKERS_CLEARANCE_S = 20.0  # In a longer step, a crossing is at rest while the traffic runs on.

_Step = tuple[str, float]


def read_own_intervals(
    junction: Junction, programs: Sequence[tuple[Program, Sequence[str]]], idle: Set[int]
) -> OwnIntervals:
    """The longest of each interval that any of the light's programs gives a link.

    Args:
        junction: The light.
        programs: Each program that it runs in the scenario, with that program's green phases.
        idle: The links whose green lets nobody new into the junction.
    """
    own = OwnIntervals(
        phases=tuple(dict.fromkeys(phase for _, phases in programs for phase in phases)),
        cycle_s=max(sum(program.durations_s) for program, _ in programs),
        rules=programs[0][0].rules,
        timetable=programs[0][0].timetable,
        order=() if programs[0][0].kind == "NEMA" else _read_order(junction, *programs[0]),
        ring_plan=programs[0][0].ring_plan,
    )
    for program, phases in programs:
        if program.kind == "NEMA":
            _read_rings(own, junction, program, phases)
            continue
        reader = _ChangeReader(own, junction, idle)
        shown = _phases_shown(junction, program, phases)
        for step, phase in enumerate(shown):
            if phase is not None:
                _read_green(own, junction, phase, program, step)
        for steps in _changes(program, [phase is not None for phase in shown]):
            reader.read(steps)
        _read_red_to_foes(own, junction, program)
        _read_walkers_to_foes(own, junction, program)
    return own


def _phases_shown(junction: Junction, program: Program, phases: Sequence[str]) -> list[str | None]:
    """For each of the program's steps, its phase, or None for a step of a change."""
    keys = {junction.services(phase): phase for phase in phases}
    return [
        keys.get(junction.services(state)) if is_steady(state, junction.links) else None
        for state in program.states
    ]


def _read_order(
    junction: Junction, program: Program, phases: Sequence[str]
) -> tuple[_GreenStep, ...]:
    """Steps in a row that show the same phase count as one green, and add their `maxDur`."""
    shown = _phases_shown(junction, program, phases)
    found: dict[int, tuple[float, list[int]]] = {}
    for first in (step for step, phase in enumerate(shown) if phase):
        reached = [first]
        for step in reached:
            if shown[step] in (None, shown[first]):
                reached += [n for n in dict.fromkeys(program.steps_after(step)) if n not in reached]
        own = (step for step in reached if shown[step] == shown[first])
        max_s = sum(program.stated_s(step, "maxDur") or math.inf for step in own)
        found[first] = max_s, [step for step in reached if shown[step] not in (None, shown[first])]
    place = {step: number for number, step in enumerate(found)}
    return tuple(
        _GreenStep(str(shown[step]), max_s, tuple(map(place.__getitem__, following)))
        for step, (max_s, following) in found.items()
    )


def _read_green(
    own: OwnIntervals, junction: Junction, phase: str, program: Program, step: int
) -> None:
    greens = {link for link in junction.links if service_of(phase[link])}
    if least_s := program.stated_s(step, "minDur"):
        _raise(own.min_green_s, phase, least_s)
    elif greens <= junction.crossing_links:
        _raise(own.min_green_s, phase, program.durations_s[step])  # Its length is the walk time.


def _read_red_to_foes(own: OwnIntervals, junction: Junction, program: Program) -> None:
    """A link that a turn phase follows has no all-red of its own: that comes after the turn."""
    changes = list(pairwise((*program.states, program.states[0]))) if own.red_before_s else []
    gains = [_gains(before, after) for before, after in changes]
    for at, (before, after) in enumerate(changes):
        for link in _gains(after, before) & junction.links:
            foes = (gained & junction.foe_links[link] for gained in gains[at:] + gains[:at])
            for foe in next(filter(None, foes), ()):
                _raise(own.red_to_foes_s, link, own.red_before_s.get(foe, 0.0))


def _read_walkers_to_foes(own: OwnIntervals, junction: Junction, program: Program) -> None:
    """A crossing that a harmless phase follows clears during that phase, which may be skipped.

    So it gets the time that it had until its first foe, up to the light's longest clearance.
    """
    longest_s = max(own.walkers_clearance_s.values(), default=0.0)
    steps = list(zip(program.states, program.durations_s, strict=True)) * 2
    for link in junction.crossing_links:
        gaps_s, gap_s = [], None
        for (before, _), (state, duration_s) in pairwise(steps):
            if service_of(before[link]):
                gap_s = None if service_of(state[link]) else 0.0
            if gap_s is not None:
                gaps_s += [gap_s] * bool(_gains(before, state) & junction.foe_links[link])
                gap_s += duration_s
        _raise(own.walkers_clearance_s, link, min(min(gaps_s, default=0.0), longest_s))


def _read_rings(
    own: OwnIntervals, junction: Junction, program: Program, phases: Sequence[str]
) -> None:
    """A dual-ring program has no change steps: each of its phases states its intervals."""
    for step, state in enumerate(program.states):
        greens = [link for link in junction.links if service_of(state[link])]
        for link in greens:
            _raise(own.yellow_s, link, program.stated_s(step, "yellow"))
            _raise(own.red_after_s, link, program.stated_s(step, "red"))
        for phase in phases:
            if all(service_of(phase[link]) >= service_of(state[link]) for link in greens):
                _raise(own.min_green_s, phase, program.stated_s(step, "minDur"))


def _changes(program: Program, is_phase: Sequence[bool]) -> Iterator[list[_Step]]:
    """Each way from a phase to the next one, with both of them."""
    steps = list(zip(program.states, program.durations_s, strict=True))
    if not any(is_phase):
        yield steps * 2
    ways = [[step] for step in range(len(steps)) if is_phase[step]]
    while ways:
        way = ways.pop()
        for step in program.steps_after(way[-1]):
            if is_phase[step] or step in way:
                yield [steps[n] for n in (*way, step)]
            else:
                ways.append([*way, step])


class _ChangeReader:
    """Adds what one change of the program shows to the light's own intervals."""

    def __init__(self, own: OwnIntervals, junction: Junction, idle: Set[int]) -> None:
        self._own, self._junction = own, junction
        self._entries = junction.links - idle

    def read(self, steps: Sequence[_Step]) -> None:
        junction = self._junction
        gains = [set[int](), *(_gains(a, b) for (a, _), (b, _) in pairwise(steps))]
        for at, ((before, _), (after, _)) in enumerate(pairwise(steps), start=1):
            for link in junction.links:
                if service_of(after[link]) < service_of(before[link]):
                    self._read_ending(link, steps[at:], gains[at:])
            self._own.traps.update(
                (turn, oncoming)
                for turn, oncoming in junction.opposed
                if service_of(before[turn]) == PERMISSIVE and not service_of(after[turn])
                if service_of(before[oncoming]) and service_of(after[oncoming])
            )
        self._read_start(steps, gains)

    def _read_ending(self, link: int, steps: Sequence[_Step], gains: Sequence[set[int]]) -> None:
        """`steps` run from the end of the link's green to the next phase."""
        own, junction = self._own, self._junction
        red_from = next((n for n, (s, _) in enumerate(steps) if s[link] not in "yY"), len(steps))
        yellow_s = sum(duration_s for _, duration_s in steps[:red_from])
        red = steps[red_from : red_from + self._clearing(link, steps[red_from:], gains[red_from:])]
        all_red_s = sum(duration_s for state, duration_s in red if self._is_all_red(state))
        if link in junction.crossing_links:
            beside_s = sum(
                s for state, s in red if s <= _WALKERS_CLEARANCE_S and not self._is_all_red(state)
            )
            _raise(own.walkers_clearance_s, link, yellow_s + beside_s + all_red_s)
            _raise(own.red_after_s, link, all_red_s)
            return
        _raise(own.yellow_s, link, yellow_s)
        _raise(own.red_after_s, link, sum(duration_s for _, duration_s in red))
        if all_red_s > LONGEST_ALL_RED_S and link in self._entries:
            _raise(own.long_red_s, link, own.red_after_s[link])

    def _clearing(self, link: int, steps: Sequence[_Step], gains: Sequence[set[int]]) -> int:
        """How many of `steps`, which start with the link's red, are its clearance.

        It lasts until some green starts. Programs that are built from a table of intergreens
        start each conflicting green at its own moment, and then it lasts until the last of them.
        """
        count = next((n for n, gain in enumerate(gains) if gain), max(len(steps) - 1, 0))
        passed_s = 0.0
        for n, (_, duration_s) in enumerate(steps):
            if passed_s > LONGEST_ALL_RED_S:
                break
            if gains[n] & self._junction.foe_links[link]:
                count = max(count, n)
            passed_s += duration_s
        return count

    def _read_start(self, steps: Sequence[_Step], gains: Sequence[set[int]]) -> None:
        """The all-red that a green is given after other traffic, whichever traffic that was."""
        driven = self._entries - self._junction.crossing_links
        red_s = None
        for (state, duration_s), gained in zip(steps[1:], gains[1:], strict=True):
            for link in gained & self._junction.links:
                _raise(self._own.red_before_s, link, min(red_s or 0.0, LONGEST_ALL_RED_S))
            if any(state[link] in "yY" for link in driven):
                red_s = 0.0
            elif red_s is not None:
                red_s = None if gained else red_s + duration_s

    def _is_all_red(self, state: str) -> bool:
        return not any(service_of(state[link]) or state[link] in "yY" for link in self._entries)


def _gains(before: str, after: str) -> set[int]:
    """Unused positions count too: they mark a phase for traffic that the model leaves out."""
    pairs = enumerate(zip(before, after, strict=False))
    return {link for link, (a, b) in pairs if service_of(b) > service_of(a)}


def _raise(table: dict, key: object, value_s: float) -> None:
    if value_s > table.get(key, 0.0):
        table[key] = value_s
