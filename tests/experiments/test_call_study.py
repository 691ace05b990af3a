"""`greenwave --calls`: reading a log, a row for each call, and the crews' driving."""

import csv
import datetime
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies._call_log import read_call_log
from sigma_net.llm import Planner
from sigma_net.scenarios import load_scenario

STUDY = ("greenwave", "town:0.5", "--seeds", 0, "--duration", 420, "--workers", 1, "--json")
LOG = """time,unit,station,address
0:00:30,=Medic <4>,Stadium,City Hospital
0:01:00,Engine 7,Fire Station,King Street & Abbey Road
0:01:30,Engine 7,Fire Station,Atlantis
9:00:00,Engine 7,Fire Station,Town Hall
"""


@pytest.fixture(scope="module")
def read():
    town = replace(load_scenario("town"), end_s=1800)
    planner = Planner(town, backend="keywords")
    return lambda path, **more: read_call_log(path, town, planner, turnout_s=30, **more)


def trips(log):
    return [(one.ticket.called_s, one.ticket.origin, one.ticket.destination) for one in log.calls]


@pytest.mark.parametrize(
    "content",
    [
        "Time (s);From;To\n120;Stadium;City Hospital",
        "time,station,address\n45717.00138889,Stadium,City Hospital",
        "Time (min)\tStation\tLocation\n2\tstadium\tCITY HOSP, Springfield",
        "Calls\n\nID,Call Received,DispatchTime,Fire Station,Incident Address,Response Time\n"
        "7,2025-03-01 00:01:10,3/1/2025 12:02 AM,Stadium,City Hospital #4,5:10\nTotal,1",
        'timestamp,message\n0:02,"Medic 4, Stadium to City Hospital"',
    ],
)
def test_a_log_is_read_under_its_usual_headings(read, content, tmp_path):
    (tmp_path / "log.csv").write_text(content)
    log = read(tmp_path / "log.csv")
    assert (trips(log), log.unplaced) == ([(120, "Stadium", "City Hospital")], ())


def test_a_workbook_is_read_and_its_calls_can_be_spread(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Alarm time", "Station", "Address"])
    book.active.append([datetime.time(0, 2), "Stadium", "City Hospital"])
    book.active.append([datetime.datetime(2025, 3, 1, 22, 15), "Stadium", "Town Hall"])
    book.save(tmp_path / "log.xlsx")
    log = read(tmp_path / "log.xlsx")
    assert trips(log) == [(120, "Stadium", "City Hospital")]
    assert [(row["line"], "--spread" in row["reason"]) for row in log.unplaced] == [(3, True)]
    assert [time_s for time_s, *_ in trips(read(tmp_path / "log.xlsx", spread=True))] == [300, 900]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1,2", "no header line"),
        ("time,station,address", "holds no call"),
        ("time,station,address\n5,Stadium,1 Elm St, Springfield", "line 2: more cells"),
        ("time,station,address\nsoon,Stadium,Town Hall", "line 2: 'soon' is not a time"),
    ],
)
def test_a_useless_log_is_refused_with_its_cause(read, content, cause, tmp_path):
    (tmp_path / "log.csv").write_text(content)
    with pytest.raises(SigmaError, match=cause):
        read(tmp_path / "log.csv")


def test_each_call_has_its_row_in_the_json_the_csv_and_the_report(cli, tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    flags = ("--controller", "native", "--calls", "log.csv", "--out", "out")
    document = cli(*STUDY, *flags, "--conditions", "no-priority,green-wave").json
    calls, (before, wave) = document["calls"], document["means"]
    assert [call["unit"] for call in calls] == ["=Medic <4>", "Engine 7"] * 2
    assert [row["line"] for row in document["unplaced"]] == [4, 5]
    for row, own in zip(document["results"], (calls[:2], calls[2:]), strict=True):
        found = {trip.get("id"): trip for trip in ElementTree.parse(row["tripinfo"]).getroot()}
        for call, called_s in zip(own, (30, 60), strict=True):
            trip = found[call["vehicle"]]
            assert call["response_time"] == pytest.approx(float(trip.get("arrival")) - called_s)
            assert float(trip.get("departSpeed")) == 0 and call["lights"] > 0
    assert wave["response_p90"] == np.percentile([call["response_time"] for call in calls[2:]], 90)
    assert wave["green_share"] > before["green_share"] and before["cross_delay"] == 0
    assert wave["response_median"] < before["response_median"] and wave["recovery_s"] >= 0
    assert "median response" in document["headline"] and "cross it" in document["headline"]
    rows = list(csv.DictReader((tmp_path / "out/calls.csv").read_text("utf-8-sig").splitlines()))
    assert [row["unit"] for row in rows] == ["'=Medic <4>", "Engine 7"] * 2
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("Response times") < page.index('id="comparison"')
    assert "Atlantis" in page and "<4>" not in page and "dispatched-1" not in page


def test_a_log_is_not_replaced_by_the_results(cli, tmp_path):
    (tmp_path / "calls.csv").write_text(LOG)
    assert "calls.csv" in cli(*STUDY, "--calls", "calls.csv", "--out", ".").error
    assert (tmp_path / "calls.csv").read_text() == LOG


def test_a_careful_crew_gains_at_reds_without_a_collision(cli):
    flags = ("--controller", "native", "--conditions", "no-priority", "--no-replay")
    light = (STUDY[0], "town:0.1", *STUDY[2:])  # A crew does not pass a queue.
    checks = ("--vehicles", 6, *flags)
    legal, careful = (cli(*light, *checks, "--driving", one).json for one in ("legal", "careful"))
    assert "wait at every red" in legal["headline"]
    [waiting], [crossing] = legal["results"], careful["results"]
    assert crossing["emergency_time_loss"] < 0.8 * waiting["emergency_time_loss"]
    assert crossing["collisions"] == crossing["emergency_stops"] == 0


def test_the_wave_survives_poor_positions_and_not_their_loss(cli):
    flags = ("--controller", "native", "--conditions", "green-wave", "--vehicles", 4, "--no-replay")
    poor, lost = (
        cli(*STUDY, *flags, *more).json["means"][0]["green_share"]
        for more in (("--position-delay", 5, "--position-noise", 20), ("--position-loss", 1))
    )
    assert lost < poor > 0.85
    assert "--position-loss" in cli(*STUDY, "--position-loss", 2).error


def test_the_empty_road_is_green_under_nema_programs(cli):
    flags = ("--controller", "native", "--conditions", "empty-road", "--vehicles", 2, "--no-replay")
    [row] = cli(STUDY[0], "corridor:3", *STUDY[2:], *flags).json["results"]
    assert row["emergency_unfinished"] == 0 and row["emergency_time_loss"] < 10
