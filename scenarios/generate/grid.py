"""Regular networks: a grid of any size, and an arterial with short blocks."""

import itertools
import random
import re
from pathlib import Path

from sigma_net.scenarios.errors import SigmaError
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.demand import SMOOTH_ENTRY, Demand
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.scenario import Scenario

MAX_LIGHTS = 10_000
MAX_DEMAND = 10.0
DURATION_S = 3600.0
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
    text = "".join(f":{argument}" for argument in arguments)
    found = re.fullmatch(r"(?::(\d{1,9})[x×](\d{1,9}))?(?::(\d+\.?\d*))?", text)
    if found is None:
        raise SigmaError(f"cannot read grid{text}: write grid:4x4, or grid:4x4:1.5 for more demand")
    rows, columns, factor = int(found[1] or 3), int(found[2] or 3), float(found[3] or 1)
    if not 1 <= rows * columns <= MAX_LIGHTS:
        raise SigmaError(f"a grid has from 1 to {MAX_LIGHTS:,} lights, not {rows * columns:,}")
    if not 0 < factor <= MAX_DEMAND:
        raise SigmaError(f"a grid's demand factor must be above 0 and at most {MAX_DEMAND:g}")
    return rows, columns, factor
