"""The one runner of comparisons: it runs cases over seeds, stores them, and lists what failed."""

import logging
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.agents.own_code import ControllerObject
from sigma_net.agents.registry import Source, weights_file
from sigma_net.errors import SigmaError
from sigma_net.experiments._finished import (
    OUTCOME_FILE,
    episode_files,
    episode_key,
    keep_outcome,
    kept_outcome,
)
from sigma_net.experiments.episodes import EpisodeOutcome, measured_episodes
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results._corridor_table import CORRIDOR_COLUMNS
from sigma_net.experiments.results._replacing import discard, put_back, set_aside
from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.folder import (
    CSV_FILE,
    EPISODES_FOLDER,
    METRICS_FILE,
    REPORT_FILE,
    REPORT_FILES,
    RESULTS_FILE,
    RUN_FILE,
    _ours,
    table_file,
    versions,
    writing,
)
from sigma_net.experiments.results.junctions import TABLES, junction_tables
from sigma_net.experiments.results.losers import LOSER_COLUMNS
from sigma_net.experiments.results.parts import Parts
from sigma_net.experiments.results.record import inputs_record
from sigma_net.experiments.results.summary import label, on_shared_seeds
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.workers import InlineWorkers, Workers
from sigma_net.experiments.workers.pool import _LostTaskError
from sigma_net.files.spreadsheets import write_csv
from sigma_net.metrics.columns import BY_KEY

logger = logging.getLogger(__name__)

Document = dict[str, Any]

_OPTIONAL_SHEETS = {"losers": LOSER_COLUMNS, "corridors": CORRIDOR_COLUMNS}
# Results are rewritten after each episode for as long as that has taken no more than these.
_STORING_S, _STORING_SHARE = 3.0, 0.05
_CLOCK_SLACK_S = 0.05  # A file's time is taken from a coarser clock than ours.


@dataclass(frozen=True)
class Entry:
    """One case on one seed."""

    case: Row
    """Names it in its row: the `controller`, and any `condition` or `scale`."""
    seed: int
    task: Any
    """What a worker is sent."""
    folder: Path
    """Its `episode_folder`."""
    inputs: Sequence[Path] | None = None
    """The files that it reads, if they are fewer than the contest's."""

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


def run_contest(
    contest: Contest, folder: Path, workers: Workers, wandb: bool, resume: bool = False
) -> Document:
    """Run every episode, and return the document that is stored as results.json.

    An episode that fails is listed under `failures`. Finished ones are stored as they come, so
    that they can be reported and resumed however this process ends.

    Args:
        contest: What to run.
        folder: Gets the results, the report and SUMO's files.
        workers: Run the episodes.
        wandb: Whether to log to Weights & Biases too.
        resume: Whether to keep the episodes that `folder` holds, in place of replacing them.
    """
    entries, blank = contest.entries, contest.describe([])
    config = {"scenario": blank["scenario"], **blank["settings"]}
    workers = _able_workers(contest.controllers, workers)
    cases = {one.folder.parent.relative_to(folder).as_posix() for one in entries}
    names = (CSV_FILE, *map(table_file, _sheets(blank)), METRICS_FILE, *REPORT_FILES)
    with writing(folder, (*names, *sorted(cases)), contest.inputs):
        progress = _Progress(contest, folder, resume)
        try:
            with Tracker(folder, blank["kind"], config, wandb) as tracker:
                document = _run_rest(progress, workers)
                if progress.outcomes:
                    _track(tracker, contest, document)
        finally:
            put_back(folder)  # If nothing finished, the earlier results are still the folder's.
    return document


class _Progress:
    """The episodes of a contest that have finished or failed, and their files."""

    def __init__(self, contest: Contest, folder: Path, resume: bool) -> None:
        self.contest, self.folder = contest, folder
        self.outcomes: dict[int, EpisodeOutcome] = {}
        self.failures: dict[int, Row] = {}
        self._began_s, self._storing_s = time.time() - _CLOCK_SLACK_S, 0.0
        self._stamps = {file["path"]: file["sha256"] for file in inputs_record(contest.inputs)}
        self._version = versions()
        put_back(folder)
        if resume:
            self._resume()
        else:
            set_aside(folder, self._earlier_files())

    def add(self, index: int, outcome: EpisodeOutcome) -> None:
        """Keep a finished episode, and bring the results up to date unless that slows the run."""
        entry = self.contest.entries[index]
        discard(self.folder, spared=(one.folder for one in self.contest.entries))
        self.outcomes[index] = _labelled(outcome, entry.which)
        keep_outcome(entry.folder, self._key(entry), outcome, self._began_s)
        now_s = time.time()
        is_last = len(self.outcomes) + len(self.failures) == len(self.contest.entries)
        if not is_last and self._storing_s < _STORING_S + _STORING_SHARE * (now_s - self._began_s):
            self.store(has_replay=False)
            self._storing_s += time.time() - now_s

    def store(self, is_cut: bool = False, has_replay: bool = True) -> Document:
        """Write the results, the tables and the report as they stand."""
        outcomes = [
            one if has_replay else replace(one, recording=None) for one in _in_order(self.outcomes)
        ]
        return _store(self.contest, outcomes, _in_order(self.failures), self.folder, is_cut)

    def _key(self, entry: Entry) -> str:
        stamps = [self._stamps.get(str(file)) for file in entry.inputs or self.contest.inputs]
        return episode_key(entry.task, self.folder, [stamps, self._version])

    def _resume(self) -> None:
        """Refuses to go on where that would drop or mix in an episode of another comparison."""
        planned = {entry.folder: index for index, entry in enumerate(self.contest.entries)}
        files = sorted((self.folder / EPISODES_FOLDER).glob(f"*/*/{OUTCOME_FILE}"))
        advice = "give the same options as before, or --overwrite in place of --resume"
        if not files and (self.folder / RESULTS_FILE).exists():
            raise SigmaError(
                f"cannot resume {self.folder}: its results were stored without their episodes."
                " Choose another --out, or give --overwrite in place of --resume"
            )
        for place in (file.parent for file in files):
            if kept := kept_outcome(place):
                index = planned.get(place)
                if index is None or kept[0] != self._key(self.contest.entries[index]):
                    raise SigmaError(
                        f"cannot resume {self.folder}: {place.relative_to(self.folder)} ran with"
                        f" other settings, files or versions, or is not asked for now; {advice}"
                    )
                self.contest.check(kept[1])
                self.outcomes[index] = _labelled(kept[1], self.contest.entries[index].which)

    def _earlier_files(self) -> list[Path]:
        folder, ours = self.folder, _ours(self.folder)
        names = {CSV_FILE, *map(table_file, (*TABLES, *_OPTIONAL_SHEETS)), *REPORT_FILES}
        names |= set() if (folder / RUN_FILE).exists() else {METRICS_FILE}
        files = [folder / name for name in sorted(names & {*ours, REPORT_FILE}, reverse=True)]
        cases = [folder / name for name in ours if name.startswith(f"{EPISODES_FOLDER}/")]
        inputs = {file.resolve() for file in self.contest.inputs}
        found = dict.fromkeys([*files, *episode_files(cases)])
        return [file for file in found if file.is_file() and file.resolve() not in inputs]


def _run_rest(progress: _Progress, workers: Workers) -> Document:
    contest, entries = progress.contest, progress.contest.entries
    # Seed by seed, so that what has finished can be compared at any moment.
    turns = {seed: turn for turn, seed in enumerate(dict.fromkeys(one.seed for one in entries))}
    missing = (index for index in range(len(entries)) if index not in progress.outcomes)
    order = sorted(missing, key=lambda index: turns[entries[index].seed])
    tasks = [(_name(entries[i].which), entries[i].task) for i in order]
    try:
        with closing(_each("Comparing", contest.run, tasks, workers)) as finished:
            for position, outcome in finished:
                index = order[position]
                if isinstance(outcome, SigmaError):
                    error = _with_log(outcome, entries[index])
                    progress.failures[index] = {**entries[index].which, "error": error}
                else:
                    contest.check(outcome)
                    progress.add(index, outcome)
        return progress.store()
    except KeyboardInterrupt:
        if progress.outcomes:
            progress.store(is_cut=True)
        kept = (
            f"{len(progress.outcomes)} of {len(entries)} episodes had finished, and are in"
            f" {progress.folder}: continue with --out and --resume"
        )
        logger.warning("%s", kept if progress.outcomes else "no episode had finished")
        raise
    except Exception:
        with suppress(SigmaError):  # The first failure is the one to report.
            progress.store()
        raise


def _with_log(error: SigmaError, entry: Entry) -> str:
    """A worker that died could say nothing itself, so its episode and SUMO's log are named."""
    if not isinstance(error, _LostTaskError):
        return str(error)
    log = entry.folder / "sumo.log"
    try:
        last = log.read_text("utf-8", errors="replace").strip().rpartition("\n")[2][-300:]
    except OSError:
        return f"{error} under {_case(entry.which)}"
    ending = f"ends: {last}" if last else "is empty"
    return f"{error} under {_case(entry.which)}. SUMO's log, {log}, {ending}"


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
    document["pending"] = planned - finished - len(failures)
    document |= junction_tables(measured_episodes(outcomes))
    if is_cut:
        document["unpaired"] = unpaired
    if outcomes:
        recordings = [one.recording for one in outcomes if one.recording]
        document["report"] = save_results(folder, document, recordings)
        write_csv(folder / CSV_FILE, document["results"])
        for name, columns in _sheets(document).items():
            rows = document[name]
            write_csv(folder / table_file(name), rows, None if rows else columns)
    return document


def _sheets(document: Document) -> dict[str, Sequence[str] | None]:
    """The tables that are also CSV files, with the columns of any that may have no rows."""
    return dict.fromkeys(TABLES) | {k: v for k, v in _OPTIONAL_SHEETS.items() if k in document}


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
    shown = label(Path(name).name if condition else name, condition, which.get("scale"))
    return replace(outcome, row={**outcome.row, **which}).labelled(shown)


def _case(row: Row) -> str:
    return label(row["controller"], row.get("condition"), row.get("scale"))


def _name(row: Row) -> str:
    return f"{_case(row)}, seed {row['seed']}"


def _in_order(by_index: Mapping[int, Any]) -> list[Any]:
    return [by_index[index] for index in sorted(by_index)]
