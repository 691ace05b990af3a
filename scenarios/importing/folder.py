"""Make a scenario's folder from a map, a built-in or a network, with the demand asked for."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import atomic_path, write_atomic
from sigma_net.scenarios.config import write_config
from sigma_net.scenarios.importing.counts import MAX_SPAN_S, read_counts, write_counted
from sigma_net.scenarios.importing.osm import CREDIT, import_map, is_map
from sigma_net.scenarios.importing.trial import TRIAL_S, bearable_share
from sigma_net.scenarios.importing.trips import write_trips
from sigma_net.scenarios.load import has_demand, load_scenario
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.paths import exists, expanded
from sigma_net.scenarios.registry import is_built_in
from sigma_net.scenarios.scenario import Scenario

MAX_PER_HOUR = 1_000_000
USUAL_DURATION_S = 3600.0


@dataclass(frozen=True)
class Recipe:
    """What to make a scenario from. None leaves a choice to the source or the usual value."""

    source: str
    left_hand: bool | None = None
    guess_lights: bool = False
    counts: Path | None = None
    per_hour: float | None = None
    duration_s: float | None = None

    def __post_init__(self) -> None:
        if self.counts and self.per_hour is not None:
            raise SigmaError("give either --counts or --vehicles-per-hour, not both")
        if self.per_hour is not None and not 1 <= self.per_hour <= MAX_PER_HOUR:
            raise SigmaError(f"--vehicles-per-hour must be from 1 to {MAX_PER_HOUR:,}")
        if self.duration_s is not None and not 1 <= self.duration_s <= MAX_SPAN_S:
            raise SigmaError(f"--duration must be from 1 to {MAX_SPAN_S:,} seconds")


@dataclass(frozen=True)
class Made:
    """The config that was written, and how much new demand it has, if any."""

    config: Path
    vehicles: int | None


def make_scenario(recipe: Recipe, choose_folder: Callable[[str], Path], overwrite: bool) -> Made:
    """Build the scenario aside, then put it in `choose_folder(name)`. A failure writes nothing."""
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as scratch:
        draft = Path(scratch)
        scenario, vehicles = _with_demand(_base(recipe, draft), recipe, draft)
        return Made(_publish(scenario, draft, choose_folder(scenario.name), overwrite), vehicles)


def _base(recipe: Recipe, draft: Path) -> Scenario:
    """The source as a scenario. A user's own SUMO files stay where they are."""
    path = expanded(recipe.source).absolute()
    if not is_built_in(recipe.source) and exists(path) and is_map(path):
        write_atomic(draft / "ATTRIBUTION.txt", f"{CREDIT}\n")
        return import_map(path, draft, left_hand=recipe.left_hand, guess_lights=recipe.guess_lights)
    scenario = load_scenario(recipe.source)
    if recipe.left_hand is not None or recipe.guess_lights:
        raise SigmaError(f"--drive and --guess-lights are for maps, and {recipe.source} is not one")
    if not is_built_in(recipe.source):
        return scenario
    for file in _files(scenario):
        shutil.copy(file, draft)
    scenario = _moved(scenario, scenario.net_file.parent, draft)
    return replace(scenario, name=scenario.name.partition(":")[0])


def _with_demand(scenario: Scenario, recipe: Recipe, draft: Path) -> tuple[Scenario, int | None]:
    usual_end_s = scenario.end_s or scenario.begin_s + USUAL_DURATION_S
    end_s = scenario.begin_s + recipe.duration_s if recipe.duration_s else usual_end_s
    span_s = (scenario.begin_s, end_s)
    if has_demand(scenario) and not recipe.counts and not recipe.per_hour:
        return replace(scenario, end_s=end_s) if recipe.duration_s else scenario, None
    for file in scenario.route_files:
        if file.parent == draft:
            file.unlink()
    net, routes = read_net_file(scenario.net_file), draft / f"{scenario.name}.rou.xml"
    if recipe.counts:
        hour_s = (span_s[0], span_s[0] + (recipe.duration_s or USUAL_DURATION_S))
        counts = read_counts(recipe.counts, net, hour_s)
        span_s = min(begin for begin, _ in counts), max(end for _, end in counts)
        vehicles = write_counted(net, counts, routes)
    else:
        per_hour = recipe.per_hour or _bearable_per_hour(scenario, net, routes)
        write_trips(net, routes, span_s, per_hour)
        vehicles = round(per_hour * (span_s[1] - span_s[0]) / 3600)
    return replace(scenario, route_files=(routes,), begin_s=span_s[0], end_s=span_s[1]), vehicles


def _bearable_per_hour(scenario: Scenario, net: Any, routes: Path) -> float:
    per_hour = write_trips(net, routes, (scenario.begin_s, scenario.begin_s + TRIAL_S), None)
    return per_hour * bearable_share(replace(scenario, route_files=(routes,)))


def _publish(scenario: Scenario, draft: Path, folder: Path, overwrite: bool) -> Path:
    config = folder / f"{scenario.name}.sumocfg"
    targets = {file: folder / file.name for file in sorted(draft.iterdir())}
    taken = [path.name for path in (config, *targets.values()) if path.exists()]
    if taken and not overwrite:
        raise SigmaError(
            f"{folder} already has {taken[0]}; choose another --out, or add --overwrite"
        )
    for file, target in targets.items():
        with atomic_path(target) as scratch:
            shutil.copyfile(file, scratch)
    return write_config(_moved(scenario, draft, folder), config)


def _files(scenario: Scenario) -> tuple[Path, ...]:
    return scenario.net_file, *scenario.route_files, *scenario.additional_files


def _moved(scenario: Scenario, old: Path, new: Path) -> Scenario:
    def move(file: Path) -> Path:
        return new / file.name if file.parent == old else file

    return replace(
        scenario,
        net_file=move(scenario.net_file),
        route_files=tuple(map(move, scenario.route_files)),
        additional_files=tuple(map(move, scenario.additional_files)),
    )
