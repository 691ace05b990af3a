"""How much more several workers collect than one, and whether a worker's memory stays flat."""

import os
import time
from dataclasses import replace

from sigma_net.experiments.benchmarks.scaling import memory_mb
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.workers import core_count, open_workers

_SETTLING_PART = 0.1
_COLUMNS = {
    "workers": "Workers",
    "episodes": "Episodes",
    "episodes_per_s": "Episodes a second",
    "speed_up": "Speed-up",
    "busy": "CPU a worker",
    "early_mb": "Early memory, MB",
    "late_mb": "Last memory, MB",
}


def _sample(task: EpisodeTask) -> tuple[int, float, float]:
    before_s = time.process_time()
    run_episode(task)
    return os.getpid(), time.process_time() - before_s, memory_mb()


def _collect(task: EpisodeTask, count: int, episodes: int) -> Row:
    with open_workers(count) as workers:
        workers.map(_sample, [task] * count)
        started_s = time.monotonic()
        samples = workers.map(_sample, [replace(task, seed=seed) for seed in range(episodes)])
        wall_s = time.monotonic() - started_s
    memories_mb = [mb for process, _, mb in samples if process == samples[0][0]]
    return {
        "workers": count,
        "episodes": episodes,
        "episodes_per_s": episodes / wall_s,
        "busy": sum(cpu_s for _, cpu_s, _ in samples) / wall_s / count,
        "early_mb": memories_mb[int(_SETTLING_PART * len(memories_mb))],
        "late_mb": memories_mb[-1],
    }


def run(_study: Study, task: EpisodeTask, count: int, episodes: int) -> Findings:
    """The same episodes on one warm worker and on `count`, by the clock."""
    results = [_collect(task, workers, episodes) for workers in (1, count)]
    one, many = results
    for row in results:
        row["speed_up"] = row["episodes_per_s"] / one["episodes_per_s"]
    notes = []
    if min(row["busy"] for row in results) < 0.9:
        notes.append(
            f"Workers did not each have a core to themselves ({core_count()} cores here), so the"
            " speed-up may show other load on this machine."
        )
    table = Table(
        "Workers",
        list(_COLUMNS.values()),
        [[row[key] for key in _COLUMNS] for row in results],
        "Memory is one worker's, after a tenth of its episodes and after all of them.",
    )
    return Findings(
        "Worker scaling",
        f"{count} workers collect {many['speed_up']:.2f} times as much as one, whose memory goes"
        f" from {one['early_mb']:.0f} MB to {one['late_mb']:.0f} MB over {episodes} episodes.",
        [table],
        {},
        results,
        settings={"scenario": task.scenario.name, "controller": str(task.controller)},
        notes=notes,
    )
