"""How time and memory grow with the number of junctions."""

import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import psutil

from sigma_net.agents import Controller, ControllerWrapper, make_controller
from sigma_net.arrays import Ints
from sigma_net.episode import Episode
from sigma_net.experiments.benchmarks.speed import in_new_process
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.progress import ProgressBar
from sigma_net.scenarios import load_scenario
from sigma_net.snapshot import Snapshot

_COLUMNS = {
    "junctions": "Junctions",
    "vehicles_per_junction": "Vehicles a junction",
    "set_up_s": "Set-up, s",
    "ms_per_junction": "ms a junction and step",
    "step_ms": "Step, ms",
    "decision_ms": "Decision, ms",
    "memory_mb": "Memory, MB",
    "mb_per_junction": "MB a junction",
}


def memory_mb() -> float:
    """This process's resident memory."""
    return psutil.Process().memory_info().rss / 1e6


class _Timed(ControllerWrapper):
    """Runs another controller, noting its CPU time and the memory in use at each decision."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self.decisions_s: list[float] = []
        self.vehicles: list[int] = []
        self.memory_mb = 0.0

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self.started_s = time.thread_time()

    def act(self, snapshot: Snapshot) -> Ints | None:
        self.vehicles.append(len(snapshot.readings.vehicles.ids))
        self.memory_mb = max(self.memory_mb, memory_mb())
        before_s = time.thread_time()
        actions = super().act(snapshot)
        self.decisions_s.append(time.thread_time() - before_s)
        return actions


def time_and_memory(task: EpisodeTask) -> Row:
    """One whole evaluation episode. Memory a junction leaves out the libraries' own."""
    timed = _Timed(make_controller(task.controller))
    run_episode(replace(task, scenario=replace(load_scenario("grid:1x1"), end_s=60.0)))
    before_s, before_mb = time.thread_time(), memory_mb()
    run_episode(task, controller=timed)
    step_ms = 1000 * (time.thread_time() - timed.started_s) / len(timed.decisions_s)
    junctions = len(timed.topology.phase_count)
    return {
        "scenario": task.scenario.name,
        "junctions": junctions,
        "vehicles_per_junction": fmean(timed.vehicles) / junctions,
        "set_up_s": timed.started_s - before_s,
        "ms_per_junction": step_ms / junctions,
        "step_ms": step_ms,
        "decision_ms": 1000 * fmean(timed.decisions_s),
        "memory_mb": timed.memory_mb,
        "mb_per_junction": (timed.memory_mb - before_mb) / junctions,
    }


def run(_study: Study, tasks: Sequence[EpisodeTask]) -> Findings:
    """Each scenario in a process of its own. The headline compares the last with the first."""
    results = []
    with ProgressBar("Timing", len(tasks)) as bar:
        for task in tasks:
            results.append(in_new_process(time_and_memory, task))
            bar.advance(task.scenario.name)
    first, last = results[0], results[-1]
    time_growth, memory_growth = (
        f"{last[key] / first[key]:.2f} times" if first[key] > 0 else "too small to compare"
        for key in ("ms_per_junction", "mb_per_junction")
    )
    table = Table(
        "Growth with size",
        list(_COLUMNS.values()),
        [[row[key] for key in _COLUMNS] for row in results],
        "CPU time. A step is one decision interval, SUMO included; a decision is the controller.",
    )
    return Findings(
        "Scaling",
        f"From {first['junctions']} to {last['junctions']} junctions, time a junction is"
        f" {time_growth} and memory a junction {memory_growth}.",
        [table],
        {},
        results,
        settings={"controller": str(tasks[0].controller), "timing": tasks[0].settings.timing},
    )
