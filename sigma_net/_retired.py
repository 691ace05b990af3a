"""Names of earlier releases that the package itself has no use for. `_moved` serves them."""

from dataclasses import dataclass, field
from itertools import cycle

from sigma_net.network.junction import Junction
from sigma_net.safety.changes import change_steps
from sigma_net.safety.clearance import CrossingConflict, PathConflict, conflicts_of
from sigma_net.safety.intervals import LightIntervals
from sigma_net.timing import Timing


@dataclass(frozen=True)
class Change:
    """The signal states between two phases, and what must be clear before the second."""

    states: tuple[str, ...]
    paths: tuple[tuple[str, frozenset[int]], ...]
    crossings: tuple[tuple[str, float, frozenset[int]], ...]
    _ends: tuple[Junction, str, str] | None = field(default=None, compare=False)

    def steps(self, timing: Timing) -> list[tuple[str, float]]:
        """Each state with how long it lasts."""
        if self._ends is None:
            return list(zip(self.states, cycle((timing.yellow_s, timing.all_red_s))))
        junction, before, after = self._ends
        steps, cleared = change_steps(LightIntervals(junction, timing), before, after)
        return [*steps, (cleared, 0.0)] if steps and steps[-1][0] != cleared else list(steps)


def plan_change(junction: Junction, old: int, new: int) -> Change:
    """The change between two of the junction's phases, by their numbers."""
    light, before, after = (
        LightIntervals(junction, Timing()),
        *(junction.phases[n] for n in (old, new)),
    )
    steps, cleared = change_steps(light, before, after)
    found = conflicts_of(light, cleared, after)
    return Change(
        tuple(state for state, _ in steps),
        tuple((lane, c.links) for c in found if isinstance(c, PathConflict) for lane in c.lanes),
        tuple((c.edge, c.limit_s, c.links) for c in found if isinstance(c, CrossingConflict)),
        (junction, before, after),
    )
