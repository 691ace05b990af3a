"""An operator's whole shift in a real browser, against real SUMO; and then its replay."""

import shlex
import shutil
from xml.sax.saxutils import quoteattr

import pytest
from playwright.sync_api import expect, sync_playwright
from running_console import PATIENCE_S, console

from sigma_net.scenarios import load_scenario

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = """</script><img id="made" src=x onerror="window.ran=1">{{token}} & 'Ü' মার্গ"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: .ci/system-packages tests")
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
def town(tmp_path):
    """The built-in town, with one street named in markup."""
    scenario, net = load_scenario("town"), tmp_path / "town.net.xml"
    renamed = scenario.net_file.read_text("utf-8").replace('"King Street"', quoteattr(MARKUP))
    net.write_text(renamed, "utf-8")
    files = {"net-file": [net], "route-files": scenario.route_files}
    files["additional-files"] = scenario.additional_files
    lines = (f"<{key} value={quoteattr(','.join(map(str, v)))}/>" for key, v in files.items())
    config = tmp_path / "town.sumocfg"
    config.write_text(f"<configuration>{''.join(lines)}</configuration>", "utf-8")
    return config


@pytest.fixture
def running(town, tmp_path):
    options = ("--backend", "keywords", "--paused", "--speed", 20, "--seed", 3, "--min-green", 8)
    with console(town, tmp_path / "out", *options) as process:
        yield process


@pytest.fixture
def visit(running):
    """Opens the page. Any console message, error or request to another address fails the test."""
    faults, home = [], f"http://127.0.0.1:{running.port}/"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        context = browser.new_context(reduced_motion="reduce")
        context.set_default_timeout(PATIENCE_S * 1000)
        context.on("console", lambda message: faults.append(message.text))
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("request", lambda r: r.url.startswith(home) or faults.append(r.url))

        def open_page(width):
            page = context.new_page()
            page.set_viewport_size({"width": width, "height": 720})
            page.goto(running.url)
            page.wait_for_selector("body[data-status]")
            return page

        yield open_page
    assert faults == []


def say(page, text):
    page.locator("#map").press("/")
    page.keyboard.insert_text(text)
    page.keyboard.press("Enter")


def confirm_by_key(page):
    expect(page.get_by_role("button", name="Confirm")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#proposals li")).to_have_count(0)


def click_map(page, x, y):
    across, down = page.evaluate("place => operatorConsole.map.projection.at(place)", [x, y])
    page.locator("#map").click(position={"x": across, "y": down})


def run_until(running, holds):
    running.do("resume")
    state = running.until(holds)
    running.do("pause")
    return state


def test_a_shift_from_the_first_instruction_to_its_replay(running, visit, cli, tmp_path):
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
    page.get_by_role("button", name="Fail all detectors").click()
    page.locator("#neighbours button").first.click()
    page.locator("#junction-tab").press("ArrowRight")
    page.get_by_label("Preset").select_option("fairness")
    page.get_by_role("button", name="Apply").click()
    page.locator("#weights-tab").press("ArrowRight")
    page.get_by_role("button", name="Fail the model").click()

    # Two points: one by mouse, and one under the keyboard's cross.
    page.get_by_role("button", name="Pick on map").click()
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
    phone.get_by_role("button", name="Confirm").click()
    phone.get_by_role("button", name="Stand down Medic 4").click()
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

    replayed = cli(*again, "--out", tmp_path / "again", "--no-replay", "--json").json
    assert len(dispatches(steered)) == 3
    assert dispatches(replayed) == dispatches(steered)
    assert figures(replayed) == figures(steered)


def dispatches(document):
    keys = ("read_s", "unit", "route", "vehicle", "ended", "outcome")
    return [[one[key] for key in keys] for one in document["instructions"] if one["kind"]]


def figures(document):
    return [{**row, "tripinfo": None} for row in document["results"]]
