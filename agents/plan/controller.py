"""Make the plan once for a scenario, keep it, and leave the lights to it."""

import inspect
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from filelock import FileLock

from sigma_net.agents.actuated import run_programs
from sigma_net.agents.controller import Controller
from sigma_net.agents.plan._rings import retimed
from sigma_net.agents.plan._sheet import COLUMNS, Row, fixed_rows, ring_rows
from sigma_net.agents.plan.demand import survey_traffic
from sigma_net.agents.plan.flows import critical_flows
from sigma_net.agents.plan.offsets import common_cycles, coordinate, count_stretches
from sigma_net.agents.plan.splits import Splits, Webster
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.files.spreadsheets import write_csv
from sigma_net.safety._stages import followed_rings, stages_of
from sigma_net.safety.sumo_programs import ProgramWriter, cycle_changes
from sigma_net.scenarios._ring_plan import RingPlan
from sigma_net.scenarios._ring_timing import with_splits
from sigma_net.scenarios.cache import cache_folder, cached_folder, digest
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import write_xml

PROGRAM_ID = "optimised-plan"
PLAN_FILE = f"{PROGRAM_ID}.add.xml"
_SHEET_FILE = f"{PROGRAM_ID}.timing.csv"
_NOTES_FILE = "notes.json"


class OptimisedPlan(Controller):
    """Fixed-time programs for the scenario's busiest hour: Webster's splits, and offsets.

    A light with rings keeps them, with its recalls and detectors, and gets new splits and offsets.

    Args:
        webster: The constants of Webster's method.
        most_stretch: A light takes a neighbour's cycle if that is at most this many times its own.
    """

    drives = False

    def __init__(self, webster: Webster | None = None, most_stretch: float = 1.6) -> None:
        self._webster, self._most_stretch = webster or Webster(), most_stretch

    def start(self, episode: Episode) -> None:
        super().start(episode)
        scenario = episode.scenario
        if scale := dict(episode.settings.sumo_options).get("scale"):
            options = dict(scenario.options) | {"scale": scale}
            scenario = replace(scenario, options=tuple(options.items()))
        name = f"plan-{self._key(episode, scenario)}"
        with FileLock(cache_folder() / f".{name}.lock"):  # Other workers wait for this one.
            folder = cached_folder(name, lambda draft: self._make(episode, scenario, draft))
        plan = (folder / PLAN_FILE).read_text("utf-8")
        notes, lights = json.loads((folder / _NOTES_FILE).read_text("utf-8"))
        run_programs(episode, PROGRAM_ID, plan, lights)
        write_atomic(episode.folder / _SHEET_FILE, (folder / _SHEET_FILE).read_bytes())
        episode.notes += notes

    def _key(self, episode: Episode, scenario: Scenario) -> str:
        """Everything that the plan depends on, this code included. The seed is not among it."""
        code = [
            *sorted(Path(__file__).parent.glob("*.py")),
            Path(__file__).parents[1] / "stop_lanes.py",
            *map(Path, (inspect.getfile(RingPlan), inspect.getfile(with_splits))),
        ]
        files = [digest(file.read_bytes()) for file in (*input_files(scenario), *code)]
        programs = [
            (
                light.junction.id,
                phases := light.junction.phases,
                [*map(light.min_green_s, phases)],
                cycle_changes(light, scenario.step_s),
            )
            for light in episode.intervals.lights
        ]
        span = scenario.begin_s, scenario.end_s, scenario.step_s, scenario.options
        choices = self._webster, self._most_stretch, episode.settings.sequence
        return digest(repr((files, programs, span, choices, episode.settings.timing)).encode())

    def _make(self, episode: Episode, scenario: Scenario, folder: Path) -> None:
        network, step_s = episode.network, scenario.step_s
        with tempfile.TemporaryDirectory(prefix="sigma-net-") as scratch:
            traffic = survey_traffic(scenario, Path(scratch))
        flows = traffic.turning_flows()
        lights = {light.junction.id: light for light in episode.intervals.lights}
        critical = {name: critical_flows(network, lights[name].junction, flows) for name in lights}
        used = [name for name in lights if critical[name].any()]
        ringed = {n: (lights[n], one) for n in used if (one := followed_rings(lights[n].junction))}
        splits = {
            name: Splits(lights[name], critical[name], step_s, self._webster)
            for name in used
            if name not in ringed
        }
        stretches = count_stretches(network, traffic)
        own_s = {name: one.own_cycle_s for name, one in splits.items()}
        cycles_s = common_cycles(own_s, stretches, self._most_stretch)
        greens_s = {name: one.greens_s(cycles_s[name]) for name, one in splits.items()}
        plan, notes = Element("additional"), [*traffic.notes]
        is_own = episode.settings.sequence == "own"
        if is_own and (unfit := _out_of_sequence(episode, greens_s)):
            notes.append(
                f"`{PROGRAM_ID}` leaves {network.named([network.index[n] for n in unfit])}"
                " unchanged: a retimed cycle would break the order or a maximum green."
            )
            greens_s = {name: one for name, one in greens_s.items() if name not in unfit}
        attributes = {"type": "static", "programID": PROGRAM_ID, "offset": 0}
        for name in greens_s:
            ProgramWriter(plan, lights[name], step_s, **attributes).cycle(greens_s[name])
        try:
            coordinate(scenario, plan, stretches, {name: cycles_s[name] for name in greens_s})
        except SigmaError as error:
            notes.append(f"`{PROGRAM_ID}` has no offsets, because {error}.")
        sheet: list[Row] = []
        for name, logic in zip(greens_s, plan, strict=True):
            offset_s = float(logic.attrib["offset"])
            sheet += fixed_rows(network, lights[name], greens_s[name], offset_s, step_s)
        choices = step_s, self._most_stretch, is_own
        for name, rings in retimed(network, ringed, flows, stretches, *choices).items():
            rings.add_to(plan, name, PROGRAM_ID)
            sheet += ring_rows(network, name, rings)
        if idle := [network.index[name] for name in lights if name not in used]:
            notes.append(
                f"`{PROGRAM_ID}` leaves {network.named(idle)} unchanged: no vehicle passes."
            )
        write_xml(folder / PLAN_FILE, plan)
        write_csv(folder / _SHEET_FILE, sheet, COLUMNS)
        write_atomic(folder / _NOTES_FILE, json.dumps([notes, [*greens_s, *ringed]]))


def _out_of_sequence(episode: Episode, greens_s: Mapping[str, Sequence[float]]) -> list[str]:
    """The lights whose own sequence does not allow each phase once, in order, for these greens."""
    by_index, unfit = stages_of(episode.intervals, episode.scenario.step_s, True), []
    for name, own_s in greens_s.items():
        stages = by_index[episode.network.index[name]]
        timers = dict(zip(stages.phase, stages.timers, strict=True))
        ways = {
            (stages.phase[n], stages.phase[m.target])
            for n, ms in enumerate(stages.moves)
            for m in ms
        }
        if not all(
            (phase, (phase + 1) % len(own_s)) in ways
            and timers[phase].min_s <= green_s <= timers[phase].max_s
            for phase, green_s in enumerate(own_s)
        ):
            unfit.append(name)
    return unfit
