"""The trainers behind `sigma-net train`.

Each is a module with a frozen `Config` dataclass and `train(config, run, workers, tracker)`,
which returns a summary. An optional `FINE_TUNE` dict replaces defaults when starting from weights.
"""

MODELS = {
    "sigma": "sigma.trainer",
    "sigma-paper": "paper.trainer",
    "dqn": "paper.dqn",
    "presslight": "paper.presslight",
    "language": "language",
}
"""Each model's module in this package."""

DEFAULT_MODEL = "sigma"
