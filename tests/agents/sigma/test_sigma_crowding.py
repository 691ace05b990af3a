"""The rule that joins the policy where a queue outgrows its view."""

from dataclasses import replace

import numpy as np
import pytest

from sigma_net.agents.checkpoint import load_checkpoint, shipped_weights
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.agents.sigma.crowding import QUEUES, CrowdRule
from sigma_net.agents.sigma.estimate import unaided
from sigma_net.episode import Episode
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.objectives import Weights
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

FIELD = Settings(as_timing("field"))


def controller(name="sigma-0.2", **options):
    return SigmaController(load_checkpoint(shipped_weights(name)), **options)


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    """A full three-lane road, and a side road whose queue blocks those who turn off before it."""
    folder, plan = tmp_path_factory.mktemp("fork"), Blueprint()
    plan.node("C", 0, 0, light=True)
    places = {"W": (-400, 0), "E": (300, 0), "N": (0, 200), "F": (0, -260), "S": (0, -700)}
    for name, place in {**places, "T": (300, -260)}.items():
        plan.node(name, *place)
    for road in ("WC", "CE", "SF", "FC", "FT", "CN"):
        plan.edge(*road, 3 if road in ("WC", "CE") else 1, 50, id=road)
    flows = "".join(
        f'<flow id="{start}{end}" from="{start}" to="{end}" end="900" vehsPerHour="{per_hour}"'
        ' departLane="best" departSpeed="max"/>'
        for start, end, per_hour in (("WC", "CE", 3000), ("SF", "CN", 800), ("SF", "FT", 600))
    )
    (folder / "fork.rou.xml").write_text(f"<routes>{flows}</routes>")
    net_file = plan.build(folder / "fork.net.xml")
    return Scenario("fork", net_file, (folder / "fork.rou.xml",), end_s=900)


def run(scenario, chooser):
    return run_episode(EpisodeTask(scenario, "sigma", 0, FIELD), controller=chooser)


def is_announced(result):
    return any("pressure rule" in note for note in result.notes)


def test_a_side_road_that_blocks_others_is_not_starved(fork):
    helped, alone = run(fork, controller()), run(fork, controller(crowd_rule=False))
    plan = run_episode(EpisodeTask(fork, "native", 0, FIELD))
    assert helped.row["delay"] < min(alone.row["delay"], plan.row["delay"])
    assert is_announced(helped) and not is_announced(alone)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_newest_weights_need_no_fallback_for_that(fork, seed):
    alone, plan = (run_episode(EpisodeTask(fork, one, seed, FIELD)) for one in ("sigma", "native"))
    assert alone.row["delay"] < plan.row["delay"] and not is_announced(alone)


def test_the_first_weights_run_as_they_did(fork):
    offered, alone = (run(fork, controller("sigma-0.1", crowd_rule=on)) for on in (True, False))
    assert offered.row["delay"] == alone.row["delay"] and not is_announced(offered)


def test_only_a_crowded_junction_has_its_scores_changed():
    rng, changed = np.random.default_rng(0), []
    with Episode(replace(load_scenario("grid:1x3:3"), end_s=400.0), FIELD) as episode:
        rule, topology = CrowdRule(episode), episode.topology
        while not episode.done:
            snapshot = episode.snapshot
            scores = rng.normal(size=snapshot.mask.shape)
            seen = unaided(topology, snapshot.readings)
            differs = (rule.joined(scores, snapshot, seen) != scores).any(axis=1)
            crowded = topology.junction_sums(1.0 * (seen.readings.queue > QUEUES[0])) > 0
            assert differs.tolist() == crowded.tolist()
            changed += differs.tolist()
            episode.step(None)
    assert any(changed) and not all(changed)


def test_the_rule_does_not_chase_the_longest_queue(fork):
    # The two differ only in the weights of queues and of emergencies, of which there are none.
    even, raised = Weights(0.4, 0.1, 0.2, 0.15, 0.15), Weights(0.1, 0.1, 0.5, 0.15, 0.15)
    with Episode(replace(fork, end_s=200), FIELD) as episode:
        rule = CrowdRule(episode)
        while not episode.done:
            snapshot = episode.step(None)
    seen, zeros = unaided(episode.topology, snapshot.readings), np.zeros(snapshot.mask.shape)
    usual, steered = (
        rule.joined(zeros, replace(snapshot, weights=w), seen) for w in (even, raised)
    )
    assert usual.any() and np.allclose(usual, steered)
