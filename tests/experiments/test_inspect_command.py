"""`sigma-net inspect`."""

from pathlib import Path

import pytest
from odd_networks import odd_scenario, program, star, write_scenario


def config(kind):
    return odd_scenario(kind).home / "odd.sumocfg"


def test_json_describes_lights_arms_and_neighbours(cli):
    found = cli("inspect", config("actuated"), "--json").json
    left, right = found["junctions"]
    assert (left["id"], left["program"], left["neighbours"]) == ("L", "actuated", ["R"])
    assert [arm["side"] for arm in right["arms"]] == ["east", "north", "west", "south"]
    assert (right["streets"], right["position"]) == (["High Street", "R Lane"], [200, 0])
    assert [(link["from"], link["to"]) for link in found["links"]] == [("L", "R"), ("R", "L")]
    assert (found["driving_side"], found["skipped"], left["notes"]) == ("right", [], [])


def test_tables_say_what_is_controlled_and_what_is_left_to_sumo(cli):
    lines = cli("inspect", config("railway"), "--detail").stdout.splitlines()
    assert lines[0].startswith("odd: 1 light to control, 1 left to SUMO; traffic keeps right")
    assert lines[-1] == "Left to SUMO (rail crossing): X"
    rows = [line.split() for line in lines]
    assert ["C", "static", "4", "16", "0", "2", "0"] in [row[:7] for row in rows]
    assert ["3", "north", "left", "A1-C_1", "C-A0", "g", "r"] in rows


def test_lights_and_phases_can_be_chosen(cli):
    found = cli("inspect", config("actuated"), "--lights", "R", "--json").json
    assert found["skipped"] == [{"id": "L", "reason": "not chosen"}]
    (light,) = cli("inspect", config("left-hand"), "--phases", "sigma", "--json").json["junctions"]
    assert len(light["phases"]) == 8


def test_faults_of_a_lights_own_program_are_pointed_out(cli, tmp_path):
    own = program("own", "rGrrGrrrrrrr", "GrGGrGGGGGGr")
    text = cli("inspect", write_scenario(tmp_path, star(lanes=1), additional=own)).stdout
    assert "Light C: no phase gives green to link 11" in text
    assert "Light C: phase 0 gives priority to links 1 and 4, which conflict" in text


def test_a_network_without_lights_is_described_and_drawn(cli, tmp_path):
    path = write_scenario(tmp_path, star(type="priority"))
    assert "no lights to control" in cli("inspect", path, "--draw", "plain.png").stdout
    assert Path("plain.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text_in_the_drawing_and_the_sheet(cli, tmp_path):
    path = write_scenario(tmp_path, star(), edit=lambda net: net.replace("Road 1", r"=$\x$"))
    assert cli("inspect", path, "--draw", "map.svg", "--turns", "turns.csv").status == 0
    drawing = Path("map.svg").read_text("utf-8")
    assert all(f">{label}</text>" in drawing for label in ("C", "Road 0", r"=$\x$", "neighbours"))
    assert r",'=$\x$" in Path("turns.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--turns", "filled.csv"), "add --overwrite"),
        (("--draw", "map.docx"), "must end in .png, .svg, .pdf"),
        (("--phases", "mine"), "unknown phases"),
    ],
)
def test_bad_options_give_one_line_and_lose_nothing(cli, options, cause):
    Path("filled.csv").write_text("counts")
    assert cause in cli("inspect", config("three-arms"), *options).error
    assert [file.read_text() for file in Path().iterdir()] == ["counts"]
