"""What happens when the planner fails, links go down or demand shifts."""

from collections.abc import Iterator

from sigma_net.experiments.findings.frame import Findings, Study
from sigma_net.experiments.studies.cases import Case, findings, measure
from sigma_net.experiments.studies.transfer import GRID
from sigma_net.settings import Settings

GRID_WEIGHTS = {"sigma-paper": "sigma-paper-grid", "sigma": "sigma"}
LINK_LOSSES = (0.0, 0.5, 1.0)
DEMAND_SHIFTS = (-0.3, -0.15, 0.15, 0.3)


def run(study: Study) -> Findings:
    summary = measure(study, [case for model in GRID_WEIGHTS for case in _cases(model)])
    headline = " ".join(
        f"For {model}, a failed planner {summary.change(model, 'planner fails', 'awt')} and"
        f" {summary.change(model, 'planner fails', 'aewt')},"
        f" 30% more demand {summary.change(model, 'demand +30%', 'awt')}, and losing every link"
        f" {summary.change(f'{model} on the grid', '100% of links down', 'awt')}."
        for model in GRID_WEIGHTS
    )
    matches = "no table of the paper: it tests the claims of its theoretical analysis"
    return findings(study, summary, "Reliability", headline, matches=matches)


def _cases(model: str) -> Iterator[Case]:
    yield Case("normal", model, group=model)
    yield Case("planner fails", model, group=model, planner_works=False)
    for shift in DEMAND_SHIFTS:
        yield Case(f"demand {shift:+.0%}", model, f"single:{1 + shift:g}", model)
    for loss in LINK_LOSSES:
        name, group = f"{loss:.0%} of links down", f"{model} on the grid"
        yield Case(name, GRID_WEIGHTS[model], GRID, group, Settings(link_loss=loss))
