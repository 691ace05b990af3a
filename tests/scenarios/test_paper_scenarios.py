"""`single` and its relatives follow the paper's protocol."""

from collections import Counter
from xml.etree import ElementTree

import pytest

from sigma_net.errors import SigmaError
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.paper import arrival_rate


def hourly_arrivals(name):
    totals = Counter()
    for flow in ElementTree.parse(load_scenario(name).route_files[0]).iter("flow"):
        span_s = float(flow.get("end")) - float(flow.get("begin"))
        totals[flow.get("route")] += float(flow.get("period")[4:-1]) * span_s
    return [round(totals[f"{arm}_in"]) for arm in "ENWS"]


@pytest.mark.parametrize("name", ["single", "site-1", "site-2", "site-3", "site-4", "paper-grid"])
def test_programs_are_the_eight_derived_phases(name):
    scenario = load_scenario(name)
    assert (scenario.end_s, scenario.warmup_s, scenario.announces_emergencies) == (3600, 300, True)
    own, derived = read_network(scenario), read_network(scenario, "sigma")
    assert own.left_hand
    assert [j.phases for j in own.junctions] == [j.phases for j in derived.junctions]
    assert {len(junction.phases) for junction in own.junctions} == {8}


def test_demand():
    assert arrival_rate(100, 75) == pytest.approx(100 + 25 * 0.130526 + 15 * 0.5 + 10, abs=1e-3)
    assert hourly_arrivals("single") == [480] * 4
    assert hourly_arrivals("single:north:0.5") == [180, 420, 180, 180]


@pytest.mark.parametrize("name", ["single:up", "single:0", "single:11", "single:1:north"])
def test_bad_arguments_are_refused(name):
    with pytest.raises(SigmaError, match="write single:north"):
        load_scenario(name)
