"""What every light showed, from SUMO's own record of its changes, whoever ran it."""

from pathlib import Path

import numpy as np

from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.files.atomic import write_atomic
from sigma_net.metrics.trips import seconds_of
from sigma_net.network.junction import Junction, service_of
from sigma_net.network.programs import LONGEST_ALL_RED_S, is_steady
from sigma_net.network.topology import Topology
from sigma_net.scenarios.xmlfiles import scan_xml

_LOG_FILE = "signals.xml"


def request_signal_log(folder: Path) -> Path:
    """Write an additional file that has SUMO keep the record in `folder`, and return it."""
    path = folder / "signals.add.xml"
    event = f'<timedEvent type="SaveTLSSwitchStates" dest="{_LOG_FILE}"/>'
    write_atomic(path, f"<additional>{event}</additional>")
    return path


def phases_of(junction: Junction) -> tuple[str, ...]:
    """The green phases of the light's own program, then any others that controllers get."""
    by_service = {junction.services(state): state for state in reversed(junction.own.phases)}
    every = (*junction.own.phases, *junction.phases)
    return tuple(dict.fromkeys(by_service.get(junction.services(state), state) for state in every))


class SignalRecord:
    """The record in `folder`, once SUMO has closed it at `end_s`."""

    def __init__(self, folder: Path, topology: Topology, end_s: float) -> None:
        self._topology, self._end_s = topology, end_s
        index, times_s, shown = topology.network.index, list[float](), list[int]()
        states: dict[tuple[str, str], int] = {}

        def visit(tag: str, attributes: dict[str, str]) -> None:
            if tag == "tlsState" and (light := attributes["id"]) in index:
                times_s.append(seconds_of(attributes["time"]))
                shown.append(states.setdefault((light, attributes["state"]), len(states)))

        scan_xml(folder / _LOG_FILE, visit)
        self._states = [(index[light], state) for light, state in states]
        junction = np.array([one for one, _ in self._states], int)[shown]
        order = np.argsort(junction, kind="stable")
        self._junction, self._shown = junction[order], np.array(shown, int)[order]
        self._from_s = np.array(times_s)[order]

    def is_green(self, movement: Ints, time_s: Floats) -> Bools:
        """Whether each of the topology's movements had a green at the time beside it."""
        if not len(self._shown):
            return np.zeros(len(movement), bool)
        junction, span_s = self._topology.junction[movement], self._end_s + 1
        time_s = np.clip(time_s, self._from_s.min(), self._end_s)
        keys = self._junction * span_s + self._from_s
        shown = self._shown[np.searchsorted(keys, junction * span_s + time_s, "right") - 1]
        letters = np.frombuffer("".join(state for _, state in self._states).encode(), np.uint8)
        first = np.cumsum([0, *(len(state) for _, state in self._states)])
        links = np.array([m.link for m in self._topology.movements])
        greens = np.array([service_of(chr(code)) > 0 for code in range(256)])
        return greens[letters[first[shown] + links[movement]]]

    def green_ends_s(self, movement: int) -> Floats:
        """The times at which a green of one of the topology's movements ended."""
        junction, link = self._topology.junction[movement], self._topology.movements[movement].link
        own = slice(*np.searchsorted(self._junction, [junction, junction + 1]))
        states, shown = np.unique(self._shown[own], return_inverse=True)
        is_green = np.array([service_of(self._states[n][1][link]) > 0 for n in states], bool)[shown]
        return self._from_s[own][1:][is_green[:-1] & ~is_green[1:]]

    def green_times(self, from_s: float) -> list[list[tuple[float, int]]]:
        """For each junction and each of its `phases_of`: the seconds of green, and how many greens.

        Args:
            from_s: What was shown before this is left out.
        """
        junctions = self._topology.network.junctions
        phases = [_PhaseFinder(junction) for junction in junctions]
        first = np.cumsum([0, *(len(one.phases) for one in phases)])
        found = np.array([phases[j].find(state) for j, state in self._states], int).reshape(-1, 2)
        is_last = np.diff(self._junction, append=-1) != 0
        until_s = np.where(is_last, self._end_s, np.roll(self._from_s, -1))
        phase, is_exact = found[self._shown].T
        # A step of a change may look much like a phase, but does not last.
        is_green = (phase >= 0) & ((is_exact > 0) | (until_s - self._from_s > LONGEST_ALL_RED_S))
        length_s = np.maximum(until_s - np.maximum(self._from_s, from_s), 0)
        phase = np.where(is_green & (length_s > 0), phase + first[self._junction], first[-1])
        green_s = np.bincount(phase, length_s, first[-1] + 1).tolist()
        starts = np.bincount(phase[np.diff(phase, prepend=-1) != 0], None, first[-1] + 1).tolist()
        pairs = list(zip(green_s, starts, strict=True))
        return [pairs[first[j] : first[j + 1]] for j in range(len(junctions))]


class _PhaseFinder:
    def __init__(self, junction: Junction) -> None:
        self._junction, self.phases = junction, phases_of(junction)
        self._services = [junction.services(state) for state in self.phases]
        self._driven = [not m.is_crossing for m in junction.movements]

    def find(self, state: str) -> tuple[int, bool]:
        """The phase most like `state`, or -1, and whether it lets the very same vehicles go.

        A phase goes on while its crossings clear, and while a turn waits to be protected.
        """
        if not is_steady(state, self._junction.links):
            return -1, False
        shown = self._junction.services(state)
        if shown in self._services or not any(shown):
            return (self._services.index(shown), True) if any(shown) else (-1, False)

        def differences(phase: tuple[int, ...]) -> tuple[int, int]:
            pairs = list(zip(shown, phase, self._driven, strict=True))
            stopped = sum(is_driven and bool(a) != bool(b) for a, b, is_driven in pairs)
            return stopped, sum(a != b for a, b, _ in pairs)

        (stopped, _), phase = min((differences(one), n) for n, one in enumerate(self._services))
        return phase, not stopped
