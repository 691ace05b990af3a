"""Start or resume a study in its folder, and write out what it finds."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.experiments.findings.frame import Findings, Row, Study
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.document import read_results
from sigma_net.experiments.results.folder import (
    CSV_FILE,
    REPORT_FILES,
    STATISTICS_FILE,
    STUDY_FILE,
    _ours,
    also_writing,
    table_file,
    versions,
    writing,
)
from sigma_net.experiments.results.notes import lock_up_notes
from sigma_net.experiments.results.parts import Parts
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.files.atomic import atomic_path, write_atomic
from sigma_net.files.spreadsheets import write_csv

_FIGURE_DPI = 130


def run_study(
    name: str,
    study: Study,
    *,
    resume: bool,
    wandb: bool,
    run: Callable[[Study], Findings] | None = None,
) -> dict[str, Any]:
    """Run a study or a benchmark, and return what is stored as results.json.

    Args:
        name: One of the paper's studies, or a name for `run`.
        study: Its folder, size, seeds and workers.
        resume: Whether to keep the work that the folder holds.
        wandb: Whether to log to Weights & Biases too.
        run: Does the work, in place of the study of that name.
    """
    run = run or import_module(f"sigma_net.experiments.studies.{name}").run
    identity = {"study": name, "size": "quick" if study.quick else "full"}
    inputs = [Path(file["path"]) for setup in study.setups for file in setup["inputs"]]
    with writing(study.folder, (STUDY_FILE, CSV_FILE, STATISTICS_FILE, *REPORT_FILES), inputs):
        Parts(study.folder).begin(identity, resume, inputs)
        with Tracker(study.folder, "study", {**identity, "seeds": study.seeds}, wandb) as tracker:
            findings, earlier = run(study), _exhibits(study.folder)
            notes = [*lock_up_notes(findings.results), *findings.notes, *study.notes]
            document = {
                "kind": "study",
                **identity,
                "title": findings.title,
                "headline": " ".join([findings.headline, *_lock_up_warning(findings.results)]),
                "settings": {"size": identity["size"], **findings.settings},
                "notes": list(dict.fromkeys(notes)),
                "setups": study.setups,
                "versions": versions(),
                "tables": [dict(table) for table in findings.tables],
                "figures": _write_figures(findings, study.folder, tracker),
                "results": findings.results,
                "statistics": findings.statistics,
            }
            _write_tables(findings, study.folder, tracker)
            report = save_results(study.folder, document)
            for stale in earlier - _exhibits(study.folder) - set(inputs):
                stale.unlink(missing_ok=True)
            return {**document, "report": report}


def _exhibits(folder: Path) -> set[Path]:
    """The tables and figures that sigma-net wrote for the results that `folder` holds now."""
    try:
        results = read_results(folder)
    except SigmaError:
        return set()
    names = {*(table_file(one.title) for one in results.tables), *(f.file for f in results.figures)}
    return {folder / name for name in names & _ours(folder)}


def _lock_up_warning(rows: Sequence[Row]) -> list[str]:
    count = sum(bool(row.get("stuck")) for row in rows)
    warning = f"Traffic locked up in {count} of {len(rows)} episodes, so this is no fair ranking."
    return [warning] if count else []


def _write_figures(findings: Findings, folder: Path, tracker: Tracker) -> list[dict[str, str]]:
    written = []
    for title, figure in findings.figures.items():
        path = folder / table_file(title, ".png")
        with also_writing(folder, [path.name]), atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=_FIGURE_DPI)
        tracker.log_figure(f"figure-{path.stem}", path)
        written.append({"title": title, "file": path.name})
    return written


def _write_tables(findings: Findings, folder: Path, tracker: Tracker) -> None:
    files: dict[str, Sequence[Row]] = {
        table_file(table.title): [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        for table in findings.tables
    }
    files |= {CSV_FILE: findings.results, STATISTICS_FILE: findings.statistics}
    for name, content in findings.files.items():
        if isinstance(content, str):
            with also_writing(folder, [name]):
                write_atomic(folder / name, content)
        else:
            files[name] = content
    for name, rows in files.items():
        if rows:
            with also_writing(folder, [name]):
                write_csv(folder / name, rows)
            tracker.log_table(Path(name).stem, rows)
