"""Start or resume a study in its folder, and write out what it finds."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.folder import exclusive, file_stem, output_folder, versions
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.studies.frame import FORMAT_VERSION, Findings, Row, Study
from sigma_net.files.atomic import atomic_path
from sigma_net.files.documents import read_document, write_document
from sigma_net.files.spreadsheets import write_csv

STUDY_FILE = "study.json"
_WORK_FOLDERS = ("parts", "models")
_FIGURE_DPI = 130


def study_folder(name: str, out: Path | None, *, resume: bool, overwrite: bool) -> Path:
    """The folder to work in. An earlier study there is neither lost nor mixed in unasked."""
    if resume and (out is None or overwrite):
        raise SigmaError("--resume needs the study's folder as --out DIR, and no --overwrite")
    holds_study = out is not None and (out.expanduser() / STUDY_FILE).exists()
    if holds_study and not (resume or overwrite):
        raise SigmaError(
            f"{out} already holds a study; continue it with --resume, choose another --out,"
            " or add --overwrite"
        )
    return output_folder(out, f"study-{name}", overwrite or holds_study)


def run_study(
    name: str,
    study: Study,
    *,
    resume: bool,
    wandb: bool,
    run: Callable[[Study], Findings] | None = None,
) -> dict[str, Any]:
    """Run the study `name`, or `run` under that name. Returns what is stored as results.json."""
    identity = {"study": name, "size": "quick" if study.quick else "full"}
    with exclusive(study.folder):
        _begin(study.folder, identity, resume)
        with Tracker(study.folder, "study", {**identity, "seeds": study.seeds}, wandb) as tracker:
            findings: Findings = (run or import_module(f"{__package__}.{name}").run)(study)
            document = {
                "kind": "study",
                **identity,
                "title": findings.title,
                "headline": findings.headline,
                "settings": {"size": identity["size"], **findings.settings},
                "notes": findings.notes,
                "tables": [asdict(table) for table in findings.tables],
                "figures": _write_figures(findings, study.folder, tracker),
                "results": findings.results,
                "statistics": findings.statistics,
            }
            _write_tables(findings, study.folder, tracker)
            return {**document, "report": save_results(study.folder, document)}


def _begin(folder: Path, identity: dict[str, str], resume: bool) -> None:
    path = folder / STUDY_FILE
    if path.exists() and resume:
        stored = read_document(path, FORMAT_VERSION)
        if any(stored.get(key) != value for key, value in identity.items()):
            held = f"{stored.get('study')} at {stored.get('size')} size"
            raise SigmaError(f"cannot resume {folder} as another study: it holds {held}")
        return
    if path.exists():
        for name in _WORK_FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
    write_document(path, {**identity, "versions": versions()}, FORMAT_VERSION)


def _write_figures(findings: Findings, folder: Path, tracker: Tracker) -> list[dict[str, str]]:
    written = []
    for title, figure in findings.figures.items():
        path = folder / f"{file_stem(title).lower()}.png"
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=_FIGURE_DPI)
        tracker.log_figure(f"figure-{path.stem}", path)
        written.append({"title": title, "file": path.name})
    return written


def _write_tables(findings: Findings, folder: Path, tracker: Tracker) -> None:
    files: dict[str, Sequence[Row]] = {
        file_stem(table.title).lower(): [
            dict(zip(table.columns, row, strict=True)) for row in table.rows
        ]
        for table in findings.tables
    }
    files |= {"results": findings.results, "statistics": findings.statistics}
    for name, rows in files.items():
        if rows:
            write_csv(folder / f"{name}.csv", rows)
            tracker.log_table(name, rows)
