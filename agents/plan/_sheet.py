"""A plan as a timing sheet: one row for each phase of each light."""

from collections.abc import Iterator, Sequence

from sigma_net.network.junction import PERMISSIVE, Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.safety.intervals import LightIntervals
from sigma_net.safety.sumo_programs import cycle_changes
from sigma_net.scenarios._ring_plan import RingPlan
from sigma_net.scenarios.bearings import bearing_in, compass_point

COLUMNS = (
    *("light", "cycle_s", "offset_s", "ring", "phase", "serves", "coordinated", "start_s"),
    *("split_s", "green_s", "yellow_s", "all_red_s", "min_green_s", "recall"),
)

Row = dict[str, object]


def ring_rows(network: Network, light: str, plan: RingPlan) -> Iterator[Row]:
    """The phases of a dual-ring plan, in each ring's order."""
    greens_s, cycle_s = plan.greens_s(), plan.cycle_s or 1.0
    for number, ring in enumerate(plan.rings, 1):
        for name in filter(plan.phases.__contains__, ring):
            phase = plan.phases[name]
            yield _row(
                *(light, cycle_s, plan.offset_s, number, int(name)),
                *(_served(network, network.junction(light), phase.state), name in plan.main),
                *(greens_s[name][0] % cycle_s, phase.split_s, phase.max_green_s),
                *(phase.yellow_s, phase.all_red_s, phase.min_green_s, phase.recall),
            )


def fixed_rows(
    network: Network,
    light: LightIntervals,
    greens_s: Sequence[float],
    offset_s: float,
    step_s: float,
) -> Iterator[Row]:
    """The phases of a fixed-time program. All of a change but its yellow counts as all-red."""
    junction, changes, start_s = light.junction, cycle_changes(light, step_s), 0.0
    changes_s = [sum(span_s for _, span_s in steps) for steps in changes]
    cycle_s = sum(greens_s) + sum(changes_s)
    for number, (state, green_s) in enumerate(zip(junction.phases, greens_s, strict=True)):
        by_link_s = (
            sum(s for shown, s in changes[number] if shown[n] == "y") for n in junction.links
        )
        yellow_s, split_s = max(by_link_s), green_s + changes_s[number]
        yield _row(
            *(junction.id, cycle_s, offset_s, 1, number + 1, _served(network, junction, state)),
            *(number == 0, start_s, split_s, green_s, yellow_s, changes_s[number] - yellow_s),
            *(light.min_green_s(state), "max"),
        )
        start_s += split_s


def _row(*cells: object) -> Row:
    rounded = (round(cell, 1) if isinstance(cell, float) else cell for cell in cells)
    return dict(zip(COLUMNS, rounded, strict=True))


def _served(network: Network, junction: Junction, state: str) -> str:
    """Such as "from the west: straight, left (permitted)"."""
    turns: dict[str, dict[str, None]] = {}
    for m in (m for m in junction.movements if service_of(state[m.link])):
        road = None if m.is_crossing else network.net.getEdge(m.approach)
        origin = f"from the {compass_point(bearing_in(road))}" if road else "walkers"
        gives_way = service_of(state[m.link]) == PERMISSIVE and m.turn != "straight"
        turns.setdefault(origin, {})[m.turn + " (permitted)" * gives_way] = None
    return " / ".join(f"{origin}: {', '.join(words)}" for origin, words in turns.items())
