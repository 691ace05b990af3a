"""The studies behind `sigma-net study`. Each is a module with `run(study) -> Findings`."""

STUDIES = {
    "comparison": "every controller on the paper's junction",
    "ablation": "the five cases with objectives removed",
    "rotation": "rotation augmentation against none, on turned demand",
    "weights": "weights C1 to C7 and the Markovian regime",
    "sites": "SIGMA-QW on four stand-ins for the paper's sites",
    "transfer": "single-junction weights on a grid, with and without messages",
    "reliability": "planner failure, link loss and shifted demand",
    "language": "accuracy and latency of each language back end",
}
"""What each study asks, by the name of its module in this package."""
