"""Lines that lean on those before them, in a running control room."""

import pytest

from sigma_net.experiments.cli._conversations import converse
from sigma_net.llm import Planner
from sigma_net.llm.corpus._labels import MapJudge, read_labels
from sigma_net.llm.corpus.held_out import labelled_sets

MEDIC = "Medic 9 from the Stadium to City Hospital => route Stadium > City Hospital"
CLOSURE = "King Street is blocked between Mill Road and Station Road"
STRETCH = "King Street ; between Mill Road, Station Road"
TALKS = {
    "a cross street answers": """
        Medic 4 from Mill Road to City Hospital => ask
        at King Street => route Mill Road & King Street > City Hospital ; unit Medic 4""",
    "an answer is no arrival": f"""
        {MEDIC}
        Engine 2 to the fire station => ask
        at City Hospital => route City Hospital > Central Fire Station ; unit Engine 2
        Medic 9 to the hospital => route * > City Hospital
        PD is on scene at City Hospital => none
        Medic 9 has arrived => ends Medic 9""",
    "cancel that drops the open plan": f"""
        {MEDIC}
        ? Engine 2 from the Primary School to the Stadium => route Primary School > Stadium
        Cancel that => none
        Cancel that => ask""",
    "cancel that is about the last order": f"""
        {MEDIC}
        Engine 2 from the Primary School to the Stadium => route Primary School > Stadium
        Cancel that => ends Engine 2
        Cancel that => ask
        Medic 9 => ends Medic 9""",
    "a stand-down drops that unit's question": f"""
        {MEDIC}
        Engine 2 to the Stadium => ask
        Cancel Engine 2 => none
        the Primary School => none""",
    "second thoughts": """
        ? Engine 2 from the Primary School to the Stadium => route Primary School > Stadium
        sorry, to City Hospital => route Primary School > City Hospital ; unit Engine 2""",
    "a line with no place leaves a running unit alone": f"""
        {MEDIC}
        Medic 9 is responding with lights and sirens => none""",
    "a unit goes by its kind": """
        Ladder 7 from the Stadium to City Hospital => route Stadium > City Hospital
        Engine 7 from the Primary School to City Hospital => route Primary School > City Hospital
        Cancel the fire engine => ask
        Cancel the ladder => ends Ladder 7""",
    "a slip in a call sign is mended": f"""
        {MEDIC}
        Medic 8 is cancelled => ask
        typo, Medic 9 => ends Medic 9
        {MEDIC}
        Medic 9's on scene => ends Medic 9""",
    "a closure is remembered": f"""
        {CLOSURE} => closed {STRETCH}
        {MEDIC} ; avoid {STRETCH}
        King Street has reopened => open King Street""",
}


@pytest.fixture(scope="module")
def town():
    return labelled_sets()["route"].scenario


@pytest.fixture(scope="module", params=["keywords", "tuned"])
def planner(town, request):
    return Planner(town, backend=request.param, fallback="none", timeout_s=300)


@pytest.mark.parametrize("name", TALKS)
def test_a_conversation_is_followed(town, planner, name, tmp_path):
    if (name, planner.plan("").backend) == ("second thoughts", "keywords"):
        pytest.skip("the keyword reader takes a line with no unit for a remark")
    (tmp_path / "talk.txt").write_text(TALKS[name])
    [labels], judge = read_labels(tmp_path / "talk.txt"), MapJudge(town, None)
    for label, (plan, ended) in zip(labels, converse(town, planner, labels), strict=True):
        assert judge.verdict(plan, label, ended) == "right", (label.text, plan.readback)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("Stadium, Engine 2: lift rescue at the Primary School", "from Stadium to Primary School"),
        ("Engine 2 is clear of the Stadium and available, heading back to the fire station", None),
        ("Medic 1 staging at King and Mill until PD clears the scene", None),
    ],
)
def test_radio_talk_gets_priority_only_for_a_response(planner, text, ends):
    plan = planner.plan(text)
    if plan.backend == "keywords" and ends:
        assert plan.status == "unresolved"
    else:
        assert ends in plan.readback if ends else (plan.status, plan.kind) == ("none", None)


@pytest.mark.parametrize("text", ["Medic 4 to the hospital", "Engine 2 to the stadium"])
def test_a_destination_alone_is_kept(planner, text):
    assert planner.plan(text).readback.endswith("start from?")


def test_a_unit_keeps_to_the_stretch_that_it_names(town, planner):
    plan = planner.plan("Truck 1 eastbound on King from Mill to Market, running hot")
    assert plan.route == ("n12_n22", "n22_n32")
