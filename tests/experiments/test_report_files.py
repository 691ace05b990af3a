"""What a report says, and how it is rebuilt from its folder."""

import gzip
import html
import json
import random
import re
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from sigma_net.experiments.report import save_results
from sigma_net.experiments.report.charts import bar_charts
from sigma_net.experiments.report.formatting import table_texts
from sigma_net.experiments.report.replay import traffic
from sigma_net.experiments.results.document import Results
from sigma_net.experiments.results.summary import headline

RECORDING = {"label": "native", "map": {"roads": []}}


def row(controller, delay, condition=None, loss=None, **more):
    waves = {"condition": condition, "emergency_time_loss": loss} if condition else {}
    return {"controller": controller, "delay": delay, **waves, **more}


def seeds(**delays):
    return [row(name, one, seed=n) for name, own in delays.items() for n, one in enumerate(own)]


def results(*rows):
    return Results(kind="evaluate", scenario="town", results=list(rows))


@pytest.mark.parametrize(
    ("rows", "sentence"),
    [
        ([row("sigma", None)], "No vehicle was measured."),
        ([row("sigma", 20.0)], "In town, the mean vehicle lost 20.0 s under sigma."),
        (
            seeds(native=(50, 30, 40), random=(45, 26, 34), sigma=(40, 20, 30)),
            "In town, over 3 seeds, sigma had the least delay: 30.0 s a vehicle, 25% less than the"
            " network's own plan (40.0 s).",
        ),
        (
            seeds(native=(50, 30, 40), random=(38, 25, 30), sigma=(40, 20, 30)),
            "In town, over 3 seeds, there is no clear winner between sigma (30.0 s of delay a"
            " vehicle) and random (31.0 s; p = 0.68). The first had 25% less than the network's"
            " own plan (40.0 s).",
        ),
        (
            [row("native", 20), row("sigma", 25)],
            "In town, the mean vehicle lost 20.0 s under the network's own plan and 25.0 s under"
            " sigma. One seed cannot show which is best.",
        ),
        (
            seeds(a=(0, 0), b=(0, 0)),
            "In town, over 2 seeds, there is no clear winner between a (0.0 s of delay a vehicle)"
            " and b (0.0 s; p = 1.00).",
        ),
        (
            [row("sigma", 30, "no-priority", 40), row("sigma", 31, "green-wave", 4)],
            "In town, the mean emergency vehicle lost 4.0 s with a green wave, against 40.0 s"
            " without priority; other traffic's delay went from 30.0 s to 31.0 s.",
        ),
        (
            [row("sigma", 30, "local-preemption", 20), row("sigma", 31, "estimated-wave", 9)],
            "In town, the mean emergency vehicle lost 9.0 s with estimated wave, against 20.0 s"
            " with local preemption; other traffic's delay went from 30.0 s to 31.0 s.",
        ),
        (
            [row("native", 60, "no-priority", 90), row("sigma", 31, "green-wave", 4)],
            "In town, the mean emergency vehicle lost 4.0 s under sigma with a green wave, against"
            " 90.0 s under the network's own plan; other traffic's delay went from 60.0 s to"
            " 31.0 s.",
        ),
        (
            [row("sigma", 31, "green-wave", 4, emergency_ids=["a"])],
            "In town, the emergency vehicle lost 4.0 s under sigma, and other traffic 31.0 s a"
            " vehicle.",
        ),
    ],
)
def test_the_opening_sentence(rows, sentence):
    assert headline(results(*rows)) == sentence


@given(st.lists(st.tuples(st.sampled_from("ab"), st.floats(0, 1e5)), min_size=1, max_size=6))
def test_bars_and_whiskers_stay_on_their_axis(delays):
    [chart] = bar_charts(results(*(row(name, delay) for name, delay in delays)))
    for bar in chart.bars:
        marks = [bar.interval.low, bar.interval.mean, bar.interval.high]
        places = [chart.percent(mark) for mark in marks]
        assert places == sorted(places) and places[0] >= 0 and places[-1] <= 100


def test_a_column_shares_its_decimals():
    rows = [["a", 62.0, 900.0, 0.5, True], ["b", 8.26, 7, 0.00012, None]]
    assert table_texts(rows) == [
        ["a", "62.0", "900", "0.50", "yes"],
        ["b", "8.3", "7", "0.00012", "–"],
    ]


def test_the_command_rebuilds_the_same_page_after_a_move(cli, tmp_path):
    (tmp_path / "first").mkdir()
    Figure(figsize=(1, 1)).savefig(tmp_path / "first/curve.png")
    document = {"kind": "study", "figures": [{"title": "Curve", "file": "curve.png"}]}
    report = save_results(tmp_path / "first", document, [RECORDING])
    page = report.read_bytes()
    report.unlink()
    moved = report.parent.rename(tmp_path / "second")
    assert cli("report", "second", "--json").json == {"report": str(moved / "report.html")}
    assert (moved / "report.html").read_bytes() == page
    assert b'<img alt="Curve" src="data:image/png' in page


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no results.json in"),
        ('{"format_version": 1, "ki', "not valid JSON"),
        ("[]", "no format_version"),
        ('{"format_version": 99}', "upgrade sigma-net"),
        ('{"format_version": 1, "kind": "run", "results": 3}', "results: Input should be"),
    ],
)
def test_unusable_results_leave_the_old_report_alone(cli, tmp_path, content, cause):
    (tmp_path / "report.html").write_text("old")
    if content:
        (tmp_path / "results.json").write_text(content)
    assert cause in cli("report", tmp_path).error
    assert (tmp_path / "report.html").read_text() == "old"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_results_saved_by_an_editor_still_load(cli, tmp_path, encoding):
    document = {"format_version": 1, "kind": "run", "headline": "Köln"}
    (tmp_path / "results.json").write_text(json.dumps(document, ensure_ascii=False), encoding)
    assert cli("report", tmp_path / "results.json").status == 0
    assert "<h1>Köln</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_values_that_are_not_numbers_are_left_out():
    rows = [row("a", value) for value in (10, float("nan"), "slow", True, None)]
    assert "lost 10.0 s" in headline(results(*rows))


@pytest.mark.parametrize(
    "damage",
    [b"", b"\x1f\x8b\x08", gzip.compress(b'{"format_version": 9}')],
    ids=["empty", "cut", "later-format"],  # Gzip's bytes hold the time, so they make no stable id.
)
def test_a_damaged_replay_is_left_out_and_announced(cli, tmp_path, damage):
    report = save_results(tmp_path, {"kind": "run", "results": [row("a", 1)]}, [RECORDING])
    (tmp_path / "replay.json.gz").write_bytes(damage)
    outcome = cli("report", tmp_path)
    assert outcome.status == 0 and "The replay is left out" in outcome.stderr
    page = report.read_text(encoding="utf-8")
    assert "The replay is left out" in page and "<script" not in page


def test_only_pictures_from_the_folder_are_embedded(tmp_path):
    Figure(figsize=(1, 1)).savefig(tmp_path / "private.png")
    document = {"kind": "study", "figures": [{"file": "../private.png"}, {"file": "results.json"}]}
    (tmp_path / "out").mkdir()
    page = html.unescape(save_results(tmp_path / "out", document).read_text(encoding="utf-8"))
    assert "<img" not in page
    assert re.findall(r"(\S+) is not a PNG", page) == ["../private.png", "results.json"]


def test_the_largest_hour_of_100_junctions_is_under_10_mb(tmp_path):
    """Three recordings at their limits, filled with noise, which packs worse than traffic."""
    noise = random.Random(0)
    recording = {
        **RECORDING,
        "queues": noise.choices(range(440), k=traffic.MAX_QUEUE_ENTRIES),
        "trips": [noise.choices(range(top), k=traffic.MAX_POSITIONS) for top in (440, 101)],
        "signals": [
            {key: sorted(noise.choices(range(3600), k=900)) for key in ("times_s", "shown")}
            for _ in range(100)
        ],
    }
    assert save_results(tmp_path, {"kind": "evaluate"}, [recording] * 3).stat().st_size < 10**7


def test_new_results_drop_the_old_replay(tmp_path):
    save_results(tmp_path, {"kind": "run"}, [RECORDING])
    save_results(tmp_path, {"kind": "run"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "results.json"]


def test_a_training_run_gets_its_curves(cli, tmp_path):
    run = shutil.copytree(Path(__file__).parents[1] / "released/89bb530/train", tmp_path / "run")
    assert cli("report", run).status == 0
    assert "Training sigma" in (run / "report.html").read_text("utf-8")
