"""Speeds, crossings, walkers and roundabouts in an imported map."""

import cmath
from pathlib import Path

import pytest

from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.llm import Planner
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario

SIGNAL = {"highway": "traffic_signals"}
BRIEF = ("--vehicles-per-hour", 300, "--duration", 300)


def imported(cli, nodes, ways, *options):
    """`nodes` are (x + yi in metres, tags) by id, and `ways` are (node ids, tags)."""

    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())

    parts = [
        f'<node id="{n}" lon="{10 + at.real / 111_000:.7f}" lat="{at.imag / 111_000:.7f}">'
        f"{tags(own)}</node>"
        for n, (at, own) in nodes.items()
    ]
    for n, (refs, own) in enumerate(ways, 100):
        parts += [f'<way id="{n}">', *(f'<nd ref="{ref}"/>' for ref in refs), tags(own), "</way>"]
    Path("map.osm").write_text(f'<osm version="0.6">{"".join(parts)}</osm>')
    outcome = cli("scenario", "map.osm", "--out", "made", "--overwrite", *BRIEF, *options)
    assert outcome.status == 0, outcome.stderr
    return load_scenario("made")


CROSSROADS = (
    {
        **{1: (-400, {}), 2: (0, SIGNAL), 3: (300, {}), 4: (200j, {}), 5: (-200j, {})},
        6: (-150, {"highway": "crossing", "crossing": "traffic_signals"}),
        7: (-280, {"highway": "crossing", "crossing": "zebra"}),
        8: (12, {"highway": "crossing", "crossing": "traffic_signals"}),
        9: (150, {"highway": "crossing", "crossing": "unmarked"}),
    },
    [
        ((1, 7, 6, 2, 8, 9, 3), {"highway": "primary", "name": "High Street"}),
        ((4, 2), {"highway": "secondary", "name": "Bypass", "maxspeed": 70}),
        ((2, 5), {"highway": "tertiary", "name": "School Lane", "maxspeed": "20 mph"}),
    ],
)


def test_streets_get_urban_speeds_unless_the_map_gives_a_limit(cli):
    network = read_network(imported(cli, *CROSSROADS))
    speeds = {(e.getName(), round(3.6 * e.getSpeed())) for e in network.net.getEdges(False)}
    assert speeds == {("High Street", 50), ("Bypass", 70), ("School Lane", 32)}
    assert not any(m.is_crossing for junction in network.junctions for m in junction.movements)


def test_crossings_are_kept_and_walkers_use_them(cli):
    scenario = imported(cli, *CROSSROADS, "--walkers", 600)
    network = read_network(scenario)
    crossings = {j.id: sum(m.is_crossing for m in j.movements) for j in network.junctions}
    assert crossings == {"2": 4, "crossing6": 1}
    assert network.net.hasEdge(":crossing7_c0") and not network.net.hasNode("crossing9")
    row = run_episode(EpisodeTask(scenario, "max-pressure", 0)).row
    assert row["walkers"] == pytest.approx(50, rel=0.4)
    assert row["walkers_arrived"] > 0.5 * row["walkers"] and row["arrived"] > 10
    assert "needs crossings" in cli("scenario", "grid:1x2", "--walkers", 10).error


@pytest.mark.parametrize(
    ("ring", "centre", "name"),
    [
        ({"name": "Queen Circus"}, {}, "Queen Circus"),
        ({}, {"junction": "yes", "name": "Gandhi Chowk"}, "Gandhi Chowk"),
        ({}, {}, "Canal Road Roundabout"),
    ],
)
def test_a_signalled_roundabout_can_be_named(cli, ring, centre, name):
    nodes = {n + 1: (cmath.rect(30, n * cmath.pi / 4), {} if n % 2 else SIGNAL) for n in range(8)}
    nodes |= {11 + n: (300 * 1j**n, {}) for n in range(4)} | {20: (0, centre)}
    streets = ("Canal Road", "Mill Lane", "Park Avenue", "Temple Street")
    ways = [((1 + 2 * n, 11 + n), {"highway": "primary", "name": s}) for n, s in enumerate(streets)]
    ways.append(((*range(1, 9), 1), {"highway": "primary", "junction": "roundabout", **ring}))
    imported(cli, nodes, ways, "--drive", "right")
    text = f"Keep {name} green for 2 minutes"
    (plan,) = cli("plan", "made", text, "--backend", "keywords", "--json").json["plans"]
    assert sorted(light["id"] for light in plan["intersections"]) == ["1", "3", "5", "7"]
    planner = Planner("made", backend="keywords")
    for light, side in zip("1357", ("east", "north", "west", "south"), strict=True):
        (passage,) = planner.plan(f"Ambulance at {name} from the {side}").intersections
        assert passage.id == light
    assert "Which light" in planner.plan(f"Ambulance at {name} from the north-east").readback
