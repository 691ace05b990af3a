"""The rules of the layout that import-linter cannot check."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ("agents", "experiments", "llm", "scenarios", "sigma_net")


def files_with(pattern):
    files = (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py"))
    found = (file.resolve() for file in files if re.search(pattern, file.read_text("utf-8")))
    return {file.relative_to(ROOT.resolve()).as_posix() for file in found}


def test_only_the_safety_layer_sets_a_signal():
    setters = files_with(r"\.set(RedYellowGreenState|Program|ProgramLogic|Phase|PhaseDuration)\b")
    outside = {name for name in setters if not name.startswith("sigma_net/safety/")}
    # Both are yardsticks: a replay of states that the layer gave, and a road with no other traffic.
    assert outside == {"experiments/benchmarks/floor.py", "experiments/emergencies/_all_green.py"}


def test_among_the_agents_only_rewards_read_the_truth():
    readers = {name for name in files_with(r"\.truth\b") if name.startswith("agents/")}
    assert readers == {"agents/sigma/rewards.py"}
