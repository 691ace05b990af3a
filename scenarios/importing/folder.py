"""Make a scenario's folder from any source, with the demand asked for."""

import glob
import logging
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import atomic_path, write_atomic
from sigma_net.files.ownership import check_claim, claimed, has_mark
from sigma_net.scenarios._datasets import is_data_set
from sigma_net.scenarios.config import write_config
from sigma_net.scenarios.importing._utdf.programs import write_programs
from sigma_net.scenarios.importing.cityflow.files import is_roadnet, read_roadnet
from sigma_net.scenarios.importing.cityflow.network import YELLOW_S, build_roadnet
from sigma_net.scenarios.importing.cityflow.traffic import write_flows
from sigma_net.scenarios.importing.counts import MAX_SPAN_S, survey_document, write_classes
from sigma_net.scenarios.importing.crossings import write_walkers
from sigma_net.scenarios.importing.osm import CREDIT, import_map, is_map
from sigma_net.scenarios.importing.survey import read_survey
from sigma_net.scenarios.importing.trial import TRIAL_S, bearable_share
from sigma_net.scenarios.importing.trips import write_trips
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.load import _is_named, has_demand, load_scenario
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.paths import exists, expanded
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.span import adjusted, begin_from

logger = logging.getLogger(__name__)

MAX_PER_HOUR = 1_000_000
USUAL_DURATION_S = 3600.0
_CONFIG_START = b"<?xml version='1.0' encoding='UTF-8'?>\n<configuration>\n  <net-file value="


@dataclass(frozen=True)
class Recipe:
    """What to make a scenario from. None leaves a choice to the source or the usual value."""

    source: str
    left_hand: bool | None = None
    guess_lights: bool = False
    counts: Path | None = None
    per_hour: float | None = None
    duration_s: float | None = None
    begin_s: float | str | None = None
    warmup_s: float | None = None
    scale: float | None = None
    junction: str | None = None
    """The junction that `counts` are for, or pairs such as `1=B2,2=C2`."""
    flow: Path | None = None
    """CityFlow's flow file."""
    crossings: bool = False
    walkers_per_hour: float | None = None
    timings: Path | None = None
    """A Synchro UTDF file, whose plans become the lights' programs."""
    skip_missing: bool = False
    """Whether to leave out the junctions of `counts` and `timings` that the network lacks."""
    columns: str | None = None
    """What the words of `counts` mean, such as `Zufahrt=from,Anzahl=count`."""

    def __post_init__(self) -> None:
        if self.counts and self.per_hour is not None:
            raise SigmaError("give either --counts or --vehicles-per-hour, not both")
        if self.flow and (self.counts or self.per_hour is not None):
            raise SigmaError("--flow is the demand, so give no --counts or --vehicles-per-hour")
        if self.columns is not None and not self.counts:
            raise SigmaError("--columns says what the words of --counts mean, so it needs them")
        if self.junction and not (self.counts or self.timings):
            raise SigmaError(
                "--junction says where --counts were made, so it needs them or --timings"
            )
        if self.skip_missing and not (self.counts or self.timings):
            raise SigmaError("--skip-missing is for the junctions of --counts or --timings")
        rates = {"--vehicles-per-hour": self.per_hour, "--walkers": self.walkers_per_hour}
        for flag, per_hour in rates.items():
            if per_hour is not None and not 1 <= per_hour <= MAX_PER_HOUR:
                raise SigmaError(f"{flag} must be from 1 to {MAX_PER_HOUR:,}")
        if self.begin_s is not None and begin_from(self.begin_s) > MAX_SPAN_S:
            raise SigmaError(f"--begin must be at most {MAX_SPAN_S:,} seconds")
        if self.duration_s is not None and not 1 <= self.duration_s <= MAX_SPAN_S:
            raise SigmaError(f"--duration must be from 1 to {MAX_SPAN_S:,} seconds")


@dataclass(frozen=True)
class Made:
    """The config that was written, and how much new demand it has, if any."""

    config: Path
    vehicles: int | None
    counts: dict[str, Any] | None = None
    """How the count sheet was read: see `survey_document`."""
    assumed: tuple[str, ...] = ()
    """What a CityFlow import had to decide."""
    timings: dict[str, Any] | None = None
    """The `plans` that were read from a UTDF file, and `notes` on what was assumed."""


@dataclass
class _Draft:
    """A scenario in the making, and what will be said of it."""

    scenario: Scenario
    folder: Path
    vehicles: int | None = None
    counts: dict[str, Any] | None = None
    assumed: list[str] = field(default_factory=list)


def make_scenario(recipe: Recipe, choose_folder: Callable[[str], Path], overwrite: bool) -> Made:
    """Build a scenario aside, and then put it in place. A failure writes nothing.

    Args:
        recipe: What to make it from.
        choose_folder: Gives the folder for it, from its name.
        overwrite: Whether files in that folder may be replaced.
    """
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as scratch:
        draft = _base(recipe, Path(scratch))
        named = (expanded(recipe.source), draft.scenario.config_file, recipe.counts, recipe.flow)
        inputs = [*filter(None, (*named, recipe.timings)), *input_files(draft.scenario)]
        timings = _add_timings(draft, recipe.timings, _pairs(recipe)) if recipe.timings else None
        if recipe.flow or recipe.counts or recipe.per_hour or not has_demand(draft.scenario):
            _add_demand(draft, recipe)
        choices = recipe.begin_s, recipe.duration_s, recipe.warmup_s, recipe.scale
        scenario = adjusted(draft.scenario, *choices)
        if recipe.walkers_per_hour:
            walkers = draft.folder / f"{scenario.name}.walkers.rou.xml"
            write_walkers(scenario.net_file, walkers, _span(scenario), recipe.walkers_per_hour)
            others = (file for file in scenario.route_files if file.name != walkers.name)
            scenario = replace(scenario, route_files=(*others, walkers))
        config = _publish(scenario, draft.folder, choose_folder(scenario.name), overwrite, inputs)
    for note in draft.assumed:
        logger.warning("CityFlow: %s", note)
    return Made(config, draft.vehicles, draft.counts, tuple(draft.assumed), timings)


def _base(recipe: Recipe, folder: Path) -> _Draft:
    """The source as a scenario. A user's own SUMO files stay where they are."""
    path = expanded(recipe.source).absolute()
    is_file = not _is_named(recipe.source) and exists(path)
    if recipe.flow and not (is_file and is_roadnet(path)):
        raise SigmaError(
            f"--flow goes with CityFlow's roadnet.json, and {recipe.source} is not one"
        )
    if is_file and is_map(path):
        write_atomic(folder / "ATTRIBUTION.txt", f"{CREDIT}\n")
        wanted = recipe.crossings or bool(recipe.walkers_per_hour)
        options = {"guess_lights": recipe.guess_lights, "crossings": wanted}
        return _Draft(import_map(path, folder, left_hand=recipe.left_hand, **options), folder)
    if recipe.left_hand is not None or recipe.guess_lights or recipe.crossings:
        raise SigmaError(
            f"--drive, --guess-lights and --crossings are for maps, and {recipe.source} is not one"
        )
    if is_file and is_roadnet(path):
        return _from_roadnet(path, recipe, folder)
    scenario = load_scenario(recipe.source)
    if _is_named(recipe.source):
        for file in _files(scenario):
            shutil.copy(file, folder)
        scenario = _moved(scenario, scenario.net_file.parent, folder)
        scenario = replace(scenario, name=scenario.name.split(":")[is_data_set(recipe.source)])
    return _Draft(scenario, folder)


def _from_roadnet(path: Path, recipe: Recipe, folder: Path) -> _Draft:
    name = path.name.partition(".")[0] or "roadnet"
    net_file = build_roadnet(read_roadnet(path), folder / f"{name}.net.xml")
    assumed = [
        f"it has no yellow, so the first {YELLOW_S:g} s of its change interval become one; a light"
        " with no such interval gives up the end of each green",
        "traffic keeps right, and junctions have SUMO's shapes; where two greens cross, a turn"
        " gives way to straight traffic, and a right turn to a left",
    ]
    if not (recipe.flow or recipe.counts or recipe.per_hour):
        assumed.append("the demand is invented, since no --flow was given")
    return _Draft(Scenario(name, net_file), folder, assumed=assumed)


def _pairs(recipe: Recipe) -> str | None:
    """The user's names for junctions, in the form that `junctions_of` takes."""
    return ",".join(filter(None, (recipe.junction, "*=skip" * recipe.skip_missing))) or None


def _add_timings(draft: _Draft, source: Path, pairs: str | None) -> dict[str, Any]:
    """The programs are loaded last, which makes them the active ones."""
    scenario = draft.scenario
    path = draft.folder / f"{scenario.name}.timings.add.xml"
    document, step_s = write_programs(source, scenario, path, pairs)
    others = (
        file for file in scenario.additional_files if not file.name.endswith(".timings.add.xml")
    )
    draft.scenario = replace(scenario, additional_files=(*others, path), step_s=step_s)
    return document


def _add_demand(draft: _Draft, recipe: Recipe) -> None:
    """Replace the demand. What has times of its own keeps them, and the rest fills the span."""
    scenario = draft.scenario
    own_s = _span(scenario)
    begin_s = own_s[0] if recipe.begin_s is None else begin_from(recipe.begin_s)
    usual_s = USUAL_DURATION_S if recipe.counts else own_s[1] - own_s[0]
    span_s = begin_s, begin_s + (recipe.duration_s or usual_s)
    for file in scenario.route_files:
        if file.parent == draft.folder:
            file.unlink()
    net, routes = read_net_file(scenario.net_file), draft.folder / f"{scenario.name}.rou.xml"
    if recipe.flow:
        draft.vehicles, span_s, notes = write_flows(recipe.flow, net, routes, span_s[1])
        draft.assumed += notes
    elif recipe.counts:
        names = _pairs(recipe), recipe.columns
        survey = read_survey(recipe.counts, net, span_s, recipe.duration_s, *names)
        span_s = survey.periods[0][0], survey.periods[-1][1]
        draft.vehicles = write_classes(net, survey.counts, routes)
        draft.counts = survey_document(net, survey)
    else:
        per_hour = recipe.per_hour or _bearable_per_hour(scenario, net, routes)
        write_trips(net, routes, span_s, per_hour)
        draft.vehicles = round(per_hour * (span_s[1] - span_s[0]) / 3600)
    # A factor in the source's config was meant for the demand that is replaced.
    options = tuple(option for option in scenario.options if option[0] != "scale")
    draft.scenario = replace(
        scenario, route_files=(routes,), begin_s=span_s[0], end_s=span_s[1], options=options
    )


def _span(scenario: Scenario) -> tuple[float, float]:
    return scenario.begin_s, scenario.end_s or scenario.begin_s + USUAL_DURATION_S


def _bearable_per_hour(scenario: Scenario, net: Any, routes: Path) -> float:
    per_hour = write_trips(net, routes, (scenario.begin_s, scenario.begin_s + TRIAL_S), None)
    return per_hour * bearable_share(replace(scenario, route_files=(routes,)))


def _publish(
    scenario: Scenario, draft: Path, folder: Path, overwrite: bool, inputs: list[Path]
) -> Path:
    config = folder / f"{scenario.name}.sumocfg"
    targets = {file: folder / file.name for file in sorted(draft.iterdir())}
    names = [path.name for path in (config, *targets.values())]
    check_claim(folder, names, inputs, _unlisted)
    taken = [name for name in names if (folder / name).exists()]
    if taken and not overwrite:
        raise SigmaError(
            f"{folder} already has {taken[0]}; choose another --out, or add --overwrite"
        )
    with claimed(folder, names, inputs, _unlisted):
        for file, target in targets.items():
            with atomic_path(target) as scratch:
                shutil.copyfile(file, scratch)
        return write_config(_moved(scenario, draft, folder), config)


def _unlisted(folder: Path) -> dict[str, list[str]]:
    """What release 0.1.0 wrote: a config laid out as ours are, and the namesakes that it lists."""
    found = {}
    for config in folder.glob("*.sumocfg"):
        if has_mark(config, _CONFIG_START, len(_CONFIG_START)) and has_mark(config, b"<step-len"):
            beside = (file.name for file in folder.glob(f"{glob.escape(config.stem)}.*.xml"))
            found[config.name] = [name for name in beside if has_mark(config, name.encode())]
            if has_mark(folder / "ATTRIBUTION.txt", CREDIT.encode()):
                found[config.name].append("ATTRIBUTION.txt")
    return found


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
