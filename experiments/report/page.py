"""Build `report.html`: one file, with its styles, scripts, figures and replay inside."""

import base64
import json
import logging
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from sigma_net.errors import SigmaError
from sigma_net.experiments.report._calls import calls_section
from sigma_net.experiments.report._curves import delay_plot, growth_plots
from sigma_net.experiments.report.charts import _corridor_tables, bar_charts, result_tables
from sigma_net.experiments.report.formatting import _printed_parts, setting_text, table_texts
from sigma_net.experiments.report.junctions import (
    _ranking,
    junction_data,
    junction_limit,
    loser_rows,
)
from sigma_net.experiments.results import document as store
from sigma_net.experiments.results._growth import at_scale
from sigma_net.experiments.results.folder import (
    REPORT_FILE,
    REPORT_FILES,
    check_report,
    check_writable,
)
from sigma_net.experiments.results.spans import span_sentence
from sigma_net.experiments.results.summary import group_rows, headline, headline_cases, label
from sigma_net.files.atomic import write_atomic

ASSETS = Path(__file__).parent / "assets"
SCRIPTS: tuple[str, ...] = ("recording.js", "map.js", "delay.js", "timespace.js", "replay.js")
SCRIPTS += ("timeline.js", "junctions.js", "corridor.js", "main.js")
PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"

log = logging.getLogger(__name__)


def save_results(
    folder: Path, document: Mapping[str, Any], recordings: Sequence[store.Recording] = ()
) -> Path:
    """Store a command's results and build their report. Returns the report's path.

    Args:
        folder: Where they go. A file there that is not ours is refused.
        document: What becomes results.json.
        recordings: Episodes for the replay.
    """
    check_writable(folder, REPORT_FILES)
    store.write_results(folder, document, recordings)
    return write_report(folder)


def write_report(folder: Path) -> Path:
    """Build the report from the files in `folder` alone. Returns its path."""
    results = store.read_results(folder)
    check_report(folder)
    notes = list(results.notes)
    replay, figures = None, []
    if results.has_replay:
        try:
            replay = store.read_replay(folder)
        except SigmaError as error:
            notes.append(_left_out("The replay", error))
    for figure in results.figures:
        try:
            figures.append((figure.title, _read_figure(folder, figure.file)))
        except SigmaError as error:
            notes.append(_left_out("A figure", error))
    detail = _at_heaviest_demand(results)
    page = _template().render(
        results=results,
        who_lost=detail.who_lost,
        opening=_opening(detail),
        growth=growth_plots(results),
        over_time=delay_plot(detail),
        corridors=_corridor_tables(results),
        ranking=_ranking(detail),
        headline=headline(results),
        span=span_sentence(results),
        notes=notes,
        calls=calls_section(folder),
        losers=loser_rows(detail),
        junctions=junction_data(detail),
        junction_limit=junction_limit(results),
        charts=bar_charts(detail),
        tables=result_tables(results),
        figures=figures,
        replay=replay,
        settings=[setting_text(*item) for item in results.settings.items() if _is_set(item[1])],
        style=(ASSETS / "style.css").read_text(encoding="utf-8"),
        script="\n".join((ASSETS / name).read_text(encoding="utf-8") for name in SCRIPTS),
    )
    write_atomic(folder / REPORT_FILE, page.encode(errors="replace"))
    return folder / REPORT_FILE


def _at_heaviest_demand(results: store.Results) -> store.Results:
    """Of a comparison at several demands, the page shows the heaviest in detail."""
    scale = max((one.scale for one in group_rows(results.results) if one.scale), default=None)
    if scale is None:
        return results
    tables = "junctions", "approaches", "phases", "delay_over_time", "losers"
    kept = {name: [row for row in getattr(results, name) if row.scale == scale] for name in tables}
    kept["results"] = [row for row in results.results if row.get("scale") == scale]
    kept["who_lost"] = [text for text in results.who_lost if text.startswith(at_scale(scale))]
    return results.model_copy(update=kept)


def _opening(results: store.Results) -> str:
    """As JSON, what the interactive parts show first: the headline's cases, and the corridor."""
    cases = [
        [one.label, label(Path(one.controller).name, one.condition, one.scale)]
        for one in headline_cases(results.results)
    ]
    corridor = [[row.first, row.last] for row in results.corridors[:1]]
    return json.dumps({"cases": cases, "corridor": next(iter(corridor), None)})


def _is_set(value: object) -> bool:
    return value not in (None, [], {})


def _left_out(part: str, error: SigmaError) -> str:
    note = f"{part} is left out of the report: {error}"
    log.warning(note)
    return note


def _read_figure(folder: Path, name: str) -> bytes:
    path = (folder / name).resolve()
    inside = path.is_relative_to(folder.resolve()) and path.is_file()
    image = path.read_bytes() if inside else b""
    if not image.startswith(PNG_SIGNATURE):
        raise SigmaError(f"{name} is not a PNG file in the results folder")
    return image


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cells"] = table_texts
    environment.filters["printed_parts"] = _printed_parts
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template("page.html")
