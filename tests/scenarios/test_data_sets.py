"""Data sets by name: from sumo-rl, from a folder, or downloaded from a server of our own."""

import functools
import hashlib
import re
import threading
from dataclasses import replace
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from sigma_net import SigmaError, load_scenario
from sigma_net.scenarios import _datasets
from sigma_net.scenarios.config import write_config


@pytest.fixture
def served(tmp_path, monkeypatch):
    """`resco:ours`, a generated network on a local server: its folder, and the requests made."""
    folder, requests, grid = tmp_path / "site", [], load_scenario("grid:1x2")
    folder.mkdir()
    net, routes = (folder / file.name for file in (grid.net_file, *grid.route_files))
    net.write_bytes(grid.net_file.read_bytes())
    routes.write_bytes(grid.route_files[0].read_bytes())
    write_config(replace(grid, net_file=net, route_files=(routes,)), folder / "ours.sumocfg")
    files = {
        f.name: hashlib.sha256(f.read_bytes()).hexdigest()
        for f in (folder / "ours.sumocfg", net, routes)
    }

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    with HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        data = _datasets.DataSet(f"http://127.0.0.1:{server.server_port}", files, str(tmp_path))
        monkeypatch.setattr(_datasets, "catalogue", lambda: {"resco:ours": data})
        monkeypatch.setenv("SIGMA_NET_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.delenv(_datasets.DATA_VARIABLE, raising=False)
        yield folder, requests
        server.shutdown()


def test_a_download_is_kept_credited_and_mended(served, tmp_path, caplog):
    scenario = load_scenario("RESCO:ours")
    assert scenario.name == "resco:ours" and f"is from {tmp_path}" in caplog.text
    assert load_scenario("resco:ours") == scenario and len(served[1]) == 3
    scenario.net_file.write_text("<net")
    assert load_scenario("resco:ours") == scenario and len(served[1]) == 4


def test_a_table_takes_a_data_set_by_name(served, cli):
    short = ("--controller", "native", "--seeds", 0, "--duration", 60, "--workers", 1, "--json")
    found = cli("benchmark", "table", "mine=resco:ours", "--timing", "field", *short).json
    assert [row["network"] for row in found["results"]] == ["resco:ours"]


def test_a_wrong_or_missing_file_is_refused(served):
    (served[0] / "ours.sumocfg").write_text("<configuration/>")
    with pytest.raises(SigmaError, match=r"checksum is wrong.*SIGMA_NET_DATA"):
        load_scenario("resco:ours")
    (served[0] / "ours.sumocfg").unlink()
    with pytest.raises(SigmaError, match="cannot download"):
        load_scenario("resco:ours")


def test_a_data_folder_comes_before_a_download(served, tmp_path, monkeypatch):
    monkeypatch.setenv(_datasets.DATA_VARIABLE, str(tmp_path))
    assert load_scenario("resco:ours").net_file.parent == served[0] and served[1] == []


def test_an_installed_sumo_rl_gives_all_of_resco_with_the_pinned_checksums(monkeypatch):
    monkeypatch.setattr(_datasets, "_downloaded", lambda *_: pytest.fail("it is installed"))
    resco = {n: data for n, data in _datasets.catalogue().items() if n.startswith("resco")}
    assert len(resco) == 8
    for name, data in resco.items():
        folder = load_scenario(name).net_file.parent
        assert {
            f: hashlib.sha256((folder / f).read_bytes()).hexdigest() for f in data.files
        } == data.files


def test_every_address_is_pinned_and_an_unknown_name_is_refused():
    assert all(re.search("/[0-9a-f]{40}/", data.url) for data in _datasets.catalogue().values())
    with pytest.raises(SigmaError, match="did you mean 'cityflow:jinan1'"):
        load_scenario("cityflow:jinnan1")
