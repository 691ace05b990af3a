"""What rows of results must not be read without, in sentences."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.summary import group_rows, label, lock_up_place, rows_by
from sigma_net.metrics.columns import BY_KEY, FAULTS, PAPER

_MOST_LOCK_UPS = 20
_MOST_ROADS = 12
_MODELLED = "emissions_modelled"
_OFTEN_EMPTY = ("aewt", "emergency_time_loss")
"""Most traffic has no emergency vehicle, so these are explained beside the table, with no alarm."""


def lock_up_notes(rows: Sequence[Row]) -> list[str]:
    """A sentence for each episode whose traffic locked up, with its roads and time.

    Then one for each case under which a lane starved.
    """
    locked = [row for row in rows if row.get("stuck")]
    notes = [
        f"Lock-up under {_episode_name(row)}: {row['stuck']} vehicle{'s' * (row['stuck'] > 1)}"
        f" stuck {lock_up_place(row, _MOST_ROADS)} to the end, so its delay depends on how long"
        " the run is."
        for row in locked[:_MOST_LOCK_UPS]
    ]
    if more := len(locked) - len(notes):
        episodes = "one more episode" if more == 1 else f"{more} more episodes"
        notes.append(f"Traffic locked up in {episodes}: see `stuck` in the results.")
    return notes + _starvation_notes(rows)


def _starvation_notes(rows: Sequence[Row]) -> list[str]:
    notes = []
    starved = [row for row in rows if row.get("starved_lanes")]
    for own in rows_by(starved, "controller", "case", "condition").values():
        worst = max(own, key=lambda row: row["starved_s"])
        count = sum(row["starved_lanes"] for row in own)
        others = f" It is the worst of {count}, in {len(own)} episode{'s' * (len(own) > 1)}."
        notes.append(
            f"Starved lane under {_episode_name(worst)}: {worst['starved_lane']} had greens, but"
            f" let nobody out for {worst['starved_s']:.0f} s because the way was blocked."
            + others
            * (count > 1)
        )
    return notes


def row_notes(rows: Sequence[Row]) -> list[str]:
    """Teleports, emergency stops and collisions in `rows`, and why a figure is empty."""
    notes = []
    if teleports := sum(row["teleports"] for row in rows):
        whom = "a vehicle once" if teleports == 1 else f"vehicles {teleports} times"
        notes.append(f"SUMO teleported {whom}, which hides jams from delay.")
    groups = group_rows(list(rows))
    for measure in FAULTS[1:]:
        counts = {group.label: int(sum(group.values(measure.key))) for group in groups}
        listed = "; ".join(f"{n} under {name}" for name, n in counts.items() if n)
        if listed and measure.key == "removed":
            notes.append(
                f"SUMO removed vehicles before they arrived, as a calibrator does: {listed}. Only"
                " their delay until then counts, and they no longer hold others up, so the"
                " comparison flatters whichever controller had more removed."
            )
        elif listed:
            notes.append(f"{measure.name}: {listed}. Each is in its episode's sumo.log.")
    for key, reason in why_empty(rows).items():
        if key not in _OFTEN_EMPTY:
            count = sum(_is_empty(row, key) for row in rows)
            where = f" in {count} of {len(rows)} episodes" * (count < len(rows))
            notes.append(f"{BY_KEY[key].name} is empty{where}, because {reason}.")
    return notes


def why_empty(rows: Sequence[Row]) -> dict[str, str]:
    """The reason for each measure that some of `rows` lack. An episode notes its own warm-up."""
    return {
        key: measure.empty_if
        for key, measure in BY_KEY.items()
        if measure.empty_if and any(_is_empty(row, key) for row in rows)
    }


def routine_notes(empty: Mapping[str, str], rows: Sequence[Row]) -> list[str]:
    """What stands beside the table of `rows`. `empty` is what `why_empty` gave."""
    notes = [f"{BY_KEY[k].name} is empty where {empty[k]}." for k in _OFTEN_EMPTY if k in empty]
    shares = [share for group in group_rows(list(rows)) for share in group.values(_MODELLED)]
    if min(shares, default=1) < 1:
        notes.append(
            f"SUMO modelled the fuel and CO₂ of {fmean(shares):.0%} of the vehicles,"
            " and the rest are estimated from those."
        )
    return notes


def _is_empty(row: Row, key: str) -> bool:
    is_unmeasured = BY_KEY[key] in PAPER and all(row.get(one.key) is None for one in PAPER)
    return key in row and row[key] is None and not is_unmeasured


def _episode_name(row: Row) -> str:
    """A study's rows have a case and a group, and a benchmark's a network and a timing."""
    name = label(row.get("case") or row.get("controller"), row.get("condition"), row.get("scale"))
    others = filter(None, (row.get(key) for key in ("group", "network", "timing")))
    return ", ".join([name, *others, f"seed {row.get('seed')}"])
