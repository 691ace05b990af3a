"""Demand from turning counts makes every counted turn exactly as often as counted."""

import csv
import random
from collections import Counter
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odd_networks import odd_scenario

from sigma_net.errors import SigmaError
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.generate.routes import Turns, read_net
from sigma_net.scenarios.importing.chains import Chainer
from sigma_net.scenarios.importing.counts import read_counts, write_counted
from sigma_net.scenarios.tools import run_tool

HOUR = (0, 3600)


def counted(tmp_path, text, kind="actuated"):
    (tmp_path / "counts.csv").write_text(text)
    return read_counts(tmp_path / "counts.csv", read_net(odd_scenario(kind).net_file), HOUR)


@pytest.mark.parametrize(
    "cells",
    [
        *(",SL-L,L-W", ",'SL-L,'L-W", ",sl-l,l-w", "L,south,west", "l,S,Left", "L,NB,L"),
        *("L,Northbound,westbound", ",SL-L,left turn"),
    ],
)
def test_a_turn_may_be_named_in_many_ways(tmp_path, cells):
    assert counted(tmp_path, f"junction,from,to,count\n{cells},7") == {HOUR: {("SL-L", "L-W"): 7}}


def test_street_names_serve_and_a_lone_light_needs_no_name(tmp_path):
    counts = counted(tmp_path, "From;To;Count\nroad 0;ROAD 2;1 200\n;;\nRoad 1;right;", "left-hand")
    assert counts == {HOUR: {("A0-C", "C-A2"): 1200}}


def test_totals_are_not_counted_and_a_blank_count_is_announced(tmp_path, caplog):
    counts = counted(tmp_path, "from,to,count\nW-L,left,\nW-L,L-R,4\nTotal,,4")
    assert counts == {HOUR: {("W-L", "L-R"): 4}} and "the first on line 2" in caplog.text


def test_a_joined_light_is_counted_from_end_to_end(tmp_path):
    counts = counted(tmp_path, "from,to,count\nwest,through,5", "joined")
    assert counts == {HOUR: {("W-L", "L-R", "R-E"): 5}}
    with pytest.raises(SigmaError, match="line 2: this turn passes L-R, which line 3 counts"):
        counted(tmp_path, "from,to,count\nwest,through,5\nL-R,R-NR,1", "joined")


@pytest.mark.parametrize("times", ["61200,62100", "17:00,17:15:00", "5:00 PM,5:15 p.m."])
def test_times_are_seconds_or_times_of_day(tmp_path, times):
    assert [*counted(tmp_path, f"begin,end,from,to,count\n{times},W-L,L-R,1")] == [(61200, 62100)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Q,west,left,1", "no junction 'Q'"),
        ("L,Low Street,left,1", r"no road arrives from 'Low Street'.*W-L \(High Street\)"),
        ("L,High Street,left,1", "ambiguous: give the edges"),
        ("L,W-L,R-E,1", "cars cannot go from 'W-L' to 'R-E'"),
        ("L,west,left,-1", "must not be negative"),
        ("L,west,left,1.200", "ambiguous: write 1200 or 1"),
        ("L,west,left,1e9", "must be below"),
        ("L,west,left,2000000", "limit of 2,000,000 vehicles"),
        ("L,west,straight,1,0:30,0:45", "line 2 already counts this turn"),
        ("L,west,left,1,8:00,7:00", "must be after begin"),
        ("L,west,left,1,7.30,7.45", "ambiguous: write 7:30"),
        ("L,west,left,1,8:00,", "end must be seconds or a time"),
    ],
)
def test_a_faulty_row_names_its_line_and_cause(tmp_path, row, cause):
    with pytest.raises(SigmaError, match=f"counts.csv, line 3: .*{cause}"):
        counted(tmp_path, f"junction,from,to,count,begin,end\nL,W-L,L-R,9\n{row}")


@pytest.fixture(scope="module")
def grid_turns():
    return Turns.of(read_net(load_scenario("grid").net_file))


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), share=st.sampled_from([0.1, 0.5, 1.0]))
def test_routes_are_legal_and_meet_any_counts_exactly(grid_turns, seed, share):
    rng = random.Random(seed)
    legal = [(edge, to) for edge, exits in grid_turns.shares.items() for to in exits]
    counts = {turn: rng.randrange(12) for turn in legal if rng.random() < share}
    routes = Chainer(grid_turns, counts.keys(), rng).routes(counts)
    made = Counter(turn for route in routes for turn in pairwise(route))
    assert made.keys() <= set(legal)
    approaches = {edge for edge, _ in counts}
    assert Counter({turn: n for turn, n in made.items() if turn[0] in approaches}) == Counter(
        counts
    )


def test_a_filled_in_sheet_gives_traffic_that_sumo_drives_as_counted(cli):
    source = odd_scenario("actuated").net_file
    assert cli("inspect", source, "--turns", "turns.csv").status == 0
    with Path("turns.csv").open(encoding="utf-8-sig") as file:
        rows = [
            row | {"count": 4 if row["turn"] == "straight" else 2} for row in csv.DictReader(file)
        ]
    with Path("turns.csv").open("w", encoding="utf-16", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        writer.writerows(rows)
    made = cli("scenario", source, "--counts", "turns.csv", "--duration", 200, "--json").json
    assert made["vehicles"] == 6 * 8  # Counts that agree need no vehicle to start mid-block.

    options = {"configuration-file": made["config"], "end": 900, "vehroute-output": "driven.xml"}
    run_tool("sumo", options, Path.cwd())
    routes = [route.get("edges").split() for route in ElementTree.parse("driven.xml").iter("route")]
    driven = Counter(turn for route in routes for turn in pairwise(route))
    assert len(rows) == 24 and driven == {(row["from"], row["to"]): row["count"] for row in rows}


@pytest.mark.parametrize("junctions", [["B2"], ["B2", "C2", "C3"]])
def test_no_route_circles_a_block_to_pass_a_junction_twice(tmp_path, junctions):
    net = read_net(load_scenario("town").net_file)
    approaches = [edge for name in junctions for edge in net.getNode(name).getIncoming()]
    counts = {
        (edge.getID(), onward.getID()): 20
        for edge in approaches
        for onward in edge.getOutgoing()
        if onward.getToNode() is not edge.getFromNode()
    }
    write_counted(net, {HOUR: counts}, tmp_path / "routes.xml")
    root = ElementTree.parse(tmp_path / "routes.xml")
    routes = {route.get("id"): route.get("edges").split() for route in root.iter("route")}
    for route in routes.values():
        passed = [net.getEdge(edge).getToNode() for edge in route[:-1]]
        assert len(set(passed)) == len(passed)
    driven = Counter(t for one in root.iter("vehicle") for t in pairwise(routes[one.get("route")]))
    assert {turn: driven[turn] for turn in counts} == counts
