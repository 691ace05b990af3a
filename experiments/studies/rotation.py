"""Train with a heavy east arm, with and without rotation; test with each arm heavy."""

from sigma_net.experiments.findings.frame import Findings, Study
from sigma_net.experiments.studies.cases import Case, findings, measure, train_cases
from sigma_net.scenarios.paper import COMPASS, HEAVY_ARM_FACTORS

EAST_HEAVY = {"scenarios": ["single:east"], "synthetic": {"arm_demand": HEAVY_ARM_FACTORS}}


def run(study: Study) -> Findings:
    weights = train_cases(
        study, {"no rotation": {**EAST_HEAVY, "rotation": False}, "rotation": EAST_HEAVY}
    )
    summary = measure(
        study,
        [
            Case(name, path, f"single:{arm}", arm)
            for arm in COMPASS
            for name, path in weights.items()
        ],
    )
    changes = (f"{summary.change(arm, 'rotation', 'awt')} with the {arm} heavy" for arm in COMPASS)
    note = (
        "Both models saw only a heavy east arm. Rotation applies to pretraining, as in the paper."
    )
    headline = f"Rotation augmentation {'; '.join(changes)}."
    matches = "the paper's Table 6, on rotation-equivariant training"
    return findings(study, summary, "Rotation augmentation", headline, [note], matches=matches)
