from odd_networks import WALKING, star, write_scenario

from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario

STEPS = (
    (8, "rrrrrrrrrrrrGGGG"),
    (5, "rrrrrrrrrrrrrGGG"),
    (3, "rrrrrrrrrrrrrrrr"),
    (10, "Grrrrrrrrrrrrrrr"),
    (3, "yrrrrrrrrrrrrrrr"),
    (20, "rrrGGgrrrGGgrrrr"),
    (3, "rrryyyrrryyyrrrr"),
    (20, "GGgrrrGGgrrrrrrr"),
    (3, "yyyrrryyyrrrrrrr"),
)


def test_a_crossing_that_clears_during_a_harmless_phase_keeps_that_time(tmp_path):
    phases = "".join(f'<phase duration="{for_s}" state="{state}"/>' for for_s, state in STEPS)
    plan = f'<tlLogic id="C" type="static" programID="own" offset="0">{phases}</tlLogic>'
    config = write_scenario(tmp_path, star(lanes=1), WALKING, additional=plan)
    [junction] = read_network(load_scenario(config)).junctions
    # Link 0 crosses the first and the last, so those have only what comes before it.
    assert junction.foe_links[0] & junction.crossing_links == {12, 15}
    assert junction.own.walkers_clearance_s == {12: 8, 13: 8, 14: 8, 15: 3}
