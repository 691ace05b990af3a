"""Weights, failures and confirmed routes in a file of timed instructions."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.experiments.live.adjustments import NewWeights, split_schedule
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.network.reader import read_network
from sigma_net.objectives import Weights
from sigma_net.scenarios import load_scenario

TRIP = "Ambulance from the stadium to City Hospital"
RUN = ("run", "town", "--backend", "keywords", "--no-replay", "--json", "--duration")


@pytest.fixture(scope="module")
def town():
    return read_network(load_scenario("town"))


@given(st.lists(st.floats(0.001, 100), min_size=5, max_size=5))
def test_weights_are_read_back_to_the_last_digit(town, values):
    written = NewWeights(Weights(*values))
    assert split_schedule([TimedText(4, written.line())], town) == ([], [(4, written)])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("!fail link A1 D3", "not neighbours"),
        ("!fail link A1 A1", "joins two lights"),
        ("!mend detectors Z9", "no controlled light is called 'Z9'"),
        ("!fail detectors A1 C1-D1", "no approach 'C1-D1'"),
        ("!fail", "write '!fail detectors LIGHT"),
        ("!weights 1 2", "five numbers"),
        ("!route A1-B1", "must follow an instruction"),
    ],
)
def test_a_faulty_line_is_refused_with_its_time(town, line, cause):
    with pytest.raises(SigmaError, match=f"at 30 s: .*{cause}"):
        split_schedule([TimedText(30, line)], town)


def test_an_exclamation_is_still_an_instruction(town):
    lines = [TimedText(0, f"!! {TRIP}"), TimedText(0, "!failure of the pump, send Engine 2")]
    assert split_schedule(lines, town) == (lines, [])


def test_failed_detectors_cost_delay_in_both_runs_and_are_noted(cli):
    sound = cli(*RUN, 120, "--no-compare").json
    blind = cli(*RUN, 120, *(f"-i10 !fail detectors {light}" for light in ("B1", "B2", "C2"))).json
    [baseline, wave] = [row["delay"] for row in blind["results"]]
    assert baseline == wave > sound["results"][0]["delay"]
    assert sum("were failed at 10 s" in note for note in blind["notes"]) == 3
    assert blind["instructions"] == []


def test_a_confirmed_route_stands_though_another_is_quicker(cli):
    way = "west1-A1 A1-B1 B1-C1 C1-C2 C2-B2 B2-B3 B3-C3 C3-D3 D3-northD"
    run = cli(*RUN, 8, "--no-compare", "-i", f"2 {TRIP}", "-i", f"2 !route {way}").json
    assert run["instructions"][0]["route"] == way.split()
