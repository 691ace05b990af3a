"""The one runner of comparisons: it runs cases over seeds, stores them, and lists what failed."""

import logging
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.own_code import ControllerObject
from sigma_net.agents.registry import Source, weights_file
from sigma_net.errors import SigmaError
from sigma_net.experiments.episodes import EpisodeOutcome, measured_episodes
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.folder import (
    CSV_FILE,
    EPISODES_FOLDER,
    METRICS_FILE,
    REPORT_FILES,
    table_file,
    writing,
)
from sigma_net.experiments.results.junctions import TABLES, junction_tables
from sigma_net.experiments.results.losers import LOSER_COLUMNS
from sigma_net.experiments.results.parts import Parts
from sigma_net.experiments.results.summary import label, on_shared_seeds
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.workers import InlineWorkers, Workers
from sigma_net.files.spreadsheets import write_csv
from sigma_net.metrics.columns import BY_KEY

logger = logging.getLogger(__name__)

Document = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """One case on one seed."""

    case: Row
    """Names it in its row: the `controller`, and the `condition` if there is one."""
    seed: int
    task: Any
    """What a worker is sent."""
    folder: Path
    """Its `episode_folder`."""

    @property
    def which(self) -> Row:
        """The keys of a row that tell this episode from the others."""
        return {**self.case, "seed": self.seed}


@dataclass(frozen=True)
class Contest:
    """Cases that meet the same seeds, and how to run and describe them."""

    entries: Sequence[Entry]
    """In the order of the results."""
    run: Callable[[Any], EpisodeOutcome]
    describe: Callable[[Sequence[EpisodeOutcome]], Document]
    """Makes the document from the episodes that finished, be they none, some or all."""
    controllers: Sequence[Source]
    inputs: Sequence[Path]
    """The files that the episodes read."""
    check: Callable[[EpisodeOutcome], None] = lambda outcome: None
    """Sees each episode as it finishes, and raises if the rest are pointless."""


def episode_folder(folder: Path, case: str, seed: int) -> Path:
    """Where SUMO's files go for the `case` of this name on `seed`, in the results `folder`."""
    return folder / EPISODES_FOLDER / case / f"seed-{seed}"


def run_contest(contest: Contest, folder: Path, workers: Workers, wandb: bool) -> Document:
    """Run every episode, and return the document that is stored as results.json.

    An episode that fails is listed under `failures`. Finished ones are stored whatever happens.

    Args:
        contest: What to run.
        folder: Gets the results, the report and SUMO's files.
        workers: Run the episodes.
        wandb: Whether to log to Weights & Biases too.
    """
    entries, blank = contest.entries, contest.describe([])
    outcomes: dict[int, EpisodeOutcome] = {}
    failures: dict[int, Row] = {}
    # Seed by seed, so that what has finished can be compared at any moment.
    turns = {seed: turn for turn, seed in enumerate(dict.fromkeys(one.seed for one in entries))}
    order = sorted(range(len(entries)), key=lambda index: turns[entries[index].seed])
    tasks = [(_name(entries[i].which), entries[i].task) for i in order]
    config = {"scenario": blank["scenario"], **blank["settings"]}
    workers = _able_workers(contest.controllers, workers)
    cases = {one.folder.parent.relative_to(folder).as_posix() for one in entries}
    names = (
        CSV_FILE,
        *map(table_file, _sheets(blank)),
        METRICS_FILE,
        *REPORT_FILES,
        *sorted(cases),
    )
    with (
        writing(folder, names, contest.inputs),
        Tracker(folder, blank["kind"], config, wandb) as tracker,
    ):
        try:
            with closing(_each("Comparing", contest.run, tasks, workers)) as finished:
                for position, outcome in finished:
                    index = order[position]
                    which = entries[index].which
                    if isinstance(outcome, SigmaError):
                        failures[index] = {**which, "error": str(outcome)}
                        continue
                    contest.check(outcome)
                    outcomes[index] = _labelled(outcome, which)
                    write_csv(folder / CSV_FILE, [one.row for one in _in_order(outcomes)])
        except KeyboardInterrupt:
            if outcomes:
                _store(contest, _in_order(outcomes), _in_order(failures), folder, is_cut=True)
            kept = f"{len(outcomes)} of {len(entries)} episodes had finished, and are in {folder}"
            logger.warning("%s", kept if outcomes else "no episode had finished")
            raise
        except Exception:
            with suppress(SigmaError):  # The first failure is the one to report.
                _store(contest, _in_order(outcomes), _in_order(failures), folder)
            raise
        document = _store(contest, _in_order(outcomes), _in_order(failures), folder)
        if outcomes:
            _track(tracker, contest, document)
    return document


def raise_failures(document: Mapping[str, Any]) -> None:
    """Raise a `SigmaError` for the first failure that `document` lists, if there is any."""
    failures, finished = document["failures"], len(document["results"])
    if failures and not finished:
        raise SigmaError(failures[0]["error"])
    if failures:
        raise SigmaError(
            f"{_name(failures[0])}: {failures[0]['error']} ({len(failures)} of"
            f" {len(failures) + finished} episodes failed; the others are kept in"
            f" {Path(document['report']).parent})"
        )


def gather(
    label: str,
    function: Callable[[Any], Any],
    tasks: Mapping[str, Any],
    parts: Parts,
    workers: Workers,
) -> dict[str, Any]:
    """`function(task)` for each key. A result is stored as it arrives, and never computed twice.

    Args:
        label: The kind of work.
        function: Runs on the workers, and returns JSON's own types.
        tasks: By key.
        parts: Where results are stored.
        workers: Run the tasks that are not stored yet.
    """
    missing = [(key, task) for key, task in tasks.items() if not parts.has(label, key)]
    failures = []
    try:
        with closing(_each(label, function, missing, workers)) as finished:
            for index, result in finished:
                key, _ = missing[index]
                if isinstance(result, SigmaError):
                    failures.append(f"{key}: {result}")
                else:
                    parts.write(label, key, result)
    except KeyboardInterrupt:
        logger.warning("finished work is kept: continue with --out %s --resume", parts.folder)
        raise
    if failures:
        raise SigmaError(
            f"{failures[0]} ({len(failures)} of {len(tasks)} parts failed; the others are"
            f" kept, so continue with --out {parts.folder} --resume)"
        )
    return {key: parts.read(label, key) for key in tasks}


def _each(
    label: str, function: Callable[[Any], Any], tasks: Sequence[tuple[str, Any]], workers: Workers
) -> Generator[tuple[int, Any], None, None]:
    """Each named task's index with its result or its failure, under a progress bar."""
    with (
        ProgressBar(label, len(tasks)) as bar,
        closing(workers.each(function, [task for _, task in tasks])) as finished,
    ):
        for index, result in finished:
            yield index, result
            bar.advance(tasks[index][0])


def _able_workers(controllers: Sequence[Source], workers: Workers) -> Workers:
    for source in controllers:
        if isinstance(source, ControllerObject) and not source.pickled:
            logger.warning(
                "%s cannot be pickled for a worker, so episodes run one by one in this process,"
                " on the object itself",
                source,
            )
            return InlineWorkers()
    return workers


def _store(
    contest: Contest,
    outcomes: Sequence[EpisodeOutcome],
    failures: list[Row],
    folder: Path,
    is_cut: bool = False,
) -> Document:
    """After an interruption, episodes on a seed that not every case reached are set apart."""
    finished, planned = len(outcomes), len(contest.entries)
    notes = [f"Only {finished} of {planned} episodes finished."] * (finished < planned)
    seeds = {row["seed"] for row in on_shared_seeds([one.row for one in outcomes])}
    unpaired = [one.row for one in outcomes if one.row["seed"] not in seeds]
    if unpaired:
        notes.append("Means are over the seeds that every case finished, so that they compare.")
    notes += [f"{_name(one)} failed: {one['error']}" for one in failures]
    outcomes = [one for one in outcomes if not is_cut or one.row["seed"] in seeds]
    document = contest.describe(outcomes)
    document |= {"notes": notes + document["notes"], "failures": failures}
    document |= junction_tables(measured_episodes(outcomes))
    if is_cut:
        document["unpaired"] = unpaired
        write_csv(folder / CSV_FILE, document["results"])
    if outcomes:
        for name, columns in _sheets(document).items():
            write_csv(folder / table_file(name), document[name], columns)
        recordings = [one.recording for one in outcomes if one.recording]
        document["report"] = save_results(folder, document, recordings)
    return document


def _sheets(document: Document) -> dict[str, Sequence[str] | None]:
    """The tables that are also CSV files, with the columns of any that may have no rows."""
    return dict.fromkeys(TABLES) | ({"losers": LOSER_COLUMNS} if "losers" in document else {})


def _track(tracker: Tracker, contest: Contest, document: Document) -> None:
    means = document["means"]
    is_alone = len(contest.controllers) == 1
    tracker.log(
        {
            f"{(is_alone and mean.get('condition')) or _case(mean)}/{key}": value
            for mean in means
            for key, value in mean.items()
            if key in BY_KEY
        }
    )
    tracker.log_table("results", document["results"])
    tracker.log_table("means", means)
    tracker.log_artifact("report", document["report"], "report")
    for number, source in enumerate(contest.controllers, 1):
        if weights := weights_file(source):
            name = source if isinstance(source, str) else f"checkpoint-{number}"
            tracker.log_artifact(name, weights)


def _labelled(outcome: EpisodeOutcome, which: Row) -> EpisodeOutcome:
    name, condition = which["controller"], which.get("condition")
    shown = label(Path(name).name, condition) if condition else name
    return replace(outcome, row={**outcome.row, **which}).labelled(shown)


def _case(row: Row) -> str:
    return label(row["controller"], row.get("condition"))


def _name(row: Row) -> str:
    return f"{_case(row)}, seed {row['seed']}"


def _in_order(by_index: Mapping[int, Any]) -> list[Any]:
    return [by_index[index] for index in sorted(by_index)]
