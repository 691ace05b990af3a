"""The signal programs in a scenario's files, and the green phases within them."""

from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from sigma_net.errors import SigmaError
from sigma_net.network.junction import ProgramSwitches, service_of
from sigma_net.scenarios._ring_plan import MISSING, Recall, RingPhase, RingPlan
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import open_xml, root_element

LONGEST_ALL_RED_S = 6.0
"""No junction needs more to clear. A step this short that only takes greens away is no phase."""

_RULE_TAGS = ("condition", "assignment", "function")
_RULE_ATTRIBUTES = ("earlyTarget", "finalTarget")
_STATED = ("minDur", "maxDur", "yellow", "red", "vehext")
_ALL_EIGHT = "1,2,3,4,5,6,7,8"
_TRUE = ("true", "1", "yes", "on", "x", "t")  # As SUMO reads a switch.
_CHANGING = str.maketrans("yYu", "rrr")


@dataclass(frozen=True)
class Program:
    """One `tlLogic`."""

    kind: str
    states: tuple[str, ...]
    durations_s: tuple[float, ...]
    names: tuple[str, ...]
    parameters: dict[str, str]
    stated: tuple[dict[str, float], ...] = ()
    """For each step, its `minDur`, `maxDur`, `yellow`, `red` and `vehext`, where it has them."""
    jumps: tuple[tuple[int, ...], ...] = ()
    """For each step, those that its `next` names."""
    rules: tuple[str, ...] = ()
    """What it does besides running its phases, in words."""
    timetabled: tuple["Program", ...] = ()
    """The other programs that a timetable runs on this light."""
    timetable: ProgramSwitches = field(default_factory=ProgramSwitches)

    @cached_property
    def ring_plan(self) -> RingPlan | None:
        """Its rings, if it is a NEMA program."""
        return _ring_plan(self)

    def stated_s(self, step: int, attribute: str) -> float:
        """One of a step's `stated` times, or zero."""
        return self.stated[step].get(attribute, 0.0) if self.stated else 0.0

    def steps_after(self, step: int) -> tuple[int, ...]:
        """The steps that can follow this one."""
        named = self.jumps[step] if self.jumps else ()
        return named or ((step + 1) % len(self.states),)


def read_programs(scenario: Scenario) -> dict[str, Program]:
    """Each light's active program: the last loaded, unless a timetable (WAUT) names another."""
    active: dict[str, Program] = {}
    loaded: dict[tuple[str, str], Program] = {}
    timetables: dict[str, tuple[str, ProgramSwitches]] = {}
    for path in (scenario.net_file, *scenario.additional_files):
        for element in _elements(path):
            name = element.get("id", "")
            if element.tag == "connection" and path == scenario.net_file:
                break
            if element.tag == "WAUT":
                timetables[name] = (
                    _timetabled(element, scenario.begin_s, path),
                    _timetable(element, scenario.begin_s, path),
                )
            elif element.tag == "wautJunction" and element.get("wautID") in timetables:
                light = element.get("junctionID", "")
                first, timetable = timetables[element.attrib["wautID"]]
                names = dict.fromkeys([first, *(to for _, to in timetable.switches)])
                start, *others = [loaded.get((light, name)) for name in names]
                if start and others:
                    later = tuple(other for other in others if other and other.states)
                    rules = (*start.rules, "timetable")
                    start = replace(start, rules=rules, timetabled=later, timetable=timetable)
                active.update({light: start} if start else {})
            elif element.tag == "tlLogic":
                program_id = element.get("programID", "")
                if element.find("phase") is not None or program_id == "off":
                    active[name] = loaded[name, program_id] = _program(element, path)
    return active


def is_left_hand(net_file: Path) -> bool:
    """Whether the network was built for driving on the left."""
    return root_element(net_file).get("lefthand", "").lower() in ("true", "1")


def green_phases(
    program: Program, links: Set[int], crossings: Set[int], idle: Set[int] = frozenset()
) -> tuple[str, ...]:
    """The program's distinct green states in cycle order, without its change intervals.

    Args:
        program: The program.
        links: The signal positions in use.
        crossings: Those that need time to clear while other traffic runs on: crossings, and the
            entries to a one-way section. A step that only stops some of them is no phase.
        idle: Those whose green lets nobody new into the junction. A step with no other green is
            an all-red, however long it is.
    """
    if program.kind == "NEMA":
        plan = program.ring_plan
        pairs = [plan.state_of(pair) for _, pair in plan.pairs()] if plan else program.states
        return tuple(dict.fromkeys(pairs))
    steps = list(zip(program.states, program.durations_s, strict=True))
    steady = [(s, d) for s, d in steps if is_steady(s, links)]
    kept: dict[tuple[int, ...], str] = {}
    for state, duration_s in steady:
        brief = duration_s <= LONGEST_ALL_RED_S or _greens(state, links) <= idle
        trims = (_trims(state, other, links, links if brief else crossings) for other, _ in steady)
        if _greens(state, links) and not any(trims):
            kept.setdefault(tuple(service_of(state[link]) for link in sorted(links)), state)
    phases = list(kept.values())
    for state, _ in steps:  # An overlap may be green only while other links change.
        if _greens(state, links).difference(*(_greens(phase, links) for phase in phases)):
            phases.append(state.translate(_CHANGING))
    return tuple(phases)


def is_steady(state: str, links: Set[int]) -> bool:
    """Whether none of the links shows yellow, or red and yellow."""
    return not any(state[link] in "yYu" for link in links)


def _greens(state: str, links: Set[int]) -> set[int]:
    return {link for link in links if service_of(state[link])}


def _trims(state: str, other: str, links: Set[int], removable: Set[int]) -> bool:
    """Whether `state` is `other` with some removable links stopped, and nothing else of note."""
    lost = _greens(other, links) - _greens(state, links)
    gains = any(service_of(state[link]) > service_of(other[link]) for link in links)
    return bool(lost) and lost <= removable and not gains


def _ring_plan(program: Program) -> RingPlan | None:
    def listed(*keys: str, otherwise: str = "") -> tuple[str, ...]:
        text = next((program.parameters[k] for k in keys if k in program.parameters), otherwise)
        return tuple(filter(None, map(str.strip, text.split(","))))

    rings = listed("ring1"), listed("ring2")
    # SUMO puts every phase on recall, unless the program lists some.
    recalls: dict[str, Recall] = dict.fromkeys(listed("minRecall", otherwise=_ALL_EIGHT), "min")
    recalls |= dict.fromkeys(listed("maxRecall"), "max")
    phases = {
        name: RingPhase(
            program.states[step],
            program.stated_s(step, "minDur"),
            program.stated_s(step, "maxDur") or program.durations_s[step],
            program.stated_s(step, "yellow"),
            program.stated_s(step, "red"),
            recall=recalls.get(name, "none"),
            extension_s=program.stated_s(step, "vehext") or RingPhase.extension_s,
        )
        for step, name in enumerate(program.names)
        if name != MISSING and name in (*rings[0], *rings[1])
    }
    if program.kind != "NEMA" or not phases:
        return None
    main = tuple(name for name in listed("coordinatePhases", "barrier2Phases") if name in phases)
    is_fixed = "".join(listed("fixForceOff")).lower() in _TRUE
    plan = RingPlan(rings, phases, main, has_fixed_force_offs=is_fixed)
    if "".join(listed("coordinate-mode")).lower() not in _TRUE:
        return plan
    return replace(plan, cycle_s=sum(max(plan.lengths_s(side)) for side in plan.sides))


def _timetabled(timetable: ElementTree.Element, time_s: float, path: Path) -> str:
    """The id of the program that a WAUT runs at this time."""
    clock_s = time_s - _seconds(timetable, "refTime", path)
    if period_s := max(_seconds(timetable, "period", path), 0):
        clock_s %= period_s
    past = [s for s in timetable.findall("wautSwitch") if _seconds(s, "time", path) <= clock_s]
    return past[-1].get("to", "") if past else timetable.get("startProg", "")


def _timetable(element: ElementTree.Element, begin_s: float, path: Path) -> ProgramSwitches:
    zero_s = _seconds(element, "refTime", path)
    switches = tuple(
        (zero_s + _seconds(switch, "time", path), switch.get("to", ""))
        for switch in element.findall("wautSwitch")
    )
    return ProgramSwitches(switches, max(_seconds(element, "period", path), 0), begin_s)


def _seconds(element: ElementTree.Element, key: str, path: Path) -> float:
    try:
        return parse_time_s(element.get(key, "0"))
    except ValueError:
        raise SigmaError(f"{path}: <{element.tag}> has a bad {key}, {element.get(key)!r}") from None


def _program(element: ElementTree.Element, path: Path) -> Program:
    phases = element.findall("phase")
    has_rules = any(child.tag in _RULE_TAGS for child in element) or any(
        attribute in phase.attrib for phase in phases for attribute in _RULE_ATTRIBUTES
    )
    jumps = tuple(
        tuple(int(n) for n in p.get("next", "").split() if n.isdecimal() and int(n) < len(phases))
        for p in phases
    )
    rules = ["switching conditions (such as transit priority)"] * has_rules
    rules += ["choice of the next phase"] * any(len(steps) > 1 for steps in jumps)
    return Program(
        kind=element.get("type", "static"),
        states=tuple(phase.get("state", "") for phase in phases),
        durations_s=tuple(_seconds(phase, "duration", path) for phase in phases),
        names=tuple(phase.get("name", "") for phase in phases),
        parameters={p.get("key", ""): p.get("value", "") for p in element.findall("param")},
        stated=tuple(
            {key: _seconds(phase, key, path) for key in _STATED if key in phase.attrib}
            for phase in phases
        ),
        jumps=jumps,
        rules=tuple(rules),
    )


def _elements(path: Path, within: tuple[Path, ...] = ()) -> Iterator[ElementTree.Element]:
    """Each element once it is complete, with those of included files in their place."""
    if path.resolve() in within:
        raise SigmaError(f"{path} includes itself")
    with open_xml(path) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == "include":
                yield from _elements(
                    path.parent / element.get("href", ""), (*within, path.resolve())
                )
            yield element
            if element.tag not in ("phase", "param", "wautSwitch"):
                element.clear()
