"""The kinds of name that real maps have, on a small invented map in OpenStreetMap's format."""

import math
from xml.sax.saxutils import quoteattr

import pytest

from sigma_net.llm import Planner
from sigma_net.network.reader import read_network
from sigma_net.scenarios.importing.osm import import_map

LAT, LON, STEP = 40.0, -100.0, 0.002
AVENUES = ["Alder Avenue", "Mary Ann Evans Boulevard", "Cedar Avenue"]
GAP = ((0, -1), (1, 1))  # Dune Road has no part between 20th and 21st Street.
PLACES = [
    (
        0.4,
        0.05,
        {"name": "Ada K. Lovelace Medical Center at Plains College", "amenity": "hospital"},
    ),
    (1.5, 1.05, {"name": "Plains State Capitol", "office": "government"}),
    (0.5, 2.05, {"name": "Capitol Garage", "amenity": "parking"}),
    (1.2, 2.05, {"name": "Visitors Parking Garage", "amenity": "parking"}),
    (1.6, 2.05, {"name": "Городской музей", "name:en": "Prairie Museum", "tourism": "museum"}),
    (0.2, 2.05, {"name": "Lark Cafe", "amenity": "cafe"}),
    (1.9, 2.05, {"name": "Cafe Wren", "amenity": "restaurant"}),
    (0.8, 1.05, {"name": "Guard Depot", "building": "yes"}),
    (1.1, 0.05, {"name": "Depot 2", "building": "yes"}),
    (0.7, 2.05, {"name": "Prairie Administration Annex", "building": "yes"}),
    (1.8, 1.05, {"name": "Doll Hospital", "shop": "toys"}),
    (1.4, 0.05, {"name": "Eagle's Gate", "historic": "yes"}),
    (1.5, 0.05, {"name": "Eagle Gate", "historic": "yes"}),
    (0.3, 1.05, {"name": "Marten Inn", "tourism": "hotel"}),
    (1.8, 0.05, {"name": "Martin Inn", "tourism": "hotel"}),
    (2.05, 0.2, {"addr:housenumber": "2002", "addr:street": "Cedar Avenue"}),
    (2.05, 0.8, {"addr:housenumber": "2062", "addr:street": "Cedar Avenue"}),
    (2.05, 1.5, {"addr:housenumber": "2110", "addr:street": "Cedar Avenue"}),
    (0.05, 0.1, {"addr:housenumber": "700", "addr:street": "Alder Avenue"}),
    (0.05, 1.9, {"addr:housenumber": "700", "addr:street": "Alder Avenue"}),
]


def node(number, x, y, tags):
    return (
        f'<node id="{number}" lon="{LON + x * STEP}" lat="{LAT + y * STEP}">{tagged(tags)}</node>'
    )


def way(number, nodes, name):
    parts = "".join(f'<nd ref="{one}"/>' for one in nodes)
    return f'<way id="{number}">{parts}{tagged({"highway": "secondary", "name": name})}</way>'


def tagged(tags):
    return "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items())


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Three avenues cross 20th to 22nd Street, which are West or East of the middle one."""
    folder, light = tmp_path_factory.mktemp("city"), {"highway": "traffic_signals"}
    grid = {(x, y): 100 + 10 * (x + 1) + y + 1 for x in range(-1, 4) for y in range(-1, 4)}
    parts = [node(n, x, y, light if {x, y} <= {0, 1, 2} else {}) for (x, y), n in grid.items()]
    parts += [node(500 + n, *place) for n, place in enumerate(PLACES)]
    parts += [way(1 + x, [grid[x, y] for y in range(-1, 4)], n) for x, n in enumerate(AVENUES)]
    for y, street in enumerate(["20th", "21st", "22nd"]):
        parts += [way(10 + y, [grid[x, y] for x in (-1, 0, 1)], f"West {street} Street")]
        parts += [way(20 + y, [grid[x, y] for x in (1, 2, 3)], f"East {street} Street")]
    parts += [way(30 + y, [grid[3, y], grid[3, y + step]], "Dune Road") for y, step in GAP]
    (folder / "city.osm").write_text(f'<osm version="0.6">{"".join(parts)}</osm>', "utf-8")
    return import_map(folder / "city.osm", folder, left_hand=False)


@pytest.fixture(scope="module")
def planner(city):
    return Planner(city, backend="keywords")


def find(planner, said):
    gazetteer = planner._atlas.gazetteer
    instruction = gazetteer.mark(f"to {said}")
    return gazetteer.find((" ".join(instruction.words[1:]),), instruction)


@pytest.mark.parametrize(
    ("said", "x", "y"),
    [
        ("Lovelace Med Ctr", 0.4, 0.05),
        ("Ada Lovelace hospital", 0.4, 0.05),
        ("AKL Medical Center", 0.4, 0.05),
        ("the Capitol", 1.5, 1.05),
        ("Prairie Museum", 1.6, 2.05),
        ("Prairie Admin Annex", 0.7, 2.05),
        ("Eagles Gate", 1.4, 0.05),
        ("Marten Inn", 0.3, 1.05),
        ("Martin Inn", 1.8, 0.05),
        ("2002 Cedar Ave", 2.05, 0.2),
        ("house no. 2002, Cedar Ave", 2.05, 0.2),
        ("2032 Cedar", 2.05, 0.5),
        ("the 2100 block of Cedar", 2.05, 1.5),
        ("40.0030, -99.9980", 1, 1.5),
        ("40.0030 N 99.9980 W", 1, 1.5),
        ("-99.9980 40.0030", 1, 1.5),
        ("21st and Alder", 0, 1),
        ("twenty-first street and Cedar", 2, 1),
        ("E 22nd St / Cedar Ave", 2, 2),
        ("MAE Blvd & 20th", 1, 0),
    ],
)
def test_a_place_is_found_however_it_is_said(city, planner, said, x, y):
    net, place = read_network(city).net, find(planner, said)
    position = place.position or net.getNode(place.nodes[0]).getCoord()
    assert math.dist(position, net.convertLonLat2XY(LON + x * STEP, LAT + y * STEP)) < 15


@pytest.mark.parametrize(
    ("place", "question"),
    [
        ("the cafe", "Cafe Wren or Lark Cafe"),
        ("the depot", "Depot 2 or Guard Depot"),
        ("9000 Cedar Avenue", "no number 9000 on Cedar Avenue"),
        ("East 21st Street and Alder Avenue", "do not cross"),
        ("12.3456, 65.4321", "not near any road"),
        ("the hospital", "Which is meant"),
        ("the Mercy Medical Center", "I do not know"),
    ],
)
def test_what_the_map_lacks_gets_a_question(planner, place, question):
    assert question in planner.plan(f"Ambulance from Marten Inn to {place}").readback


def test_a_route_runs_from_place_to_place(city, planner):
    way = planner.plan("Ambulance from 2062 Cedar Avenue to 2002 Cedar Avenue").itinerary
    assert len(way.edges) == 1
    assert way.arrive_m - way.depart_m == pytest.approx(0.6 * 222, abs=5)


def test_read_backs_use_street_names_and_the_operators_script(planner):
    assert "Prairie Museum" in planner.plan("Ambulance from Marten Inn to the museum").readback
    assert "Городской" in planner.plan("Ambulance from Marten Inn to Городской музей").readback
    plan = planner.plan("Ambulance at 21st and Cedar, northbound")
    assert "the junction of Cedar Avenue and East 21st Street from the south" in plan.readback


@pytest.mark.parametrize("said", ["2002 N Cedar Ave", "2002 1/2 Cedar Ave", "2002½ Cedar Avenue"])
def test_an_address_is_found_with_a_side_or_a_half_that_the_map_lacks(planner, said):
    assert find(planner, said).position == find(planner, "2002 Cedar Avenue").position


def test_an_address_that_the_map_has_twice_gets_a_question(planner):
    asked = planner.plan("Medic 4 from the Capitol Garage to 700 Alder Avenue")
    assert asked.status == "unresolved" and len(asked.suggestions) == 2
    near, far = (planner.answer(asked, planner.plan(f"the one near {n}")) for n in ("22nd", "20th"))
    assert near.status == far.status == "ok" and len(near.route) < len(far.route)


def test_a_kind_of_place_gets_a_question_though_one_name_holds_it(planner):
    asked = planner.plan("Medic 4 from the parking garage to the Prairie Museum")
    assert asked.suggestions == ("Capitol Garage", "Visitors Parking Garage")


def test_a_block_that_the_map_lacks_is_not_taken_for_the_next(planner):
    assert planner.plan("Dune Road is blocked between 21st and 22nd").kind == "closure"
    plan = planner.plan("Dune Road is blocked between 20th and 21st")
    assert plan.status == "unresolved" and "The map has no Dune Road between" in plan.readback
