"""`sigma-net scenario roadnet.json --flow flow.json`, on grids in CityFlow's usual form."""

import json
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import pytest

from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.tools import run_tool

STEPS = (1, 1j, -1, -1j)
TURNS = {"turn_left": 1, "go_straight": 0, "turn_right": -1}
CAR = {"length": 4.5, "width": 2, "usualPosAcc": 2, "usualNegAcc": 4.5, "maxSpeed": 11}


def name(kind, cell, *more):
    return "_".join(map(str, (kind, int(cell.real), int(cell.imag), *more)))


def grid(columns=2, rows=2):
    """Three lanes a road, one for each turn. Right turns are always green."""
    inner = [complex(x + 1, y + 1) for x, y in product(range(columns), range(rows))]
    cells = dict.fromkeys([*inner, *(cell + step for cell in inner for step in STEPS)])
    point = {cell: {"x": 200 * cell.real, "y": 200 * cell.imag} for cell in cells}
    roads = [
        {
            "id": name("road", cell, way),
            "startIntersection": name("intersection", cell),
            "endIntersection": name("intersection", cell + step),
            "points": [point[cell], point[cell + step]],
            "lanes": [{"width": 3, "maxSpeed": speed} for speed in (12, 11, 10)],
        }
        for cell, (way, step) in product(cells, enumerate(STEPS))
        if cell in inner or cell + step in inner
    ]
    rights, greens = [2, 5, 8, 11], [[], [1, 7], [4, 10], [0, 6], [3, 9]]
    phases = [{"time": 20 if g else 5, "availableRoadLinks": g + rights} for g in greens]
    nodes = [
        {
            "id": name("intersection", cell),
            "point": point[cell],
            "virtual": cell not in inner,
            "trafficLight": {"lightphases": phases},
            "roadLinks": [
                {
                    "type": kind,
                    "startRoad": name("road", cell - step, way),
                    "endRoad": name("road", cell, (way + turn) % 4),
                    "laneLinks": [{"startLaneIndex": lane, "endLaneIndex": n} for n in range(3)],
                }
                for way, step in enumerate(STEPS)
                for lane, (kind, turn) in enumerate(TURNS.items())
                if cell in inner
            ],
        }
        for cell in cells
    ]
    return {"intersections": nodes, "roads": roads}


def flow(route, start, end, interval=5):
    times = {"interval": interval, "startTime": start, "endTime": end}
    return {"vehicle": CAR, "route": [f"road_{road}" for road in route.split()], **times}


FLOWS = [
    flow("0_1_0 1_1_0 2_1_1 2_2_0", 10, 30, 10),
    flow("1_3_3 1_2_3 1_1_2", 3, 3),
    flow("0_2_0 2_2_0", 0, -1, 50),
    flow("1_1_2 0_1_0", 7, 7),
]


def make(cli, roadnet, flows, *options):
    Path("roadnet.json").write_text(json.dumps(roadnet))
    Path("flow.json").write_text(json.dumps(flows))
    return cli("scenario", "roadnet.json", "--flow", "flow.json", "--out", "made", *options)


def test_lanes_phases_routes_and_departures_are_kept(cli):
    roadnet = grid()
    outcome = make(cli, roadnet, FLOWS, "--duration", 100, "--json")
    assert outcome.json["vehicles"] == 6 and len(outcome.json["lights"]) == 4
    for said in ("no yellow", "1 flows are left out", "shortest way", "stop at 100 s"):
        assert said in outcome.stderr and said in str(outcome.json["assumed"])

    network = read_network(load_scenario("made"))
    assert [lane.getSpeed() for lane in network.net.getEdge("road_0_1_0").getLanes()] == [
        10,
        11,
        12,
    ]
    for node in roadnet["intersections"][:4]:
        junction, links = network.junction(node["id"]), node["roadLinks"]
        lanes = {(m.turn, m.from_lane[-1]) for m in junction.movements}
        assert lanes == {("left", "2"), ("straight", "1"), ("right", "0")}
        assert len(junction.movements) == 36
        pairs = [(m.approach, m.exit) for m in junction.movements]
        assert [{pairs[m] for m in row.nonzero()[0]} for row in junction.service] == [
            {(links[n]["startRoad"], links[n]["endRoad"]) for n in phase["availableRoadLinks"]}
            for phase in node["trafficLight"]["lightphases"][1:]
        ]
        for row in junction.service == 2:
            assert not junction.foes[row][:, row].any()
    for program in ElementTree.parse("made/roadnet.net.xml").iter("tlLogic"):
        assert [float(phase.get("duration")) for phase in program] == [20, 3, 2] * 4

    outputs = {"vehroute-output": "driven.xml", "vehroute-output.intended-depart": True}
    run_tool("sumo", {"configuration-file": "made/roadnet.sumocfg", "end": 900, **outputs}, Path())
    driven = sorted(
        (float(vehicle.get("depart")), vehicle[0].get("edges").replace("road_", ""))
        for vehicle in ElementTree.parse("driven.xml").iter("vehicle")
    )
    east, filled = "0_1_0 1_1_0 2_1_1 2_2_0", "0_2_0 1_2_0 2_2_0"
    assert driven == [
        *((0, filled), (3, "1_3_3 1_2_3 1_1_2")),
        *((10, east), (20, east), (30, east), (50, filled)),
    ]
    assert 'length="4.5"' in Path("made/roadnet.rou.xml").read_text()


def test_a_busy_grid_runs_under_a_controller(cli):
    routes = ("0_1_0 1_1_0 2_1_0", "1_0_1 1_1_0 2_1_3", "3_1_2 2_1_2 1_1_3", "2_2_3 2_1_2 1_1_2")
    assert make(cli, grid(2, 1), [flow(route, 0, 200, 10) for route in routes]).status == 0
    options = ("--controller", "native,max-pressure", "--seeds", 0, "--duration", 700, "--json")
    rows = cli("evaluate", "made", *options, "--workers", 1, "--no-replay").json["results"]
    assert [(row["vehicles"], row["arrived"]) for row in rows] == [(84, 84)] * 2


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda net, _: net["roads"][0].pop("lanes"), "roads[0].lanes: field required"),
        (lambda net, _: net["roads"][0].update(endIntersection="x"), "x, which is no intersection"),
        (lambda net, _: net["roads"][0]["lanes"].pop(), "a lane that the road does not have"),
        (lambda net, _: net["intersections"][0]["roadLinks"].pop(), "road link that is not there"),
        (lambda _, flows: flows.append(flow("9_9_9", 0, 0)), "'road_9_9_9', which the network"),
        (lambda _, flows: flows.append(flow("0_1_0", 0, 9, 0)), "limit of 2,000,000"),
        (lambda _, flows: flows.append(flow("0_1_0", float("nan"), 0)), "[1].startTime"),
        (lambda _, flows: flows.clear(), "no vehicle"),
    ],
)
def test_a_faulty_file_gives_one_line_and_writes_nothing(cli, spoil, cause):
    roadnet, flows = grid(1, 1), [flow("0_1_0", 0, 0)]
    spoil(roadnet, flows)
    assert cause in make(cli, roadnet, flows).error and not Path("made").exists()


def test_files_in_the_wrong_place_are_explained(cli):
    assert "looks like a flow file" in make(cli, FLOWS, grid()).error
    assert "--flow goes with" in cli("scenario", "grid", "--flow", "flow.json").error
    assert "sigma-net scenario" in cli("inspect", "roadnet.json").error
