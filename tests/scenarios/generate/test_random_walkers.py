from sigma_net.episode import Episode
from sigma_net.scenarios import load_scenario


def test_a_random_network_with_walkers_on_a_very_short_street_runs_to_its_end():
    with Episode(load_scenario("random:100028"), seed=1, drive=False) as episode:
        while not episode.done:
            episode.step(None)
    assert episode.time_s == 900
