"""Every controller on every network of a set, under each timing."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median

from sigma_net.agents.registry import Source, controller_files
from sigma_net.errors import SigmaError
from sigma_net.experiments.benchmarks.episodes import load_scenarios, measure
from sigma_net.experiments.benchmarks.losses import against_native
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.results.statistics import t_interval
from sigma_net.experiments.results.summary import rows_by
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.registry import is_built_in
from sigma_net.settings import Settings
from sigma_net.timing import Timing


def find_scenarios(data: Path) -> list[Scenario]:
    """Every SUMO config in or below the folder `data`."""
    return load_scenarios(_configs_in(data))


def gather_scenarios(sources: Sequence[str]) -> list[Scenario]:
    """The scenarios in `sources`, each a folder of SUMO configs, a config or a built-in's name."""
    names = []
    for source in sources:
        path = Path(source).expanduser()
        is_one = path.is_file() or (not path.is_dir() and is_built_in(source))
        names += [source] if is_one else _configs_in(path)
    return load_scenarios(names)


def _configs_in(data: Path) -> list[str]:
    if not data.is_dir():
        raise SigmaError(f"{data} is not a folder: give one that holds SUMO configs")
    configs = sorted(path for path in data.rglob("[!.]*") if path.suffix.lower() == ".sumocfg")
    if not configs:
        raise SigmaError(f"{data} holds no SUMO config (.sumocfg)")
    return list(map(str, configs))


def run(
    study: Study,
    scenarios: Sequence[Scenario],
    controllers: Mapping[str, Source],
    timings: Mapping[str, Timing],
    settings: Settings | None = None,
) -> Findings:
    """Mean delay with its interval, the worst seed, and geometric means over the networks."""
    settings = settings or Settings()
    cells = list(product(timings, scenarios, controllers, study.seeds or ()))
    tasks = [
        # A network's own program knows nothing of our timing, so one episode serves for both.
        EpisodeTask(scenario, controllers[label], seed, replace(settings, timing=timings[timing]))
        if controllers[label] != "native"
        else EpisodeTask(scenario, "native", seed, replace(settings, timing=Timing()))
        for timing, scenario, label, seed in cells
    ]
    results = [
        {"timing": timing, "network": scenario.name, **row, "controller": label}
        for (timing, scenario, label, _), row in zip(cells, measure(study, tasks), strict=True)
    ]
    learned = [label for label, source in controllers.items() if controller_files(source)]
    return summarise(results, learned)


def summarise(results: Sequence[Row], learned: Sequence[str]) -> Findings:
    """The tables for rows of episodes. Controllers that are not `learned` are the baselines."""
    statistics = _statistics(results)
    tables, verdicts = [], []
    for (timing,), timed in rows_by(statistics, "timing").items():
        by_controller = {name: rows for (name,), rows in rows_by(timed, "controller").items()}
        overall = {name: _overall(rows) for name, rows in by_controller.items()}
        tables += _tables(timing, by_controller, overall)
        tables += against_native(timing, [row for row in results if row["timing"] == timing])
        verdicts.append(f"Under {timing} timing, {_verdict(overall, learned)}.")
    seeds = list(dict.fromkeys(row["seed"] for row in results))
    return Findings(
        "Delay on a set of networks",
        " ".join(verdicts),
        tables,
        {},
        results,
        statistics,
        {"seeds": seeds},
    )


def _statistics(results: Sequence[Row]) -> list[Row]:
    for row in results:
        if row["delay"] is None:
            raise SigmaError(f"{row['network']} has no vehicles, so it has no delay to compare")
    groups = rows_by(results, "timing", "network", "controller")
    delays = {key: [row["delay"] for row in rows] for key, rows in groups.items()}
    return [
        {
            **{"timing": timing, "network": network, "controller": controller},
            **asdict(interval),
            **{"median": median(values), "worst": max(values)},
        }
        for (timing, network, controller), values in delays.items()
        if (interval := t_interval(values))
    ]


def _overall(rows: Sequence[Row]) -> float:
    means = [row["mean"] for row in rows]
    return geometric_mean(means) if all(means) else 0.0


def _tables(
    timing: str, by_controller: Mapping[str, Sequence[Row]], overall: Mapping[str, float]
) -> list[Table]:
    networks = [row["network"] for row in next(iter(by_controller.values()))]
    means: list[list[str | float]] = [
        [name, *map(_mean_text, rows), overall[name]] for name, rows in by_controller.items()
    ]
    worst = [[name, *map(_worst_text, rows)] for name, rows in by_controller.items()]
    return [
        Table(
            f"Delay, {timing} timing",
            ["Controller", *networks, "Geometric mean"],
            means,
            "Seconds a vehicle: the mean over seeds, with its 95% Student interval.",
        ),
        Table(
            f"Worst seed, {timing} timing",
            ["Controller", *networks],
            worst,
            "Seconds a vehicle, and the ratio to the median seed.",
        ),
    ]


def _mean_text(row: Row) -> str:
    spread = f" ± {row['high'] - row['mean']:.1f}" if row["count"] > 1 else ""
    return f"{row['mean']:.1f}{spread}"


def _worst_text(row: Row) -> str:
    ratio = f" ({row['worst'] / row['median']:.2f})" if row["median"] else ""
    return f"{row['worst']:.1f}{ratio}"


def _verdict(overall: Mapping[str, float], learned: Sequence[str]) -> str:
    ranked = sorted(overall, key=overall.__getitem__)
    ours = next((name for name in ranked if name in learned), None)
    rival = next((name for name in ranked if name not in learned), None)
    if ours is None or rival is None or not overall[rival]:
        return f"{ranked[0]} has the least geometric mean of delay, {overall[ranked[0]]:.1f} s"
    change = overall[ours] / overall[rival] - 1
    return (
        f"the geometric mean of {ours}'s delay is {overall[ours]:.1f} s, {abs(change):.1%}"
        f" {'above' if change > 0 else 'below'} the best baseline's ({rival},"
        f" {overall[rival]:.1f} s)"
    )
