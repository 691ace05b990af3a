"""Every safety rule holds on generated networks, under random actions, θ and takeovers."""

from collections import Counter

import pytest
from safety_trials import CONTROLS, trial

from sigma_net.safety import changes, clearance, intervals


def test_no_rule_is_broken(tmp_path_factory):
    results = [trial(seed, tmp_path_factory.mktemp("trial"), 300, 3) for seed in range(7)]
    assert [line for lines, _ in results for line in lines] == []
    seen = sum((counts for _, counts in results), Counter())
    assert all(seen[f"changes: {control}"] > 50 for control in CONTROLS)
    assert seen["greens that met a standing vehicle"] > 20


@pytest.mark.parametrize(
    ("owner", "name", "weakened", "seed", "words"),
    [
        (intervals, "yellow_for_s", lambda _: 3, 2, "yellow of"),
        (changes, "exposed_turns", lambda *_: [], 0, "trap of"),
        (clearance.PathConflict, "stands", lambda *_: False, 0, "does not wait"),
        (clearance.CrossingConflict, "stands", lambda *_: False, 2, "over a walker"),
        (intervals, "_at_least", lambda *_: None, 6, "section is shared"),
    ],
)
def test_the_trial_notices_a_rule_that_is_taken_away(
    owner, name, weakened, seed, words, monkeypatch, tmp_path
):
    monkeypatch.setattr(owner, name, weakened)
    assert any(words in line for line in trial(seed, tmp_path, 300, 3)[0])
