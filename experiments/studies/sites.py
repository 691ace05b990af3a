"""SIGMA-QW against max-pressure and PressLight, on stand-ins for the paper's four sites."""

from sigma_net.experiments.findings.frame import Findings, Study, Table
from sigma_net.experiments.findings.paired import METRICS, PAIRED_COLUMNS, paired_cells
from sigma_net.experiments.studies.cases import Case, findings, measure
from sigma_net.scenarios.paper import STAND_INS

CONTROLLERS = ("max-pressure", "presslight", "sigma-qw", "sigma")
SITES = {f"stand-in {n}": f"site-{n}" for n in range(1, len(STAND_INS) + 1)}


def run(study: Study) -> Findings:
    summary = measure(
        study,
        [
            Case(name, name, scenario, group, planner_works=False)
            for group, scenario in SITES.items()
            for name in CONTROLLERS
        ],
    )
    rows = [
        [site, METRICS[metric], *paired_cells(summary.compared(site, "sigma-qw", rival, metric))]
        for site in SITES
        for rival in CONTROLLERS[:2]
        for metric in ("awt", "amwt", "aql", "atp")
    ]
    table = Table("SIGMA-QW against its baselines", ["Site", "Metric", *PAIRED_COLUMNS], rows)
    changes = (f"{summary.change(site, 'sigma-qw', 'awt')} at {site}" for site in SITES)
    note = (
        "The four junctions are invented stand-ins: the paper's Kolkata networks and counts are"
        " unpublished. As in the paper, no controller is told of emergencies."
    )
    headline = f"Against max-pressure, SIGMA-QW {'; '.join(changes)}."
    matches = "the paper's figure of four Kolkata junctions, and its appendix's table of tests"
    return findings(study, summary, "Four stand-in sites", headline, [note], [table], matches)
