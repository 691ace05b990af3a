from dataclasses import replace

from sigma_net.llm import Planner
from sigma_net.llm.corpus.held_out import labelled_sets
from sigma_net.llm.corpus.scoring import Judge


def test_the_study_reports_each_back_end_and_hides_no_failure(cli):
    arguments = ("--quick", "--backend", "keywords,off", "--workers", 1, "--json")
    document = cli("study", "language", *arguments).json
    by_set, by_kind, latency = document["tables"]
    right = {(row[0], row[1]): row[3] for row in by_set["rows"]}
    assert right["keywords", "junction"] > 50 and right["off", "junction"] == 0
    assert {row[2] for row in by_kind["rows"]} >= {"exact", "incoming", "route", "none"}
    assert [row[0] for row in latency["rows"]] == ["keywords", "off"]


def test_the_judge_tells_right_from_wrong():
    town = labelled_sets()["route"].scenario
    judge = Judge(town)
    plan = Planner(town, backend="keywords").plan("Ambulance from n12 to the hospital via King St")
    label = {"kind": "route", "from": ["Mill Road", "King Street"], "to": "City Hospital"}
    label |= {"via": ["King Street"], "avoid": []}
    assert judge.verdict(plan, label) == "right"
    assert judge.verdict(replace(plan, status="unresolved"), label) == "missed"
    assert judge.verdict(replace(plan, intersections=()), label) == "wrong priority"
    for change in (
        {"to": "Stadium"},
        {"from": ["Mill Road", "Harbour Way"]},
        {"via": ["Harbour Way"]},
        {"avoid": ["College Avenue", "Canal Road", "King Street"]},
        {"kind": "none"},
    ):
        assert judge.verdict(plan, label | change) == "wrong priority", change
