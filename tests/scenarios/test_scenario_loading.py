"""Configs, bare networks and built-ins, as people save and name them."""

import gzip
import shutil
from dataclasses import replace

import pytest
from odd_networks import odd_scenario

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.scenarios import load_scenario, xmlfiles
from sigma_net.scenarios.config import read_config, write_config

INPUTS = '<net-file value="odd.net.xml"/><route-files value="odd.rou.xml"/>'


@pytest.fixture
def home(tmp_path):
    folder, source = tmp_path / "my città", odd_scenario("three-arms")
    folder.mkdir()
    for file in (source.net_file, *source.route_files):
        shutil.copy(file, folder)
    return folder


def config(home, body="", inputs=INPUTS, encoding="utf-8"):
    path = home / "run.sumocfg"
    path.write_text(f"<configuration><!-- café -->{inputs}{body}</configuration>", encoding)
    return path


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def run_briefly(scenario, folder=None):
    with Episode(scenario, folder=folder) as episode:
        return [episode.step(None) for _ in range(4)][-1].readings.vehicles.ids


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_reads_the_same_in_any_encoding(home, encoding):
    body = '<time><Begin Value="7:30:00"/><e v="27600"/><step-length value="0,5"/></time>'
    scenario = load_scenario(config(home, body, encoding=encoding))
    assert (scenario.begin_s, scenario.end_s, scenario.step_s) == (27000, 27600, 0.5)
    assert (scenario.net_file, scenario.route_files) == (
        home / "odd.net.xml",
        (home / "odd.rou.xml",),
    )


@pytest.mark.parametrize("listed", ["a.xml,sub/b.xml", "a.xml sub/b.xml", "A.XML; SUB\\b.xml"])
def test_lists_of_files_may_be_old_style_or_from_windows(home, listed):
    (home / "sub").mkdir()
    files = (home / "a.xml", home / "sub" / "b.xml")
    for file in files:
        file.write_text("<additional/>")
    found = load_scenario(config(home, f'<additional-files value="{listed}"/>')).additional_files
    assert all(a.samefile(b) for a, b in zip(found, files, strict=True))


def test_a_folder_a_network_and_a_list_all_load_without_a_config(home):
    late = home / "odd.rou.xml"
    late.write_text('<routes><trip id="a" depart="8:00:30" from="A0-C" to="C-A1"/></routes>')
    for source in (home, home / "odd.net.xml", f"{late},{home / 'odd.net.xml'}"):
        scenario = load_scenario(source)
        assert (scenario.route_files, scenario.begin_s, scenario.end_s) == ((late,), 28800, None)


def test_the_users_options_reach_sumo_unless_they_would_upset_measurement(home, caplog):
    body = '<scale value="0"/><random value="true"/><max-depart-delay value="1"/>'
    scenario = load_scenario(config(home, body))
    assert scenario.options == (("scale", "0"),) and run_briefly(scenario) == ()
    assert "ignoring random" in caplog.text and "max-depart-delay" in caplog.text


def test_outputs_never_land_beside_or_over_the_users_files(home, tmp_path, monkeypatch):
    monkeypatch.chdir(home)
    (home / "precious.xml").write_text("mine")
    (home / "loops.add.xml").write_text(
        '<add><inductionLoop id="d" lane="A0-C_0" pos="1" period="5" file="loop.xml"/></add>'
    )
    body = (
        f'<additional-files value="loops.add.xml"/><fcd-output value="{home / "precious.xml"}"/>'
        f'<summary-output value="summary.xml"/><queue-output value="{tmp_path / "asked.xml"}"/>'
        '<vehroute-output value="driven.xml"/><save-state.times value="5"/><log value="run.log"/>'
    )
    path = config(home, body)
    before = contents(home)
    run_briefly(load_scenario(path), tmp_path / "episode")
    assert contents(home) == before
    written = contents(tmp_path / "episode" / "outputs")
    assert {"loop.xml", "precious.xml", "summary.xml", "driven.xml", "run.log"} < written.keys()
    assert b"<interval" in written["loop.xml"] and "<data" in (tmp_path / "asked.xml").read_text()


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ("", "names no network"),
        ('<net-file value="gone.net.xml"/>', "gone.net.xml, which is missing"),
        ('<net-file value="odd.rou.xml"/>', "not a SUMO network"),
        ('<net-file path="odd.net.xml"/>', "needs value="),
        (INPUTS + '<step-lenght value="1"/>', "did you mean 'step-length'"),
        (INPUTS + '<begin value="soon"/>', "begin must be seconds or H:MM:SS"),
        (INPUTS + '<begin value="9"/><end value="5"/>', "must be after begin"),
        (INPUTS + '<end value="3,600"/>', "ambiguous"),
        (INPUTS + '<end value="5"/><e value="6"/>', "end is set twice"),
        (INPUTS + "\n<open>", "not valid XML: .*line 2"),
    ],
)
def test_a_faulty_config_is_refused_with_its_cause(home, inputs, cause):
    with pytest.raises(SigmaError, match=cause):
        load_scenario(config(home, inputs=inputs))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<routes>\n<trip", "odd.rou.xml is not valid XML: .*line 2"),
        (b"", "odd.rou.xml is not valid XML"),
        (gzip.compress(b"<routes/>")[:-6], "odd.rou.xml is a damaged gzip file"),
        (gzip.compress(b"<routes>" + b" " * 300_000 + b"</routes>"), "over the limit"),
    ],
    ids=["cut", "empty", "cut-gzip", "too-large-unpacked"],
)
def test_a_broken_route_file_is_found_before_sumo_starts(home, content, cause, monkeypatch):
    monkeypatch.setattr(xmlfiles, "MAX_XML_BYTES", 200_000)
    (home / "odd.rou.xml").write_bytes(content)
    with pytest.raises(SigmaError, match=cause):
        load_scenario(config(home))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("twon", "did you mean 'town'"),
        ("odd.net.xlm", "did you mean 'odd.net.xml'"),
        ("x" * 5000 + ".xml", "no such file"),
        (" ", "no scenario given"),
        ("odd.rou.xml", "neither a SUMO config nor a network"),
        ("grid:101x100", "from 1 to 10,000 lights"),
        ("grid:2x2:99", "at most 10"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_name_is_refused_with_its_cause(home, source, cause, monkeypatch):
    monkeypatch.chdir(home)
    with pytest.raises(SigmaError, match=cause):
        load_scenario(source)


def test_a_written_config_reads_back_even_from_an_awkward_path(tmp_path):
    scenario = odd_scenario("awkward-files")
    copy = read_config(write_config(scenario, tmp_path / "odd.sumocfg"))
    assert copy.net_file.samefile(scenario.net_file) and len(copy.route_files) == 2
    assert run_briefly(copy) == run_briefly(scenario) != ()
    assert replace(copy, net_file=None, route_files=(), home=None) == replace(
        scenario, net_file=None, route_files=(), home=None
    )


def test_a_built_in_that_a_cleaner_has_damaged_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("SIGMA_NET_CACHE", str(tmp_path))
    first = load_scenario("grid:1x1")
    first.net_file.unlink()
    assert load_scenario("GRID:1x1") == first and first.net_file.is_file()


@pytest.mark.parametrize("name", ["district", "random"])
def test_a_folder_named_like_a_seeded_built_in_is_the_users_own(cli, name):
    assert "as its seed" in cli("inspect", name).stderr
    assert cli("scenario", "grid:1x2", "--out", name).status == 0
    assert load_scenario(name).net_file.parent.name == name
