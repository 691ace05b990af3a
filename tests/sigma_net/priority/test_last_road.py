"""A unit whose destination lies in the queue of a light that it will not cross."""

from dataclasses import replace

import pytest

from sigma_net.episode import Episode
from sigma_net.experiments.emergencies.vehicles import Call, dispatch, with_vehicle_type
from sigma_net.priority.requests import Windows
from sigma_net.scenarios import load_scenario

QUEUE = """<routes><route id="r" edges="B2-C2 C2-D2"/>
<flow id="f" route="r" begin="0" number="{count}" period="1.5" departLane="free"/></routes>"""


def turns_with_priority(folder, count, windows):
    """Those at the last road's light, which stays red, while the unit drives up to it."""
    (folder / "queue.rou.xml").write_text(QUEUE.format(count=count))
    town = replace(load_scenario("town"), route_files=(folder / "queue.rou.xml",), end_s=100)
    turns = set()
    with Episode(with_vehicle_type(town, folder, False), drive=False) as episode:
        lights, movements = episode.sumo.trafficlight, episode.topology.movements
        lights.setRedYellowGreenState("C2", "r" * len(lights.getRedYellowGreenState("C2")))
        episode.priorities.windows = windows
        while not episode.done:
            if episode.time_s == 50:
                dispatch(episode, Call("medic", ("B2-C2",), 50))
                episode.priorities.track("medic")
            rows = episode.refresh().theta.nonzero()[0]
            turns |= {(movements[row].approach, movements[row].exit) for row in rows}
            episode.step(None)
    return turns


@pytest.mark.parametrize("windows", [Windows(), Windows(reach_m=100)], ids=["wave", "local"])
@pytest.mark.parametrize("count", [0, 6, 22])
def test_the_light_beyond_the_destination_serves_only_a_queue_in_the_way(tmp_path, count, windows):
    turns = turns_with_priority(tmp_path, count, windows)
    assert ("B2-C2", "C2-D2") in turns if count else not turns
