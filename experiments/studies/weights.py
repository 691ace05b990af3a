"""Weights C1 to C7 and the Markovian regime: `sigma-paper` is retrained, `sigma` is only told."""

from dataclasses import asdict

from sigma_net.agents.paper.rules import MarkovianRule
from sigma_net.agents.paper.synthetic import WEIGHT_SUM
from sigma_net.experiments.findings.frame import Findings, Study
from sigma_net.experiments.studies.cases import Case, findings, measure, train_cases
from sigma_net.objectives import PRESETS, Weights
from sigma_net.settings import Settings

EPSILON = 0.01
CONFIGURATIONS = {
    **{f"C{number} {name}": weights for number, (name, weights) in enumerate(PRESETS.items(), 1)},
    "Markovian": Weights(0, 2 * EPSILON, 0, 0.5 - EPSILON, 0.5 - EPSILON),
}


def run(study: Study) -> Findings:
    variants = {}
    for name, weights in CONFIGURATIONS.items():
        scaled = {key: WEIGHT_SUM * value for key, value in asdict(weights).items()}
        variants[name] = {"loss_weights": scaled, "reward_weights": scaled}
    trained = train_cases(study, variants)
    summary = measure(
        study,
        [
            *(Case(name, path, group="sigma-paper") for name, path in trained.items()),
            Case("Markovian rule", MarkovianRule(), group="sigma-paper"),
            *(
                Case(name, "sigma", group="sigma", settings=Settings(weights=weights))
                for name, weights in CONFIGURATIONS.items()
            ),
            Case("cyclic", "sigma", group="sigma", settings=Settings(cyclic=True)),
        ],
    )
    headline = " ".join(
        f"For {group}, C3 {summary.change(group, 'C3 queue', 'awt')} and"
        f" C5 {summary.change(group, 'C5 stability', 'tc')} against C1."
        for group in ("sigma-paper", "sigma")
    )
    note = (
        "The Markovian rule is the hold-or-advance rule that the paper derives, with no training."
        " In the cyclic case the safety layer enforces the order."
    )
    matches = "the paper's Table 7, on weight configurations, and its appendix's Markovian regime"
    return findings(study, summary, "Objective weights", headline, [note], matches=matches)
