"""The scenario `quarter:SEED`: a busy city quarter, with unsignalled streets between its lights.

Wide main roads meet narrow side streets, and a side street's queue can block the give-way
junctions round a block. Some quarters are large grids with a light at every junction.
"""

import cmath
import itertools
import math
import random
import re
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.demand import demand_factor
from sigma_net.scenarios.generate.routes import read_net
from sigma_net.scenarios.generate.training.drivers import Drivers
from sigma_net.scenarios.generate.training.layout import (
    RoadClass,
    Site,
    Street,
    StreetPlan,
    _try_one_way,
)
from sigma_net.scenarios.generate.training.programs import vary_intervals, vary_programs
from sigma_net.scenarios.generate.training.streets import Habits, build_network
from sigma_net.scenarios.generate.training.traffic import DURATION_S, _Busyness, draw_demand
from sigma_net.scenarios.scenario import Scenario

_SHAPES = {(2, 3): 3, (3, 3): 5, (3, 4): 4, (4, 4): 2}
_ALL_LIT_SHARE = 0.25
_LONG_ALL_REDS_S = (0, 1, 2, 3, 4, 5)


def build_quarter(folder: Path, *arguments: str) -> Scenario:
    """`quarter:SEED[:DEMAND]`: 15 minutes near capacity, on 6 to 16 junctions."""
    if not arguments or not re.fullmatch(r"[0-9]{1,18}", arguments[0]):
        raise SigmaError("a quarter scenario needs a whole number as its seed, as in quarter:7")
    factor, rng = demand_factor(arguments[1:]), random.Random(f"quarter {int(arguments[0])}")
    habits = Habits(
        bay_share=rng.choice((0, 0.3, 0.7)),
        drop_share=0,
        cut_share=rng.choice((0, 0.2)),
        side_road_share=rng.choice((0, 0.1)),
        split_phase_share=rng.choice((0, 0.1, 0.4)),
        u_turns=False,
        crossings=False,
    )
    net_file = build_network(_draw_plan(rng), habits, folder / "quarter.net.xml", rng)
    vary_programs(net_file, rng)
    vary_intervals(net_file, rng, _LONG_ALL_REDS_S)
    busyness = _Busyness(
        load=rng.uniform(0.55, 0.95),
        bicycle_share=rng.choice((0, 0, 0, 0.05)),
        surge=rng.choice((1, 1, 1.8, 2.5)),
    )
    net, drivers = read_net(net_file), Drivers.draw(rng)
    demand = draw_demand(net, factor, rng, rng.random() < 0.3, drivers, busyness)
    routes = (demand.write(folder / "quarter.rou.xml"),)
    return Scenario("quarter", net_file, routes, end_s=DURATION_S, announces_emergencies=True)


def _draw_plan(rng: random.Random) -> StreetPlan:
    """A lattice. Main roads cross each other at lights, and side streets seldom do."""
    shape = rng.choices(list(_SHAPES), list(_SHAPES.values()))[0]
    is_all_lit, main = rng.random() < _ALL_LIT_SHARE, rng.choice((2, 2, 3))
    longest_m = rng.choice((130, 200, 320))
    roads, places = [], []
    for count in shape:
        mains = {rng.randrange(count), rng.choice((-1, -1, rng.randrange(count)))}
        wide, narrow = RoadClass(main, 50, True), RoadClass(1, rng.choice((30, 40, 50)), False)
        roads.append([wide if line in mains else narrow for line in range(count)])
        places.append([*itertools.accumulate(rng.uniform(70, longest_m) for _ in range(count))])
    sites = {}
    for row, column in itertools.product(*map(range, shape)):
        main_roads, name = roads[0][row].is_main + roads[1][column].is_main, f"J{row}_{column}"
        is_lit = is_all_lit or rng.random() < (0.1, 0.7, 1.0)[main_roads]
        position = complex(places[1][column], places[0][row]) + rng.uniform(-5, 5)
        sites[row, column] = Site(name, position, name if is_lit else None)
    plan = StreetPlan(left_hand=rng.random() < 0.2)
    for (row, column), site in sites.items():
        for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            road = roads[0][row] if across else roads[1][column]
            if other := sites.get((row + down, column + across)):
                plan.streets += [Street(site, other, road)] * (down + across > 0)
            elif road.is_main or site.light or rng.random() < 0.6:
                position = site.position + complex(across, down) * rng.uniform(70, 380)
                plan.streets.append(
                    Street(Site(f"{site.name}e{down + 1}{across + 1}", position), site, road)
                )
    one_way_share = rng.choice((0, 0.3, 0.6))
    for street in plan.streets:
        ends = street.start, street.end
        if not street.road.is_main and rng.random() < one_way_share and all(e.light for e in ends):
            _try_one_way(plan, street, rng)
    turn = cmath.rect(1, rng.uniform(0, math.tau))
    for site in plan.sites:
        site.position *= turn
    return plan
