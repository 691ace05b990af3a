"""Result rows as means with intervals, and as one sentence."""

from dataclasses import dataclass

from sigma_net.experiments.report.store import Results, Row
from sigma_net.experiments.statistics import Interval, bootstrap_interval

NO_PRIORITY = "no-priority"
LOCAL_PREEMPTION = "local-preemption"
GREEN_WAVE = "green-wave"


@dataclass(frozen=True)
class Group:
    """The rows of one controller under one condition, a row for each seed."""

    label: str
    controller: str
    condition: str | None
    rows: list[Row]

    def values(self, key: str) -> list[float]:
        return [row[key] for row in self.rows if isinstance(row.get(key), int | float)]

    def interval(self, key: str) -> Interval | None:
        return bootstrap_interval(self.values(key))

    def mean(self, key: str) -> float | None:
        values = self.values(key)
        return sum(values) / len(values) if values else None


def group_rows(rows: list[Row]) -> list[Group]:
    """Groups in order of first appearance, labelled by whatever tells them apart."""
    members: dict[tuple[str, str | None], list[Row]] = {}
    for row in rows:
        condition = str(row["condition"]) if row.get("condition") else None
        members.setdefault((str(row.get("controller", "")), condition), []).append(row)
    several = len({controller for controller, _ in members}) > 1
    groups = []
    for (controller, condition), seeds in members.items():
        name = label(controller if several or not condition else None, condition)
        groups.append(Group(name, controller, condition, seeds))
    return groups


def label(controller: str | None, condition: str | None) -> str:
    """A name for a series, such as "sigma, green wave"."""
    return ", ".join(filter(None, [controller, condition and condition.replace("-", " ")]))


def headline(results: Results) -> str:
    """The result in one sentence."""
    if results.headline:
        return results.headline
    groups = [group for group in group_rows(results.results) if group.values("delay")]
    if not groups:
        return "No vehicle was measured."
    place = f"In {results.scenario}" if results.scenario else "Here"
    wave = next((group for group in groups if group.condition == GREEN_WAVE), None)
    if wave is None or wave is groups[0]:
        return _about_controllers(place, groups)
    return _about_priority(place, groups[0], wave)


def _about_controllers(place: str, groups: list[Group]) -> str:
    best, *others = sorted(groups, key=_delay_s)
    delay = f"{_delay_s(best):.1f} s"
    if not others:
        return f"{place}, the mean vehicle lost {delay} under {best.controller}."
    rival = next((group for group in others if group.controller == "native"), others[0])
    name = "the network's own plan" if rival.controller == "native" else rival.label
    saving = 1 - _delay_s(best) / _delay_s(rival) if _delay_s(rival) else 0.0
    if saving < 0.005:
        return f"{place}, {best.label} and {name} shared the least delay: {delay} a vehicle."
    return (
        f"{place}, {best.label} had the least delay: {delay} a vehicle, "
        f"{saving:.0%} less than {name} ({_delay_s(rival):.1f} s)."
    )


def _about_priority(place: str, before: Group, wave: Group) -> str:
    same = before.controller == wave.controller
    baseline = "without priority" if same else "under the network's own plan"
    change = f"from {_delay_s(before):.1f} s to {_delay_s(wave):.1f} s"
    loss_before_s, loss_s = before.mean("emergency_time_loss"), wave.mean("emergency_time_loss")
    if loss_before_s is None or loss_s is None:
        return f"{place}, giving priority took the mean vehicle's delay {change}."
    count = max(len(row.get("emergency_ids") or ()) for row in wave.rows)
    who = "the emergency vehicle" if count == 1 else "the mean emergency vehicle"
    how = "a green wave" if same else f"{wave.controller} and a green wave"
    return (
        f"{place}, {who} lost {loss_s:.1f} s with {how}, against {loss_before_s:.1f} s "
        f"{baseline}; other traffic's delay went {change}."
    )


def _delay_s(group: Group) -> float:
    return group.mean("delay") or 0.0
