"""Result rows as means with intervals, and as one sentence."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from sigma_net.experiments.results.document import Results, Row, Table
from sigma_net.experiments.results.statistics import CONFIDENCE, Interval, paired_t_test, t_interval

NO_PRIORITY = "no-priority"
LOCAL_PREEMPTION = "local-preemption"
GREEN_WAVE = "green-wave"
EMPTY_ROAD = "empty-road"
_CASE_KEYS = ("controller", "condition", "scale")


@dataclass(frozen=True)
class Group:
    """The rows of one controller under one condition, a row for each seed."""

    label: str
    controller: str
    condition: str | None
    rows: list[Row]
    scale: float | None = None
    """The factor on the demand, where a comparison has several."""

    def values(self, key: str) -> list[float]:
        found: list[Any] = [row.get(key) for row in self.rows]
        return [value for value in found if _is_number(value)]

    def interval(self, key: str) -> Interval | None:
        return t_interval(self.values(key))

    def bounds(self, key: str) -> list[float] | None:
        """The 95% Student interval as [low, high], or None where one seed cannot give one."""
        interval = self.interval(key)
        return [interval.low, interval.high] if interval and interval.count > 1 else None

    def mean(self, key: str) -> float | None:
        values = self.values(key)
        return sum(values) / len(values) if values else None

    def class_means(self) -> dict[str, dict[str, float]]:
        """`by_class` over the seeds. Delay is over all of a class's vehicles, as some are rare."""
        seeds = [row["by_class"] for row in self.rows if isinstance(row.get("by_class"), dict)]
        means = {}
        for name in sorted({name for classes in seeds for name in classes}):
            own = [classes[name] for classes in seeds if name in classes]
            count = sum(one["vehicles"] for one in own)
            delay_s = sum(one["vehicles"] * one["delay"] for one in own) / max(count, 1)
            means[name] = {"vehicles": count / len(seeds), "delay": delay_s}
        return means


def class_table(rows: list[Row]) -> Table | None:
    """Delay by vehicle class and on foot, or None if `rows` have only one kind of traveller."""
    groups = group_rows(on_shared_seeds(rows))
    delays_s: list[dict[str, float | None]] = [
        {name: one["delay"] for name, one in group.class_means().items()}
        | ({"walkers": group.mean("walker_delay")} if group.values("walker_delay") else {})
        for group in groups
    ]
    names = list(dict.fromkeys(name for own in delays_s for name in own))
    cells = [[g.label, *map(own.get, names)] for g, own in zip(groups, delays_s, strict=True)]
    return Table("Delay by class, s", ["Controller", *names], cells) if len(names) > 1 else None


def rows_by(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """The `rows` that share their values of `keys`, in order of first appearance."""
    members: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        values = (row.get(key) for key in keys)
        members.setdefault(
            tuple(v if isinstance(v, Hashable) else str(v) for v in values), []
        ).append(row)
    return members


def group_rows(rows: list[Row]) -> list[Group]:
    """Groups in order of first appearance, labelled by whatever tells them apart."""
    members = rows_by(rows, *_CASE_KEYS)
    several = len({controller for controller, *_ in members}) > 1
    groups = []
    for (who, how, scale), seeds in members.items():
        controller, condition = str(who or ""), str(how) if how else None
        name = label(controller if several or not condition else None, condition, scale)
        groups.append(Group(name, controller, condition, seeds, scale))
    return groups


def case_keys(row: Row) -> Row:
    """What tells the case of `row` from the others that ran on its seed."""
    return {key: row[key] for key in _CASE_KEYS if key in row}


def on_shared_seeds(rows: list[Row]) -> list[Row]:
    """The `rows` on seeds that every group has, since traffic differs by seed; or else all."""
    shared = _shared_seeds(rows)
    return [row for row in rows if not shared or str(row.get("seed")) in shared]


def is_comparable(rows: list[Row]) -> bool:
    """Whether `rows` can have a winner: they share a seed, and traffic never locked up."""
    return bool(_shared_seeds(rows)) and not any(row.get("stuck") for row in rows)


def lock_up_place(row: Row, most: int) -> str:
    """Where and when the traffic of `row` locked up, naming at `most` so many roads."""
    roads, streets = (list(row.get(key) or ()) for key in ("lock_up_roads", "lock_up_streets"))
    more = f" and {len(roads) - most} more roads" if len(roads) > most else ""
    named = f" ({cut})" if (cut := ", ".join(map(str, streets[:most]))) else ""
    since_s = row.get("lock_up_s") or 0
    return f"on {', '.join(map(str, roads[:most]))}{more}{named} from {since_s:.0f} s"


def label(controller: str | None, condition: str | None, scale: float | None = None) -> str:
    """A name for a series, such as "sigma, green wave" or "sigma, demand × 1.2"."""
    demand = f"demand × {scale:g}" if _is_number(scale) else None
    return ", ".join(filter(None, [controller, condition and condition.replace("-", " "), demand]))


def headline(results: Results) -> str:
    """The result in a sentence or two."""
    place = f"In {results.scenario}" if results.scenario else "Here"
    if results.headline:
        return results.headline
    if locked := [group for group in group_rows(results.results) if any(group.values("stuck"))]:
        return _about_lock_up(place, locked)
    groups = _measured(results.results)
    if not groups:
        return "No vehicle was measured."
    if not is_comparable(results.results):
        return f"{place}, no seed finished in every case, so the delays cannot be compared."
    if len(groups) == 1:
        return _about_one(place, groups[0])
    if groups[0].condition is None:
        return _about_controllers(place, groups)
    return _about_priority(place, *_headline_pair(groups))


def headline_cases(rows: list[Row]) -> list[Group]:
    """The two cases that the headline sets side by side: the yardstick, then the better one."""
    groups = _measured(rows)
    return list(_headline_pair(groups)) if len(groups) > 1 else groups


def winner(rows: list[Row]) -> Group | None:
    """The case with the least delay, if it leads the runner-up in a paired t-test."""
    ranked = sorted(_measured(rows), key=_delay_s)
    return ranked[0] if ranked[1:] and is_comparable(rows) and _leads(*ranked[:2]) else None


def _measured(rows: list[Row]) -> list[Group]:
    return [group for group in group_rows(on_shared_seeds(rows)) if group.values("delay")]


def _headline_pair(groups: list[Group]) -> tuple[Group, Group]:
    before, *others = groups
    if before.condition is not None:
        return before, next((one for one in others if one.condition == GREEN_WAVE), others[-1])
    best, *others = sorted(groups, key=_delay_s)
    is_tie = _p_value(best, others[0]) is not None and not _leads(best, others[0])
    if best.controller == "native":
        return best, others[0]
    plans = (one for one in others if one.controller == "native" and not is_tie)
    return next(plans, others[0]), best


def _p_value(first: Group, second: Group) -> float | None:
    ours_s, theirs_s = (
        {str(row.get("seed")): row["delay"] for row in group.rows if _is_number(row.get("delay"))}
        for group in (first, second)
    )
    return paired_t_test(ours_s.values(), map(theirs_s.get, ours_s))


def _leads(best: Group, rival: Group) -> bool:
    p_value = _p_value(best, rival)
    return p_value is not None and p_value < 1 - CONFIDENCE


def _shared_seeds(rows: list[Row]) -> set[str]:
    seeds = [{str(row.get("seed")) for row in group.rows} for group in group_rows(rows)]
    return set.intersection(*seeds) if seeds else set()


def _about_lock_up(place: str, locked: list[Group]) -> str:
    rows = [row for group in locked for row in group.rows if row.get("stuck")]
    names = " and ".join(label(_name(group), group.condition, group.scale) for group in locked)
    first = f" in {len(rows)} episodes, such as" if len(rows) > 1 else ""
    return (
        f"{place}, traffic locked up under {names}{first} {lock_up_place(rows[0], 4)},"
        " so the delays cannot be compared."
    )


def _about_one(place: str, group: Group) -> str:
    delay, loss_s = f"{_delay_s(group):.1f} s", group.mean("emergency_time_loss")
    if loss_s is None:
        return f"{place}, the mean vehicle lost {delay} under {group.controller}."
    return (
        f"{place}, {_emergency(group)} lost {loss_s:.1f} s under {group.controller}, "
        f"and other traffic {delay} a vehicle."
    )


def _about_controllers(place: str, groups: list[Group]) -> str:
    best, second, *_ = ranked = sorted(groups, key=_delay_s)
    rival = next((group for group in ranked[1:] if group.controller == "native"), second)
    delay, p_value = f"{_delay_s(best):.1f} s", _p_value(best, second)
    if p_value is None:
        shown = [best, second, *[rival] * (rival is not second)]
        *rest, last = (f"{_delay_s(group):.1f} s under {_name(group)}" for group in shown)
        return (
            f"{place}, the mean vehicle lost {', '.join(rest)} and {last}."
            " One seed cannot show which is best."
        )
    place += f", over {len(best.values('delay'))} seeds"
    saving = 1 - _delay_s(best) / _delay_s(rival) if _delay_s(rival) else 0.0
    less = f"{saving:.{0 if saving >= 0.01 else 1}%} less than {_name(rival)}"
    less += f" ({_delay_s(rival):.1f} s)"
    if _leads(best, second):
        return f"{place}, {_name(best)} had the least delay: {delay} a vehicle, {less}."
    tie = (
        f"{place}, there is no clear winner between {_name(best)} ({delay} of delay a vehicle)"
        f" and {_name(second)} ({_delay_s(second):.1f} s; p = {p_value:.2f})."
    )
    return f"{tie} The first had {less}." if _leads(best, rival) else tie


def _about_priority(place: str, before: Group, wave: Group) -> str:
    same = before.controller == wave.controller
    baseline = _given(before) if same else f"under {_name(before)}"
    change = f"from {_delay_s(before):.1f} s to {_delay_s(wave):.1f} s"
    loss_before_s, loss_s = before.mean("emergency_time_loss"), wave.mean("emergency_time_loss")
    if loss_before_s is None or loss_s is None:
        return f"{place}, giving priority took the mean vehicle's delay {change}."
    who = _emergency(wave)
    how = _given(wave) if same else f"under {wave.controller} {_given(wave)}"
    return (
        f"{place}, {who} lost {loss_s:.1f} s {how}, against {loss_before_s:.1f} s "
        f"{baseline}; other traffic's delay went {change}."
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _given(group: Group) -> str:
    """How priority was given, in words."""
    known = {NO_PRIORITY: "without priority", GREEN_WAVE: "with a green wave"}
    return known.get(group.condition or NO_PRIORITY, f"with {label(None, group.condition)}")


def _name(group: Group) -> str:
    return "the network's own plan" if group.controller == "native" else group.controller


def _emergency(group: Group) -> str:
    ids = [row.get("emergency_ids") for row in group.rows]
    is_alone = all(isinstance(vehicles, list) and len(vehicles) == 1 for vehicles in ids)
    return "the emergency vehicle" if is_alone else "the mean emergency vehicle"


def _delay_s(group: Group) -> float:
    return group.mean("delay") or 0.0
