"""`sigma-net scenario` on an invented OpenStreetMap extract, and on built-ins."""

import gzip
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from odd_networks import odd_scenario

from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.importing.driving_side import keeps_left
from sigma_net.scenarios.importing.osm import MAX_MAP_BYTES
from sigma_net.scenarios.importing.trial import bearable_share

KOLKATA, BERLIN = (88.39, 22.58), (13.4, 52.5)
SIGNAL = {"highway": "traffic_signals"}
BRIEF = ("--vehicles-per-hour", 900, "--duration", 300)


def extract(at=KOLKATA, signal=SIGNAL):
    """Canal Road, crossed by Temple Street and by the two carriageways of Park Avenue."""

    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())

    def node(name, x, y, pairs=None):
        place = f'lon="{at[0] + x / 1e5:.7f}" lat="{at[1] + y / 1e5:.7f}"'
        return f'<node id="{name}" {place}>{tags(pairs or {})}</node>'

    def way(name, nodes, pairs):
        refs = "".join(f'<nd ref="{ref}"/>' for ref in nodes)
        return f'<way id="{name}">{refs}{tags(pairs)}</way>'

    road = {"highway": "primary", "maxspeed": 50}
    avenue = {**road, "name": "Park Avenue", "oneway": "yes"}
    parts = [node(1, -250, 0), node(2, 0, 0, signal), node(5, 600, 0)]
    parts += [node(3, 300, 0, signal), node(4, 308, 0, signal)]
    for index, x in enumerate((0, 300, 308)):
        parts += [node(10 + index, x, 250), node(20 + index, x, -250)]
    parts += [node(30 + n, 500 + 20 * (n % 2), 20 + 20 * (n // 2)) for n in range(4)]
    parts += [
        node(40, -200, 15, {"amenity": "fire_station", "name": "দমকল", "name:en": "Fire Station"}),
        way(100, (1, 2, 3, 4, 5), {**road, "name": "Canal Road", "old_name": "Old Road"}),
        way(101, (10, 2, 20), {**road, "name": "Temple Street"}),
        way(102, (21, 3, 11), avenue),
        way(103, (12, 4, 22), avenue),
        way(
            104, (30, 31, 33, 32, 30), {"amenity": "hospital", "name": "Mercy &amp; Hope Hospital"}
        ),
    ]
    return f'<osm version="0.6">{"".join(parts)}</osm>'.encode()


def make(cli, content, *options, name="my district.osm"):
    Path(name).write_bytes(content)
    return cli("scenario", name, "--out", "made", "--json", *options)


def test_a_map_becomes_a_scenario_with_joined_junctions_names_places_and_traffic(cli):
    outcome = make(cli, extract(), "--duration", 400)
    made, scenario = outcome.json, load_scenario("made")
    assert made["driving_side"] == "left" and "traffic keeps left" in outcome.stderr
    assert made["streets"] == ["Canal Road", "Park Avenue", "Temple Street"]
    assert [len(junction.arms) for junction in read_network(scenario).junctions] == [4, 4]
    places = ElementTree.parse(scenario.additional_files[0]).getroot()
    assert {poi.get("type"): [param.get("value") for param in poi] for poi in places} == {
        "amenity.fire_station": ["দমকল", "Fire Station"],
        "amenity.hospital": ["Mercy & Hope Hospital"],
    }
    assert "OpenStreetMap contributors" in Path("made/ATTRIBUTION.txt").read_text("utf-8")
    row = run_episode(EpisodeTask(scenario, "native", 0)).row
    assert row["vehicles"] == pytest.approx(made["vehicles"], rel=0.3)
    assert row["arrived"] > 0.6 * row["vehicles"] > 30

    text = "Ambulance from the Fire Station to Mercy & Hope Hospital via Canal Road"
    (plan,) = cli("plan", "made", text, "--backend", "keywords", "--json").json["plans"]
    assert [light["id"] for light in plan["intersections"]] == made["lights"]


@pytest.mark.parametrize(
    ("at", "options", "side"), [(BERLIN, (), "right"), (BERLIN, ("--drive", "Left"), "left")]
)
def test_the_driving_side_follows_the_place_unless_it_is_given(cli, at, options, side):
    made = make(cli, gzip.compress(extract(at)), *options, *BRIEF, name="a, b.osm.gz").json
    assert (made["driving_side"], made["vehicles"], made["end_s"]) == (side, 75, 300)


def test_a_map_without_signals_can_have_them_guessed(cli):
    bare = make(cli, extract(signal=None), *BRIEF)
    assert bare.json["lights"] == [] and "--guess-lights" in bare.stderr
    assert make(cli, extract(signal=None), *BRIEF, "--guess-lights", "--overwrite").json["lights"]


LEFT = """London -0.1 51.5, Dublin -6.3 53.3, Dover 1.31 51.13, Mumbai 72.8 18.9, Delhi 77.2 28.6,
    Karachi 67 24.9, Peshawar 71.6 34, Kathmandu 85.3 27.7, Dhaka 90.4 23.8, Colombo 79.9 6.9,
    Bangkok 100.5 13.8, Phuket 98.4 7.9, Singapore 103.8 1.3, Jakarta 106.8 -6.2, Tokyo 139.7 35.7,
    Fukuoka 130.4 33.6, Sapporo 141.3 43.1, Naha 127.7 26.2, Kowloon 114.17 22.3, Perth 115.9 -32,
    Sydney 151.2 -33.9, Auckland 174.8 -36.8, Nairobi 36.8 -1.3, Kampala 32.6 0.3,
    Lusaka 28.3 -15.4, CapeTown 18.4 -33.9, Kingston -76.8 18, Nicosia 33.4 35.2"""
RIGHT = """Calais 1.86 50.95, Paris 2.3 48.9, Cherbourg -1.6 49.6, Kabul 69.2 34.5, Lhasa 91.1 29.7,
    Yangon 96.2 16.8, Vientiane 102.63 17.97, PhnomPenh 104.9 11.6, Saigon 106.7 10.8,
    Manila 121 14.6, Davao 125.6 7.1, Taipei 121.6 25, Busan 129.1 35.2, Shenzhen 114.06 22.54,
    Vladivostok 131.9 43.1, Kigali 30.06 -1.95, Lubumbashi 27.5 -11.7, Luanda 13.2 -8.8,
    Antananarivo 47.5 -18.9, Miami -80.2 25.8, Havana -82.4 23.1, SanJuan -66.1 18.4,
    FortDeFrance -61.07 14.6, Noumea 166.4 -22.3, Dubai 55.3 25.2, Rio -43.2 -22.9"""


def test_cities_drive_on_their_usual_side():
    cities = [(city.split(), text is LEFT) for text in (LEFT, RIGHT) for city in text.split(",")]
    assert [name for (name, x, y), left in cities if keeps_left(float(x), float(y)) != left] == []


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("m.osm.pbf", b"\0", (), "osmium cat"),
        ("m.osm", extract()[:900], (), "not valid XML"),
        ("m.osm", b"<html/>", (), "not an OpenStreetMap extract"),
        ("m.osm", b'<osm><node id="1" lat="1" lon="1"/></osm>', (), "has no roads"),
        ("m.osm", extract().replace(b"primary", b"footway"), (), "no road that cars may use"),
        ("m.osm", extract(), ("--drive", "middle"), "left or right"),
        ("m.osm", extract(), ("--duration", "nan"), "--duration must be from 1"),
        ("m.osm", extract(), ("--vehicles-per-hour", 1e9), "from 1 to 1,000,000"),
        ("m.osm", extract(), ("--counts", "gone.csv"), "cannot read gone.csv"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gives_one_line_and_writes_nothing(cli, name, content, options, cause):
    assert cause in make(cli, content, *options, name=name).error
    assert [file.name for file in Path().iterdir()] == [name]


def test_a_map_past_the_limit_is_refused_unread(cli):
    with Path("world.osm").open("wb") as file:
        file.truncate(MAX_MAP_BYTES + 1)
    assert "over the limit of 500 MB" in cli("scenario", "world.osm").error


def test_generated_traffic_is_thinned_if_the_plans_cannot_carry_it(tmp_path):
    def share(period_s):
        flow = f'<flow id="f" end="1200" period="{period_s}" from="A0-C" to="C-A2"/>'
        (tmp_path / "f.rou.xml").write_text(f"<routes>{flow}</routes>")
        scenario = replace(odd_scenario("timetable"), additional_files=())
        return bearable_share(replace(scenario, route_files=(tmp_path / "f.rou.xml",)))

    assert share(10) == 1 > share(2)


def test_an_exported_built_in_can_be_moved_and_is_not_overwritten_unasked(cli):
    assert cli("scenario", "grid:1x2", "--out", "mine", "--duration", 60).status == 0
    Path("mine/grid.rou.xml").write_text("<routes/>")
    assert "--overwrite" in cli("scenario", "grid", "--out", "mine").error
    moved = Path("mine").rename("moved").absolute()
    scenario = load_scenario(moved)
    assert (scenario.net_file.parent, scenario.end_s) == (moved, 60)
    assert scenario.net_file.read_bytes() == load_scenario("grid:1x2").net_file.read_bytes()
    assert scenario.route_files[0].read_text() == "<routes/>"


@pytest.mark.parametrize("command", ["inspect", "scenario"])
def test_a_network_that_is_xml_but_not_sumos_gives_one_line(cli, command):
    Path("hand.net.xml").write_text(
        '<net version="1.20"><edge id="a"><lane id="a_0"/></edge></net>'
    )
    assert "hand.net.xml is not a valid SUMO network" in cli(command, "hand.net.xml").error
