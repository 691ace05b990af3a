"""The yardstick for a green wave: an empty road on which every light is green."""

from xml.etree.ElementTree import Element

from sigma_net.agents.controller import Controller
from sigma_net.episode import Episode
from sigma_net.experiments.results.summary import EMPTY_ROAD
from sigma_net.scenarios.xmlfiles import add_element, xml_text

_PHASE_S = 1800.0


class AllGreen(Controller):
    """Shows green on every link, which is safe only because nobody else is there."""

    drives = False

    def start(self, episode: Episode) -> None:
        super().start(episode)
        root = Element("additional")
        for light in episode.network.index:
            links = len(episode.sumo.trafficlight.getRedYellowGreenState(light))
            logic = add_element(root, "tlLogic", id=light, type="static", programID=EMPTY_ROAD)
            add_element(logic, "phase", duration=_PHASE_S, state="G" * links)
        episode.load_programs(EMPTY_ROAD, xml_text(root), episode.network.index)
        # A NEMA program sets its links as it loads, even if it is not the one that runs.
        lights = episode.sumo.trafficlight
        for light in episode.network.index:
            lights.setRedYellowGreenState(light, "G" * len(lights.getRedYellowGreenState(light)))
