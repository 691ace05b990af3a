"""The report in a real browser, with no network."""

import io
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from xml.sax.saxutils import quoteattr

import pytest
from PIL import Image, ImageColor
from playwright.sync_api import sync_playwright
from recorded_trip import recorded, small_grid

from sigma_net.experiments.episodes import EpisodeTask, measured_episodes, run_episode
from sigma_net.experiments.report import save_results
from sigma_net.experiments.results.junctions import junction_tables
from sigma_net.scenarios import load_scenario

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = """</script><img id="made" src=x onerror="window.ran=1"><!-- {{ 7*7 }} & 'Ü' মার্গ """
LAPTOP, PHONE = 1280, 360

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: .ci/system-packages tests")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser):
    """Opens a report. Any console message, error or further request fails the test."""
    context, faults = browser.new_context(offline=True), []

    def open_page(report, width=LAPTOP):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url == report.as_uri() or faults.append(r.url))
        page.goto(report.as_uri())
        if page.locator("#replay").count():
            page.wait_for_selector("body[data-replay=ready]")
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """One trip without and with a green wave, among streets and places named in markup."""
    folder, scenario = tmp_path_factory.mktemp("marked-up"), small_grid()
    net, places = folder / "grid.net.xml", folder / "places.add.xml"
    renamed = scenario.net_file.read_text().replace('"Street 1"', quoteattr(MARKUP))
    net.write_text(renamed, encoding="utf-8")
    poi = f'<poi id="p" x="300" y="300"><param key="name" value={quoteattr(MARKUP)}/></poi>'
    places.write_text(f"<additional>{poi}</additional>", encoding="utf-8")
    scenario = replace(scenario, net_file=net, additional_files=(places,))
    return [recorded(scenario, wave=wave) for wave in (False, True)]


@pytest.fixture(scope="module")
def report(outcomes, tmp_path_factory):
    said = {"text": MARKUP + "x" * 300, "status": "ok", "backend": MARKUP, "readback": MARKUP}
    document = {
        "kind": "demo",
        "scenario": MARKUP,
        "notes": [MARKUP],
        "settings": {MARKUP: [MARKUP]},
        "instructions": [said],
        "results": [outcome.row for outcome in outcomes],
        "tables": [{"title": MARKUP, "columns": [MARKUP], "rows": [[MARKUP]]}],
        **junction_tables(measured_episodes(outcomes)),
    }
    first, second = (outcome.recording for outcome in outcomes)
    recordings = [{**first, "label": MARKUP}, second]
    return save_results(tmp_path_factory.mktemp("report"), document, recordings)


def picture(page, selector):
    return page.locator(selector).last.evaluate("canvas => canvas.toDataURL()")


def scrub(page, time_s):
    page.locator("#scrub").fill(str(time_s))


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_every_part_is_drawn_and_fits(visit, report, width):
    page = visit(report, width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    painted = page.locator("canvas").evaluate_all(
        """all => all.map(canvas => new Set(new Uint32Array(
            canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer
        )).size)"""
    )
    assert len(painted) == 11 and min(painted) > 50


def test_markup_stays_text(visit, report):
    page = visit(report)
    assert page.evaluate("window.ran") is None
    assert page.locator("#made").count() == 0
    for selector in ("title", "h1", "blockquote", ".tags", "#replay b", "#delay ol", "#settings"):
        assert MARKUP in "".join(page.locator(selector).all_text_contents()), selector
    assert MARKUP.strip() in page.locator("#junction-choice").text_content()


def test_clicking_a_junction_shows_its_figures_and_timeline(visit, report, outcomes):
    page = visit(report)
    before, shown = (
        picture(page, "#junction-timelines canvas"),
        page.input_value("#junction-choice"),
    )
    light = next(one for one in outcomes[0].recording["map"]["lights"] if one["id"] != shown)
    x, y = page.evaluate(
        """async (position) => {
            const { map } = await loadPacked("replay-data");
            const width = document.getElementById("junction-map").clientWidth;
            return new Projection(map, wholeView(map), width, mapHeight(map, width)).at(position);
        }""",
        light["position"],
    )
    page.click("#junction-map", position={"x": x, "y": y})
    assert page.input_value("#junction-choice") == light["id"]
    assert picture(page, "#junction-timelines canvas") != before
    rows = junction_tables(measured_episodes(outcomes))["junctions"]
    whole = page.locator("#junction-table tbody").first
    delays_s = [float(text) for text in whole.locator("td:nth-child(3)").all_inner_texts()]
    expected_s = [row["delay"] for row in rows if row["junction"] == light["id"]]
    assert len(delays_s) == 2 and delays_s == pytest.approx(expected_s, abs=0.06)


def test_any_two_junctions_have_a_time_space_diagram(visit, report):
    page, pictures = visit(report), set()
    page.select_option("#corridor-from", index=0)
    for index, lights in ((1, 2), (2, 2), (3, 3)):
        page.select_option("#corridor-to", index=index)
        assert f"m and {lights} lights" in page.inner_text("#corridor-about")
        pictures.add(picture(page, "#corridor canvas"))
    page.click("#corridor-swap")
    assert len(pictures | {picture(page, "#corridor canvas")}) == 4
    page.select_option("#corridor-to", index=3)
    assert page.inner_text("#corridor-about") == "Choose two different junctions."
    assert page.locator("#corridor-panes").is_hidden()


def test_scrubbing_shows_the_recorded_queues(visit, report, outcomes):
    page, recording = visit(report), outcomes[1].recording
    page.select_option("#focus", label="Whole episode")
    assert page.locator("#timespace").is_hidden()
    before = picture(page, "#replay canvas")
    frame = max(range(len(recording["queues"])), key=lambda i: sum(recording["queues"][i][1::2]))
    scrub(page, int(recording["frames_s"][frame]))
    halted = sum(recording["queues"][frame][1::2])
    assert page.locator("#replay .caption .hint").last.inner_text() == f"{halted} vehicles queued"
    assert picture(page, "#replay canvas") != before


def test_play_runs_to_the_end_of_the_trip(visit, report):
    page = visit(report)
    page.select_option("#speed", "60")
    page.click("#play")
    page.wait_for_selector("#play:text('Play')")
    scrubber = page.locator("#scrub")
    assert float(scrubber.input_value()) == float(scrubber.get_attribute("max"))


def test_the_diagram_moves_the_replay(visit, report):
    page = visit(report)
    diagram, times_s = page.locator("#timespace canvas").first, []
    for x in (100, 400):
        diagram.click(position={"x": x, "y": 100})
        times_s.append(float(page.locator("#scrub").input_value()))
    assert times_s[0] < times_s[1]


def test_zoom_and_resizing_redraw_the_map(visit, report):
    page = visit(report)
    before = picture(page, "#replay canvas")
    page.get_by_label("Zoom in").first.click()
    assert picture(page, "#replay canvas") != before
    page.set_viewport_size({"width": PHONE, "height": 800})
    page.wait_for_selector("#replay canvas[width^='3']")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE


def test_a_third_recording_can_be_chosen(visit, outcomes, tmp_path):
    first, last = (outcome.recording for outcome in outcomes)
    bare = {**first, "label": "bare", "tracks": [], "trips": None}
    page = visit(save_results(tmp_path, {"kind": "greenwave"}, [first, bare, last]))
    page.get_by_label("Recording").first.select_option(label="bare")
    assert "never entered the network" in page.locator("#timespace").inner_text()
    assert page.locator("#no-traffic").is_visible()
    assert page.locator("#delay canvas").count() == 3


def test_the_replay_opens_on_the_headlines_cases_and_keeps_its_moment(visit, outcomes, tmp_path):
    recording, delays_s = outcomes[0].recording, {"worst": 9, "best": 1, "native": 5, "other": 7}
    rows = [{"controller": name, "delay": delay_s} for name, delay_s in delays_s.items()]
    recordings = [{**recording, "label": name} for name in delays_s]
    page = visit(save_results(tmp_path, {"kind": "evaluate", "results": rows}, recordings))
    choosers = page.get_by_label("Recording").all()
    assert [chooser.input_value() for chooser in choosers] == ["native", "best"]
    scrub(page, int(float(page.get_attribute("#scrub", "min"))) + 12)
    page.get_by_label("Zoom in").first.click()
    before = page.inner_text("#clock"), picture(page, "#replay canvas")
    choosers[1].select_option(label="other")
    assert (page.inner_text("#clock"), picture(page, "#replay canvas")) == before


def test_a_rows_name_stays_in_view_on_a_phone(visit, report):
    table = visit(report, PHONE).locator("details .scroll").first
    before = table.locator("td").first.bounding_box()["x"]
    assert table.evaluate("box => (box.scrollLeft = 300, box.scrollLeft)") == 300
    assert table.locator("td").first.bounding_box()["x"] == before


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs .ci/system-packages tests")
def test_the_printed_report_is_whole(visit, outcomes, tmp_path):
    names = ("native", "second", "third")
    rows = [{**outcomes[0].row, "controller": name, "condition": None} for name in names]
    recordings = [{**outcomes[0].recording, "label": f"caption-{name}"} for name in names]
    document = {"kind": "evaluate", "results": rows, **junction_tables(measured_episodes(outcomes))}
    page, file = visit(save_results(tmp_path, document, recordings)), tmp_path / "report.pdf"
    headings = page.locator("details .scroll").first.locator("th").all_inner_texts()
    canvases = page.locator("canvas").count()
    page.pdf(path=file, format="A4")

    def poppler(*command):
        return subprocess.run(command, capture_output=True, check=True).stdout

    sheets = poppler("pdftotext", file, "-").decode().split("\f")
    words = set(" ".join(sheets).split())
    assert len(headings) > 17 and {word for one in headings for word in one.split()} <= words
    # Each caption has its own diagram on its own sheet. The map of the junctions has no caption.
    listed = [line.split() for line in poppler("pdfimages", "-list", file).decode().splitlines()]
    pictures = Counter(int(line[0]) for line in listed[2:] if line[2] == "image")
    assert sum(pictures.values()) == canvases
    for number, text in enumerate(sheets, 1):
        assert pictures[number] == text.count("caption-") + ("Level of service:" in text)
    first = Image.open(io.BytesIO(poppler("pdftoppm", "-png", "-r", "60", "-l", "1", file)))
    counts = {colour: count for count, colour in first.convert("RGB").getcolors(10**6)}
    for colour in ("#8A94A3", "#4477AA", "#AA4499"):  # Each case's bars.
        assert counts.get(ImageColor.getrgb(colour), 0) > 300


def test_every_light_of_a_long_corridor_is_named(visit, tmp_path):
    scenario = replace(load_scenario("grid:1x20"), end_s=20.0)
    recording = run_episode(EpisodeTask(scenario, "native", 0, record=True)).recording
    corridor = {"controller": "native", "from": "r1c1", "to": "r1c20", "vehicles": 0}
    page = visit(save_results(tmp_path, {"kind": "evaluate", "corridors": [corridor]}, [recording]))
    written = page.evaluate(
        """() => {
            const written = [];
            CanvasRenderingContext2D.prototype.fillText = (text, x, y) => written.push([text, y]);
            document.getElementById("corridor-swap").click();
            return written;
        }"""
    )
    names = {light["name"] for light in recording["map"]["lights"]}
    levels = sorted(y for text, y in written if text in names)
    assert len(levels) == 20 and min(b - a for a, b in pairwise(levels)) >= 12
