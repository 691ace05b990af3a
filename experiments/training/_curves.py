"""A training run's report: its learning curves on one page, from the run's folder alone."""

import base64
import io
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2

from sigma_net.errors import SigmaError
from sigma_net.experiments.results.folder import METRICS_FILE, REPORT_FILE, check_report
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.files.atomic import write_atomic

_Series = dict[str, tuple[list[float], list[float]]]
"""By metric: its steps, and its values."""

_DELAYS = {"episode_delay": "training episodes", "validation_delay": "validation"}
_BASELINE = "baseline/"
_FIRST = ("return", "explained_variance", "value_loss", "policy_loss", "entropy", "kl")
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Training {{ model }} · SIGMA-Net</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 70rem; margin: 2rem auto;
  padding: 0 1rem; }
table { margin-bottom: 1.5rem; }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(18rem, 1fr)); gap: 1rem; }
figure { margin: 0; break-inside: avoid; } figure.wide { grid-column: 1 / -1; }
figcaption { font-weight: 600; } img { width: 100%; } h1, td { overflow-wrap: anywhere; }
th { text-align: left; font-weight: 400; color: #5a6575; padding-right: 1.5rem; }
pre { overflow-x: auto; }
</style></head><body>
<h1>Training {{ model }}</h1>
{% if not summary %}<p>This run has not finished.</p>{% endif %}
<table>{% for key, value in summary %}<tr><th>{{ key }}</th><td>{{ value }}</td></tr>{% endfor %}
</table>
<main>{% for title, is_wide, picture in charts %}
<figure{% if is_wide %} class="wide"{% endif %}><figcaption>{{ title }}</figcaption>
<img alt="{{ title }}, by step" src="data:image/svg+xml;base64,{{ picture }}"></figure>{% endfor %}
</main>
<details><summary>Config</summary><pre>{{ config }}</pre></details>
</body></html>
"""


def write_curves(folder: Path) -> Path:
    """Write report.html for the training run in `folder`, finished or not. Returns its path."""
    record, series = RunFolder(folder).read(), _read_series(folder / METRICS_FILE)
    check_report(folder)
    page = jinja2.Template(_PAGE, autoescape=True).render(
        model=record.get("model", ""),
        summary=list(_summary_rows(record.get("summary") or {})),
        charts=list(_charts(series)),
        config=json.dumps(record.get("config"), indent=2),
    )
    write_atomic(folder / REPORT_FILE, page.encode(errors="replace"))
    return folder / REPORT_FILE


def _read_series(path: Path) -> _Series:
    series: _Series = {}
    text = path.read_text("utf-8", errors="replace") if path.is_file() else ""
    for number, line in enumerate(text.split("\n")[:-1], 1):  # A kill can cut the last line short.
        try:
            row = dict(json.loads(line))
        except (ValueError, TypeError):
            raise SigmaError(f"{path} is damaged: line {number} is not a row of JSON") from None
        for name, value in row.items():
            if name != "step" and isinstance(value, int | float):
                steps, values = series.setdefault(name, ([], []))
                steps.append(row.get("step", number))
                values.append(value)
    if not series:
        raise SigmaError(f"the run in {path.parent} has logged nothing yet, so it has no curves")
    return series


def _summary_rows(summary: Mapping[str, Any], suffix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in summary.items():
        name = key.replace("_", " ") if not suffix else f"{key}, {suffix}"
        if isinstance(value, Mapping):
            yield from _summary_rows(value, name)
        else:
            yield name, f"{value:.4g}" if isinstance(value, float) else str(value)


def _charts(series: _Series) -> Iterator[tuple[str, bool, str]]:
    """Delay beside the baselines' first, and then every other metric."""
    curves = {label: series[name] for name, label in _DELAYS.items() if name in series}
    baselines = [name for name in series if name.startswith(_BASELINE)]
    levels = {
        f"{name.removeprefix(_BASELINE)}, in validation": series[name][1][-1] for name in baselines
    }
    if curves:
        yield "Delay, in seconds a vehicle", True, _picture(curves, levels, (11, 3.6))
    others = [name for name in series if name not in _DELAYS and name not in baselines]
    for name in sorted(others, key=lambda one: (*_FIRST, one).index(one)):
        yield name.replace("_", " "), False, _picture({"": series[name]}, {}, (4, 2.4))


def _picture(curves: _Series, levels: Mapping[str, float], inches: tuple[float, float]) -> str:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    axes = Figure(inches, layout="constrained").subplots()
    for label, (steps, values) in curves.items():
        axes.plot(steps, values, marker="o" if len(steps) < 30 else "", markersize=3, label=label)
    for number, (label, level) in enumerate(levels.items(), len(curves)):
        axes.axhline(level, linestyle="--", color=f"C{number}", label=label.replace("$", r"\$"))
    if any(curves):
        axes.legend(frameon=False)
        delays_s = [value for _, values in curves.values() for value in values]
        if max(delays_s) > 10 * min(delays_s) > 0:  # Early gridlocks would flatten the rest.
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.set_xlabel("step")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    axes.figure.savefig(picture, format="svg", metadata={"Date": None})  # type: ignore[union-attr]
    return base64.b64encode(picture.getvalue()).decode()
