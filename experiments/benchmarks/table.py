"""Every controller on every network of a set, under each timing."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean, median

from sigma_net.agents.registry import Source, controller_files
from sigma_net.errors import SigmaError, suggestion
from sigma_net.experiments.benchmarks._entrants import Entrants, configs_in, headed_scenarios
from sigma_net.experiments.benchmarks.episodes import load_scenarios, measure
from sigma_net.experiments.benchmarks.losses import against_native
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.findings._typesetting import Marked, latex, markdown
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.results.statistics import t_interval
from sigma_net.experiments.results.summary import rows_by
from sigma_net.metrics.columns import DELAY, EVERY_EPISODE, LONGEST_QUEUE, Measure
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings
from sigma_net.timing import Timing

_METRICS = {measure.key: measure for measure in (*EVERY_EPISODE, LONGEST_QUEUE)}
_MORE_IS_BETTER = ("vehicles", "arrived", "walkers", "walkers_arrived", "tc", "atp")
_OVERALL = "Geometric mean"


def find_scenarios(data: Path) -> list[Scenario]:
    """Every SUMO config in or below the folder `data`."""
    return load_scenarios(configs_in(data))


def gather_scenarios(sources: Sequence[str]) -> list[Scenario]:
    """The scenarios in `sources`, each a folder of SUMO configs, a config or a built-in's name."""
    return list(headed_scenarios(sources).values())


def run(
    study: Study,
    scenarios: Sequence[Scenario],
    controllers: Mapping[str, Source],
    timings: Mapping[str, Timing],
    settings: Settings | None = None,
) -> Findings:
    """Mean delay with its interval, the worst seed, and geometric means over the networks."""
    named = {scenario.name: scenario for scenario in scenarios}
    entrants = {label: {name: [one] for name in named} for label, one in controllers.items()}
    return _run(study, named, entrants, timings, settings or Settings(), [DELAY])


def summarise(results: Sequence[Row], learned: Sequence[str]) -> Findings:
    """The tables for rows of episodes. Controllers that are not `learned` are the baselines."""
    return _summarise(
        results, learned, [DELAY], {row["network"]: row["network"] for row in results}
    )


def _parse_metrics(names: Sequence[str]) -> list[Measure]:
    keys = [name.lower().replace("-", "_") for name in names]
    for key in keys:
        if key not in _METRICS:
            raise SigmaError(
                f"unknown metric {key!r}{suggestion(key, _METRICS)};"
                f" choose from {', '.join(_METRICS)}"
            )
    return [_METRICS[key] for key in dict.fromkeys(keys)]


def _run(
    study: Study,
    scenarios: Mapping[str, Scenario],
    entrants: Entrants,
    timings: Mapping[str, Timing],
    settings: Settings,
    metrics: Sequence[Measure],
) -> Findings:
    """`run` for `scenarios` by their headings, with any metrics and several training seeds."""
    cells, tasks = list[Row](), list[EpisodeTask]()
    for timing, (heading, scenario), label in product(timings, scenarios.items(), entrants):
        sources = entrants[label][heading]
        for source, seed in product(sources, study.seeds or ()):
            # A network's own program knows nothing of our timing, so one episode serves for all.
            own = Timing() if source == "native" else timings[timing]
            tasks.append(EpisodeTask(scenario, source, seed, replace(settings, timing=own)))
            which = {"timing": timing, "network": scenario.name, "controller": label}
            cells.append(which | ({"training_run": str(source)} if sources[1:] else {}))
    results = [cell | row | cell for cell, row in zip(cells, measure(study, tasks), strict=True)]
    learned = [
        label
        for label, networks in entrants.items()
        if any(controller_files(source) for own in networks.values() for source in own)
    ]
    headings = {scenario.name: heading for heading, scenario in scenarios.items()}
    notes = [
        f"{label} has no checkpoint for {', '.join(missing)}, so it has no {_OVERALL.lower()}."
        for label, networks in entrants.items()
        if (missing := [heading for heading, own in networks.items() if not own])
    ]
    return replace(_summarise(results, learned, metrics, headings), notes=notes)


@dataclass(frozen=True)
class _Grid:
    """One metric under one timing: each controller's statistics on each network, or None."""

    metric: Measure
    timing: str
    headings: list[str]
    cells: dict[str, list[Row | None]]

    def means(self, controller: str) -> list[float | None]:
        """On each network, and then over all of them."""
        means = [cell["mean"] if cell else None for cell in self.cells[controller]]
        known = [mean for mean in means if mean is not None]
        overall = geometric_mean(known) if known and min(known) > 0 else 0.0
        return [*means, overall if len(known) == len(means) else None]

    def rank(self, value: float) -> float:
        """The lower, the better."""
        return -value if self.metric.key in _MORE_IS_BETTER else value


def _summarise(
    results: Sequence[Row],
    learned: Sequence[str],
    metrics: Sequence[Measure],
    headings: Mapping[str, str],
) -> Findings:
    for row in results:
        if row["delay"] is None:
            raise SigmaError(f"{row['network']} has no vehicles, so it has no delay to compare")
    statistics, tables, typeset, numbers, verdicts = [], [], [], [], []
    for (timing,), timed in rows_by(results, "timing").items():
        for metric in metrics:
            cells = {
                name: [
                    _statistics([r for r in own if r["network"] == net], metric) for net in headings
                ]
                for (name,), own in rows_by(timed, "controller").items()
            }
            grid = _Grid(metric, timing, list(headings.values()), cells)
            statistics += [
                cell for own in zip(*cells.values(), strict=True) for cell in own if cell
            ]
            typeset.append(_means_table(grid))
            tables += [typeset[-1][0], _worst_table(grid)]
            numbers += _plain_rows(grid)
            verdicts.append(f"Under {timing} timing, {_verdict(grid, learned)}.")
        tables += against_native(timing, [{**r, "network": headings[r["network"]]} for r in timed])
    seeds = list(dict.fromkeys(row["seed"] for row in results))
    return Findings(
        f"{metrics[0].name} on a set of networks",
        " ".join(verdicts),
        tables,
        {},
        results,
        statistics,
        {"seeds": seeds, "metrics": [metric.key for metric in metrics]},
        files={"table.md": markdown(typeset), "table.tex": latex(typeset), "table.csv": numbers},
    )


def _statistics(rows: Sequence[Row], metric: Measure) -> Row | None:
    """With several training seeds the interval is over their means, since a method is on trial."""
    known = [row for row in rows if row.get(metric.key) is not None]
    values, runs = [row[metric.key] for row in known], rows_by(known, "training_run").values()
    means = [fmean(row[metric.key] for row in own) for own in runs]
    if not (interval := t_interval(means if len(runs) > 1 else values)):
        return None
    worst = min(values) if metric.key in _MORE_IS_BETTER else max(values)
    which = {key: rows[0][key] for key in ("timing", "network", "controller")}
    spread = {"median": median(values), "worst": worst, "training_runs": len(runs)}
    return {**which, "metric": metric.key, **asdict(interval), **spread}


def _means_table(grid: _Grid) -> Marked:
    rows = [[name, *map(_mean_text, own), grid.means(name)[-1]] for name, own in grid.cells.items()]
    bold = set()
    for column, means in enumerate(zip(*map(grid.means, grid.cells), strict=True), 1):
        ranks = {row: grid.rank(mean) for row, mean in enumerate(means) if mean is not None}
        bold |= {(row, column) for row, rank in ranks.items() if rank == min(ranks.values())}
    note = f"{_unit(grid.metric)}: the mean over seeds, with its 95% Student interval."
    if any(cell and cell["training_runs"] > 1 for own in grid.cells.values() for cell in own):
        note += " For a controller with several training seeds, the interval is over those."
    title = f"{grid.metric.name}, {grid.timing} timing"
    return Table(title, ["Controller", *grid.headings, _OVERALL], rows, note), bold


def _worst_table(grid: _Grid) -> Table:
    what = "" if grid.metric is DELAY else f" for {grid.metric.name}"
    return Table(
        f"Worst seed{what}, {grid.timing} timing",
        ["Controller", *grid.headings],
        [[name, *map(_worst_text, own)] for name, own in grid.cells.items()],
        f"{_unit(grid.metric)}, and the ratio to the median seed.",
    )


def _plain_rows(grid: _Grid) -> list[Row]:
    """The table of means with a number in each cell, and the intervals' ends after them."""
    return [
        {"metric": grid.metric.key, "timing": grid.timing, "controller": name}
        | dict(zip([*grid.headings, "geometric_mean"], grid.means(name), strict=True))
        | {
            f"{heading} {end}": cell[end] if cell and cell["count"] > 1 else None
            for heading, cell in zip(grid.headings, own, strict=True)
            for end in ("low", "high")
        }
        for name, own in grid.cells.items()
    ]


def _unit(metric: Measure) -> str:
    return "Seconds a vehicle" if metric is DELAY else metric.title


def _figure(value: float, like: float) -> str:
    return f"{value:.{1 if abs(like) >= 3 else 2}f}"


def _mean_text(row: Row | None) -> str | None:
    if row is None:
        return None
    spread = f" ± {_figure(row['high'] - row['mean'], row['mean'])}" if row["count"] > 1 else ""
    return _figure(row["mean"], row["mean"]) + spread


def _worst_text(row: Row | None) -> str | None:
    if row is None:
        return None
    ratio = f" ({row['worst'] / row['median']:.2f})" if row["median"] else ""
    return _figure(row["worst"], row["mean"]) + ratio


def _verdict(grid: _Grid, learned: Sequence[str]) -> str:
    overall = {name: mean for name in grid.cells if (mean := grid.means(name)[-1]) is not None}
    what = grid.metric.name if grid.metric.name[1].isupper() else grid.metric.name.lower()
    if not any(overall.values()):
        return f"no controller has a geometric mean of {what} above zero"
    shown = {
        name: f"{_figure(one, one)} {grid.metric.unit}".strip() for name, one in overall.items()
    }
    ranked = sorted(overall, key=lambda name: grid.rank(overall[name]))
    ours = next((name for name in ranked if name in learned), None)
    rival = next((name for name in ranked if name not in learned), None)
    if ours is None or rival is None or not overall[rival]:
        best = "greatest" if grid.metric.key in _MORE_IS_BETTER else "least"
        return f"{ranked[0]} has the {best} geometric mean of {what}, {shown[ranked[0]]}"
    change = overall[ours] / overall[rival] - 1
    return (
        f"the geometric mean of {ours}'s {what} is {shown[ours]}, {abs(change):.1%}"
        f" {'above' if change > 0 else 'below'} the best baseline's ({rival}, {shown[rival]})"
    )
