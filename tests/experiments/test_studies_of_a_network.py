"""Corridors, growth, and the notes without which a comparison would mislead."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scipy import stats

from sigma_net.experiments import evaluate
from sigma_net.experiments.choices import EpisodeChoices
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.results.notes import row_notes
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.span import adjusted

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(scope="module")
def growth(tmp_path_factory):
    out = tmp_path_factory.mktemp("growth")
    options = {"duration_s": 240, "workers": 1, "corridor": "r1c3,r1c2", "scale": "1.5,1"}
    return evaluate("grid:1x3", "max-pressure,native", "0-1", out=out, **options)


def test_each_scale_has_its_own_rows_and_is_the_run_at_that_scale(growth):
    cases = [(mean["scale"], mean["controller"]) for mean in growth.means]
    assert cases == [(s, name) for s in (1, 1.5) for name in ("max-pressure", "native")]
    scenario = adjusted(load_scenario("grid:1x3"), duration_s=240, scale=1.5)
    [row] = [
        r for r in growth.results if (r["controller"], r["scale"], r["seed"]) == ("native", 1.5, 1)
    ]
    assert row["delay"] == run_episode(EpisodeTask(scenario, "native", 1)).row["delay"]
    assert "from 1 to 1.5 times the demand, delay went from" in growth.document["headline"]
    assert not any("multiplied" in note for note in growth.notes)
    page = growth.report.read_text("utf-8")
    assert page.partition('id="growth"')[2].partition("</figure>")[0].count("<polyline") == 2


def test_the_interval_of_a_mean_is_students(growth):
    delays_s = [row["delay"] for row in growth.results[:2]]
    expected = stats.ttest_1samp(delays_s, 0).confidence_interval()
    assert growth.means[0]["delay_interval"] == pytest.approx(list(expected))


def test_the_chosen_corridor_is_in_the_json_the_sheet_and_the_report(growth):
    rows = growth.document["corridors"]
    assert [(row["from"], row["to"]) for row in rows[::4]] == [("r1c3", "r1c2"), ("r1c2", "r1c3")]
    with growth.report.with_name("corridors.csv").open(encoding="utf-8-sig") as file:
        stored = [float(row["travel_time"]) for row in csv.DictReader(file)]
    assert stored == [row["travel_time"] for row in rows]
    page = growth.report.read_text("utf-8")
    assert all(f"<td>{row['travel_time_p95']:.1f}</td>" in page for row in rows)


def test_who_lost_covers_stops_and_corridors(tmp_path):
    corridor = CASES / "corridor"
    found = evaluate(corridor, "native,max-pressure", 0, duration_s=500, out=tmp_path, replay=False)
    native, other = (row for row in found.document["corridors"] if row["from"] == "J1")
    lost = {(row["kind"], row["measure"], row["from"]): row for row in found.document["losers"]}
    stops = lost["corridor", "stops", "J1"]
    assert [stops["value"], stops["native_value"]] == pytest.approx(
        [other["stops"], native["stops"]]
    )
    assert lost["network", "stops", None]["value"] == pytest.approx(found.means[1]["stops"])
    [sentence] = found.document["who_lost"]
    assert "Main Street eastbound from J1 to J4 (" in sentence and "stops against" in sentence


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--corridor", "r1c1"), "two lights"),
        (("--corridor", "r1c1", "--corridor", "r1c2"), "two lights"),
        (("--corridor", "r1c1,r1c9"), "no light 'r1c9'"),
        (("--scale", "1,more"), "--scale takes"),
        (("--scale", "1,0"), "above 0"),
        (("--resume",), "--out DIR"),
    ],
)
def test_bad_options_give_one_line_and_leave_nothing(cli, options, cause):
    assert cause in cli("evaluate", "grid:1x3", *options).error and not Path("runs").exists()


def plan_notes(case, controller):
    scenario = adjusted(load_scenario(CASES / case), duration_s=10)
    return " ".join(
        run_episode(EpisodeTask(scenario, controller, 0, EpisodeChoices().settings())).plan_notes
    )


@pytest.mark.parametrize("controller", ["max-pressure", "actuated"])
def test_longer_intervals_than_the_plans_are_named(controller):
    assert "longer yellow" in (note := plan_notes("longer-yellow", controller))
    assert "6 s against 3 s at light C" in note
    assert "18 s against 5 s at light C (13 s more)" in plan_notes("longer-clearance", controller)
    assert plan_notes("longer-yellow", "native") == plan_notes("corridor", controller) == ""


def test_vehicles_that_sumo_removed_are_counted_and_announced(tmp_path):
    task = EpisodeTask(load_scenario(CASES / "removed-vehicles"), "native", 0, folder=tmp_path)
    row = run_episode(task).row
    trips = ElementTree.parse(row["tripinfo"]).iter("tripinfo")
    assert row["removed"] == sum(trip.get("vaporized") == "calibrator" for trip in trips) == 85
    assert "85 under native" in row_notes([row])[0] and "flatters" in row_notes([row])[0]


def test_an_incident_shows_in_the_plot_of_delay_over_time(tmp_path):
    options = {
        "duration_s": 600,
        "replay": False,
        "incidents": ["+180 120 r1c0-r1c1 r1c2-r1c1 r0c1-r1c1"],
    }
    found = evaluate("grid:1x1", "native", out=tmp_path, workers=1, **options)
    rates = [row["delay_rate"] for row in found.document["delay_over_time"]]
    assert rates[4] > 1.5 * max(rates[2], rates[-1])
    assert '<rect class="blocked" x="30.0%" width="20.0%"' in found.report.read_text("utf-8")
