"""The console's process and its API: guards, a slow model, and Ctrl-C."""

import json
import signal
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest
from running_console import console

from sigma_net.experiments.console.guards import Allowance

TRIP = "Medic 4 from the stadium to City Hospital"
QUICK = ("--controller", "max-pressure", "--no-replay")


@pytest.fixture(scope="module")
def paused(tmp_path_factory):
    options = (*QUICK, "--backend", "keywords", "--paused", "--link-loss", 0.2)
    with console("town", tmp_path_factory.mktemp("paused"), *options) as running:
        yield running


@pytest.mark.parametrize("path", ["/", "/console.js", "/api/state", "/api/setup", "/report"])
def test_nothing_is_served_without_the_token(paused, path):
    for query in ("", "?token=", f"?token={paused.token[:-1]}", "?token=%C3%BC"):
        status, _, text = paused.request(path + query, Authorization="")
        assert status == 401 and "token" in json.loads(text)["error"]
        assert paused.token not in text


def test_the_printed_address_is_on_loopback_and_its_token_opens_the_state(paused):
    [listening] = [c for c in psutil.Process(paused.process.pid).net_connections() if not c.raddr]
    assert tuple(listening.laddr) == ("127.0.0.1", paused.port)
    status, headers, text = paused.request(f"/api/state?token={paused.token}", Authorization="")
    assert status == 200 and len(json.loads(text)["signals"]) == 12
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in paused.request("/")[1]["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Host", "other.example:{}"),
        ("Host", "127.0.0.1.other.example:{}"),
        ("Origin", "http://other.example"),
        ("Origin", "http://127.0.0.1:1{}"),
        ("Origin", "null"),
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(paused, header, value):
    foreign = {header: value.format(paused.port)}
    status, _, text = paused.request("/api/command", '{"do": "resume"}', **foreign)
    assert status == 403 and f"foreign {header}" in text
    assert paused.until(bool)["status"] == "paused"


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"do": "instruct", "text": "x" * 40_000}, 413, "too long"),
        ({"do": "instruct", "text": "x" * 2001}, 400, "the limit is 2,000"),
        ({"do": "instruct", "text": " \0\n"}, 400, "empty"),
        ({"do": "instruct"}, 400, "text: Field required"),
        ({"do": "dance"}, 400, "cannot read the command"),
        ({"do": "speed", "speed": 0}, 400, "speed: "),
        ({"do": "speed", "speed": float("nan")}, 400, "speed: "),
        ({"do": "weights", "weights": [0] * 5}, 400, "not all zero"),
        ({"do": "confirm", "ticket": 99}, 400, "already been confirmed or discarded"),
        ({"do": "stand-down", "unit": "Medic 9"}, 400, "no priority in force"),
        ({"do": "detectors", "light": "Z9", "is_up": False}, 400, "no controlled light"),
        ({"do": "link", "lights": ["A1", "D3"], "is_up": False}, 400, "not neighbours"),
        ({"do": "close"}, 400, "end the run first"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(paused, body, status, cause):
    answer = paused.request("/api/command", json.dumps(body))
    assert answer[0] == status and cause in json.loads(answer[2])["error"]


def test_a_long_body_of_unstated_length_is_refused(paused):
    assert paused.request("/api/command", iter([b" " * 20_000] * 2))[0] == 413


def test_a_rule_has_no_scores_and_links_lost_by_option_are_shown(paused):
    state = paused.until(lambda state: "junction" in state, "junction=B2")
    assert [(phase["serves"], phase["score"]) for phase in state["junction"]["phases"]] == [
        ("Bridge Street from north, south", None),
        ("King Street from east, west", None),
    ]
    assert len(state["dead_links"]) == round(0.2 * 17)


def test_too_many_commands_are_refused_and_reading_goes_on(paused):
    answers = (paused.request("/api/command", "?") for _ in range(2000))
    _, headers, text = next(answer for answer in answers if answer[0] == 429)
    assert "5 a second" in text and headers["Retry-After"] == "1"
    assert paused.request("/api/state")[0] == 200


def test_an_allowance_refills_at_its_rate_up_to_its_burst():
    now = [0.0]
    allowance = Allowance(2, 5, lambda: now[0])
    for now[0], expected in ((0, 5), (1, 2), (1.25, 0), (100, 5)):
        assert sum(allowance.take() for _ in range(10)) == expected


def test_a_port_in_use_and_a_bad_speed_are_refused_before_anything_is_written(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        words = ("console", "town", *QUICK, "--backend", "keywords", "--no-browser")
        assert "another --port" in cli(*words, "--port", taken.getsockname()[1]).error
    assert "--speed must be" in cli(*words, "--speed", "nan").error
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def slow_model():
    """An endpoint's URL, and the event at which it gives up thinking."""
    release = threading.Event()

    class Thinks(BaseHTTPRequestHandler):
        def do_POST(self):
            release.wait()
            self.send_error(500)

    with ThreadingHTTPServer(("127.0.0.1", 0), Thinks) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/v1#slow", release
        release.set()
        server.shutdown()


def test_signals_run_while_the_model_thinks_and_ctrl_c_keeps_the_results(slow_model, tmp_path):
    url, release = slow_model
    options = (*QUICK, "--backend", url, "--timeout", 600, "--speed", 40)
    with console("town", tmp_path, *options) as running:
        ticket = running.do("instruct", text=TRIP)
        asked = running.until(lambda state: state["reading"])
        later = running.until(
            lambda state: (
                state["time_s"] > asked["time_s"] + 10 and state["signals"] != asked["signals"]
            )
        )
        assert later["reading"] and not later["proposals"]
        release.set()
        [plan] = running.until(lambda state: state["proposals"])["proposals"]
        assert plan["backend"] == "keywords" and "failed" in plan["fallback"]
        running.do("confirm", ticket=ticket)
        running.until(lambda state: state["units"])
        running.do("pause")
        children = psutil.Process(running.process.pid).children(recursive=True)
        assert all("witness" in child.cmdline() for child in children)  # It reports a crash.
        running.process.send_signal(signal.SIGINT)
        document = running.document()
    assert running.process.returncode == 130
    assert [row["emergency_ids"] for row in document["results"]] == [["dispatched-1"]] * 2
    assert (tmp_path / "report.html").is_file()
    assert TRIP in (tmp_path / "instructions.txt").read_text()
