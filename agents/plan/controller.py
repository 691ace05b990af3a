"""Make the plan once for a scenario, keep it, and leave the lights to it."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from filelock import FileLock

from sigma_net.agents.actuated import run_programs
from sigma_net.agents.controller import Controller
from sigma_net.agents.plan.demand import survey_traffic
from sigma_net.agents.plan.flows import critical_flows
from sigma_net.agents.plan.offsets import common_cycles, coordinate, count_stretches
from sigma_net.agents.plan.splits import Splits, Webster
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.safety.sumo_programs import ProgramWriter, cycle_changes
from sigma_net.scenarios.cache import cache_folder, cached_folder, digest
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import write_xml

PROGRAM_ID = "optimised-plan"
PLAN_FILE = f"{PROGRAM_ID}.add.xml"
_NOTES_FILE = "notes.json"


class OptimisedPlan(Controller):
    """Fixed-time programs for the scenario's busiest hour: Webster's splits, and offsets.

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
        episode.notes += notes

    def _key(self, episode: Episode, scenario: Scenario) -> str:
        """Everything that the plan depends on, this code included. The seed is not among it."""
        code = [
            *sorted(Path(__file__).parent.glob("*.py")),
            Path(__file__).parents[1] / "stop_lanes.py",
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
        return digest(repr((files, programs, span, self._webster, self._most_stretch)).encode())

    def _make(self, episode: Episode, scenario: Scenario, folder: Path) -> None:
        network, step_s = episode.network, scenario.step_s
        with tempfile.TemporaryDirectory(prefix="sigma-net-") as scratch:
            traffic = survey_traffic(scenario, Path(scratch))
        flows = traffic.turning_flows()
        lights = {light.junction.id: light for light in episode.intervals.lights}
        splits = {
            name: Splits(light, critical, step_s, self._webster)
            for name, light in lights.items()
            if (critical := critical_flows(network, light.junction, flows)).any()
        }
        stretches = count_stretches(network, traffic)
        own_s = {name: one.own_cycle_s for name, one in splits.items()}
        cycles_s = common_cycles(own_s, stretches, self._most_stretch)
        plan, notes = Element("additional"), [*traffic.notes]
        attributes = {"type": "static", "programID": PROGRAM_ID, "offset": 0}
        for name, one in splits.items():
            writer = ProgramWriter(plan, lights[name], step_s, **attributes)
            writer.cycle(one.greens_s(cycles_s[name]))
        try:
            coordinate(scenario, plan, stretches, cycles_s)
        except SigmaError as error:
            notes.append(f"`{PROGRAM_ID}` has no offsets, because {error}.")
        if idle := [network.index[name] for name in lights if name not in splits]:
            notes.append(
                f"`{PROGRAM_ID}` leaves {network.named(idle)} unchanged: no vehicle passes."
            )
        write_xml(folder / PLAN_FILE, plan)
        write_atomic(folder / _NOTES_FILE, json.dumps([notes, list(splits)]))
