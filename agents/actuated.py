"""SUMO's own gap-based control, on the same phases and timing as every other controller."""

from collections.abc import Iterator
from typing import Any

from sigma_net.agents.controller import Controller
from sigma_net.episode import Episode
from sigma_net.network.junction import Junction
from sigma_net.safety.signals import plan_change

PROGRAM_ID = "sigma-net-actuated"
_ACTUATED = 3  # TraCI's TRAFFICLIGHT_TYPE_ACTUATED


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
        lights = episode.sumo.trafficlight
        for junction in episode.network.junctions:
            steps = self._steps(junction, lights.Phase)
            logic = lights.Logic(PROGRAM_ID, _ACTUATED, 0, steps)
            logic.subParameter = self._parameters  # libsumo's constructor would drop them.
            lights.setProgramLogic(junction.id, logic)

    def _steps(self, junction: Junction, step: Any) -> list[Any]:
        """The greens, then the change from each green to each other one."""
        count, shortest_s = len(junction.phases), self.settings.timing.min_green_s
        longest_s = max(self._max_green_s, shortest_s)
        greens, changes = [], list[Any]()
        for old, state in enumerate(junction.phases):
            ways = []
            for new in ((old + ahead) % count for ahead in range(1, count)):
                between = list(self._change(junction, old, new))
                first = count + len(changes)
                following = [*range(first, first + len(between)), new]
                ways.append(following[0])
                for (shown, for_s), after in zip(between, following[1:], strict=True):
                    changes.append(step(for_s, shown, for_s, for_s, (after,)))
            greens.append(step(shortest_s, state, shortest_s, longest_s, tuple(ways)))
        return greens + changes

    def _change(self, junction: Junction, old: int, new: int) -> Iterator[tuple[str, float]]:
        """The safety layer's states between two greens, with their durations."""
        timing, change = self.settings.timing, plan_change(junction, old, new)
        return (step for step in change.steps(timing) if step[1])
