"""Start or resume a study in its folder, and write out what it finds."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from sigma_net.experiments.findings.frame import Findings, Row, Study
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.folder import exclusive, file_stem
from sigma_net.experiments.results.parts import Parts
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.files.atomic import atomic_path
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
    with exclusive(study.folder):
        Parts(study.folder).begin(identity, resume)
        with Tracker(study.folder, "study", {**identity, "seeds": study.seeds}, wandb) as tracker:
            findings = run(study)
            document = {
                "kind": "study",
                **identity,
                "title": findings.title,
                "headline": findings.headline,
                "settings": {"size": identity["size"], **findings.settings},
                "notes": list(dict.fromkeys([*findings.notes, *study.notes])),
                "tables": [dict(table) for table in findings.tables],
                "figures": _write_figures(findings, study.folder, tracker),
                "results": findings.results,
                "statistics": findings.statistics,
            }
            _write_tables(findings, study.folder, tracker)
            return {**document, "report": save_results(study.folder, document)}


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
