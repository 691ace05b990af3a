"""A real `sigma` training run that takes seconds."""

import dataclasses
import json

from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.config import write_config

CONFIG = """
scenarios = ["short.sumocfg"]
iterations = {iterations}
imitation_iterations = 1
episodes = 2
validation_episodes = 1
validate_every = 3
baselines = []
"""


def write_files(folder, iterations):
    """Write short.sumocfg and a config that trains on it, and return the config's path."""
    scenario = dataclasses.replace(load_scenario("grid:1x2"), end_s=150.0)
    write_config(scenario, folder / "short.sumocfg")
    (folder / "tiny.toml").write_text(CONFIG.format(iterations=iterations))
    return str(folder / "tiny.toml")


def metrics(run):
    """The rows of metrics.jsonl, without the times that they took."""
    rows = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
    return [{k: v for k, v in row.items() if k not in ("rollout_s", "update_s")} for row in rows]
