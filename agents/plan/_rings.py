"""Retime the lights that have rings: new splits and offsets, with all else as it was."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from sigma_net.agents.plan.flows import _lane_use
from sigma_net.agents.plan.offsets import Stretch, common_cycles
from sigma_net.agents.stop_lanes import stop_lanes
from sigma_net.network.junction import PERMISSIVE, EdgePair, Junction, service_of
from sigma_net.network.reader import Network
from sigma_net.safety._stages import ring_min_green_s
from sigma_net.safety.intervals import LightIntervals
from sigma_net.safety.sumo_programs import whole_steps_s
from sigma_net.scenarios._ring_plan import RingPlan
from sigma_net.scenarios._ring_timing import (
    YIELDING_CARS,
    Platoon,
    coordinated,
    own_cycle_s,
    with_splits,
)

_CRUISE_SHARE = 0.9  # Of the speed limit: a platoon's mean speed from one stop line to the next.


def retimed(
    network: Network,
    lights: Mapping[str, tuple[LightIntervals, RingPlan]],
    flows: Mapping[EdgePair, float],
    stretches: Counter[Stretch],
    step_s: float,
    most_stretch: float,
    keeps_maximums: bool,
) -> dict[str, RingPlan]:
    """A coordinated plan for each of `lights`.

    Args:
        network: The network.
        lights: By id, each light's intervals and present plan.
        flows: From each road to each next one, in cars a second.
        stretches: The traffic between neighbouring lights.
        step_s: SUMO's step, to which intervals are rounded up.
        most_stretch: As for `common_cycles`.
        keeps_maximums: Whether only the main street's greens may grow past their present maximum.
    """
    drafts = {}
    for name, (light, plan) in lights.items():
        critical = _critical_flows(network, light.junction, plan, flows)
        drafts[name] = _draft(light, plan, critical, step_s), critical
    own_s = {name: own_cycle_s(*draft, keeps_maximums) for name, draft in drafts.items()}
    cycles_s = common_cycles(own_s, stretches, most_stretch)
    plans = {n: with_splits(*draft, cycles_s[n], keeps_maximums) for n, draft in drafts.items()}
    platoons = []
    for (source, target, edges), vehicles in stretches.items():
        if source in plans and target in plans:
            roads = map(network.net.getEdge, edges[1:-1])
            travel_s = sum(road.getLength() / road.getSpeed() for road in roads) / _CRUISE_SHARE
            leaves = _phase_of(network.junction(source), plans[source], edges[:2])
            arrives = _phase_of(network.junction(target), plans[target], edges[-2:])
            platoons.append(Platoon(source, leaves, target, arrives, vehicles, travel_s))
    return coordinated({name: [plan] for name, plan in plans.items()}, platoons)


def _draft(
    light: LightIntervals, plan: RingPlan, critical: Mapping[str, float], step_s: float
) -> RingPlan:
    """The plan with the intervals that the light keeps under this timing."""
    phases = {}
    for name, phase in plan.phases.items():
        links = {link for link in light.junction.links if phase.state[link] == "G"}
        links = links or {link for link in light.junction.links if service_of(phase.state[link])}
        yellow_s = max([phase.yellow_s, *(light.yellow_s[link] for link in links)])
        red_s = max(phase.all_red_s, light.timing.all_red_s)
        times_s = ring_min_green_s(light, phase), yellow_s, red_s
        least_s, yellow_s, red_s = (whole_steps_s(time_s, step_s) for time_s in times_s)
        phases[name] = replace(phase, min_green_s=least_s, yellow_s=yellow_s, all_red_s=red_s)
    # Where a turn lags, SUMO's program names it as coordinated, in place of the through phase.
    side = next((side for side in plan.sides if set(plan.main) & set(side[0])), plan.sides[0])
    main = tuple(max(reversed(ring), key=critical.__getitem__) for ring in side if ring)
    return replace(plan, phases=phases, main=main)


def _critical_flows(
    network: Network, junction: Junction, plan: RingPlan, flows: Mapping[EdgePair, float]
) -> dict[str, float]:
    """By phase, the flow on its busiest lane. A movement with several phases is shared out."""
    loads: dict[str, dict[str, float]] = {name: defaultdict(float) for name in plan.phases}
    for movement, flow in _lane_use(network, stop_lanes(junction), flows).items():
        services = {name: service_of(p.state[movement.link]) for name, p in plan.phases.items()}
        best, count = max(services.values()), sum(map(bool, services.values()))
        cars = YIELDING_CARS if best == PERMISSIVE and movement.turn != "straight" else 1.0
        for name in (name for name, service in services.items() if service == best > 0):
            loads[name][movement.from_lane] += cars * flow / count
    return {name: max(lanes.values(), default=0.0) for name, lanes in loads.items()}


def _phase_of(junction: Junction, plan: RingPlan, way: tuple[str, ...]) -> str:
    """The phase that serves a turn best, and of several the longest."""
    links = [m.link for m in junction.movements if (m.approach, m.exit) == way]

    def worth(name: str) -> tuple[int, float]:
        phase = plan.phases[name]
        return max(service_of(phase.state[link]) for link in links), phase.max_green_s

    return max(plan.phases, key=worth)
