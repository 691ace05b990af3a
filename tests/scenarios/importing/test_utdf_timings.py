"""`scenario --timings`: a Synchro file's plans become NEMA programs that SUMO runs as timed."""

from dataclasses import replace

import pytest
from odd_networks import odd_scenario
from signal_log import read_switches, with_signal_log

from sigma_net.episode import Episode
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario

# Eastbound left (5) lags, and the side street's lefts are permitted.
UTDF = """[Links]
RECORDNAME,INTID,NB,SB,EB,WB
Name,7,Avenue 2,Avenue 2,Main Street,Main Street
Offset,7,0,0,0,0
[Lanes]
Lane Group Data
RECORDNAME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR,PED,HOLD
Phase1,7,,8,,,4,,5,2,,1,6,,,
PermPhase1,7,8,,,4,,,,,,,,,,
Allow RTOR,7,0,0,1,0,0,0,0,0,0,0,0,0,,
Volume,7,20,100,30,20,100,30,40,500,40,40,400,40,,
[Timeplans]
RECORDNAME,INTID,DATA
Control Type,7,3
Cycle Length,7,80
Referenced To,7,0
Reference Phase,7,206
Offset,7,30
[Phases]
RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8
BRP,7,111,112,211,212,122,121,221,222
MinGreen,7,5,10,,7,5,10,,7
MaxGreen,7,10,34,,21,10,32,,21
Yellow,7,3,4.5,,4,4.5,4.5,,4
AllRed,7,1,1.5,,1,1.5,1.5,,1
Recall,7,3,1,,3,3,3,,3
Start,7,16,30,,70,54,16,,70
End,7,30,70,,16,70,54,,16
"""
ELSEWHERE = "Control Type,9,3\n[Phases]"


@pytest.fixture
def make(cli, tmp_path):
    def run(text, *options, source="corridor:2"):
        (path := tmp_path / "utdf.csv").write_text(text)
        return cli("scenario", source, "--timings", path, "--json", "--overwrite", *options)

    return run


def test_sumo_shows_each_phase_when_the_file_says(make, tmp_path):
    made = make(UTDF).json
    [plan] = made["timings"]["plans"]
    assert (plan["light"], plan["cycle_s"], plan["offset_s"]) == ("J2", 80, 16)
    assert plan["rings"] == [["1", "2", "4"], ["6", "5", "8"]]
    scenario = replace(load_scenario(made["config"]), end_s=250, route_files=())
    assert scenario.step_s == 0.1
    scenario, log = with_signal_log(scenario, tmp_path)
    with Episode(scenario, drive=False) as episode:
        while not episode.done:
            episode.step(None)
    links = {(m.approach[3:], m.turn): m.link for m in episode.network.junction("J2").movements}
    switches = [(t - 160, state) for t, state in read_switches(log)["J2"] if 160 <= t < 240]
    for movement, letter, start_s, yellow_s in (
        (("east", "left"), "G", 16, 26),
        (("west", "straight"), "G", 30, 64),
        (("east", "straight"), "G", 16, 48),
        (("west", "left"), "G", 54, 64),
        (("south", "left"), "g", 70, 11),
    ):
        firsts_s = {state[links[movement]]: t for t, state in reversed(switches)}
        assert firsts_s[letter] == pytest.approx(start_s, abs=0.25), movement
        assert firsts_s["y"] == pytest.approx(yellow_s, abs=0.25), movement
    assert any(state[links["south", "right"]] == "s" for _, state in switches)


@pytest.mark.parametrize(("referenced_to", "offset"), [(0, 30), (3, 16), (1, 48), (2, 52.5)])
def test_an_offset_is_read_by_its_reference_when_no_starts_are_given(make, referenced_to, offset):
    text = UTDF.partition("Start,")[0].replace("Offset,7,30", f"Offset,7,{offset}")
    made = make(text.replace("Referenced To,7,0", f"Referenced To,7,{referenced_to}")).json
    assert made["timings"]["plans"][0]["offset_s"] == 16


def test_a_junction_that_the_network_lacks_can_be_skipped(make):
    text = UTDF.replace("[Phases]", ELSEWHERE)
    assert "no light for junction 9" in make(text).error
    for options in (["--skip-missing"], ["--junction", "9=skip"]):
        timings = make(text, *options).json["timings"]
        assert len(timings["plans"]) == 1 and "junction 9 is skipped" in timings["notes"]


def test_crossings_walk_only_where_no_protected_traffic_meets_them(make):
    scenario = odd_scenario("crossings")
    light = read_network(scenario).junctions[0].id
    made = make(UTDF, "--junction", f"7={light}", source=scenario.net_file).json
    junction = read_network(load_scenario(made["config"])).junction(light)
    crossings = [n for n, m in enumerate(junction.movements) if m.is_crossing]
    assert crossings and junction.service[:, crossings].any(axis=0).all()
    for service in junction.service:
        walking = [n for n in crossings if service[n]]
        assert not junction.foes[walking][:, service == 2].any()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[Phases]", "[Other]", "no [Phases] records"),
        ("Yellow,7,3,", "Yellow,7,three,", "line 24: Yellow D1 must be a number"),
        ("Yellow,7,3,", "Yellow,7,,", "has no Yellow for phase 1"),
        ("MinGreen,7,5,", "MinGreen,7,15,", "under its MinGreen"),
        ("Phase1,7,,8", "Phase1,7,3,8", "gives NBL phase 3, which has no timing"),
        ("BRP,7,111,112,211,212", "BRP,7,111,112,211,312", "SUMO runs two rings"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(make, old, new, cause):
    assert cause in make(UTDF.replace(old, new)).error


def test_counts_skip_such_junctions_too(cli, tmp_path):
    (path := tmp_path / "counts.csv").write_text(
        UTDF.replace("[Timeplans]", "Volume,9,1,2,3\n[Timeplans]")
    )
    assert "--skip-missing" in cli("scenario", "corridor:2", "--counts", path).error
    counts = cli("scenario", "corridor:2", "--counts", path, "--skip-missing", "--json").json[
        "counts"
    ]
    assert {turn["junction"] for turn in counts["turns"]} == {"J2"}
    assert "junction '9' is skipped" in counts["notes"]
