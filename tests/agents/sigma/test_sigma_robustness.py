"""Where the first release's weights lost: unseen queues, real detectors and transit."""

from dataclasses import replace

import pytest
from crossroads import two_streets

from sigma_net.agents.checkpoint import load_checkpoint, shipped_weights
from sigma_net.agents.registry import make_controller
from sigma_net.experiments.episodes import EpisodeTask, episode_delay_s, run_episode
from sigma_net.experiments.training.config import build_config
from sigma_net.experiments.training.job import new_job
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

FIELD = as_timing("field")


def delay_s(scenario, name="sigma", **settings):
    if isinstance(scenario, str):
        scenario = replace(load_scenario(scenario), end_s=600.0)
    task = EpisodeTask(scenario, name, 0, Settings(FIELD, **settings))
    return episode_delay_s(task, make_controller(name))


@pytest.mark.parametrize(("name", "ready"), [("sigma", "peak"), ("sigma-0.2", "robust")])
def test_the_shipped_weights_come_from_their_ready_config(name, ready):
    notes, config = load_checkpoint(shipped_weights(name)).notes, new_job(ready, {}).config
    stored = build_config(type(config), notes["training"], "")  # Later keys have their defaults.
    assert stored == config and notes["best_iteration"] == config.iterations
    assert config.scenarios == ()


@pytest.mark.parametrize("sensing", ["exact", "camera", "loops"])
def test_a_queue_outside_a_short_entry_is_served(tmp_path, sensing):
    scenario = two_streets(tmp_path, west_m=35, west_per_hour=750, south_per_hour=600, end_s=600)
    assert delay_s(scenario, sensing=sensing) < delay_s(scenario, "native")


@pytest.mark.parametrize("sensing", ["camera", "loops"])
def test_real_detectors_leave_it_ahead_of_the_rules(sensing):
    rivals = ("native", "max-pressure", "advanced-pressure")
    rivals_s = [delay_s("arterial", rival, sensing=sensing) for rival in rivals]
    for name in ("sigma", "sigma-0.2"):
        assert delay_s("arterial", name, sensing=sensing) < min(rivals_s), name


def test_dead_detectors_cost_little_and_less_with_neighbours():
    healthy_s, linked_s = delay_s("arterial"), delay_s("arterial", dead_detectors=0.5)
    alone_s = delay_s("arterial", dead_detectors=0.5, link_loss=1.0)
    assert healthy_s < linked_s < alone_s < 1.6 * healthy_s


def test_trams_gain_from_their_weight(tmp_path):
    trams = (
        '<vType id="t" vClass="tram"/><flow id="tram" type="t" from="WC" to="CE" begin="30"'
        ' end="500" period="70" departSpeed="max"/>'
    )
    scenario = two_streets(tmp_path, west_per_hour=0, south_per_hour=1100, end_s=600, more=trams)

    def tram_delay_s(**weight):
        result = run_episode(EpisodeTask(scenario, "sigma", 0, Settings(FIELD, **weight)))
        assert not any("pressure rule" in note for note in result.notes)
        return result.row["by_class"]["tram"]["delay"]

    assert tram_delay_s() < min(25, tram_delay_s(transit_weight=1))


@pytest.mark.parametrize(("name", "is_said"), [("sigma-0.1", True), ("sigma", False)])
def test_only_the_first_weights_say_that_they_know_no_real_detectors(name, is_said):
    scenario = replace(load_scenario("grid:1x1"), end_s=20.0)
    notes = run_episode(EpisodeTask(scenario, name, 0, Settings(sensing="camera"))).notes
    assert any("know only exact detectors" in note for note in notes) == is_said
