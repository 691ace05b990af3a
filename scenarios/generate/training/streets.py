"""Give a layout the clutter of an imported map: bays, lane drops, short edges and side roads."""

import itertools
import random
from dataclasses import dataclass, field
from pathlib import Path

from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.training.layout import Site, Street, StreetPlan
from sigma_net.scenarios.generate.training.programs import MAIN_GREEN_S

SIDE_ROAD, MINOR_ROAD, MAIN_ROAD = 1, 4, 8
"""Edge priorities, which also tell the demand what kind of road an edge is."""

_JUNCTION_RADIUS_M = 11.0
_MIN_CUT_GAP_M = 6.0


@dataclass(frozen=True)
class Habits:
    """How one network's builders like to do things. Shares are per approach or per light."""

    bay_share: float
    drop_share: float
    cut_share: float
    side_road_share: float
    split_phase_share: float
    u_turns: bool
    crossings: bool

    @classmethod
    def draw(cls, rng: random.Random) -> "Habits":
        """The habits of one network."""
        return cls(
            bay_share=rng.choice((0, 0.3, 0.6, 0.9)),
            drop_share=rng.choice((0, 0, 0.1, 0.25)),
            cut_share=rng.choice((0, 0.2, 0.5)),
            side_road_share=rng.choice((0, 0.1, 0.3)),
            split_phase_share=rng.choice((0, 0.1, 0.1, 0.5)),
            u_turns=rng.random() < 0.35,
            crossings=rng.random() < 0.15,
        )


@dataclass
class _End:
    """What a street has near one of its ends. Distances are from that junction's centre."""

    bay_m: float = 0.0
    bay_lanes: int = 0
    drop_m: float = 0.0
    """The exit has one more lane for this far."""
    cuts_m: list[float] = field(default_factory=list)
    side_road_m: float | None = None


def build_network(layout: StreetPlan, habits: Habits, path: Path, rng: random.Random) -> Path:
    """Write the layout as a SUMO network with netconvert's own signal programs."""
    plan = Blueprint(left_hand=layout.left_hand)
    split = {s.light: rng.random() < habits.split_phase_share for s in layout.sites if s.light}
    for site in layout.sites:
        x_m, y_m = site.position.real, site.position.imag
        if site.light:
            is_joined = any(arm.other(site).light == site.light for arm in layout.arms(site))
            phases = "incoming" if split[site.light] and not is_joined else "opposites"
            plan.node(site.name, x_m, y_m, light=True, tl=site.light, tlLayout=phases)
        else:
            plan.node(site.name, x_m, y_m, fringe="outer")
    for street in layout.streets:
        _add_street(plan, street, habits, rng)
    options: dict[str, object] = {
        "no-turnarounds": not habits.u_turns,
        "no-turnarounds.fringe": True,
        "crossings.guess": habits.crossings,
        "crossings.guess.speed-threshold": 0,
        "tls.green.time": MAIN_GREEN_S,
        "tls.minor-left.max-speed": 25,
    }
    return plan.build(path, options)


def _add_street(plan: Blueprint, street: Street, habits: Habits, rng: random.Random) -> None:
    length_m = abs(street.end.position - street.start.position)
    near, far = (_draw_end(street, site, habits, rng) for site in (street.start, street.end))
    side_roads = [
        d for d in (near.side_road_m, far.side_road_m and length_m - far.side_road_m) if d
    ]
    cuts = _spaced(side_roads, [*near.cuts_m, *(length_m - d for d in far.cuts_m)], length_m)
    stops = {0.0: street.start.name}
    heading = street.heading(street.start)
    for index, distance_m in enumerate(cuts):
        name = stops[distance_m] = f"{street.start.name}{street.end.name}c{index}"
        position = street.start.position + heading * distance_m
        plan.node(name, position.real, position.imag)
        if distance_m in side_roads:
            _add_side_roads(plan, Site(name, position), heading, rng)
    stops[length_m] = street.end.name
    road = street.road
    common: dict[str, object] = {
        "priority": MAIN_ROAD if road.is_main else MINOR_ROAD,
        "sidewalkWidth": 2.0 if habits.crossings else None,
    }
    for a_m, b_m in itertools.pairwise(stops):
        middle_m = (a_m + b_m) / 2
        lanes = road.lanes + _extra_lanes(near, far, middle_m, length_m)
        plan.edge(stops[a_m], stops[b_m], lanes, road.speed_kmh, **common)
        if not street.one_way:
            lanes = road.lanes + _extra_lanes(far, near, length_m - middle_m, length_m)
            plan.edge(stops[b_m], stops[a_m], lanes, road.speed_kmh, **common)


def _draw_end(street: Street, site: Site, habits: Habits, rng: random.Random) -> _End:
    end = _End()
    if site.light is None or site.light == street.other(site).light:
        return end
    if rng.random() < habits.bay_share:
        bay_m = rng.uniform(10, 40) if rng.random() < 0.55 else rng.uniform(40, 110)
        end.bay_m = _JUNCTION_RADIUS_M + bay_m
        end.bay_lanes = 2 if street.road.lanes < 3 and rng.random() < 0.15 else 1
        end.cuts_m.append(end.bay_m)
    if rng.random() < habits.drop_share and street.road.lanes < 3:
        end.drop_m = _JUNCTION_RADIUS_M + rng.uniform(25, 70)
        end.cuts_m.append(end.drop_m)
    if rng.random() < habits.cut_share:
        end.cuts_m.append(_JUNCTION_RADIUS_M + rng.uniform(3, 20))
        end.cuts_m += [rng.uniform(30, 120) for _ in range(rng.randrange(3))]
    if rng.random() < habits.side_road_share:
        end.side_road_m = _JUNCTION_RADIUS_M + rng.uniform(18, 80)
    return end


def _spaced(side_roads_m: list[float], cuts_m: list[float], length_m: float) -> list[float]:
    """The cuts that keep clear of the street's ends and of each other, side roads first."""
    clear_m = {0.0: _JUNCTION_RADIUS_M, length_m: _JUNCTION_RADIUS_M}
    wanted = [(d, 10.0) for d in side_roads_m] + [(d, _MIN_CUT_GAP_M / 2) for d in cuts_m]
    for at_m, radius_m in wanted:
        if at_m < length_m and all(abs(at_m - d) >= r + radius_m for d, r in clear_m.items()):
            clear_m[at_m] = radius_m
    return sorted(d for d in clear_m if 0 < d < length_m)


def _extra_lanes(behind: _End, ahead: _End, at_m: float, length_m: float) -> int:
    if length_m - at_m < ahead.bay_m:
        return ahead.bay_lanes
    return int(at_m < behind.drop_m)


def _add_side_roads(plan: Blueprint, site: Site, heading: complex, rng: random.Random) -> None:
    for index, side in enumerate(rng.choice(((1j,), (-1j,), (1j,), (-1j,), (1j, -1j)))):
        position = site.position + heading * side * rng.uniform(35, 60)
        plan.node(f"{site.name}s{index}", position.real, position.imag, fringe="outer")
        plan.road(f"{site.name}s{index}", site.name, 1, 30, priority=SIDE_ROAD)
