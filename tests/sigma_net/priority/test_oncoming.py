"""A unit's turn across a full oncoming stream."""

import re
from dataclasses import replace

from sigma_net.agents.preemption import Preemption
from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode
from sigma_net.experiments.emergencies.vehicles import Call, dispatch, with_vehicle_type
from sigma_net.scenarios import load_scenario

STREAM = """<routes><vType id="close" sigma="0" speedDev="0"/><route id="r" edges="C2-B2 B2-A2"/>
<flow id="f" type="close" route="r" begin="0" end="200" period="2" departSpeed="max"/></routes>"""


def test_oncoming_traffic_gets_a_yellow_and_a_red_and_then_its_green_back(tmp_path):
    (tmp_path / "stream.rou.xml").write_text(STREAM)
    town = replace(load_scenario("town"), route_files=(tmp_path / "stream.rou.xml",), end_s=110)
    controller, shown, is_through = Preemption(make_controller("max-pressure")), [], False
    with Episode(with_vehicle_type(town, tmp_path, False)) as episode:
        movements = episode.network.junction("B2").movements
        link = next(m.link for m in movements if (m.approach, m.exit) == ("C2-B2", "B2-A2"))
        state = episode.sumo.trafficlight.getRedYellowGreenState
        episode.on_second.append(lambda _: shown.append(state("B2")[link]))
        controller.start(episode)
        while not episode.done:
            if episode.time_s == 40:
                dispatch(episode, Call("medic", ("A2-B2", "B2-B3"), 40))
                episode.priorities.track("medic")
            episode.step(controller.act(episode.refresh()))
            is_through |= "medic" in episode.sumo.edge.getLastStepVehicleIDs("B2-B3")
    assert is_through and re.match("G+y{3,}r+G", "".join(shown[40:]))
