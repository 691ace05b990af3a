"""`evaluate` and `greenwave`, for the commands of those names and for scripts and notebooks."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.registry import resolve_controller
from sigma_net.errors import SigmaError
from sigma_net.experiments import choices as chosen
from sigma_net.experiments.compare import raise_failures
from sigma_net.experiments.evaluation import Evaluation, run_evaluation
from sigma_net.experiments.results.document import Results, Row
from sigma_net.experiments.results.folder import RESULTS_FILE, output_folder
from sigma_net.experiments.results.summary import headline
from sigma_net.experiments.workers import InlineWorkers, open_workers
from sigma_net.metrics._corridor_ways import corridor_ways
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario, load_scenario


@dataclass(frozen=True)
class Compared:
    """What a comparison found. Printing it gives the result in a sentence, and the notes."""

    document: dict[str, Any] = field(repr=False)
    """What the command prints with `--json`."""

    @property
    def results(self) -> list[Row]:
        """A row for each episode."""
        return self.document["results"]

    @property
    def means(self) -> list[Row]:
        """A row for each controller or condition, averaged over the seeds."""
        return self.document["means"]

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures must know."""
        return self.document["notes"]

    @property
    def report(self) -> Path:
        """The report, in the folder that holds the other files."""
        return self.document["report"]

    def __repr__(self) -> str:
        if not self.results:
            return "\n".join(self.notes)
        summary = headline(Results.model_validate(self.document))
        return "\n".join(
            [summary, *self.document.get("who_lost", ()), *self.notes, f"Report: {self.report}"]
        )


def evaluate(
    scenario: str | Path | Scenario,
    controllers: Any = chosen.USUAL_CONTROLLERS,
    seeds: int | str | Iterable[int] = chosen.USUAL_SEEDS,
    *,
    corridor: str | Iterable[str | Iterable[str]] | None = None,
    scale: float | str | Iterable[float] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    replay: bool = True,
    gui: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    wandb: bool = False,
    keep_going: bool = False,
    **choices: Any,
) -> Compared:
    """Compare controllers on a scenario over shared seeds, as `sigma-net evaluate` does.

    Args:
        scenario: A built-in name, a path or a `Scenario`.
        controllers: A list of them, or a dict by label. Each is a name, a checkpoint's path,
            `file.py:Class`, `package.module:Class`, a class or an instance.
        seeds: SUMO's seeds.
        corridor: Two lights, as `"A,B"` or a pair, between which to measure travel time and
            stops; or a list of such. The default is the main corridor, if there is one.
        scale: A factor on the demand, or several to compare the controllers at each.
        out: The folder for the results. The default is a new one under runs/.
        overwrite: Whether earlier results in `out` may be replaced.
        resume: Whether to keep the episodes that finished in `out`, and run only the rest.
        replay: Whether to record the first seed for the report.
        gui: Whether to watch each episode in SUMO's window.
        workers: How many processes to use. The default is one a core.
        ray: The address of a Ray cluster to run them on.
        wandb: Whether to log to Weights & Biases too.
        keep_going: Whether a failed episode is only listed in the notes, instead of raised.
        choices: The fields of `EpisodeChoices`, such as `duration_s`, `timing` and `trust_code`.
    """
    episode = chosen.EpisodeChoices.from_keywords(choices)
    sources = chosen.parse_controllers(controllers, episode.trust_code)
    seed_list = chosen.parse_seeds(seeds)
    if gui and ray:
        raise SigmaError("--gui shows episodes on this machine, so it cannot be used with --ray")
    given = load_scenario(scenario)
    scaled = {one: replace(episode, scale=one).span(given) for one in chosen._parse_scales(scale)}
    loaded = scaled.popitem()[1] if len(scaled) == 1 else episode.span(given)
    settings = episode.settings(loaded, sources.values(), gui)
    network = read_network(loaded, settings.phases, settings.lights)
    network.require_junctions(loaded.name)
    for incident in settings.incidents:  # A mistake is refused before any folder is made.
        incident.placed(loaded).lanes_in(network.net)
    ways = (
        way for ends in chosen._parse_corridors(corridor) for way in corridor_ways(network, *ends)
    )
    corridors = tuple(dict.fromkeys(ways))
    evaluation = Evaluation(loaded, sources, seed_list, settings, replay, corridors, scaled)
    with nullcontext(InlineWorkers()) if gui else open_workers(workers, ray) as pool:
        folder = _folder(out, f"evaluate-{loaded.name}", overwrite, resume)
        return _compared(run_evaluation(evaluation, folder, pool, wandb, resume), keep_going)


def greenwave(
    scenario: str | Path | Scenario,
    controller: Any = None,
    seeds: int | str | Iterable[int] = chosen.USUAL_SEEDS,
    *,
    controllers: Any = None,
    vehicles: int | None = None,
    existing: bool = False,
    conditions: str | Iterable[str] = chosen.USUAL_CONDITIONS,
    notice_s: float = chosen.USUAL_NOTICE_S,
    fallback: str = "keywords",
    bluelight: bool = False,
    calls: str | Path | None = None,
    places: str | Path | None = None,
    backend: str = "tuned",
    spread: bool = False,
    driving: str | None = None,
    position_delay_s: float = 0.0,
    position_noise_m: float = 0.0,
    position_loss: float = 0.0,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    replay: bool = True,
    workers: int | None = None,
    ray: str | None = None,
    wandb: bool = False,
    keep_going: bool = False,
    **choices: Any,
) -> Compared:
    """Compare ways of giving priority on identical traffic, as `sigma-net greenwave` does.

    The arguments that are not listed here are those of `evaluate`.

    Args:
        controller: Runs the lights under every condition. The default is `sigma`.
        controllers: Several, in place of `controller`. Each meets every condition.
        vehicles: How many emergency vehicles to send in each episode.
        existing: Whether to send none, and measure those of the route files.
        conditions: The ways of giving priority, or "all".
        notice_s: How long before a sent vehicle sets off its call is made.
        fallback: What reads the calls under `planner-down`: "keywords" or "none".
        bluelight: Whether sent vehicles get SUMO's siren, and drive through red.
        calls: A call log, whose trips replace the drawn ones.
        places: A CSV file of further names for the log, such as its stations.
        backend: What reads the log's whole instructions.
        spread: Whether to space the log's calls over the run, whatever their times.
        driving: "legal", "careful" or "bluelight". The default is "careful" for a log.
        position_delay_s: How late a tracked vehicle's reports come.
        position_noise_m: The standard deviation of their error.
        position_loss: The share of them that is lost.
    """
    # These load the planner, which `evaluate` has no use for.
    from sigma_net.experiments.emergencies._options import call_options
    from sigma_net.experiments.emergencies.comparison import WaveComparison, run_comparisons
    from sigma_net.experiments.emergencies.conditions import parse_conditions

    if existing and (vehicles or bluelight):
        raise SigmaError("--existing sends no vehicles, so leave out --vehicles and --bluelight")
    if vehicles and calls is not None:
        raise SigmaError("--calls says which vehicles to send, so leave out --vehicles")
    if fallback not in ("keywords", "none"):
        raise SigmaError(f"unknown fallback {fallback!r}: choose keywords or none")
    if (vehicles is not None and vehicles < 1) or not notice_s >= 0:
        raise SigmaError("vehicles must be 1 or more, and notice_s 0 or more")
    if isinstance(controller, list | tuple | Mapping) and controllers is None:
        controller, controllers = None, controller
    if controllers is None:
        named = chosen.USUAL_CONTROLLER if controller is None else controller
        source = resolve_controller(named, bool(choices.get("trust_code")))
        sources = {str(source): source}
    elif controller is None:
        sources = chosen.parse_controllers(controllers, bool(choices.get("trust_code")))
    else:
        raise SigmaError("give either controller or controllers, not both")
    episode = chosen.EpisodeChoices.from_keywords(choices)
    loaded = episode.span(load_scenario(scenario))
    shared: dict[str, Any] = {
        "conditions": parse_conditions(conditions),
        "seeds": chosen.parse_seeds(seeds),
        "settings": episode.settings(loaded, sources.values()),
        "scenario": loaded,
        "vehicles": None if existing else vehicles or chosen.USUAL_VEHICLES,
        "bluelight": bluelight,
        "fallback": fallback,
        "notice_s": 0 if existing else notice_s,
        "replay": replay,
    }
    shared |= call_options(
        shared,
        calls=calls,
        places=places,
        backend=backend,
        spread=spread,
        driving=driving,
        position=(position_delay_s, position_noise_m, position_loss),
    )
    comparisons = {name: WaveComparison(controller=one, **shared) for name, one in sources.items()}
    tasks = {name: comparison.tasks() for name, comparison in comparisons.items()}
    with open_workers(workers, ray) as pool:
        folder = _folder(out, f"greenwave-{loaded.name}", overwrite, resume)
        document = run_comparisons(
            next(iter(comparisons.values())), tasks, folder, pool, wandb, resume
        )
    return _compared(document, keep_going)


def _compared(document: dict[str, Any], keep_going: bool) -> Compared:
    if not (keep_going and document["results"]):
        raise_failures(document)
    return Compared(document)


def _folder(out: str | Path | None, label: str, overwrite: bool, resume: bool) -> Path:
    if resume and (out is None or overwrite):
        raise SigmaError("--resume needs the results' folder as --out DIR, and no --overwrite")
    return output_folder(_path(out), label, overwrite, resumes=RESULTS_FILE if resume else None)


def _path(out: str | Path | None) -> Path | None:
    return None if out is None else Path(out)
