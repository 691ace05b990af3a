"""Train IDQN, MPLight and CoLight on each benchmark network, and set them beside sigma.

`python examples/rivals_table.py OUT [CORES]`. Run it again to resume. OUT gets a table for each
benchmark, `curves.png`, `training.csv` with what each run was given and reached, and
`approach_times.csv` with the travel time that papers on CityFlow report.
"""

import csv
import json
import math
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sigma_net import parallel_env
from sigma_net.agents import make_controller
from sigma_net.experiments.workers import core_count
from sigma_net.files.spreadsheets import write_csv


@dataclass(frozen=True)
class Network:
    """A column of the table. Nothing is trained on a network that is not `is_trained_on`."""

    heading: str
    scenario: str
    timing: str
    is_trained_on: bool = True


NETWORKS = [
    Network("cologne8", "resco:cologne8", "resco"),
    Network("ingolstadt7", "resco:ingolstadt7", "resco"),
    Network("arterial4x4", "resco:arterial4x4", "resco"),
    Network("Hangzhou1", "cityflow:hangzhou1:4", "cityflow"),
    Network("Jinan1", "cityflow:jinan1:4", "cityflow", is_trained_on=False),
    Network("Manhattan", "cityflow:manhattan:4", "cityflow", is_trained_on=False),
]
# IDQN's own reward is clipped, and so tells it nothing in a jam. This is CoLight's.
QUEUE_REWARD = [
    "reward.name=queue",
    "reward.gamma=0.8",
    "dqn.reward_scale=0.25",
    "dqn.reward_clip=10",
]
# Each rival's settings are chosen on each network, by validation delay.
CANDIDATES = {
    "IDQN": {"published": [], "queue": QUEUE_REWARD},
    "MPLight": {"published": [], "advanced": ["model_args.advanced=true"]},
    "CoLight": {"published": [], "advanced": ["model_args.advanced=true"]},
}
RULES = ["native", "max-pressure", "advanced-pressure+estimator"]
TRAINING_SEEDS = (1,)  # Each further seed adds nearly as many hours again.
TEST_SEEDS = "0-4"
FINE_TUNING = ["minutes=10"]
# An iteration is two whole episodes. A run is lengthened while it gains.
TRIAL_ITERATIONS, LEAST_ITERATIONS, MORE_ITERATIONS, MOST_ITERATIONS = 12, 27, 9, 99
LEAST_GAIN = 0.02
# A short trial cannot tell close settings apart, so all within this share of the best go on.
CLOSE = 0.1
VALIDATION = ["validate_every=3", "validation_episodes=1"]


def sigma_net(*words: object) -> None:
    """Run one of our commands."""
    command = [sys.executable, "-c", "from sigma_net.experiments.cli.main import run; run()"]
    subprocess.run([*command, *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def record(run: Path) -> dict[str, Any]:
    """A run's config and, once it has ended, its summary."""
    return dict(json.loads((run / "run.json").read_text()))


def curve(run: Path, iterations: float = math.inf) -> dict[int, float]:
    """The validation delay after each number of episodes, over a run's first iterations."""
    logged = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
    rows = [row for row in logged if row["step"] <= iterations]
    episodes = record(run)["config"]["episodes"]
    return {r["step"] * episodes: r["validation_delay"] for r in rows if "validation_delay" in r}


def is_improving(run: Path) -> bool:
    """Whether the last third of the run was clearly better than all that came before."""
    delays_s = list(curve(run).values())
    earlier_s = delays_s[: len(delays_s) * 2 // 3]
    return not earlier_s or min(delays_s) < (1 - LEAST_GAIN) * min(earlier_s)


def train(run: Path, network: Network, options: list[object], settings: list[str]) -> None:
    """Start or finish one run, on one core."""
    if not (run / "run.json").exists():
        keys = [word for one in [*settings, "baselines=[]"] for word in ("--set", one)]
        task = [network.scenario, "--timing", network.timing, *options, *keys]
        sigma_net("train", *task, "--out", run, "--workers", 1)
    elif not record(run).get("summary"):
        sigma_net("train", "--resume", "--out", run, "--workers", 1)


def trial(out: Path, network: Network, rival: str, candidate: str, seed: int) -> Path:
    """Train a rival briefly, and return the run's folder."""
    run = out / "runs" / network.heading / f"{rival}-{candidate}-{seed}"
    settings = [*CANDIDATES[rival][candidate], *VALIDATION, f"iterations={TRIAL_ITERATIONS}"]
    train(run, network, ["--model", rival.lower(), "--seed", seed], settings)
    return run


def lengthen(run: Path) -> Path:
    """Train on until validation stops improving."""
    while (done := record(run)["config"]["iterations"]) < LEAST_ITERATIONS or (
        done < MOST_ITERATIONS and is_improving(run)
    ):
        longer = f"iterations={max(done + MORE_ITERATIONS, LEAST_ITERATIONS)}"
        sigma_net("train", "--resume", "--out", run, "--workers", 1, "--set", longer)
    return run


def tune(out: Path, network: Network, rival: str) -> str:
    """The candidate that trains best. Those that clearly lose their trial are dropped there."""
    runs = {c: trial(out, network, rival, c, TRAINING_SEEDS[0]) for c in CANDIDATES[rival]}
    early_s = {c: min(curve(run, TRIAL_ITERATIONS).values()) for c, run in runs.items()}
    close = [c for c in runs if early_s[c] <= (1 + CLOSE) * min(early_s.values())]
    return min(close, key=lambda candidate: min(curve(lengthen(runs[candidate])).values()))


def learn(out: Path, network: Network, learner: str) -> list[Path]:
    """The runs whose weights go into the table, one for each training seed."""
    if learner in CANDIDATES:
        best = tune(out, network, learner)
        runs = [lengthen(trial(out, network, learner, best, seed)) for seed in TRAINING_SEEDS]
    else:
        runs = [out / "runs" / network.heading / learner]
        train(runs[0], network, ["--from", "sigma", "--seed", TRAINING_SEEDS[0]], FINE_TUNING)
    chosen = out / "chosen" / learner / network.heading
    chosen.mkdir(parents=True, exist_ok=True)
    for seed, run in zip(TRAINING_SEEDS, runs, strict=False):
        shutil.copyfile(run / "weights.safetensors", chosen / f"{seed}.safetensors")
    return runs


def tabulate(out: Path, timing: str, learners: list[str], cores: int) -> dict[str, float]:
    """Write one benchmark's table, and return sigma's delay on each of its networks."""
    networks = [network for network in NETWORKS if network.timing == timing]
    learned = [f"{name}={out}/chosen/{name}/{{network}}/*" for name in learners]
    sigma_net(
        *("benchmark", "table", *(f"{one.heading}={one.scenario}" for one in networks)),
        *("--controller", ",".join([*RULES, "sigma", *learned]), "--metric", "delay,travel_time"),
        *("--timing", timing, "--seeds", TEST_SEEDS, "--workers", cores),
        *("--out", out / timing, "--resume"),
    )
    with (out / timing / "table.csv").open(encoding="utf-8-sig") as file:
        row = next(row for row in csv.DictReader(file) if row["controller"] == "sigma")
    return {one.heading: float(row[one.heading]) for one in networks}


def draw(runs: dict[tuple[Network, str], list[Path]], sigma_s: dict[str, float], to: Path) -> None:
    """Each rival's validation delay as it trains, with a line for each seed."""
    networks = list(dict.fromkeys(network for network, _ in runs))
    figure = Figure((3.2 * len(networks), 3.2), layout="constrained")
    for place, network in enumerate(networks, 1):
        axes = figure.add_subplot(1, len(networks), place)
        for colour, rival in enumerate(CANDIDATES):
            for number, points in enumerate(map(curve, runs[network, rival])):
                label = None if number else rival
                axes.plot(list(points), list(points.values()), f"C{colour}", lw=1, label=label)
        level_s = sigma_s[network.heading]
        axes.axhline(level_s, color="black", linestyle="--", label="sigma, zero-shot")
        axes.set(title=network.heading, xlabel="episodes", ylim=(0, 3 * level_s))
    figure.axes[0].set_ylabel("delay, s")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(to, dpi=110)


def list_runs(out: Path, chosen: list[Path]) -> None:
    """Write a row for every run, with those that lost the tuning."""
    rows = [
        {
            "network": run.parent.name,
            "run": run.name,
            "chosen": run in chosen,
            "episodes": max(curve(run)),
            "best_validation_delay": record(run)["summary"]["best_delay"],
        }
        for run in sorted((out / "runs").glob("*/*"))
    ]
    write_csv(out / "training.csv", rows)


def approach_time_s(network: Network, controller: str) -> float:
    """XLight's travel time on seed 0: the time on lights' approaches, a vehicle that got in."""
    driver, seconds, entered = make_controller(controller), [], []
    with parallel_env(network.scenario, timing=network.timing) as env:
        env.reset(seed=0)
        sumo = env.episode.sumo
        roads = {one.approach for light in env.network.junctions for one in light.movements}

        def count(_episode: object) -> None:
            seconds.append(sum(map(sumo.edge.getLastStepVehicleNumber, roads)))
            entered.append(sumo.simulation.getDepartedNumber())

        env.episode.on_second.append(count)
        while env.agents:
            env.step(env.actions_of(driver))
    return sum(seconds) / sum(entered)


def list_approach_times(out: Path) -> None:
    """Write that figure for the best rule, sigma and each learner's first training seed."""
    rows = []
    for network in (one for one in NETWORKS if one.timing == "cityflow"):
        found = sorted(out.glob(f"chosen/*/{network.heading}/{TRAINING_SEEDS[0]}.safetensors"))
        named = {RULES[-1]: RULES[-1], "sigma": "sigma"} | {p.parts[-3]: str(p) for p in found}
        rows += [
            {"network": network.heading, "controller": name, "s": approach_time_s(network, source)}
            for name, source in named.items()
        ]
    write_csv(out / "approach_times.csv", rows)


def main(out: Path, cores: int) -> None:
    """Train, and then measure."""
    learners = [*CANDIDATES, "sigma-fine-tuned"]
    jobs = [(network, name) for name in learners for network in NETWORKS if network.is_trained_on]
    with ThreadPoolExecutor(cores) as pool:
        runs = dict(zip(jobs, pool.map(lambda job: learn(out, *job), jobs), strict=True))
    list_runs(out, [run for own in runs.values() for run in own])
    sigma_s: dict[str, float] = {}
    for timing in dict.fromkeys(network.timing for network in NETWORKS):
        sigma_s |= tabulate(out, timing, learners, cores)
        print((out / timing / "table.md").read_text("utf-8"))
    draw(runs, sigma_s, out / "curves.png")
    list_approach_times(out)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not all(word.isdigit() for word in sys.argv[2:]):
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else core_count())
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
