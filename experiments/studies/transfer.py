"""The single junction's weights on a grid, before and after learning with messages."""

from sigma_net.experiments.findings.frame import Findings, Study
from sigma_net.experiments.studies.cases import Case, findings, measure
from sigma_net.settings import Settings

GRID = "paper-grid"


def run(study: Study) -> Findings:
    summary = measure(
        study,
        [
            Case("independent", "sigma-paper", GRID),
            Case("transferred", "sigma-paper-grid", GRID),
            Case("messages off", "sigma-paper-grid", GRID, settings=Settings(link_loss=1.0)),
            *(Case(name, name, GRID) for name in ("fixed-time", "max-pressure", "sigma")),
        ],
    )
    headline = (
        f"Against independent control, transfer {summary.change('', 'transferred', 'awt')};"
        f" with its messages off it {summary.change('', 'messages off', 'awt')}."
        + summary._losses("", "transferred", ("fixed-time", "max-pressure"))
    )
    matches = "no table of the paper: its appendix only proposes the transfer"
    return findings(study, summary, "Transfer to a grid", headline, matches=matches)
