"""The key under which an episode is stored: it changes with anything that changes the episode."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from sigma_net.agents.own_code import ControllerCode, ControllerObject
from sigma_net.agents.registry import controller_files, weights_file
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.files.documents import plain, to_json
from sigma_net.scenarios.cache import digest
from sigma_net.scenarios.inputs import input_files
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS, Timing

# Release 0.1.0 made its keys from these fields, as it had them.
_FIRST_SETTINGS = (
    *("timing", "phases", "lights", "weights", "link_loss", "cyclic", "teleport_s", "gui"),
    "sumo_options",
)
_FIRST_TIMING = (
    *("decision_s", "min_green_s", "yellow_s", "all_red_s", "max_wait_s", "priority_grace_s"),
    *("max_clearance_s", "tangle_clearance_s"),
)
_FIRST_SCENARIO = (
    *("name", "net_file", "route_files", "additional_files", "begin_s", "end_s", "step_s"),
    *("options", "warmup_s", "announces_emergencies", "home"),
)


class EpisodeKeys:
    """Makes keys, reading each file once. They go by contents, so files may be moved."""

    def __init__(self) -> None:
        self._digest: Callable[[Path], str] = cache(_file_digest)

    def of(self, task: EpisodeTask) -> str:
        """The key of `task`."""
        scenario, source = task.scenario, task.controller
        name = own = "checkpoint" if isinstance(source, Path) else str(source)
        if isinstance(source, ControllerCode):
            name = own = source.name
        elif isinstance(source, ControllerObject):
            own = digest(source.pickled)
        files = (*input_files(scenario), *controller_files(source))
        paths = set(map(str, files))
        options = [pair for pair in scenario.options if not paths.issuperset(pair[1].split(","))]
        span = (scenario.begin_s, scenario.end_s, scenario.step_s, scenario.warmup_s)
        options += [("measured from", str(scenario.measured_from_s))] * scenario.skips_warmup_trips
        identity = (
            *(own, _as_first_stored(task.settings), options, [float(one or 0) for one in span]),
            *(scenario.announces_emergencies, [self._digest(file) for file in files]),
        )
        return f"{scenario.name} {name} seed {task.seed} {digest(to_json(identity).encode())}"

    def of_first_benchmarks(self, task: EpisodeTask) -> str | None:
        """The key that release 0.1.0's benchmarks gave `task`, or None if they could not run it."""
        scenario, source, settings = task.scenario, task.controller, task.settings
        if not _was_possible(settings) or not isinstance(source, str | Path):
            return None
        if scenario.skips_warmup_trips:
            return None
        files = (scenario.net_file, *scenario.route_files, *scenario.additional_files)
        contents = [self._digest(file) for file in (*files, *controller_files(source))]
        bare = replace(scenario, net_file=Path(), route_files=(), additional_files=(), home=None)
        timing = _as_repr(settings.timing, _FIRST_TIMING)
        shown = _as_repr(settings, _FIRST_SETTINGS).replace(repr(settings.timing), timing)
        identity = f"({str(source)!r}, {shown}, {_as_repr(bare, _FIRST_SCENARIO)}, {contents!r})"
        return f"{scenario.name} {Path(source).stem} seed {task.seed} {digest(identity.encode())}"


def first_study_key(task: EpisodeTask, scenario_name: str) -> str | None:
    """The key that release 0.1.0's studies gave `task` on the built-in `scenario_name`, if any."""
    if not _was_possible(task.settings):
        return None
    source, weights = task.controller, weights_file(task.controller)
    settings = _only(task.settings, _FIRST_SETTINGS)
    settings["timing"] = _only(task.settings.timing, _FIRST_TIMING)
    conditions = repr((plain(settings), task.scenario.announces_emergencies)).encode()
    name = source.parent.name if isinstance(source, Path) else source
    identity = digest((weights.read_bytes() if weights else b"") + conditions)
    return f"seed {task.seed} of {scenario_name} {name} {identity}"


def _as_first_stored(settings: Settings) -> dict[str, Any]:
    """Leaves out the newer settings at their defaults, so that release 0.2.0's keys still hold."""
    stored = plain(settings)
    for values, usual, last in (
        (stored, Settings(), "transit_weight"),
        (stored["timing"], Timing(), "times_walkers"),
    ):
        names = [field.name for field in fields(usual)]
        for name in names[names.index(last) + 1 :]:
            if values[name] == plain(getattr(usual, name)):
                del values[name]
    return stored


def _was_possible(settings: Settings) -> bool:
    later = [field.name for field in fields(Settings) if field.name not in _FIRST_SETTINGS]
    is_usual = _only(settings, later) == _only(Settings(), later)
    return is_usual and settings.timing in (TIMINGS["paper"], TIMINGS["resco"])


def _only(value: object, names: Any) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def _as_repr(value: object, names: tuple[str, ...]) -> str:
    shown = ", ".join(f"{name}={item!r}" for name, item in _only(value, names).items())
    return f"{type(value).__name__}({shown})"


def _file_digest(path: Path) -> str:
    try:
        return digest(path.read_bytes())
    except OSError as error:
        raise SigmaError(f"cannot read {path}: {error.strerror}") from error
