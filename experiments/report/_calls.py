"""The report's opening for emergency calls: response times, a map, and a row for each call."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from pydantic import BaseModel, ValidationError

from sigma_net.errors import SigmaError
from sigma_net.experiments.report.palette import _case_styles
from sigma_net.experiments.results.document import FORMAT_VERSION, Results, Table
from sigma_net.experiments.results.folder import RESULTS_FILE
from sigma_net.experiments.results.summary import (
    GREEN_WAVE,
    Group,
    group_rows,
    on_shared_seeds,
    rows_by,
)
from sigma_net.files.documents import read_document

_PLOT = (44, 10, 420, 240)
"""The left, top, width and height of the axes, in a picture of 480 by 300."""
_MAP_PX = (480, 300)
_MAP_MARGIN_PX = 22
_MOST_NUMBERED, _MOST_LISTED, _MOST_STEPS = 40, 200, 200


class _Call(BaseModel):
    controller: str
    condition: str
    seed: int
    call: int
    unit: str
    origin: str | None
    destination: str | None
    arrived: bool
    response_time: float
    from_x: float | None
    from_y: float | None
    x: float | None
    y: float | None


class _Mean(BaseModel):
    controller: str
    condition: str
    response_median: float | None = None
    response_p90: float | None = None
    green_share: float | None = None
    cross_delay: float | None = None
    recovery_s: float | None = None


class _Unplaced(BaseModel):
    line: int
    text: str
    reason: str


class _Stored(BaseModel):
    calls: list[_Call]
    means: list[_Mean]
    call_map: list[list[tuple[float, float]]] = []
    unplaced: list[_Unplaced] = []


def calls_section(folder: Path) -> dict[str, Any] | None:
    """What `calls.html` shows of the results in `folder`. None unless they have several calls."""
    document = read_document(folder / RESULTS_FILE, FORMAT_VERSION)
    if not document.get("calls"):
        return None
    try:
        stored = _Stored.model_validate(document)
    except ValidationError as error:
        raise SigmaError(f"the calls in {folder / RESULTS_FILE} are damaged") from error
    if len({call.call for call in stored.calls}) < 2 and not stored.unplaced:
        return None
    groups = group_rows(on_shared_seeds([call.model_dump() for call in stored.calls]))
    unplaced = [[one.line, one.text, one.reason] for one in stored.unplaced]
    return {
        **_distributions(groups, Results.model_validate(document)),
        "map": _map(stored.call_map, groups),
        "summary": _summary(groups, stored.means),
        "each": _each_call(groups),
        "unplaced": unplaced and Table("", ["Line", "Row", "Why not"], unplaced[:_MOST_LISTED]),
    }


def _distributions(groups: Sequence[Group], results: Results) -> dict[str, Any]:
    (left, top, width, height), styles = _PLOT, _case_styles(results)
    longest_s = max(max(group.values("response_time"), default=1) for group in groups)
    ticks = MaxNLocator(6, steps=[1, 2, 3, 6, 10]).tick_values(0, max(longest_s, 1))

    def steps(times_s: list[float]) -> str:
        count = min(len(times_s), _MOST_STEPS)
        shown = (
            sorted(times_s)[math.ceil(n * len(times_s) / count) - 1] for n in range(1, count + 1)
        )
        path = (
            f"H{left + width * time_s / ticks[-1]:.1f}V{top + height * (1 - n / count):.1f}"
            for n, time_s in enumerate(shown, 1)
        )
        return f"M{left} {top + height}{''.join(path)}H{left + width}"

    return {
        "curves": [
            (
                one.label,
                styles[one.controller, one.condition][0],
                steps(one.values("response_time")),
            )
            for one in groups
        ],
        "ticks": [(f"{tick:g}", round(left + width * tick / ticks[-1], 1)) for tick in ticks],
        "shares": [(f"{share:.0%}", top + height * (1 - share)) for share in (0, 0.5, 0.9, 1)],
    }


def _map(roads: list[list[tuple[float, float]]], groups: Sequence[Group]) -> dict[str, Any] | None:
    """Drawn calls differ by seed, so the map has those of the first."""
    wave = next((group for group in groups if group.condition == GREEN_WAVE), groups[-1])
    rows = [r for r in wave.rows if r["seed"] == wave.rows[0]["seed"] and r["x"] is not None]
    if not rows:
        return None
    points = np.array([(r[f"{end}x"], r[f"{end}y"]) for r in rows for end in ("", "from_")], float)
    centre, span_m = (points.min(0) + points.max(0)) / 2, np.maximum(np.ptp(points, axis=0), 200)
    scale = ((np.array(_MAP_PX) - 2 * _MAP_MARGIN_PX) / span_m).min()

    def at(x: float, y: float) -> tuple[float, float]:
        across, up = (np.array([x, y]) - centre) * scale
        return round(_MAP_PX[0] / 2 + across, 1), round(_MAP_PX[1] / 2 - up, 1)

    starts = {row["origin"]: at(row["from_x"], row["from_y"]) for row in rows}
    return {
        "roads": "".join("M" + "L".join("{} {}".format(*at(*p)) for p in road) for road in roads),
        "starts": [(name or "", *point) for name, point in starts.items()],
        "has_names": len(starts) <= len(rows) / 2,
        "calls": [(row, *at(row["x"], row["y"])) for row in rows],
        "is_numbered": len(rows) <= _MOST_NUMBERED,
    }


def _summary(groups: Sequence[Group], means: Sequence[_Mean]) -> Table:
    labels = {(group.controller, group.condition): group.label for group in groups}
    columns = [
        "",
        "Median, s",
        "90%, s",
        "Green on arrival, %",
        "Cross streets, veh·s",
        "Recovery, s",
    ]
    rows = [
        [
            *(labels[one.controller, one.condition], one.response_median, one.response_p90),
            None if one.green_share is None else round(100 * one.green_share),
            *(None if x is None else round(x) for x in (one.cross_delay, one.recovery_s)),
        ]
        for one in means
        if (one.controller, one.condition) in labels
    ]
    note = (
        "A response runs from the call until the unit arrives. Cross streets is the standing time"
        " that one call adds to them, and recovery how long their queues take to return to normal."
    )
    return Table("", columns, rows, note)


def _each_call(groups: Sequence[Group]) -> Table:
    """A call that is the same in every seed has one row, with its median."""
    keys = ("call", "unit", "origin", "destination")
    times_s = [rows_by(group.rows, *keys) for group in groups]
    calls = list(dict.fromkeys(key for own in times_s for key in own))

    def cell(rows: list[dict[str, Any]]) -> str | None:
        unfinished = "" if all(row["arrived"] for row in rows) else "≥ "
        return f"{unfinished}{median(row['response_time'] for row in rows):.0f}" if rows else None

    columns = ["Call", "Unit", "From", "To", *(f"{group.label}, s" for group in groups)]
    rows = [[*key, *(cell(own.get(key, [])) for own in times_s)] for key in calls[:_MOST_LISTED]]
    note = "Medians over the seeds. ≥ marks a unit that had not arrived. calls.csv has every row."
    return Table("", columns, rows, note)
