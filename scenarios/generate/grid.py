"""The scenario `grid`, of any size."""

import itertools
import random
import re
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand, demand_factor
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.scenario import Scenario

MAX_LIGHTS = 10_000
DURATION_S = 3600.0
_USUAL_SIZE = "3x3"
_BLOCK_M = 200.0
_ENTRY_PER_HOUR = 400.0
_ROUTES_PER_ENTRY = 40


def build_grid(folder: Path, *arguments: str) -> Scenario:
    """`grid[:ROWSxCOLUMNS][:DEMAND]`: two-lane streets, and a factor on the usual demand."""
    rows, columns, factor = _grid_arguments(arguments)
    plan = Blueprint()
    for row, column in itertools.product(range(rows + 2), range(columns + 2)):
        inside = (0 < row <= rows, 0 < column <= columns)
        if any(inside):
            plan.node(f"r{row}c{column}", column * _BLOCK_M, row * _BLOCK_M, light=all(inside))
        if inside[0] and column > 0:
            plan.road(f"r{row}c{column - 1}", f"r{row}c{column}", 2, 50, name=f"Street {row}")
        if inside[1] and row > 0:
            plan.road(f"r{row - 1}c{column}", f"r{row}c{column}", 2, 50, name=f"Avenue {column}")
    net_file = plan.build(folder / "grid.net.xml")
    turns, demand, rng = Turns.of(read_net(net_file)), Demand(), random.Random(0)
    for entry in turns.entries():
        routes = turns.routes(entry, _ROUTES_PER_ENTRY, rng)
        demand.traffic(entry, routes, [(0, DURATION_S, _ENTRY_PER_HOUR * factor)], **SMOOTH_ENTRY)
    return Scenario("grid", net_file, (demand.write(folder / "grid.rou.xml"),), end_s=DURATION_S)


def _grid_arguments(arguments: tuple[str, ...]) -> tuple[int, int, float]:
    if not arguments or not re.search("[x×]", arguments[0]):
        if len(arguments) == 1 and arguments[0].isdigit():
            number = arguments[0]
            raise SigmaError(
                f"grid:{number} is ambiguous: write grid:{number}x{number} for that size, "
                f"or grid:{_USUAL_SIZE}:{number} for that much demand"
            )
        arguments = (_USUAL_SIZE, *arguments)
    size = re.fullmatch(r"([0-9]{1,9})[x×]([0-9]{1,9})", arguments[0])
    if size is None:
        raise SigmaError(f"a grid's size is ROWSxCOLUMNS, as in grid:4x4, not {arguments[0]!r}")
    rows, columns = int(size[1]), int(size[2])
    if not 1 <= rows * columns <= MAX_LIGHTS:
        raise SigmaError(f"a grid has from 1 to {MAX_LIGHTS:,} lights, not {rows * columns:,}")
    return rows, columns, demand_factor(arguments[1:])
