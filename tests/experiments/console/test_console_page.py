"""An operator's whole shift in a real browser, against real SUMO; and then its replay.

The later tests share one console, and check that the page never misleads.
"""

import json
import shlex
import shutil
import signal
import time
from xml.sax.saxutils import quoteattr

import pytest
from odd_networks import odd_scenario
from playwright.sync_api import expect, sync_playwright
from running_console import PATIENCE_S, console

from sigma_net.experiments.console.junctions import _approach_names, _phase_names
from sigma_net.llm import Planner
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = """</script><img id="made" src=x onerror="window.ran=1">{{token}} & 'Ü' মার্গ"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: .ci/system-packages tests")
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
def town(tmp_path):
    """The built-in town, with one street named in markup."""
    scenario, net = load_scenario("town"), tmp_path / "own" / "town.net.xml"
    net.parent.mkdir()
    renamed = scenario.net_file.read_text("utf-8").replace('"King Street"', quoteattr(MARKUP))
    net.write_text(renamed, "utf-8")
    files = {"net-file": [net], "route-files": scenario.route_files}
    files["additional-files"] = scenario.additional_files
    lines = (f"<{key} value={quoteattr(','.join(map(str, v)))}/>" for key, v in files.items())
    config = net.with_name("town.sumocfg")
    config.write_text(f"<configuration>{''.join(lines)}</configuration>", "utf-8")
    return config


@pytest.fixture
def running(town, tmp_path):
    options = ("--backend", "keywords", "--paused", "--speed", 20, "--seed", 3, "--min-green", 8)
    with console(".", tmp_path / "out", *options, cwd=town.parent) as process:
        yield process


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def open_page(context, url, width):
    context.set_default_timeout(PATIENCE_S * 1000)
    page = context.new_page()
    page.set_viewport_size({"width": width, "height": 720})
    page.goto(url)
    page.wait_for_selector("body[data-status]")
    return page


@pytest.fixture
def visit(browser, running):
    """Opens the page. Any console message, error or request to another address fails the test."""
    faults, home = [], f"http://127.0.0.1:{running.port}/"
    with browser.new_context(reduced_motion="reduce") as context:
        context.on("console", lambda message: faults.append(message.text))
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("request", lambda r: r.url.startswith(home) or faults.append(r.url))
        yield lambda width: open_page(context, running.url, width)
    assert faults == []


def say(page, text):
    page.locator("#map").press("/")
    page.keyboard.insert_text(text)
    page.keyboard.press("Enter")


def confirm_by_key(page):
    expect(page.get_by_role("button", name="Confirm")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#proposals li")).to_have_count(0)


def press(button):
    """Click until it counts: the page ignores a click on a button that has only just moved."""
    button.page.evaluate("() => { window.heard = false; window.onclick = () => (heard = true) }")
    while not button.page.evaluate("heard"):
        button.click()


def click_map(page, x, y):
    across, down = page.evaluate("place => operatorConsole.map.projection.at(place)", [x, y])
    page.locator("#map").click(position={"x": across, "y": down})


def run_until(running, holds):
    running.do("resume")
    state = running.until(holds)
    running.do("pause")
    return state


def test_a_shift_from_the_first_instruction_to_its_replay(
    running, visit, cli, tmp_path, monkeypatch
):
    page = visit(1280)
    say(page, MARKUP)
    expect(page.locator("#log")).to_contain_text(MARKUP)

    # A question is answered. Its route waits while the queues move, and changes no signal.
    say(page, "Medic 4 to City Hospital")
    expect(page.locator("#question")).to_contain_text("start from?")
    say(page, "the stadium")
    expect(page.locator("#proposals")).to_contain_text("from Stadium to City Hospital")
    waiting = run_until(running, lambda state: state["time_s"] > 60)
    assert (waiting["theta"], waiting["units"]) == ([], [])
    confirm_by_key(page)
    sent = run_until(running, lambda state: state["theta"] and state["units"][0]["position"])
    [proposed], [unit] = waiting["proposals"], sent["units"]
    assert unit["route"] == proposed["route"][-len(unit["route"]) :]
    assert set(sent["theta"]) <= set(proposed["lights"])
    expect(page.locator("#units")).to_contain_text("Medic 4 to City Hospital")
    expect(page.locator("#units")).to_contain_text("Next light: ")

    # A junction, and its equipment.
    lights = {light["id"]: light for light in page.evaluate("operatorConsole.setup.map.lights")}
    click_map(page, *lights["B2"]["position"])
    expect(page.locator("#phases")).to_contain_text(MARKUP)
    assert len({float(score) for score in page.locator("#phases output").all_inner_texts()}) == 2
    press(page.get_by_role("button", name="Fail all detectors"))
    press(page.locator("#neighbours button").first)
    press(page.get_by_role("button", name="Block the road"))
    page.locator("#junction-tab").press("ArrowRight")
    page.get_by_label("Preset").select_option("fairness")
    press(page.get_by_role("button", name="Apply"))
    page.locator("#weights-tab").press("ArrowRight")
    press(page.get_by_role("button", name="Fail the model"))

    # Two points: one by mouse, and one under the keyboard's cross.
    press(page.get_by_role("button", name="Pick on map"))
    click_map(page, 80, 560)
    for key in ("ArrowDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#proposals")).to_contain_text("from x=80 y=560")
    expect(page.locator("#proposals")).to_contain_text("because the back end keywords failed")

    # A second page, as narrow as a phone, shows all of it, and fits.
    phone = visit(360)
    expect(phone.locator("#faults li")).to_have_text(
        ["Language model down", "Detectors down at 1 junction", "1 link down"]
    )
    expect(phone.locator("#preset")).to_have_value("fairness")
    phone.locator("#map").press("Enter")
    expect(phone.locator("#approaches tr")).to_have_count(4)
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    press(phone.get_by_role("button", name="Confirm"))
    expect(phone.locator("#confirmed li")).to_have_count(1)
    press(phone.get_by_role("button", name="Stand down Medic 4"))
    expect(phone.locator("#confirmed li")).to_have_count(2)
    phone.close()
    say(page, "Engine 2 from the Fire Station to Town Hall")
    expect(page.locator("#proposals")).to_contain_text("Engine 2")
    page.keyboard.press("Escape")
    expect(page.locator("#log")).to_contain_text("discarded")

    page.keyboard.press("Alt+p")
    blind = running.until(
        lambda state: (
            "Ended the priority of Medic 4" in str(state["log"])
            and state["time_s"] > sent["time_s"] + 30
            and any(one["queue"] for one in state.get("junction", {}).get("approaches", ()))
        ),
        "junction=B2",
    )
    assert {one["reported"] for one in blind["junction"]["approaches"]} == {0}
    assert page.locator("#made").count() == 0 and page.evaluate("window.ran") is None
    page.get_by_role("button", name="End run").click()
    page.get_by_role("button", name="End and store").click()
    with page.expect_popup() as report:
        page.get_by_role("link", name="Open the report").click()
    report.value.wait_for_selector("body[data-replay=ready]")
    report.value.close()
    _, *again = shlex.split(page.locator("#again").inner_text())
    page.get_by_role("button", name="Close").click()
    steered = running.document()
    assert running.process.returncode == 0
    assert any("language model was failed" in note for note in steered["notes"])

    assert any("An incident blocks" in note for note in steered["notes"])

    # The replay runs elsewhere, and its first reading takes many decisions' worth of real time.
    plan, delays_s = Planner.plan, [2.5]
    slowly = lambda *said: time.sleep(delays_s.pop() if delays_s else 0) or plan(*said)  # noqa: E731
    monkeypatch.setattr(Planner, "plan", slowly)
    replayed = cli(*again, "--out", tmp_path / "again", "--no-replay", "--json").json
    assert len(dispatches(steered)) == 3
    assert dispatches(replayed) == dispatches(steered)
    assert figures(replayed) == figures(steered)
    assert replayed["calls"] == steered["calls"] and steered["calls"][0]["unit"] == "Medic 4"


def dispatches(document):
    keys = ("read_s", "unit", "route", "vehicle", "ended", "outcome")
    return [[one[key] for key in keys] for one in document["instructions"] if one["kind"]]


def figures(document):
    return [{**row, "tripinfo": None} for row in document["results"]]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A console whose back end is dead, so that the keyword reader answers."""
    options = ("--backend", "off", "--controller", "fixed-time", "--paused", "--no-replay")
    with console("town:0.3", tmp_path_factory.mktemp("shared"), *options) as process:
        yield process


@pytest.fixture(scope="module")
def laptop(browser, shared):
    with browser.new_context(reduced_motion="reduce") as context:
        yield open_page(context, shared.url, 1280)


@pytest.fixture
def desk(shared, laptop):
    """The shared page, paused and with no plan open."""
    faults = []
    laptop.on("pageerror", lambda fault: faults.append(fault))
    shared.do("speed", speed=30)
    yield laptop
    shared.do("pause")
    state = shared.until(bool)
    for one in (*state["proposals"], *state["confirmed"]):
        shared.do("discard", ticket=one["ticket"])
    shared.do("drop-question")
    expect(laptop.locator("#proposals li, #confirmed li, #question li")).to_have_count(0)
    assert faults == []


def propose(running, text):
    ticket = running.do("instruct", text=text)
    state = running.until(lambda s: any(one["ticket"] == ticket for one in s["proposals"]))
    return state["proposals"][-1]


def confirm_as_shown(page, running):
    """Confirm a paused run's one plan, and again if confirming finds that it has changed."""
    is_drawn = "key => document.querySelector('#proposals').kept.has(key)"
    for _ in range(3):
        [shown] = running.until(bool)["proposals"]
        page.wait_for_function(is_drawn, arg=f"{shown['ticket']} {shown['revision']}")
        expect(page.locator("#proposals")).to_contain_text(shown["readback"])
        with page.expect_response("**/api/command") as answer:
            press(page.get_by_role("button", name="Confirm"))
        if (state := running.until(bool))["confirmed"]:
            return shown
    pytest.fail(f"{answer.value.text()} {state['log']}")


def show_junction(page, search):
    page.locator("#junction-tab").click()
    page.locator("#find").fill(search)
    expect(page.locator("#approaches tr")).to_have_count(4)


def test_a_junction_is_found_by_either_street(desk):
    desk.locator("#junction-tab").click()
    for street, count in (("king", 4), ("Bridge St", 3)):
        desk.locator("#find").fill(street)
        expect(desk.locator("#light option")).to_have_count(1 + count)
    for search in ("king and bridge", "bridge / king"):
        show_junction(desk, search)
        expect(desk.locator("#light")).to_have_value("B2")


def test_buttons_keep_their_place_and_the_words_follow_the_lamps(desk, shared):
    show_junction(desk, "king bridge")
    look = """() => [
        document.querySelector("#approaches button").getBoundingClientRect().top,
        document.querySelector("#light-now").textContent.includes("green"),
        Boolean(document.querySelector("#approaches .amber")),
    ]"""
    shared.do("speed", speed=8)
    shared.do("resume")
    seen, deadline = set(), time.monotonic() + PATIENCE_S
    while len({one[1:] for one in seen} & {(True, False), (False, True)}) < 2:
        assert time.monotonic() < deadline
        seen.add(tuple(desk.evaluate(look)))
        time.sleep(0.05)
    assert len({top for top, _, _ in seen}) == 1
    assert not any(says_green and is_yellow for _, says_green, is_yellow in seen)


def test_a_double_click_confirms_one_plan_and_it_can_be_withdrawn(desk, shared):
    propose(shared, "Medic 1 from the Stadium to City Hospital")
    propose(shared, "Medic 2 from the Stadium to City Hospital")
    confirm = desk.get_by_role("button", name="Confirm")
    expect(confirm).to_have_count(2)
    expect(confirm.last).to_be_enabled()
    box = confirm.first.bounding_box()
    desk.mouse.click(box["x"] + 9, box["y"] + 9)
    expect(confirm).to_have_count(1)
    desk.mouse.down(click_count=2)
    desk.mouse.up(click_count=2)
    press(desk.get_by_role("button", name="Withdraw"))
    state = shared.until(lambda state: not state["confirmed"])
    assert ["Medic 2" in one["readback"] for one in state["proposals"]] == [True]
    assert not run_until(shared, lambda now: now["time_s"] > state["time_s"] + 4)["units"]


def test_failures_name_the_approach_and_a_double_click_mends_one(desk, shared):
    shared.do("detectors", light="B2", approaches=["A2-B2", "B1-B2"], is_up=False)
    desk.locator("#failures-tab").click()
    expect(desk.locator("#failed li")).to_have_count(2)
    sides = {text.rpartition(": ")[2] for text in desk.locator("#failed span").all_inner_texts()}
    assert sides == {"King Street from the west", "Bridge Street from the south"}
    desk.locator("#failed button").first.dblclick(delay=150)
    expect(desk.locator("#failed li")).to_have_count(1)
    assert len(shared.until(bool)["dead_approaches"]) == 1


def test_a_dead_back_end_is_not_called_working(desk, shared):
    desk.locator("#failures-tab").click()
    press(desk.get_by_role("button", name="Fail the model"))
    press(desk.get_by_role("button", name="Mend the model"))
    expect(desk.get_by_role("button", name="Try again")).to_be_visible()
    expect(desk.locator("#model-state")).to_contain_text("The back end off failed")


def test_an_open_diversion_follows_its_unit_and_the_log_tells_of_the_arrival(desk, shared):
    sent = propose(shared, "Medic 4 from the Stadium to City Hospital")
    shared.do("confirm", ticket=sent["ticket"])
    shared.do("speed", speed=15)
    run_until(shared, lambda state: state["units"] and state["units"][0]["position"])
    first = propose(shared, "Medic 4 diverting to the Town Hall")
    run_until(shared, lambda state: state["proposals"][0]["revision"])
    stale = {"do": "confirm", "ticket": first["ticket"], "revision": first["revision"]}
    assert "has just changed" in shared.request("/api/command", json.dumps(stale))[2]
    shown = confirm_as_shown(desk, shared)
    expect(desk.locator("#confirmed li")).to_have_count(1)
    state = run_until(shared, lambda state: not state["confirmed"])
    # If it passed its turn in the last seconds, the operator is asked again.
    if state["proposals"]:
        assert state["units"][0]["destination"] == "City Hospital"
    else:
        driven = state["units"][0]["route"][1:]
        assert driven == shown["route"][len(shown["route"]) - len(driven) :]
    shared.do("speed", speed=100)
    run_until(shared, lambda state: not state["units"])
    desk.locator("#log-tab").click()
    expect(desk.locator("#log")).to_contain_text("Medic 4 has arrived at ")


def test_enter_and_escape_work_after_a_reload(desk, shared):
    for key, waiting in (("Escape", 0), ("Enter", 1)):
        propose(shared, "Engine 2 from the Fire Station to Town Hall")
        desk.reload()
        expect(desk.get_by_role("button", name="Confirm")).to_be_focused()
        desk.keyboard.press(key)
        assert len(shared.until(lambda state: not state["proposals"])["confirmed"]) == waiting


def test_a_suggestion_leaves_the_draft(desk):
    say(desk, "Medic 7 from the Stadium to the station")
    expect(desk.locator("#question li")).to_have_count(1)
    desk.locator("#text").fill("Engine 9 from")
    press(desk.get_by_role("button", name="Railway Station"))
    expect(desk.locator("#proposals")).to_contain_text("to Railway Station")
    expect(desk.locator("#text")).to_have_value("Engine 9 from")
    desk.locator("#text").clear()


def test_on_a_phone_nothing_covers_the_map_and_no_name_is_cut(desk, shared):
    shared.do("incident", lanes=["A2-B2"], duration_s=600)
    run_until(shared, lambda state: state["blocked"])
    show_junction(desk, "king bridge")
    desk.set_viewport_size({"width": 390, "height": 720})
    expect(desk.locator("#faults")).to_contain_text("1 road blocked")
    street, chips = (desk.locator(one).bounding_box() for one in ("#map", "#faults"))
    assert chips["y"] >= street["y"] + street["height"]
    cut = """[...document.querySelectorAll("h1, h2, .hint, #desk p, #desk td, #desk table")]
        .filter((one) => one.scrollWidth > one.clientWidth + 1 && one.clientWidth).length"""
    assert desk.evaluate(cut) == 0 and desk.evaluate("document.documentElement.scrollWidth") <= 390
    expect(desk.locator("#light-name")).to_contain_text("King Street")
    desk.set_viewport_size({"width": 1280, "height": 720})


def test_a_lost_command_and_a_frozen_server_are_shown(desk, shared):
    expect(desk.locator("#pace")).to_have_value("30")
    desk.route("**/api/command", lambda route: route.abort(), times=1)
    desk.locator("#pace").select_option("2")
    expect(desk.locator("#error")).to_contain_text("did not answer")
    expect(desk.locator("#pace")).to_have_value("30")
    shared.do("resume")
    expect(desk.locator("#status")).not_to_have_text("Paused")
    shared.process.send_signal(signal.SIGSTOP)
    try:
        expect(desk.locator("#status")).to_have_text("No contact")
    finally:
        shared.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("kind", ["crossings", "joined", "three-arms"])
def test_no_two_phases_or_approaches_share_a_description(kind):
    network = read_network(odd_scenario(kind))
    for junction in network.junctions:
        for names in (
            _phase_names(network.net, junction),
            [*_approach_names(network.net, junction).values()],
        ):
            assert len(set(names)) == len(names)
