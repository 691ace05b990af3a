"""The paper's five cases: each objective removed in turn, and all weighted alike."""

from dataclasses import fields

from sigma_net.agents.paper.utilities import UtilityWeights
from sigma_net.experiments.findings.frame import Findings, Study
from sigma_net.experiments.studies.cases import Case, findings, measure, train_cases

CASES: dict[str, dict[str, float]] = {
    "1 full model": {},
    "2 no emergency": {"emergency": 0},
    "3 nor waiting": {"emergency": 0, "fairness": 0},
    "4 nor queue": {"emergency": 0, "fairness": 0, "queue": 0},
    "5 equal weights": {field.name: 1 for field in fields(UtilityWeights)},
}
"""What each case changes in both λ and α."""


def run(study: Study) -> Findings:
    variants = {name: {"loss_weights": w, "reward_weights": w} for name, w in CASES.items()}
    weights = train_cases(study, variants)
    summary = measure(study, [Case(name, path) for name, path in weights.items()])
    headline = (
        f"Removing the emergency objective {summary.change('', '2 no emergency', 'aewt')};"
        f" removing waiting and queue as well {summary.change('', '4 nor queue', 'awt')}."
    )
    note = "Each case is one training run, so the intervals cover traffic and not training."
    matches = "the paper's Table 5, the results of its ablation"
    return findings(
        study, summary, "Ablation of the five objectives", headline, [note], matches=matches
    )
