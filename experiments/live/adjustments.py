"""Changes to a running episode that are no instruction: new weights, failures, incidents.

In a file of timed instructions each is a line that starts with `!`, so that a run can be repeated.
"""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sigma_net.arrays import Bools
from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.network.reader import Network
from sigma_net.network.topology import Topology
from sigma_net.objectives import Weights, as_weights
from sigma_net.scenarios._incidents import Incident, parse_incident
from sigma_net.timing import EPSILON_S

_DIRECTIVE = re.compile(
    r"!(weights|fail|mend|incident|route|open|replay)\b\s*(.*)", re.IGNORECASE | re.DOTALL
)
_MOST_NOTED = 12


@dataclass
class Outlook:
    """The parts of an `Episode` that adjustments change, as they will be at the next decision."""

    network: Network
    topology: Topology
    weights: Weights
    dead_detectors: Bools
    links_up: Bools


@dataclass(frozen=True)
class NewWeights:
    """The objective weights are these from now on."""

    weights: Weights

    def apply(self, episode: Episode | Outlook) -> None:
        episode.weights = self.weights

    def line(self) -> str:
        """As a file of timed instructions has it."""
        return f"!weights {' '.join(map(repr, self.weights.values))}"

    def __str__(self) -> str:
        shares = (f"{one.name} {getattr(self.weights, one.name):.0%}" for one in fields(Weights))
        return f"The weights were set to {', '.join(shares)}"


@dataclass(frozen=True)
class DetectorSwitch:
    """The detectors on some `approaches` of a light, as edge ids, fail or are mended."""

    light: str
    approaches: tuple[str, ...]
    is_up: bool

    @classmethod
    def checked(
        cls, network: Network, light: str, approaches: Sequence[str], is_up: bool
    ) -> "DetectorSwitch":
        """The switch, if `network` has that `light` and those `approaches`. None means all."""
        junction = network.junctions[light_index(network, light)]
        known = tuple(dict.fromkeys(approach for approach, _ in junction.edge_pairs()))
        for edge in approaches:
            if edge not in known:
                raise SigmaError(f"light {light} has no approach {edge!r}, only {', '.join(known)}")
        return cls(light, tuple(approaches) or known, is_up)

    def apply(self, episode: Episode | Outlook) -> None:
        topology, dead = episode.topology, episode.dead_detectors.copy()
        span = topology.span(episode.network.index[self.light])
        dead[span][
            [m.approach in self.approaches for m in topology.movements[span]]
        ] = not self.is_up
        episode.dead_detectors = dead

    def line(self) -> str:
        """As a file of timed instructions has it."""
        return f"{_verb(self.is_up)} detectors {self.light} {' '.join(self.approaches)}"

    def __str__(self) -> str:
        what = "mended" if self.is_up else "failed"
        return f"The detectors of light {self.light} on {', '.join(self.approaches)} were {what}"


@dataclass(frozen=True)
class LinkSwitch:
    """The link over which two neighbouring `lights` exchange messages fails, or is mended."""

    lights: tuple[str, ...]
    is_up: bool

    @classmethod
    def checked(cls, network: Network, lights: Sequence[str], is_up: bool) -> "LinkSwitch":
        """The switch, if the two `lights` are neighbours in `network`."""
        if len(set(lights)) != 2 or len(lights) != 2:
            raise SigmaError("a link joins two lights: give the id of each")
        switch = cls(tuple(sorted(lights)), is_up)
        if not switch._roads(network).any():
            raise SigmaError(f"lights {' and '.join(lights)} are not neighbours")
        return switch

    def apply(self, episode: Episode | Outlook) -> None:
        episode.links_up = np.where(self._roads(episode.network), self.is_up, episode.links_up)

    def line(self) -> str:
        """As a file of timed instructions has it."""
        return f"{_verb(self.is_up)} link {' '.join(self.lights)}"

    def __str__(self) -> str:
        what = "mended" if self.is_up else "failed"
        return f"The link between lights {' and '.join(self.lights)} was {what}"

    def _roads(self, network: Network) -> Bools:
        ends = {light_index(network, light) for light in self.lights}
        return np.array([{road.source, road.target} == ends for road in network.roads], bool)


@dataclass(frozen=True)
class _Blockage:
    """An incident blocks these `lanes`, or whole edges, from now on for `duration_s`."""

    duration_s: float
    lanes: tuple[str, ...]

    @classmethod
    def checked(cls, network: Network, incident: Incident) -> "_Blockage":
        incident.lanes_in(network.net)
        return cls(incident.duration_s, incident.lanes)

    def apply(self, episode: Episode | Outlook) -> None:
        if isinstance(episode, Episode):
            episode.block(Incident(episode.time_s, self.duration_s, self.lanes))

    def line(self) -> str:
        return f"!incident {self.duration_s:.4f} {' '.join(self.lanes)}".replace(".0000", "", 1)


Adjustment = NewWeights | DetectorSwitch | LinkSwitch | _Blockage


class Adjuster(Hook):
    """Makes each adjustment at the first decision from its time on, and notes it in the results.

    Args:
        timed: (time, adjustment) for those that are known beforehand.
    """

    def __init__(self, timed: Iterable[tuple[float, Adjustment]] = ()) -> None:
        self.waiting = deque(sorted(timed, key=lambda entry: entry[0]))
        self.record: list[tuple[float, Adjustment]] = []
        """Those that were made, each with the time of its decision."""

    def outlook(self, episode: Episode) -> Outlook:
        """What holds once those that wait are made. The `episode` is left as it is."""
        outlook = Outlook(*(getattr(episode, one.name) for one in fields(Outlook)))
        for _, adjustment in self.waiting:
            adjustment.apply(outlook)
        return outlook

    def before_decision(self, episode: Episode) -> None:
        while self.waiting and self.waiting[0][0] <= episode.time_s + EPSILON_S:
            _, adjustment = self.waiting.popleft()
            adjustment.apply(episode)
            self.record.append((episode.time_s, adjustment))

    def finish(self, episode: Episode) -> None:
        # The episode notes an incident itself.
        made = [entry for entry in self.record if not isinstance(entry[1], _Blockage)]
        episode.notes += [f"{one} at {time_s:g} s." for time_s, one in made[:_MOST_NOTED]]
        if more := len(made[_MOST_NOTED:]):
            episode.notes.append(f"Further changes to the weights, detectors or links: {more}.")


def split_schedule(
    schedule: Iterable[TimedText], network: Network
) -> tuple[list[TimedText], list[tuple[float, Adjustment]]]:
    """The instructions of a `schedule`, and its adjustments, checked against the `network`.

    `!route` and `!open` are about the instruction before them, and `!replay` about all.
    """
    lines: list[TimedText] = []
    timed: list[tuple[float, Adjustment]] = []
    is_replay = False
    for line in schedule:
        match = _DIRECTIVE.fullmatch(line.text)
        verb = match[1].lower() if match else None
        is_replay |= verb in ("replay", "route")
        try:
            if not match:
                lines.append(line)
            elif verb == "replay":
                continue
            elif verb not in ("route", "open"):
                timed.append((line.time_s, _parsed(match[1].lower(), match[2], network)))
            elif lines and lines[-1].time_s == line.time_s:
                route = _edges(match[2], network)
                lines[-1] = replace(lines[-1], route=route, is_open=verb == "open")
            else:
                raise SigmaError("it must follow an instruction with the same time")
        except SigmaError as error:
            raise SigmaError(f"{line.text[:60]!r} at {line.time_s:g} s: {error}") from None
    return [replace(line, is_replayed=is_replay) for line in lines], timed


def light_index(network: Network, light: str) -> int:
    """Where `light` stands among the `network`'s junctions. An unknown one is refused."""
    if light not in network.index:
        hint = suggestion(light, network.index)
        raise SigmaError(f"no controlled light is called {light[:60]!r}{hint}")
    return network.index[light]


def _parsed(verb: str, rest: str, network: Network) -> Adjustment:
    if verb == "weights":
        return NewWeights(as_weights(rest))
    if verb == "incident":
        if len(rest.split()) < 2:
            raise SigmaError("write '!incident SECONDS LANE ...'")
        return _Blockage.checked(network, parse_incident(f"0 {rest}"))
    what, *names = rest.split() or [""]
    if what.lower() == "link":
        return LinkSwitch.checked(network, names, verb == "mend")
    if what.lower() in ("detector", "detectors") and names:
        return DetectorSwitch.checked(network, names[0], names[1:], verb == "mend")
    raise SigmaError(f"write '!{verb} detectors LIGHT [EDGE ...]' or '!{verb} link LIGHT LIGHT'")


def _edges(text: str, network: Network) -> tuple[str, ...]:
    for edge in text.split():
        if not network.net.hasEdge(edge):
            raise SigmaError(f"the network has no edge {edge!r}")
    return tuple(text.split())


def _verb(is_up: bool) -> str:
    return "!mend" if is_up else "!fail"
