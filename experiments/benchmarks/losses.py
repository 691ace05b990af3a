"""Where a controller does worse than the networks' own plans, which a mean can hide."""

from collections.abc import Sequence
from statistics import fmean

from sigma_net.experiments.findings.frame import Row, Table
from sigma_net.experiments.results.summary import rows_by

_TOLERANCE = 0.02
_COLUMNS = (
    *("Controller", "Networks lost", "Worst ratio", "On", "Lock-ups", "Not under native"),
    *("Emergency stops", "Collisions"),
)


def against_native(timing: str, results: Sequence[Row]) -> list[Table]:
    """The table for the episodes of one `timing`, or none if `results` have no `native`."""
    episodes = {name: rows for (name,), rows in rows_by(results, "controller").items()}
    if "native" not in episodes:
        return []
    plan_s, plan_locked = _delays_s(episodes["native"]), _locked(episodes["native"])
    table: list[list[str | float | None]] = []
    for name, rows in episodes.items():
        ratios = {net: own_s / plan_s[net] for net, own_s in _delays_s(rows).items() if plan_s[net]}
        worst = max(ratios, key=ratios.__getitem__) if ratios and name != "native" else None
        lost, locked = sum(ratio > 1 + _TOLERANCE for ratio in ratios.values()), _locked(rows)
        table.append(
            [
                *(name, lost, ratios[worst] if worst else None, worst),
                *(len(locked), len(locked - plan_locked)),
                *(_total(rows, key) for key in ("emergency_stops", "collisions")),
            ]
        )
    caption = (
        f"A network is lost if mean delay is over {_TOLERANCE:.0%} above that of native."
        " Lock-ups count episodes."
    )
    return [Table(f"Against native, {timing} timing", list(_COLUMNS), table, caption)]


def _delays_s(rows: Sequence[Row]) -> dict[str, float]:
    networks = rows_by(rows, "network").items()
    return {name: fmean(row["delay"] for row in own) for (name,), own in networks}


def _locked(rows: Sequence[Row]) -> set[tuple[str, int]]:
    return {(row["network"], row["seed"]) for row in rows if row.get("stuck")}


def _total(rows: Sequence[Row], key: str) -> int | None:
    """None if an episode is from the first release, which did not count it."""
    return sum(row[key] for row in rows) if all(key in row for row in rows) else None
