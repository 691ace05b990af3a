"""Create an output folder, lock it, and protect what it already holds."""

import codecs
import itertools
import os
import platform
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import FileLock, Timeout

from sigma_net.errors import SigmaError
from sigma_net.experiments.results._replacing import ASIDE_FOLDER
from sigma_net.files.atomic import cause_of
from sigma_net.files.documents import read_document
from sigma_net.files.ownership import check_claim, claimed, has_mark, refuse_foreign

RUN_FILE = "run.json"
METRICS_FILE = "metrics.jsonl"
RESULTS_FILE = "results.json"
STUDY_FILE = "study.json"
CSV_FILE = "results.csv"
REPLAY_FILE = "replay.json.gz"
REPORT_FILE = "report.html"
STATISTICS_FILE = "statistics.csv"
STATE_FILE = "state.safetensors"
WEIGHTS_FILE = "weights.safetensors"
EPISODES_FOLDER = "episodes"
REPORT_FILES = (RESULTS_FILE, REPLAY_FILE, REPORT_FILE)
TRAINING_FILES = (RUN_FILE, METRICS_FILE, STATE_FILE, WEIGHTS_FILE)
_LOCK_FILE = ".lock"
_REPORT_MARK = " · SIGMA-Net</title>".encode()
_HOLDINGS = {
    RUN_FILE: "a training run; continue it with train --resume,",
    STUDY_FILE: "a study; continue it with --resume,",
    RESULTS_FILE: "results;",
    f"{ASIDE_FOLDER}/{RESULTS_FILE}": "results;",
}
"""The file that shows earlier work in a folder, and what to say of it."""
_PACKAGES = ("sigma-net", "libsumo", "numpy", "torch", "torch-geometric", "transformers")


def output_folder(
    out: Path | None, label: str, overwrite: bool = False, *, resumes: str | None = None
) -> Path:
    """Create and return the folder for a command's files. Earlier work in it is protected.

    Args:
        out: The user's choice. None makes a new folder under runs/.
        label: Begins the name of a new folder.
        overwrite: Whether earlier work may be replaced.
        resumes: `RUN_FILE`, `STUDY_FILE` or `RESULTS_FILE`, to continue work of that kind.
    """
    try:
        if out is None:
            return _new_folder(label)
        out = out.expanduser().absolute()
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else cause_of(error)
        raise SigmaError(f"cannot use {out or 'runs'} as the output folder: {cause}") from error
    if not os.access(out, os.W_OK):
        raise SigmaError(f"cannot use {out} as the output folder: it is not writable")
    held = [name for name in _HOLDINGS if (out / name).exists()]
    if held and not overwrite and resumes not in [Path(name).name for name in held]:
        hint = " continue them with --resume," * (held[0] == RESULTS_FILE and _is_cut_short(out))
        raise SigmaError(
            f"{out} already holds {_HOLDINGS[held[0]]}{hint} choose another --out, or add"
            " --overwrite"
        )
    return out


def file_stem(name: str) -> str:
    """`name` as one harmless part of a path."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "unnamed"


def versions() -> dict[str, str]:
    """The versions that results depend on."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other processes out of `folder`. The lock ends with this process, however it ends."""
    path = folder / _LOCK_FILE
    refuse_foreign(path, is_ours=path.is_file() and not path.stat().st_size)  # Locking empties it.
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SigmaError(f"{folder} is in use by another sigma-net process") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def writing(folder: Path, names: Sequence[str], inputs: Sequence[Path] = ()) -> Iterator[None]:
    """Lock `folder`, for a block that writes `names` there. A refusal leaves it as it was.

    Args:
        folder: What `output_folder` gave.
        names: The files and folders that the block may write, as paths within it.
        inputs: The files that the command reads.
    """
    check_writable(folder, names, inputs)
    with exclusive(folder), also_writing(folder, names):
        yield


def also_writing(folder: Path, names: Sequence[str]) -> AbstractContextManager[None]:
    """`writing` with no lock, for `names` that are only known once the work is done."""
    return claimed(folder, _checked(folder, names), (), _unlisted)


def check_writable(folder: Path, names: Sequence[str], inputs: Sequence[Path] = ()) -> None:
    """Raise if `writing` would refuse these arguments."""
    check_claim(folder, _checked(folder, names), inputs, _unlisted)


def check_report(folder: Path) -> None:
    """Raise unless the report in `folder` may be written. A page says itself whose it is."""
    refuse_foreign(folder / REPORT_FILE, has_mark(folder / REPORT_FILE, _REPORT_MARK))


def table_file(title: str, suffix: str = ".csv") -> str:
    """The name of the file for a study's table or figure with this `title`."""
    return file_stem(title).lower() + suffix


def _is_cut_short(folder: Path) -> bool:
    with suppress(SigmaError):
        return bool(read_document(folder / RESULTS_FILE, 1).get("pending"))
    return False


def _ours(folder: Path) -> set[str]:
    """The names in `folder` that sigma-net wrote."""
    return set(check_claim(folder, (), (), _unlisted))


def _checked(folder: Path, names: Sequence[str]) -> list[str]:
    if REPORT_FILE in names:
        check_report(folder)
    return [name for name in names if name != REPORT_FILE]


def _unlisted(folder: Path) -> dict[str, Sequence[str]]:
    """What release 0.1.0 wrote, as far as its documents tell."""
    found: dict[str, Sequence[str]] = {}
    with suppress(SigmaError):
        if {"model", "config"} <= read_document(folder / RUN_FILE, 1).keys():
            found[RUN_FILE] = TRAINING_FILES
    with suppress(SigmaError):
        if "study" in read_document(folder / STUDY_FILE, 1):
            found[STUDY_FILE] = ()
    with suppress(SigmaError, KeyError, TypeError):
        results = read_document(folder / RESULTS_FILE, 1)
        titles = [table["title"] for table in results.get("tables", ())]
        sheets = [CSV_FILE, STATISTICS_FILE, *map(table_file, titles)]
        cases = {
            log.relative_to(folder).parts[1]
            for pattern in ("*/sumo.log", "*/seed-*/sumo.log")
            for log in (folder / EPISODES_FOLDER).glob(pattern)
        }
        found[RESULTS_FILE] = [
            *(name for name in sheets if has_mark(folder / name, codecs.BOM_UTF8, 3)),
            *(figure["file"] for figure in results.get("figures", ())),
            *(f"{EPISODES_FOLDER}/{case}" for case in cases),
            *[REPLAY_FILE] * bool(results["has_replay"]),
            *[METRICS_FILE] * (results["kind"] in ("evaluate", "greenwave")),
        ]
    return found


def _new_folder(label: str) -> Path:
    Path("runs").mkdir(exist_ok=True)
    name = f"{file_stem(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    while True:
        folder = Path("runs", next(names)).absolute()
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
