"""What the report holds of each junction's figures, and its table of who lost."""

import gzip
import json
from collections import defaultdict
from typing import Any

from sigma_net.experiments.results.document import Results, StoredFigures, StoredPhase
from sigma_net.experiments.results.losers import loser_name
from sigma_net.experiments.results.summary import label

MOST_JUNCTIONS = 500
MOST_LOSERS = 30
_MOST_RANKED = 10


def junction_data(results: Results) -> bytes | None:
    """The figures of the `MOST_JUNCTIONS` worst junctions in `results`, as gzipped JSON."""
    if not results.junctions:
        return None
    worst_s: dict[str, float] = defaultdict(float)
    for row in results.junctions:
        worst_s[row.junction] = max(worst_s[row.junction], row.delay or 0.0)
    listed = {loser.junction for loser in _worst_losers(results)}
    kept = sorted(worst_s, key=lambda key: (key not in listed, -worst_s[key]))[:MOST_JUNCTIONS]
    junctions: dict[str, dict[str, Any]] = {
        key: {"id": key, "junctions": [], "approaches": [], "phases": []}
        for key in sorted(kept, key=lambda key: -worst_s[key])
    }
    lost = {(one.controller, one.scale, one.approach) for one in results.losers if one.approach}
    is_alone = len({row.controller for row in results.junctions}) == 1
    for table in ("junctions", "approaches", "phases"):
        for row in getattr(results, table):
            if row.junction in junctions:
                is_lost = (row.controller, row.scale, getattr(row, "approach", None)) in lost
                junctions[row.junction][table].append({**_entry(row, is_alone), "lost": is_lost})
    packed = json.dumps(list(junctions.values()), separators=(",", ":")).encode()
    return gzip.compress(packed, compresslevel=6, mtime=0)


def junction_limit(results: Results) -> str | None:
    """What `junction_data` leaves out of `results`, if anything."""
    count = len({row.junction for row in results.junctions})
    if count <= MOST_JUNCTIONS:
        return None
    return (
        f"This page holds the figures of the {MOST_JUNCTIONS} worst of {count} junctions."
        " junctions.csv, approaches.csv and phases.csv hold them all."
    )


def loser_rows(results: Results) -> list[dict[str, Any]]:
    """The `MOST_LOSERS` worst losers in `results`, each with a `who` in words."""
    rows = [loser.model_dump(by_alias=True) for loser in _worst_losers(results)]
    for row in rows:
        if row["value"] is None:  # Earlier releases listed only losses of delay.
            row |= {"value": row["delay"], "native_value": row["native_delay"]}
    return [
        {**row, "who": loser_name(row), "case": label(row["controller"], None, row["scale"])}
        for row in rows
    ]


def _worst_losers(results: Results) -> list[Any]:
    """Approaches come last, since a large network has many of them."""
    ranked = sorted(results.losers, key=lambda one: (one.kind == "approach", -one.extra_delay))
    return ranked[:MOST_LOSERS]


def _entry(row: StoredFigures | StoredPhase, is_alone: bool) -> dict[str, Any]:
    values = row.model_dump(exclude={"controller", "condition", "scale", "junction"})
    return {**values, "case": _case(row, is_alone)}


def _case(row: StoredFigures | StoredPhase, is_alone: bool) -> str:
    return label(None if is_alone and row.condition else row.controller, row.condition, row.scale)


def _ranking(results: Results) -> dict[str, Any] | None:
    """The junctions with the most control delay in any case, with their figures in every case."""
    is_alone = len({row.controller for row in results.junctions}) == 1
    cases: dict[str, dict[str, StoredFigures]] = defaultdict(dict)
    for row in sorted(results.junctions, key=lambda row: -(row.delay or 0.0)):
        cases[row.junction][_case(row, is_alone)] = row
    if len(cases) < 2:
        return None
    names = list(dict.fromkeys(_case(row, is_alone) for row in results.junctions))
    rows = [(next(iter(own.values())), [*map(own.get, names)]) for own in cases.values()]
    return {"cases": names, "rows": rows[:_MOST_RANKED], "count": len(rows)}
