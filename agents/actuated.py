"""SUMO's own gap-based control, on the same phases and timing as every other controller."""

from sigma_net.agents.controller import Controller
from sigma_net.episode import Episode
from sigma_net.safety.sumo_programs import install_actuated

PROGRAM_ID = "sigma-net-actuated"


class Actuated(Controller):
    """SUMO's `actuated` program, free to go from any phase to the one its loops call for most.

    A loop stops calling for a green after a gap of `max_gap_s`, and no green outlasts
    `max_green_s`. The loops lie `detector_gap_s` of free driving before the stop line.
    """

    drives = False

    def __init__(
        self, max_green_s: float = 45.0, max_gap_s: float = 3.0, detector_gap_s: float = 3.0
    ) -> None:
        self._max_green_s = max_green_s
        self._parameters = {"max-gap": f"{max_gap_s:g}", "detector-gap": f"{detector_gap_s:g}"}

    def start(self, episode: Episode) -> None:
        super().start(episode)
        for light in episode.intervals.lights:
            install_actuated(episode.sumo, light, PROGRAM_ID, self._max_green_s, self._parameters)
        episode.notes += episode.intervals.notes()
        episode.note_replaced_rules()
