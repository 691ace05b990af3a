"""`corridor:N`: varied arterials whose plans SUMO runs as they were fitted."""

import random
from dataclasses import replace

import pytest
from signal_log import read_switches, with_signal_log

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.network.programs import read_programs
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.generate._corridor_layout import draw_corridor


def plans_of(name):
    return {light: one.ring_plan for light, one in read_programs(load_scenario(name)).items()}


def test_corridors_vary_in_size_spacing_and_turn_phasing():
    corridors = [draw_corridor(random.Random(seed)) for seed in range(50)]
    crossings = [one for corridor in corridors for one in corridor.crossings]
    assert {len(corridor.crossings) for corridor in corridors} == set(range(3, 9))
    assert len({corridor.crossings[1].x_m for corridor in corridors}) > 40
    assert {one.main_lefts for one in crossings} == {
        "protected",
        "protected-permitted",
        "permitted",
    }
    assert "split" in {one.side_lefts for one in crossings}


def test_the_lights_share_a_cycle_that_grows_with_the_demand():
    usual, heavy = (
        {p.cycle_s for p in plans_of(n).values()} for n in ("corridor:2", "corridor:2:1.3")
    )
    assert len(usual) == len(heavy) == 1 and min(usual) < min(heavy)


def test_no_phase_gives_two_foes_right_of_way():
    """A phase that stands in both rings runs alone."""
    assert any(
        plan.rings[0][2:] == plan.rings[1][2:] == ("3", "4")
        for plan in plans_of("corridor:2").values()
    )
    for junction in read_network(load_scenario("corridor:2")).junctions:
        for protected in junction.service == 2:
            assert not junction.foes[protected][:, protected].any()


def test_sumo_serves_lagging_turns_and_keeps_the_offsets(tmp_path):
    scenario, log = with_signal_log(replace(load_scenario("corridor:2"), end_s=600), tmp_path)
    plans = plans_of("corridor:2")
    assert any(plan.main != ("2", "6") for plan in plans.values())
    with Episode(scenario, drive=False) as episode:
        while not episode.done:
            assert episode.step(None).readings.longest_wait_s.max() < 200
    for light, switches in read_switches(log).items():
        plan = plans[light]
        link = plan.phases[plan.main[0]].state.index("G")
        ends_s = {t % plan.cycle_s for t, state in switches if state[link] == "y" and t > 200}
        assert max(ends_s) - min(ends_s) < 8


def test_a_corridor_needs_a_seed_and_a_folder_of_that_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SigmaError, match="as in corridor:7"):
        load_scenario("corridor")
    (tmp_path / "corridor").mkdir()
    with pytest.raises(SigmaError, match="holds no SUMO config"):
        load_scenario("corridor")
