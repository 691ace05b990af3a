"""SUMO's own traffic-responsive programs, on the same phases and intervals as other controllers."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np

from sigma_net.agents._gap_out import gap_out
from sigma_net.agents.controller import Controller
from sigma_net.agents.phase_calls import Detection, PhaseCalls
from sigma_net.agents.stop_lanes import main_phases, stop_lanes
from sigma_net.arrays import Bools, Ints
from sigma_net.episode import Episode
from sigma_net.safety.intervals import LightIntervals
from sigma_net.safety.sumo_programs import ProgramWriter
from sigma_net.safety.takeover import BorrowedLights
from sigma_net.scenarios.xmlfiles import add_element, xml_text
from sigma_net.sensing.readings import DUE_S, ZONES_M, Readings
from sigma_net.snapshot import Snapshot

PROGRAM_ID = "sigma-net-actuated"
_DELAY_BASED_ID = "sigma-net-delay-based"
_MINOR_GREEN_S = 20.0  # The longest actuated green of a phase such as a protected turn.


def run_programs(episode: Episode, name: str, additional: str, lights: Iterable[str]) -> None:
    """Leave `lights` to their programs `name`, in the text of an `additional` file."""
    episode.load_programs(name, additional, lights)
    BorrowedLights(episode)  # After a saved state, it takes each light there by a safe change.


class _Responsive(Controller):
    """A program of SUMO's that has detectors of its own."""

    drives = False
    _kind: str
    _program_id: str
    _max_green_s: float

    def start(self, episode: Episode) -> None:
        super().start(episode)
        if episode.settings.sequence == "own":
            episode.take_lights()
            episode.notes.append(
                f"Under the own sequence, `{self._kind.replace('_', '-')}` is not SUMO's program"
                " but a rule like it, which the safety layer runs on the chosen detectors."
            )
            return
        root, step_s = Element("additional"), episode.sumo.simulation.getDeltaT()
        logics = Element("additional")
        # With this offset, each program starts with its first green.
        attributes = {"type": self._kind, "programID": self._program_id, "offset": episode.time_s}
        for light in episode.intervals.lights:
            self._write(root, ProgramWriter(logics, light, step_s, **attributes), light)
        root.extend(logics)
        run_programs(episode, self._program_id, xml_text(root), episode.network.index)
        settings = episode.settings
        if settings.sensing != "exact" or settings.dead_detectors:
            episode.notes.append(
                f"`{self._kind.replace('_', '-')}` reads SUMO's own detectors, which are exact and"
                " never fail: the chosen sensing and dead detectors do not reach it."
            )

    def act(self, snapshot: Snapshot) -> Ints | None:
        if snapshot.sequence is None:
            return None
        return gap_out(self.topology, snapshot, self._extends(snapshot.readings), self._max_green_s)

    def _extends(self, readings: Readings) -> Bools:
        """[M]: whether a lane's traffic would extend its green."""
        raise NotImplementedError

    def _write(self, root: Element, writer: ProgramWriter, light: LightIntervals) -> None:
        """Write one light's program, and add to `root` any detectors that it needs."""
        raise NotImplementedError


class Actuated(_Responsive):
    """SUMO's `actuated` program. It serves the called phases in order, and rests when none is.

    Args:
        max_green_s: No green outlasts this while another phase is called.
        max_gap_s: A lane stops extending its green after a gap of this length.
        detector_gap_s: The gap is measured this much free driving before the stop line.
    """

    _kind, _program_id = "actuated", PROGRAM_ID

    def __init__(
        self, max_green_s: float = 45.0, max_gap_s: float = 2.0, detector_gap_s: float = 3.0
    ) -> None:
        self._max_green_s, self._detection = max_green_s, Detection(max_gap_s, detector_gap_s)

    def _extends(self, readings: Readings) -> Bools:
        spans = np.searchsorted(DUE_S, self._detection.advance_s) + 1
        return np.asarray(readings.due[:, :spans].sum(axis=1) + readings.halted[:, 0] > 0.5)

    def _write(self, root: Element, writer: ProgramWriter, light: LightIntervals) -> None:
        calls = PhaseCalls(root, self.topology.network, light.junction, self._detection)
        writer.free_order(_longest_s(light, self._max_green_s, _MINOR_GREEN_S), calls.rule)
        calls.add_conditions(writer.logic)


class DelayBased(_Responsive):
    """SUMO's `delay_based` program. It shows every phase in order, while delayed traffic uses it.

    Args:
        max_green_s: The longest green of a main phase.
        minor_green_s: The longest green of any other, such as a protected turn.
        range_m: Its detectors see this far before the stop line.
        min_loss_s: A vehicle extends a green once it has lost this much time within that range.
    """

    _kind, _program_id = "delay_based", _DELAY_BASED_ID

    def __init__(
        self,
        max_green_s: float = 30.0,
        minor_green_s: float = 10.0,
        range_m: float = 100.0,
        min_loss_s: float = 0.2,
    ) -> None:
        self._max_green_s, self._greens_s = max_green_s, (max_green_s, minor_green_s)
        self._parameters = {"detectorRange": range_m, "minTimeloss": min_loss_s}

    def _extends(self, readings: Readings) -> Bools:
        zones = max(np.searchsorted(ZONES_M, self._parameters["detectorRange"], "right"), 1)
        return np.asarray((readings.halted + readings.moving)[:, :zones].sum(axis=1) > 0.5)

    def _write(self, root: Element, writer: ProgramWriter, light: LightIntervals) -> None:
        longest_s = _longest_s(light, *self._greens_s)
        writer.cycle([0.0] * len(longest_s), longest_s)
        for key, value in self._parameters.items():
            add_element(writer.logic, "param", key=key, value=value)


def _longest_s(light: LightIntervals, main_s: float, minor_s: float) -> list[float]:
    main = main_phases(stop_lanes(light.junction))
    phases = range(len(light.junction.phases))
    return [main_s if phase in main else min(minor_s, main_s) for phase in phases]
