import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import worker_tasks as tasks

from sigma_net.errors import SigmaError
from sigma_net.experiments.workers import InlineWorkers, Limits, open_workers


@pytest.fixture(scope="module")
def two():
    with open_workers(2) as workers:
        yield workers


@pytest.fixture(params=["processes", "inline"])
def workers(request, two):
    return two if request.param == "processes" else InlineWorkers()


def test_results_come_back_in_order(workers):
    assert workers.map(tasks.square, range(6)) == [0, 1, 4, 9, 16, 25]
    assert workers.map(tasks.square, []) == []


def test_a_failure_does_not_lose_the_other_results(workers):
    outcomes = dict(workers.each(tasks.square, [2, -1, 3]))
    assert (outcomes[0], str(outcomes[1]), outcomes[2]) == (4, "-1 is negative", 9)


def test_workers_stay_usable_after_map_raises(workers):
    with pytest.raises(SigmaError, match="-1 is negative"):
        workers.map(tasks.square, [-1, 2, 3])
    assert workers.map(tasks.square, [4]) == [16]


def test_processes_are_long_lived(two):
    ids = {pid for _ in range(3) for pid in two.map(tasks.process_id, range(4))}
    assert len(ids) <= 2 and os.getpid() not in ids


def test_warnings_reach_the_parent(two, caplog):
    two.map(tasks.warn, ["100% of %s"])
    assert caplog.messages == ["100% of %s"]


def test_a_bug_is_one_line_with_its_traceback_attached(two):
    with pytest.raises(SigmaError, match=r"ZeroDivisionError.*worker_tasks.py") as caught:
        two.map(tasks.divide, [0])
    assert "return 1 / number" in caught.value.__notes__[0]


def test_no_process_starts_before_it_is_needed():
    before = psutil.Process().children()
    with open_workers(4):
        assert psutil.Process().children() == before


@pytest.mark.parametrize("way", ["die", "wait", "native", "spin"])
def test_a_lost_worker_is_replaced_and_its_task_rerun(way, tmp_path, caplog):
    log = tmp_path / "attempts"
    with open_workers(1, limits=Limits(stall_s=3)) as workers:
        timeout_s = 3 if way == "spin" else None
        assert workers.map(tasks.misbehave, [(way, 1, log)], timeout_s) == [2]
        first, second = map(int, log.read_text().split())
        assert not tasks.is_running(first) and tasks.is_running(second)
    assert "running its task again" in caplog.text
    assert not tasks.is_running(second)


def test_a_slow_task_is_not_a_hung_one(caplog):
    with open_workers(1, limits=Limits(stall_s=3, attempts=1)) as workers:
        assert workers.map(tasks.work_for, [4]) == ["done"]


def test_reruns_are_bounded(two, tmp_path):
    log = tmp_path / "attempts"
    with pytest.raises(SigmaError, match=r"after 3 attempts: a worker died \(killed"):
        two.map(tasks.misbehave, [("die", 99, log)])
    assert len(log.read_text().split()) == 3


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_the_parent(stop, tmp_path):
    log, scratch = tmp_path / "pids", tmp_path / "scratch"
    scratch.mkdir()
    program = (
        "import pathlib, signal, sys, worker_tasks\n"
        "from sigma_net.experiments.workers import open_workers\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "with open_workers(1) as workers:\n"
        "    workers.map(worker_tasks.start_program_and_hang, [pathlib.Path(sys.argv[1])])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, log],
        cwd=Path(__file__).parent,
        env={**os.environ, "TMPDIR": str(scratch)},
        stderr=subprocess.DEVNULL,
    ) as parent:
        tasks.wait_until(log.exists)
        family = [child.pid for child in psutil.Process(parent.pid).children(recursive=True)]
        parent.send_signal(stop)
    assert set(map(int, log.read_text().split())) <= set(family)
    tasks.wait_until(lambda: not any(map(tasks.is_running, family)), 20)
    assert not list(scratch.iterdir())
