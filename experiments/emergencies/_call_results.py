"""The rows for each call in a results document: their summary, their map and their CSV file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from sigma_net.experiments.emergencies._crews import DRIVING
from sigma_net.experiments.episodes import EpisodeOutcome
from sigma_net.experiments.results.document import Results, Row
from sigma_net.experiments.results.folder import also_writing
from sigma_net.experiments.results.summary import (
    EMPTY_ROAD,
    GREEN_WAVE,
    NO_PRIORITY,
    group_rows,
    headline,
    is_comparable,
    on_shared_seeds,
    rows_by,
)
from sigma_net.files.spreadsheets import write_csv
from sigma_net.network.reader import Network

CALLS_FILE = "calls.csv"
_MOST_ROADS = 4000
_AROUND_M = 300.0


def with_calls(
    document: dict[str, Any], outcomes: Sequence[EpisodeOutcome], network: Network, is_log: bool
) -> dict[str, Any]:
    """`document` with `calls`, their figures in `means`, and the driving in its headline.

    Args:
        document: From `wave_document`, with `driving` among its settings.
        outcomes: Its episodes.
        network: For the map.
        is_log: Whether the calls come from a log, whose question is the response time.
    """
    calls = [
        {key: outcome.row[key] for key in ("controller", "condition", "seed")} | call
        for outcome in outcomes
        for call in outcome.row["calls"]
    ]
    _add_cross_delay(calls)
    groups = {(g.controller, g.condition): g.rows for g in group_rows(on_shared_seeds(calls))}
    for mean in document["means"]:
        mean |= _summary(groups.get((mean["controller"], mean["condition"]), []))
    document = {**document, "calls": calls, "call_map": _roads(network, calls)}
    if not calls:
        return document
    sentence = _about_responses(document) if is_log and is_comparable(document["results"]) else None
    sentence = sentence or headline(Results.model_validate(document))
    return {**document, "headline": f"{sentence} Crews {DRIVING[document['settings']['driving']]}."}


def write_calls(folder: Path, document: Mapping[str, Any]) -> None:
    """Store the rows for each call as a table."""
    with also_writing(folder, [CALLS_FILE]):
        write_csv(folder / CALLS_FILE, document["calls"], None if document["calls"] else ["unit"])


def _add_cross_delay(calls: list[Row]) -> None:
    """What cross streets stood for, beyond the same call's figure with no priority."""
    for rows in rows_by(calls, "controller", "seed", "vehicle").values():
        base = next((row for row in rows if row["condition"] == NO_PRIORITY), None)
        for row in rows:
            is_known = base and row["condition"] != EMPTY_ROAD
            added_s = round(row["cross_waiting"] - base["cross_waiting"], 1) if base else None
            row["cross_delay"] = added_s if is_known else None


def _summary(rows: Sequence[Row]) -> dict[str, float | None]:
    def mean(key: str) -> float | None:
        values = [row[key] for row in rows if row[key] is not None]
        return fmean(values) if values else None

    times_s, lights = [row["response_time"] for row in rows], sum(row["lights"] for row in rows)
    return {
        "response_median": float(np.median(times_s)) if rows else None,
        "response_p90": float(np.percentile(times_s, 90)) if rows else None,
        "green_share": sum(row["green_on_arrival"] for row in rows) / lights if lights else None,
        "cross_delay": mean("cross_delay"),
        "recovery_s": mean("recovery_s"),
    }


def _about_responses(document: Mapping[str, Any]) -> str | None:
    own = [
        one for one in document["means"] if one["controller"] == document["means"][0]["controller"]
    ]
    means = {one["condition"]: one for one in own if one["response_median"] is not None}
    before, after = means.get(NO_PRIORITY), means.get(GREEN_WAVE)
    if not (before and after):
        return None

    def change(key: str, places: int = 0) -> str:
        return f"from {before[key] or 0:.{places}f} s to {after[key] or 0:.{places}f} s"

    return (
        f"In {document['scenario']}, a green wave took the median response"
        f" {change('response_median')}, the 90th percentile {change('response_p90')}, and other"
        f" traffic's delay {change('delay', 1)}."
    )


def _roads(network: Network, calls: Sequence[Row]) -> list[list[tuple[int, int]]]:
    """The lines of the roads round the calls, each way once, and the longest if there are many."""
    points = [
        (r[f"{end}x"], r[f"{end}y"]) for r in calls for end in ("", "from_") if r["x"] is not None
    ]
    if not points:
        return []
    low, high = np.min(points, axis=0) - _AROUND_M, np.max(points, axis=0) + _AROUND_M
    lines = {}
    for edge in sorted(network.net.getEdges(withInternal=False), key=lambda e: -e.getLength()):
        shape = [(round(x), round(y)) for x, y, *_ in edge.getRawShape()]
        is_near = any(low[0] <= x <= high[0] and low[1] <= y <= high[1] for x, y in shape)
        if is_near and (edge.allows("emergency") or edge.allows("passenger")):
            lines[frozenset((shape[0], shape[-1]))] = shape
    return list(lines.values())[:_MOST_ROADS]
