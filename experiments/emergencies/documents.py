"""The results document that `greenwave`, `run` and `demo` share, and its summary table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.record import episodes_document
from sigma_net.experiments.results.summary import (
    EMPTY_ROAD,
    GREEN_WAVE,
    NO_PRIORITY,
    group_rows,
    is_comparable,
    on_shared_seeds,
)
from sigma_net.metrics.columns import DELAY, EMERGENCY
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings

_MEASURES = tuple(measure.key for measure in (*EMERGENCY, DELAY))


def wave_document(
    kind: str,
    scenario: Scenario,
    settings: Settings,
    rows: list[Row],
    notes: Sequence[str] = (),
    inputs: Sequence[Path] = (),
    **choices: Any,
) -> dict[str, Any]:
    """What is stored as results.json. `episodes_document` explains the arguments."""
    rows = [{key: value for key, value in row.items() if key != "calls"} for row in rows]
    notes = [*notes, *_notes(rows)]
    document = episodes_document(kind, scenario, settings, rows, notes, choices, inputs)
    rows = on_shared_seeds(rows)
    means = _means(rows)
    document["notes"] += _add_removed(means)
    return {**document, "headline": _headline(scenario, rows), "means": means}


def _headline(scenario: Scenario, rows: list[Row]) -> str | None:
    """None where the report words it: a green wave to compare, or nothing fit to compare."""
    groups = group_rows(rows)
    losses_s = {group.label: group.mean("emergency_time_loss") for group in groups}
    parts = [f"{loss_s:.1f} s ({name})" for name, loss_s in losses_s.items() if loss_s is not None]
    if (
        not parts
        or not is_comparable(rows)
        or any(group.condition == GREEN_WAVE for group in groups[1:])
    ):
        return None
    return f"In {scenario.name}, the mean emergency vehicle lost {', '.join(parts)}."


def _means(rows: list[Row]) -> list[dict[str, Any]]:
    """A row for each condition. Its ratios are to the first one."""
    means: list[dict[str, Any]] = [
        {"controller": group.controller, "condition": group.condition}
        | {key: group.mean(key) for key in _MEASURES}
        | {"delay_interval": group.bounds("delay")}
        for group in group_rows(rows)
    ]
    for mean in means:
        for key in ("emergency_time_loss", "delay"):
            is_known = mean[key] is not None and means[0][key]
            mean[f"{key}_ratio"] = mean[key] / means[0][key] if is_known else None
    return means


def _add_removed(means: list[dict[str, Any]]) -> list[str]:
    """Add the share of the avoidable time loss that each condition removed, and word it."""
    losses_s = {(m["controller"], m["condition"]): m["emergency_time_loss"] for m in means}
    notes = []
    for mean in means:
        name, condition, own_s = mean["controller"], mean["condition"], mean["emergency_time_loss"]
        most_s, least_s = losses_s.get((name, NO_PRIORITY)), losses_s.get((name, EMPTY_ROAD))
        if most_s is None or least_s is None or own_s is None or most_s <= least_s:
            continue
        mean["removed"] = (most_s - own_s) / (most_s - least_s)
        if condition == GREEN_WAVE:
            notes.append(
                f"Under {name}, the green wave removed {mean['removed']:.0%} of the time loss above"
                f" the {least_s:.1f} s that the same trips lose on an empty, green road."
            )
    return notes


def _notes(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    notes = []
    for group in group_rows([dict(row) for row in rows]):
        if unfinished := int(sum(group.values("emergency_unfinished"))):
            sent = sum(len(row["emergency_ids"]) for row in group.rows)
            notes.append(
                f"With {group.label}, {unfinished} of {sent} emergency vehicles had not arrived by"
                " the end, so only their time until then is counted."
            )
    return notes
