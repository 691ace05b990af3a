"""Every controller on the paper's junction, with our ratios beside the paper's."""

from sigma_net.experiments.findings.frame import Findings, Study, Table
from sigma_net.experiments.findings.paired import METRICS, Summary, ratio_text
from sigma_net.experiments.studies.cases import Case, findings, measure

CONTROLLERS = (
    *("fixed-time", "native", "paper-actuated", "actuated", "max-pressure"),
    *("presslight", "dqn", "sigma-paper", "sigma"),
)
OURS = ("sigma-paper", "sigma")
PRINTED_SIGMA = {"awt": 77.54, "aewt": 23.47, "amwt": 133.27, "aql": 11.38, "atp": 9.26}
PRINTED_BASELINES = {
    "fixed-time": {"awt": 108.23, "aewt": 91.15, "amwt": 231.47, "aql": 18.0, "atp": 4.23},
    "paper-actuated": {"awt": 99.61, "aewt": 87.44, "amwt": 187.32, "aql": 16.0, "atp": 6.31},
    "dqn": {"awt": 86.29, "aewt": 29.55, "amwt": 121.78, "aql": 13.0, "atp": 8.07},
    "max-pressure": {},
}
"""The paper's table of results. For max-pressure it prints only that SIGMA does better."""


def run(study: Study) -> Findings:
    summary = measure(study, [Case(name, name) for name in CONTROLLERS])
    headline = " ".join(
        f"Against fixed-time, {name} {summary.change('', name, 'awt')} and"
        f" {summary.change('', name, 'aewt')}."
        + summary._losses("", name, [one for one in CONTROLLERS if one not in OURS])
        for name in OURS
    )
    note = "On this junction, native is the paper's own fixed plan: eight greens of 30 s."
    title = "Controllers on the paper's junction"
    matches = "the paper's Table 3, its comparison of methods, whose ratios are under Paper"
    return findings(study, summary, title, headline, [note], [_ratios(summary)], matches)


def _ratios(summary: Summary) -> Table:
    rows = [
        [
            METRICS[metric].split()[0],
            baseline,
            f"{printed / values[metric]:.2f}" if values else None,
            *(ratio_text(summary.compared("", name, baseline, metric)) for name in OURS),
        ]
        for metric, printed in PRINTED_SIGMA.items()
        for baseline, values in PRINTED_BASELINES.items()
    ]
    note = "Ratios of means, with 95% paired Student intervals. Lower is better, except for ATP."
    return Table("Ratios", ["Metric", "Against", "Paper", *OURS], rows, note)
